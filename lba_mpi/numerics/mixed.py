"""Conjugate gradients that iterate in single precision and are right in double. Collective.

Whenever the residual has fallen by `DROP`, it is computed anew in double precision, and the search
goes on in the old direction (Sleijpen and van der Vorst's reliable updates). Only such a true
residual can end a solve, so the tolerance means what it does in `cg`.
"""

from typing import Any, Protocol

from lba_mpi.numerics.cg import ConjugateGradient, Progress, iterate
from lba_mpi.numerics.space import Dirac, Field, Hermitean, Space

DROP = 1e-3


class TwoPrecisions(Protocol):
    """Quarks whose operator and spinors can be rounded to single precision."""

    @property
    def space(self) -> Space: ...

    @property
    def single_space(self) -> Space: ...

    def in_single(self, q: Any) -> Dirac: ...

    def to_single(self, spinor: Field, /) -> Field: ...

    def to_double(self, spinor: Field, /) -> Field: ...


class MixedConjugateGradient:
    """Solves A x = b until |b − A x| ≤ tolerance |b|, or raises `SimulationError`.

    Where single precision is too coarse for A, the solve starts again in double.
    """

    def __init__(self, quarks: TwoPrecisions, tolerance: float, max_iterations: int) -> None:
        self.quarks, self.double = (
            quarks,
            ConjugateGradient(quarks.space, tolerance, max_iterations),
        )
        self.x, self._r = self.double.x, quarks.space.zeros()
        self._change, self._p, self._ap = (quarks.single_space.zeros() for _ in range(3))

    def solve(
        self,
        a: Hermitean,
        rough: Hermitean,
        b: Field,
        guess: Field | None = None,
        norm: float = 0.0,
    ) -> Progress:
        """Leave the solution in `self.x`. `rough` is A in single precision.

        A `norm` takes the place of |b|² as the measure of the residue.
        """
        space, single, most = a.space, rough.space, self.double.max_iterations
        iterations, residue = 0, space.dot(b, b)
        goal = self.double.tolerance**2 * (norm or residue)
        if guess is None:
            self.x.fill(0)
            self._r[...] = b
        else:
            self.x[...] = guess
            residue = self._true_residue(a, b)
        self._p.fill(0)
        while not residue <= goal:
            # The direction p = r + βp′ takes the true residual, and again p†r = r†r.
            r = self.quarks.to_single(self._r)
            single.combine(self._p, 1 - single.dot(r, self._p) / residue, r, 1.0, self._p)
            self._change.fill(0)
            vectors, start = (
                (self._change, r, self._p, self._ap),
                Progress(iterations, residue, 0.0),
            )
            aim = max(goal, DROP**2 * residue)
            iterations, *_ = iterate(rough, *vectors, start, min(aim, residue / 8), most)
            single.combine(self._p, -1.0, r, 1.0, self._p)

            space.combine(self.x, 1.0, self.quarks.to_double(self._change), 1.0, self.x)
            residue = self._true_residue(a, b)
            if not residue <= max(goal, start.residue / 4):
                *_, last = self.double.steps(a, b, guess, most, norm)
                return last._replace(iterations=iterations + last.iterations)
        return Progress(iterations, residue, space.dot(b, self.x) + space.dot(self._r, self.x))

    def _true_residue(self, a: Hermitean, b: Field) -> float:
        a.apply(self._r, self.x)
        a.space.combine(self._r, -1.0, self._r, 1.0, b)
        return a.space.dot(self._r, self._r)
