"""SU(3) links and the plaquette action. Every method is collective.

    S = β Σ w (1 − Re tr P / 3),    P = U_μ(x) U_ν(x + μ̂) U_μ†(x + ν̂) U_ν†(x)

The weight w is 1, except on a Schrödinger functional's boundaries: c_t for time-like plaquettes
that touch one, 0 for those within.
"""

import copy
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import lane_sum, load, vectors_in, zero
from lba_mpi.qcd.boundary import Functional
from lba_mpi.qcd.lattice import Complex, Lattice
from lba_mpi.qcd.paths import PLANES, Path, PathSum, Step, loop, sideways
from lba_mpi.qcd.su3 import load_triple, store_unitary


@kernel
def _make_unitary(links: Field) -> None:
    for at in range(0, vectors_in(links), 9):
        store_unitary(links, at, load_triple(links, at), load_triple(links, at + 3))


@kernel
def _traces(out: Complex, matrices: Field) -> None:
    for row in range(len(out)):
        m = matrices[row]
        total = zero(m)
        for at in range(0, vectors_in(m), 9):
            total += load(m, at) + load(m, at + 4) + load(m, at + 8)
        out[row] = lane_sum(total)


class Gauge:
    """Starts as the classical field. Whoever changes `links` calls `changed`."""

    def __init__(self, lattice: Lattice, beta: float, functional: Functional | None = None) -> None:
        self.lattice, self.beta, self.functional = lattice, beta, functional
        self.links = lattice.zeros(4 * 9)
        self.scratch = lattice.zeros(9)  # one matrix per site
        self.version = 0  # counts the changes, so that what is derived from the links can be kept
        # [row, μ]: the links that this rank updates.
        self.free = np.repeat(lattice.lines[:, None] >= 0, 4, axis=1)
        if functional:
            self.free[lattice.times == 0, 1:] = False
            self._far_boundary = self._uniform(
                functional.background(lattice, np.array([lattice.T]))
            )

        self.staples = [PathSum(lattice, self._staples(mu, 0)) for mu in range(4)]
        """Σ w × staple: `staples[μ]` gives V, where S = −(β/3) Re tr(U_μ V) + the rest."""
        self.all_staples = PathSum(lattice, [p for mu in range(4) for p in self._staples(mu, mu)])
        self._action = _Traces(lattice, self._weight)
        self._mean = _Traces(
            lattice, lambda mu, t: np.ones(len(t)) if mu == 0 else self._weight(mu, t)
        )
        self.assign(self.classical())

    @property
    def own(self) -> Complex:
        """A copy of the links of this rank, [t, x₁, x₂, x₃, μ, row, column]."""
        values = self.lattice.values(self.links)
        return values.reshape(*values.shape[:4], 4, 3, 3)

    def assign(self, own: Complex) -> None:
        self.lattice.assign(self.links, own)
        self.changed()

    def changed(self) -> None:
        lattice = self.lattice
        lattice.fill_ghosts(self.links)
        if self.functional and lattice.times[-1] == 0:
            self.links[lattice.rows[-1]] = self._far_boundary
        self.version += 1

    def copy(self) -> "Gauge":
        twin = copy.copy(self)
        twin.links = self.lattice.zeros(4 * 9)
        twin.links[...] = self.links
        return twin

    def classical(self) -> Complex:
        """The links of least action, as `own`."""
        lattice = self.lattice
        links = np.tile(
            np.eye(3, dtype=complex), (*lattice.grid.local, lattice.L, lattice.L, 4, 1, 1)
        )
        if self.functional:
            background = self.functional.background(lattice, np.arange(lattice.T))
            links[..., 1:, :, :] = background[
                lattice.grid.coordinates(0)[1:-1], None, None, None, None
            ]
        return links

    def make_hot(self, stream: Stream) -> None:
        """Draw all free links from the Haar measure."""
        lattice, before = self.lattice, self.own
        drawn = lattice.field(lattice.gaussians(stream, lattice.L**2, 4 * 9))
        drawn_rows = drawn[lattice.own_rows]
        _make_unitary(drawn_rows)
        drawn[lattice.own_rows] = drawn_rows
        free = self.free[lattice.own_rows].reshape(*before.shape[:2], 1, 1, 4, 1, 1)
        self.assign(np.where(free, lattice.values(drawn).reshape(before.shape), before))

    def plaquette(self) -> float:
        """The plain mean of Re tr P / 3, but for plaquettes within a boundary."""
        return self._mean.total(self) / self._mean.count

    def action(self) -> float:
        return self.beta * (self._action.count - self._action.total(self))

    def trace(self, matrices: Field) -> complex:
        """Σ tr over the whole lattice, of a field with one matrix per site."""
        lattice, traces = self.lattice, np.zeros(len(matrices), complex)
        _traces(traces, matrices)
        return lattice.tiling.weight * complex(*map(lattice.total, (traces.real, traces.imag)))

    def _weight(self, mu: int, t: NDArray[np.int64]) -> NDArray[np.float64]:
        """Of the plaquettes with lowest direction μ, and lowest corner at these times."""
        if not self.functional:
            return np.ones(len(t))
        if mu == 0:
            return np.where((t == 0) | (t == self.lattice.T - 1), self.functional.c_t, 1.0)
        return np.where(t == 0, 0.0, 1.0)

    def _staples(self, mu: int, slot: int) -> list[Path]:
        paths = []
        for side in sideways(mu):
            corner = self.lattice.times - (side == Step(0, -1))
            weight = self._weight(min(mu, side.mu), corner) * self.free[:, mu]
            paths.append(Path(slot, loop(Step(mu), side)[1:], weight, start=Step(mu)))
        return paths

    def _uniform(self, matrix: Complex) -> Field:
        """One row with this matrix on every link."""
        parts = np.stack([matrix.real, matrix.imag], axis=-1).ravel()
        tiling = self.lattice.tiling
        return np.tile(np.repeat(parts, tiling.lanes), 4 * len(tiling.sites))


class _Traces:
    """Σ w Re tr P / 3, with w = weight(μ, times); and `count`, which is Σ w."""

    def __init__(
        self, lattice: Lattice, weight: Callable[[int, NDArray[np.int64]], NDArray[np.float64]]
    ) -> None:
        paths = [Path(0, loop(Step(mu), Step(nu)), weight(mu, lattice.times)) for mu, nu in PLANES]
        self._loops = PathSum(lattice, paths)
        self.count = lattice.L**3 * sum(
            float(weight(mu, np.arange(lattice.T)).sum()) for mu, _ in PLANES
        )

    def total(self, gauge: Gauge) -> float:
        self._loops.assign(gauge.scratch, 1.0, gauge.links)
        return gauge.trace(gauge.scratch).real / 3
