"""The Wilson flow (Lüscher, arXiv:1006.4518), and the field strength that it smooths. Collective.

    dU/dt = −[U × its staples] U,    G_μν = [the four leaves] / 4

[·] is the traceless anti-Hermitean part. The lattice must be periodic.
"""

import math
from functools import cached_property

import numpy as np

from lba_mpi.numerics.space import Field
from lba_mpi.qcd.clover import LEAVES
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.momenta import LinkMomenta, add_projections
from lba_mpi.qcd.paths import PathSum

STAGES = ((0.0, 1 / 4), (-17 / 9, 8 / 9), (-1.0, 3 / 4))
"""Of his Runge-Kutta step: how much of the last exponent each keeps, and how much force it adds."""

DUAL_SIGNS = np.array([1, -1, 1, 1, -1, 1])
"""ε_μνρσ for each plane and the one that is as far from the other end of `PLANES`."""


class Flow:
    """Moves a copy of the links."""

    def __init__(self, gauge: Gauge) -> None:
        self.gauge, self.lattice, self.grid = gauge.copy(), gauge.lattice, gauge.lattice.grid
        self._leaves = PathSum(self.lattice, LEAVES)
        self._work = self.lattice.zeros(6 * 9), self.lattice.zeros(6 * 9)

    def step(self, size: float) -> None:
        exponent = self._exponent
        for kept, added in STAGES:
            exponent.values[...] *= kept
            exponent.kick_by_gauge(added * size, beta=6.0)
            exponent.move_links(1.0)

    def energy(self) -> float:
        """E = −Σ_{μ<ν} tr G_μν², per site."""
        g = self._field_strength()
        return self.lattice.dot(g, g) / (self.lattice.T * self.lattice.L**3)

    def charge(self) -> float:
        """−Σ ε_μνρσ tr(G_μν G_ρσ) / 32π²."""
        g = self._field_strength()
        dual = g.reshape(-1, 6, 18 * self.lattice.tiling.lanes)[:, ::-1] * DUAL_SIGNS[:, None]
        return self.lattice.dot(g, np.ascontiguousarray(dual).reshape(g.shape)) / (8 * math.pi**2)

    def _field_strength(self) -> Field:
        leaves, g = self._work
        g.fill(0)
        self._leaves.assign(leaves, 2.0, self.gauge.links)
        add_projections(g, leaves, np.ones_like(self.gauge.free))
        return g

    @cached_property
    def _exponent(self) -> LinkMomenta:
        return LinkMomenta(self.gauge)
