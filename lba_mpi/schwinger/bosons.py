"""Lüscher's boson fields φ_k, which stand in for 1 / det P(Q²). Sweeps are collective.

    S = Σ_k |(Q − r_k) φ_k|²,    r_k = μ_k + iν_k = √z_k with ν_k > 0

For the even-odd Q̂, the fields still live on all sites and meet Q = ĉ₀γ⁵(1 − H), but r_k acts on the
odd sites only. That keeps the action local, and its determinant is that of Q̂ − r_k (Jegerlehner,
hep-lat/9512001).
"""

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.shifted import ShiftedSolver
from lba_mpi.parallel.distributions import GAUSSIAN_BLOCK, gaussians
from lba_mpi.parallel.halo import halo_for
from lba_mpi.parallel.random import Generator, Stream
from lba_mpi.parallel.simd import LANES, aligned_zeros, from_lanes, to_lanes
from lba_mpi.schwinger.boson_kernels import CONSTANTS, BosonKernels
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.link_sweep import sweep_links
from lba_mpi.schwinger.quarks import Quarks, times_gamma5
from lba_mpi.schwinger.tiling import ODD


def q_ops_for(n: int) -> float:
    """Elser's count: 3.5 operations for each field and 4 for the links, in each pair of sweeps."""
    return 3.5 * n + 4


class Bosons:
    """One field for each root z_k. They start at zero; so do spare lanes, which stay there."""

    def __init__(self, gauge: Gauge, quarks: Quarks, roots: NDArray[np.complex128]) -> None:
        self.gauge, self.quarks, self.n = gauge, quarks, len(roots)
        self.q_ops = q_ops_for(self.n)
        lattice, groups = gauge.lattice, -(-self.n // LANES)
        self.phi = aligned_zeros((lattice.slices + 2, groups, lattice.L * 4 * LANES))
        self._saved = np.empty_like(self.phi), np.empty_like(gauge.links)
        self.masses = 1j * np.sqrt(-roots)  # r_k
        row = max(self.phi[0].size, 2 * LANES * lattice.L)
        self._kernels = BosonKernels(
            phi=self.phi,
            constants=_constants(quarks, self.masses, groups),
            halo=halo_for(lattice.grid, self.phi),
            first=lattice.first,
            links=gauge.links,
            weights=quarks.weights.real.copy(),
            c0=quarks.c0,
            hops=lattice.pairs(),
            force=np.zeros(gauge.links.shape[:2], complex),
            row=aligned_zeros((row + -row % GAUSSIAN_BLOCK,)),
        )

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
        self._kernels.halo.fill(self.phi)

    def sweep(self, heatbath: Stream | None = None, backwards: bool = False) -> None:
        """A heatbath of the fields, or without a stream a reflection."""
        self._kernels.sweep(heatbath, backwards)

    def sweep_links(self, heatbath: Stream | None = None, backwards: bool = False) -> None:
        """The same for the links, in the presence of the fields."""
        sweep_links(self.gauge, heatbath, backwards, self._kernels)

    def save(self) -> None:
        self._saved[0][...], self._saved[1][...] = self.phi, self.gauge.links

    def restore(self) -> None:
        self.phi[...], self.gauge.links[...] = self._saved

    def redraw(self, solver: ShiftedSolver, generator: Generator, update: int) -> int:
        """φ_k = (Q − r_k)⁻¹ χ_k for Gaussian χ_k. Returns the Q operations.

        With the even-odd operator, (Q̂ − r) φ_o = χ_o + γ⁵Hχ_e and φ_e = Hφ_o + χ_e / ĉ₀.
        """
        quarks, lattice, tiling = self.quarks, self.gauge.lattice, self.quarks.tiling
        q, hopped, q_ops = quarks.operator(self.gauge), quarks.space.zeros(), 0
        fields = np.zeros((lattice.slices, lattice.L, self.n, 2), complex)
        for k, r in enumerate(self.masses):
            stream = generator.stream("global bosons", update, k)
            chi = gaussians(stream, lattice.times, 2 * lattice.L).reshape(-1, lattice.L, 2)
            if quarks.even_odd:
                even = tiling.complement.pack(chi)
                q.hop(hopped, even, ODD)
                chi = chi + times_gamma5(tiling.unpack(hopped[1:-1]))
                fields[:, :, k] = tiling.complement.unpack(even[1:-1] / quarks.c0)
                q_ops += 1  # this hop, and the one back
            q_ops += solver.solve(q, complex(r), tiling.pack(chi))
            fields[:, :, k] += quarks.completed(q, solver.x)[1:-1]
        self.assign(fields)
        return q_ops


def _constants(quarks: Quarks, masses: NDArray[np.complex128], groups: int) -> NDArray[np.float64]:
    """What `boson_kernels` needs of g and of K = 1 + 8κ² + |r|² − 2 Re r γ⁵, in units of c₀."""
    r = np.outer([not quarks.even_odd, True], masses / quarks.c0)  # on even and on odd sites
    diagonal = 1 + 8 * quarks.kappa**2 + np.abs(r) ** 2
    inverse = 1 / np.array([diagonal - 2 * r.real, diagonal + 2 * r.real])  # where γ⁵ = ±1

    def parts(plus: NDArray[np.float64], minus: NDArray[np.float64]) -> NDArray[np.complex128]:
        return np.asarray((plus + minus) / 2 + 1j * (plus - minus) / 2, complex)

    table = np.zeros((CONSTANTS, 2, groups * LANES), complex)
    table[..., : len(masses)] = [
        r.conj() + r[::-1],
        parts(*inverse),
        parts(*2 * inverse),
        parts(*np.sqrt(inverse) / quarks.c0),
    ]
    constants = aligned_zeros((groups, 2, CONSTANTS, 2, LANES))
    constants[...] = to_lanes(table.reshape(*table.shape[:2], groups, LANES)).swapaxes(0, 2)
    return constants
