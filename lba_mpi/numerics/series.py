"""Power series of an operator that need not be Hermitean. Applying one is collective.

A series is summed only as far as the caller needs, and says how much it left out.
"""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.jit import kernel


class Operator(Protocol):
    """A struct whose kernel may overwrite the ghosts of its input."""

    def apply(self, out: Field, v: Field) -> None:
        """out = K v; they must not be the same array."""

    def add_power(
        self, total: Field, term: complex, power: Field, centre: float, work: Field
    ) -> float:
        """power ← (K − centre) power, and then total += term power. Returns |power|²."""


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
        space, power = self.space, self.work[0]
        space.copy(power, v)
        space.combine(out, self.terms[0], v, 0.0, v)
        j, error = 0, self.tails[0] * math.sqrt(space.dot(v, v))
        while error > accuracy and j + 1 < len(self.terms):
            j += 1
            squared = self.k.add_power(out, self.terms[j], power, self.centre, self.work[1])
            error = self.tails[j] * math.sqrt(squared)
        return j, error


@kernel
def add_power(
    space: Space, total: Field, term: complex, power: Field, centre: float, product: Field
) -> float:
    """`Operator.add_power`, given the product K power."""
    space.combine(power, -centre, power, 1.0, product)
    space.combine(total, term, power, 1.0, total)
    return space.dot(power, power)
