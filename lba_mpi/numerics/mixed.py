"""Conjugate gradients that iterate in single precision and are right in double. Collective.

Whenever the residual has fallen by a `drop`, it is computed anew in double precision, and the
search goes on in the old direction (Sleijpen and van der Vorst's reliable updates). Only such a
true residual can end a solve, so the tolerance means what it does in `cg`.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.cg import ConjugateGradient, Progress
from lba_mpi.numerics.space import Dirac, Field, Hermitean, Space
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.structs import Struct

DROP = 1e-3
NEAR_ONE_DROP = 5e-7
"""For an operator near 1, whose residual in single precision stays true for longer."""
MARGIN = 0.7
"""Single precision aims at this part of the goal, so that the true residue seldom misses it."""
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


class MixedConjugateGradient(Struct):
    """Solves A x = b until |b − A x| ≤ tolerance |b|, or raises `SimulationError`.

    Where single precision is too coarse for A, the solve starts again in double.
    """

    double: ConjugateGradient
    single: ConjugateGradient
    rounding: Rounding
    x: Field
    drop: float

    def __init__(
        self, quarks: TwoPrecisions, tolerance: float, max_iterations: int, drop: float = DROP
    ) -> None:
        self.double = ConjugateGradient(quarks.space, tolerance, max_iterations)
        self.single = ConjugateGradient(quarks.single_space, tolerance, max_iterations)
        self.x, self.rounding, self.drop = self.double.x, quarks.rounding, drop

    def solve(
        self, a: Hermitean, rough: Hermitean, b: Field, guess: Field | None = None, norm: float = 0
    ) -> Progress:
        """Leave the solution in `self.x`. `rough` is A in single precision.

        A `norm` takes the place of |b|² as the measure of the residue.
        """
        self.run(a, rough, b, b if guess is None else guess, guess is not None, float(norm))
        return self.double.progress

    @kernel
    def run(
        self, a: Hermitean, rough: Hermitean, b: Field, guess: Field, guessed: bool, norm: float
    ) -> int:
        """The same for kernels. Returns the iterations."""
        double, single = self.double, self.single
        double.start(a, b, guess, guessed, norm)
        goal = double.tolerance**2 * double.norm
        self.refine(a, rough, b, goal)
        if single.iterations > double.max_iterations:
            double.give_up()  # no second try: the limit must not change any result
        if double.residue <= goal:
            double.form = double.space.dot(b, self.x) + double.space.dot(double.r, self.x)
        else:
            double.start(a, b, guess, guessed, norm)
            double.advance(a, double.max_iterations)
        double.iterations += single.iterations
        return double.iterations

    @inline
    def refine(self, a: Hermitean, rough: Hermitean, b: Field, goal: float) -> None:
        """Go on until the residue is at most `goal`, or until it no longer falls as it should."""
        double, single, before = self.double, self.single, np.inf
        space, r, p = single.space, single.r, single.p
        single.iterations = 0
        space.clear(p)
        while goal < double.residue <= before / 4:
            before = single.residue = double.residue

            # The direction p = r + βp′ takes the true residual, such that again p†r = r†r.
            convert(r, double.r, self.rounding.of_single)
            space.combine(p, 1 - space.dot(r, p) / before, r, 1.0, p)
            space.clear(single.x)
            aim = min(max(goal * MARGIN, self.drop**2 * before), before / 8)
            single.iterate(rough, aim, min(single.iterations + PATIENCE, double.max_iterations + 1))
            space.combine(p, -1.0, r, 1.0, p)
            convert(double.r, single.x, self.rounding.of_double)
            double.space.combine(self.x, 1.0, double.r, 1.0, self.x)
            double.take_residual(a, b)
