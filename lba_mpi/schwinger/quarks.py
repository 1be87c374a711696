"""The quarks' parameters, and their operator on a given gauge field."""

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.distributions import gaussians
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import aligned_zeros
from lba_mpi.parallel.sums import share_lines
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import SPACE, TIME, Lattice, Pairs, pack
from lba_mpi.schwinger.wilson import Wilson

GAMMA0 = np.array([[1, 0], [0, -1]], complex)
GAMMA1 = np.array([[0, 1], [1, 0]], complex)
GAMMA5 = 1j * GAMMA0 @ GAMMA1


class Quarks:
    def __init__(self, lattice: Lattice, kappa: float, c_M: float, antiperiodic: bool) -> None:
        self.lattice, self.space, self.kappa = lattice, lattice.space, kappa
        self.c0 = 1 / ((1 + 4 * kappa) * c_M)
        # Bounds on the spectrum of Q² on every field, from ‖H‖ ≤ 4κ.
        self.lowest, self.highest = (self.c0 * max(1 - 4 * kappa, 0)) ** 2, 1 / c_M**2

        self.weights = lattice.pairs() + np.array([2 * kappa, kappa])
        if antiperiodic:
            self.weights[lattice.grid.coordinates(0) == lattice.T - 1, :, TIME] *= -1
            self.weights[:, -1, SPACE] *= -1
        self._ring = aligned_zeros((4, self.space.row.size))

    def gaussian_spinor(self, stream: Stream) -> Field:
        """Drawn with density ∝ exp(−χ†χ)."""
        lattice = self.lattice
        return lattice.spinor(
            gaussians(stream, lattice.times, 2 * lattice.L).reshape(-1, lattice.L, 2)
        )

    def hops(self, gauge: Gauge) -> Pairs:
        """u₀ = ±2κ U₀ and u₁ = ±κ U₁, ghosts included."""
        return gauge.links * self.weights

    def operator(self, gauge: Gauge) -> Wilson:
        """Q on the links as they are now; it keeps its own copy of them."""
        hops = self.space.zeros()
        pack(self.lattice.sites, hops, self.c0 * self.hops(gauge))
        return Wilson(self.space, hops, self.c0, self.lattice.spinor_halo, self._ring)

    def matrix(self, q: Wilson) -> NDArray[np.complex128]:
        """Q as a dense matrix on every rank, for small lattices. Collective."""
        lattice = self.lattice
        hops = share_lines(lattice.grid, lattice.values(q.hops[1:-1])).reshape(-1, 2)
        sites, one = np.arange(lattice.volume), np.eye(2)
        forward = np.zeros((lattice.volume, 2, lattice.volume, 2), complex)
        for mu, projector in (TIME, (one + GAMMA0) / 2), (SPACE, one + GAMMA1):
            ahead = np.roll(sites.reshape(lattice.T, lattice.L), -1, mu).ravel()
            forward[ahead, :, sites, :] = hops[:, mu, None, None] * (GAMMA5 @ projector)
        half = forward.reshape(2 * lattice.volume, -1)
        diagonal = np.kron(np.eye(lattice.volume, dtype=complex), GAMMA5)
        return np.asarray(self.c0 * diagonal - half - half.conj().T, complex)
