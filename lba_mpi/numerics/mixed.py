"""Conjugate gradients that iterate in single precision and are right in double. Collective.

Whenever the residual has fallen by `DROP`, it is computed anew in double precision, and the search
goes on in the old direction (Sleijpen and van der Vorst's reliable updates). Only such a true
residual can end a solve, so the tolerance means what it does in `cg`.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.cg import ConjugateGradient, Progress, iterate
from lba_mpi.numerics.space import Dirac, Field, Hermitean, Space
from lba_mpi.parallel.jit import kernel

DROP = 1e-3
PATIENCE = 1000
"""The most iterations between two true residuals. A near-zero mode stalls single precision."""


class Places(NamedTuple):
    """For each number in a row of one layout, its place in a row of another."""

    tables: NDArray[np.uint32]
    kinds: NDArray[np.int64]  # each row's table; a short list repeats


class Rounding(NamedTuple):
    of_single: Places
    of_double: Places


@kernel
def convert(out: Field, source: Field, places: Places) -> None:
    for row in range(len(out)):
        table = places.tables[places.kinds[row % len(places.kinds)]]
        for k in range(len(table)):
            out[row, k] = source[row, table[k]]


class TwoPrecisions(Protocol):
    """Quarks whose operator and spinors can be rounded to single precision."""

    @property
    def space(self) -> Space: ...

    @property
    def single_space(self) -> Space: ...

    @property
    def rounding(self) -> Rounding: ...

    def in_single(self, q: Any) -> Dirac: ...

    def to_single(self, spinor: Field, /) -> Field: ...

    def to_double(self, spinor: Field, /) -> Field: ...


@kernel
def _refine(
    a: Hermitean,
    rough: Hermitean,
    rounding: Rounding,
    b: Field,
    guessed: bool,
    doubles: tuple[Field, Field],
    singles: tuple[Field, Field, Field, Field],
    goal: float,
    most: int,
) -> tuple[int, float, float]:
    """Go on until the residue is at most `goal`, or until it no longer falls as it should."""
    space, single, (x, r), (change, rough_r, p, ap) = a.space, rough.space, doubles, singles
    iterations, before = 0, np.inf
    while True:
        if guessed or iterations:
            a.apply(r, x)
        space.combine(r, -1.0, r, 1.0, b)
        residue = space.dot(r, r)
        if not goal < residue <= before / 4:
            return iterations, residue, space.dot(b, x) + space.dot(r, x)
        before = residue

        # The direction p = r + βp′ takes the true residual, such that again p†r = r†r.
        convert(rough_r, r, rounding.of_single)
        single.combine(p, 1 - single.dot(rough_r, p) / residue, rough_r, 1.0, p)
        single.combine(change, 0.0, p, 0.0, p)
        aim = min(max(goal, DROP**2 * residue), residue / 8)
        start, last = Progress(iterations, residue, 0.0), min(iterations + PATIENCE, most)
        iterations, _, _ = iterate(rough, change, rough_r, p, ap, start, aim, last)
        single.combine(p, -1.0, rough_r, 1.0, p)
        convert(r, change, rounding.of_double)
        space.combine(x, 1.0, r, 1.0, x)


class MixedConjugateGradient:
    """Solves A x = b until |b − A x| ≤ tolerance |b|, or raises `SimulationError`.

    Where single precision is too coarse for A, the solve starts again in double.
    """

    def __init__(self, quarks: TwoPrecisions, tolerance: float, max_iterations: int) -> None:
        self.double = ConjugateGradient(quarks.space, tolerance, max_iterations)
        self.x, self._r, self._rounding = self.double.x, quarks.space.zeros(), quarks.rounding
        zeros = quarks.single_space.zeros
        self._singles = zeros(), zeros(), zeros(), zeros()

    def solve(
        self, a: Hermitean, rough: Hermitean, b: Field, guess: Field | None = None, norm: float = 0
    ) -> Progress:
        """Leave the solution in `self.x`. `rough` is A in single precision.

        A `norm` takes the place of |b|² as the measure of the residue.
        """
        most, norm = self.double.max_iterations, norm or a.space.dot(b, b)
        goal, guessed = self.double.tolerance**2 * norm, guess is not None
        self.x[...] = 0 if guess is None else guess
        for vector in self._r, *self._singles:
            vector.fill(0)
        vectors = (self.x, self._r), self._singles
        found = Progress(*_refine(a, rough, self._rounding, b, guessed, *vectors, goal, most + 1))
        if found.iterations > most:  # no second try: the limit must not change any result
            raise self.double.exhausted(found.residue / norm)
        if found.residue <= goal:
            return found
        *_, last = self.double.steps(a, b, guess, most, norm)
        return last._replace(iterations=found.iterations + last.iterations)
