"""ln |det Q′ / det Q|^flavours, for a Metropolis test between two distant fields. Collective."""

import math
from typing import Protocol

from lba_mpi.model import Determinant, Gauge, Quarks
from lba_mpi.numerics.mixed import MixedConjugateGradient
from lba_mpi.numerics.space import square
from lba_mpi.parallel.random import Generator

RESIDUE = 1e-5
"""Absolute, for each factor's solve. Its error in the exponent is at most RESIDUE² / λ_min."""


class Ratio(Protocol):
    def __call__(self, old: Gauge, new: Gauge, update: int) -> tuple[float, float]:
        """The exponent for the test, and the Q operations that it took."""


def rejection(old: Gauge, new: Gauge, update: int) -> tuple[float, float]:
    """The fallback for odd numbers of flavours, which have no noisy ratio."""
    return -math.inf, 0


class ExactRatio:
    """Where either determinant is out of reach, `fallback` decides.

    That condition is the same for the way back, so detailed balance holds.
    """

    def __init__(self, determinant: Determinant, fallback: Ratio, flavours: int = 2) -> None:
        self.determinant, self.fallback, self.flavours = determinant, fallback, flavours

    def __call__(self, old: Gauge, new: Gauge, update: int) -> tuple[float, float]:
        exponent = self.flavours * (
            self.determinant.logarithm(new) - self.determinant.logarithm(old)
        )
        exponent, q_ops = (
            (exponent, 0) if math.isfinite(exponent) else self.fallback(old, new, update)
        )
        return exponent, q_ops + 2 * self.determinant.q_ops


class NoisyRatio:
    """A product of `factors` noisy ratios, along the straight line from M to M′.

    Q_j is the operator on the links U + (j/N)(U′ − U), which are not unitary. Factor j draws
    η_j = Q_j χ_j and gives χ_j†χ_j − η_j† Q_{j+1}⁻² η_j. The way back passes the same matrices, and
    with the same η_j it gives the opposite exponent; so the test has detailed balance for any N.
    The exponent's variance falls as 1/N. Each of the `pairs` of flavours has its own noise.
    """

    def __init__(
        self,
        quarks: Quarks,
        spare: Gauge,
        factors: int,
        max_iterations: int,
        generator: Generator,
        pairs: int = 1,
    ) -> None:
        self.quarks, self.factors, self.generator = quarks, factors, generator
        self.cg = MixedConjugateGradient(quarks, RESIDUE, max_iterations)
        self.between, self.eta, self.pairs = spare, quarks.space.zeros(), pairs

    def __call__(self, old: Gauge, new: Gauge, update: int) -> tuple[float, float]:
        quarks, exponent, q_ops = self.quarks, 0.0, 0
        for draw in range(self.pairs * self.factors):
            if (j := draw % self.factors) == 0:
                q = quarks.operator(old)
            chi = quarks.gaussian_spinor(self.generator.stream("winding noise", update, draw))
            q.apply(self.eta, chi)
            share = (j + 1) / self.factors
            self.between.assign((1 - share) * old.own + share * new.own)
            q = quarks.operator(self.between)
            solved = self.cg.solve(square(q), square(quarks.in_single(q)), self.eta, norm=1.0)
            exponent += quarks.space.dot(chi, chi) - solved.form
            q_ops += 2 * solved.iterations + 1
        return exponent, q_ops
