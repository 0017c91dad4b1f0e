"""A compiled hash table for keys of several words."""

from __future__ import annotations

import numpy as np

from smp.arrays import Ints
from smp.numerics.compiling import compiled


@compiled
def hashed(rows: Ints, slots: Ints, keys: Ints, count: int) -> tuple[Ints, int]:
    """Number each row by open addressing. `keys` has the `count` rows known so far, and gets the new ones."""
    numbers = np.empty(len(rows), dtype=np.int32)
    for item in range(len(rows)):
        mixed = 0
        for word in range(rows.shape[1]):
            mixed = (mixed ^ rows[item, word]) * 0x2545F4914F6CDD1D
            mixed ^= mixed >> 32
        slot = ((mixed * 0x2545F4914F6CDD1D) >> 24) & (len(slots) - 1)
        while slots[slot]:
            word = 0
            while word < rows.shape[1] and keys[slots[slot] - 1, word] == rows[item, word]:
                word += 1
            if word == rows.shape[1]:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            for word in range(rows.shape[1]):
                keys[count, word] = rows[item, word]
            count += 1
            slots[slot] = count
        numbers[item] = slots[slot] - 1
    return numbers, count
