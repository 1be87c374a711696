"""Lüscher's boson fields φ_k, which stand in for 1 / det P(Q²). Sweeps are collective.

S = Σ_k |(Q − μ_k) φ_k|² + ν_k² |φ_k|²,    μ_k + iν_k = √z_k with ν_k > 0
"""

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.distributions import GAUSSIAN_BLOCK
from lba_mpi.parallel.halo import halo_for
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import LANES, aligned_zeros, from_lanes, to_lanes
from lba_mpi.schwinger import boson_kernels
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.link_sweep import sweep_links
from lba_mpi.schwinger.quarks import Quarks


class Bosons:
    """One field for each root z_k. They start at zero; so do spare lanes, which stay there."""

    def __init__(self, gauge: Gauge, quarks: Quarks, roots: NDArray[np.complex128]) -> None:
        self.gauge, self.quarks, self.n = gauge, quarks, len(roots)
        lattice, groups = gauge.lattice, -(-self.n // LANES)
        self.phi = aligned_zeros((lattice.slices + 2, groups, lattice.L * 4 * LANES))
        self._halo = halo_for(lattice.grid, self.phi)
        self._constants = _constants(quarks, roots, groups)
        self._noise = aligned_zeros((self.phi[0].size + -self.phi[0].size % GAUSSIAN_BLOCK,))
        self._factors = 2 * quarks.c0**2 * quarks.weights.real
        self._sums = aligned_zeros((lattice.L * 2 * LANES,))
        self._pull = np.zeros(gauge.links.shape[:2], complex)

    @property
    def own(self) -> NDArray[np.complex128]:
        """A copy of the fields on this rank's slices, [t, x, k, spin]."""
        slices, groups, extent = self.gauge.lattice.slices, self.phi.shape[1], self.gauge.lattice.L
        lanes = from_lanes(self.phi[1:-1].reshape(slices, groups, extent, 2, 2, LANES))
        fields = lanes.transpose(0, 2, 1, 4, 3).reshape(slices, extent, groups * LANES, 2)
        return np.ascontiguousarray(fields[:, :, : self.n])

    def assign(self, own: NDArray[np.complex128]) -> None:
        (slices, extent, _, _), groups = own.shape, self.phi.shape[1]
        fields = np.pad(own, [(0, 0), (0, 0), (0, groups * LANES - self.n), (0, 0)])
        lanes = fields.reshape(slices, extent, groups, LANES, 2).transpose(0, 2, 1, 4, 3)
        self.phi[1:-1] = to_lanes(lanes).reshape(self.phi[1:-1].shape)
        self._halo.fill(self.phi)

    def sweep(self, heatbath: Stream | None = None, backwards: bool = False) -> None:
        """A heatbath of the fields, or without a stream a reflection."""
        first, hops = self.gauge.lattice.first, self.quarks.hops(self.gauge)
        boson_kernels.sweep(
            self.phi, self._halo, first, hops, self._constants, backwards, heatbath, self._noise
        )

    def sweep_links(self, heatbath: Stream | None = None, backwards: bool = False) -> None:
        """The same for the links, in the presence of the fields."""
        sweep_links(self.gauge, heatbath, backwards, self.pull)

    def pull(self, mu: int) -> NDArray[np.complex128]:
        """F, [t, x] with ghost slices, such that S = −Re(F U_μ) + terms without that link."""
        hops = self.quarks.hops(self.gauge)
        boson_kernels.pull(
            self._pull, mu, self.phi, hops, self._constants, self._factors, self._sums
        )
        return self._pull


def _constants(quarks: Quarks, roots: NDArray[np.complex128], groups: int) -> NDArray[np.float64]:
    """What `boson_kernels` needs of K = 1 + 8κ² + μ² + ν² − 2μγ⁵, in units of c₀."""
    mu = (1j * np.sqrt(-roots)).real / quarks.c0
    diagonal = 1 + 8 * quarks.kappa**2 + np.abs(roots) / quarks.c0**2
    plus, minus = 1 / (diagonal - 2 * mu), 1 / (diagonal + 2 * mu)  # K⁻¹ where γ⁵ = ±1
    root_plus, root_minus = np.sqrt([plus, minus]) / quarks.c0
    table = np.zeros((boson_kernels.CONSTANTS, groups * LANES))
    table[:, : len(roots)] = [
        2 * mu,
        (plus + minus) / 2,
        (plus - minus) / 2,
        plus + minus,
        plus - minus,
        (root_plus + root_minus) / 2,
        (root_plus - root_minus) / 2,
    ]
    constants = aligned_zeros((groups, boson_kernels.CONSTANTS, LANES))
    constants[...] = table.reshape(boson_kernels.CONSTANTS, groups, LANES).swapaxes(0, 1)
    return constants
