"""Numbering packed keys in the order in which they are first seen. Keys are arrays [word, item]."""

from __future__ import annotations

import numpy as np

from smp.arrays import Ints

# Up to this many bits a key is looked up directly; pages that are never touched cost no memory.
_TABLE_BITS = 27
# Longer keys go through a dict while they are few, and then through a compiled hash table.
_FEW = 30_000


class Numbering:
    def __init__(self, bits: int, words: int) -> None:
        self.count = 0
        self._direct = np.zeros(1 << bits, dtype=np.int32) if bits <= _TABLE_BITS else None
        self._known: dict[int | bytes, int] = {}
        self._keys = np.empty((0, words), dtype=np.int64)
        self._slots = np.empty(0, dtype=np.int32)

    def __call__(self, keys: Ints) -> tuple[Ints, Ints]:
        """The number of each key, and the keys not seen before."""
        if self._direct is not None:
            return self._looked_up(self._direct, keys[0])
        before, rows = self.count, np.ascontiguousarray(keys.T)
        if len(self._keys) < before + len(rows):
            self._keys.resize(((before + len(rows)) * 5 // 4, len(keys)), refcheck=False)
        numbers = self._by_dict(rows) if before < _FEW else self._by_hash(rows)
        return numbers, self._keys[before : self.count].T.copy()

    def _looked_up(self, table: Ints, keys: Ints) -> tuple[Ints, Ints]:
        numbers = table[keys]
        unseen = np.flatnonzero(numbers == 0)
        waiting = keys[unseen]
        # Of equal keys only one keeps its mark, which finds the distinct ones without sorting.
        table[waiting] = marks = np.arange(1, len(waiting) + 1, dtype=np.int32)
        fresh = waiting[table[waiting] == marks]
        table[fresh] = self.count + marks[: len(fresh)]
        self.count += len(fresh)
        numbers[unseen] = table[waiting]
        return numbers - 1, fresh[None]

    def _by_dict(self, rows: Ints) -> Ints:
        keys = rows.view(f"V{8 * rows.shape[1]}")[:, 0].tolist()
        numbers = np.array([self._known.setdefault(key, len(self._known)) for key in keys], dtype=np.int32)
        self._keys[numbers], self.count = rows, len(self._known)
        return numbers

    def _by_hash(self, rows: Ints) -> Ints:
        from smp.numerics.hashing import hashed

        if len(self._slots) < 2 * (self.count + len(rows)):
            self._slots = np.zeros(4 << (self.count + len(rows)).bit_length(), dtype=np.int32)
            hashed(self._keys[: self.count], self._slots, self._keys, 0)
        numbers, self.count = hashed(rows, self._slots, self._keys, self.count)
        return numbers
