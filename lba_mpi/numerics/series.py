"""Power series of an operator that need not be Hermitean. Applying one is collective.

A series is summed only as far as the caller needs, and says how much it left out.
"""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field, Space, add_dot
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd import fma, load, store, zero


class Operator(Protocol):
    """A struct whose kernel may overwrite the ghosts of its input."""

    def apply(self, out: Field, v: Field) -> None:
        """out = K v; they must not be the same array."""


class Series(NamedTuple):
    """A = Σ terms[j] (K − centre)ʲ."""

    space: Space
    k: Operator
    centre: float
    terms: NDArray[Any]  # real or complex
    tails: NDArray[np.float64]  # what follows term j is at most this times |(K − centre)ʲ v|
    work: Field  # two vectors

    @kernel
    def apply(self, out: Field, v: Field, accuracy: float) -> tuple[int, float]:
        """out ≈ A v. Returns how often K was applied, and a bound ≤ `accuracy` on |out − A v|."""
        space, power, product = self.space, self.work[0], self.work[1]
        space.copy(power, v)
        space.combine(out, self.terms[0], v, 0.0, v)
        j, error = 0, self.tails[0] * math.sqrt(space.dot(v, v))
        while error > accuracy and j + 1 < len(self.terms):
            j += 1
            self.k.apply(product, power)
            term = self.terms[j]
            for row in range(len(space.rows)):
                first = second = zero(v).real
                for i in space.vectors(row):
                    p0 = fma(-self.centre, load(power, i), load(product, i))
                    p1 = fma(-self.centre, load(power, i + 1), load(product, i + 1))
                    store(power, i, p0)
                    store(power, i + 1, p1)
                    store(out, i, fma(term, p0, load(out, i)))
                    store(out, i + 1, fma(term, p1, load(out, i + 1)))
                    first, second = add_dot(first, p0, p0), add_dot(second, p1, p1)
                space.enter(row, first + second)
            error = self.tails[j] * math.sqrt(space.total())
        return j, error
