"""Non-negative vectors whose entries may lie far outside the range of a double."""

from __future__ import annotations

import decimal
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from smp.arrays import Floats, Ints, Mask

# Sums of wide vectors are Decimals, and are combined under this context.
CONTEXT = decimal.Context(prec=30, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
_LEAST_EXPONENT = -(2**40)


@dataclass(frozen=True)
class Wide:
    """mantissa * 2**exponent, entry by entry. Without exponents it is a plain vector."""

    mantissa: Floats
    exponent: Ints | None = None

    def scaled(self, among: Mask | None = None) -> tuple[Floats, Decimal]:
        """The chosen entries as doubles of which the largest is about 1, and the factor taken out."""
        values = self.mantissa if among is None else np.where(among, self.mantissa, 0.0)
        if not values.any():
            return values, Decimal(1)
        if self.exponent is None:
            top = float(values.max())
            return values / top, Decimal(top)
        values, exponent = Wide(values, self.exponent)._split()
        shift = int(exponent[values > 0].max())
        return np.ldexp(values, np.clip(exponent - shift, -2000, 0)), CONTEXT.power(2, shift)

    def dot(self, weights: Floats) -> Decimal:
        """The sum of the entries times non-negative weights, which may be infinite."""
        used = (weights > 0) & (self.mantissa > 0)
        if np.isinf(weights[used]).any():
            return Decimal("Infinity")
        values, factor = self.scaled(used)
        return CONTEXT.multiply(Decimal(float(np.sum(values[used] * weights[used]))), factor)

    def __getitem__(self, chosen: Ints | Mask) -> Wide:
        return Wide(self.mantissa[chosen], None if self.exponent is None else self.exponent[chosen])

    def _split(self) -> tuple[Floats, Ints]:
        mantissa, exponent = np.frexp(self.mantissa)
        return mantissa, exponent.astype(np.int64) + (0 if self.exponent is None else self.exponent)

    def __mul__(self, other: Wide) -> Wide:
        (a, x), (b, y) = self._split(), other._split()
        return Wide(a * b, x + y)

    def __truediv__(self, other: Wide) -> Wide:
        (a, x), (b, y) = self._split(), other._split()
        return Wide(a / b, x - y)

    def sums(self, labels: Ints, count: int) -> Wide:
        """The total of the entries under each label."""
        mantissa, exponent = self._split()
        top = np.full(count, _LEAST_EXPONENT)
        np.maximum.at(top, labels, np.where(mantissa > 0, exponent, _LEAST_EXPONENT))
        shifted = np.ldexp(mantissa, np.clip(exponent - top[labels], -2000, 0))
        return Wide(np.bincount(labels, shifted, count).astype(float), top)

    def spread(self, places: Ints, size: int) -> Wide:
        """A longer vector, with these entries at the given places and zeros elsewhere."""
        mantissa, exponent = np.zeros(size), np.zeros(size, dtype=np.int64)
        mantissa[places] = self.mantissa
        if self.exponent is None:
            return Wide(mantissa)
        exponent[places] = self.exponent
        return Wide(mantissa, exponent)

    def floats(self) -> Floats:
        """The nearest doubles, which may be 0 or infinite."""
        with np.errstate(over="ignore"):
            return (
                self.mantissa if self.exponent is None else np.ldexp(self.mantissa, np.clip(self.exponent, -3000, 3000))
            )
