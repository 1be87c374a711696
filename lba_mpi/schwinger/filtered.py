"""The filtered polynomial's boson fields, for exp(−2 Tr F) / |det P(K)|². Sweeps are collective.

    S = Σ_k |(r_k − H) φ_k|²,    r_k = √z_k,    det(r_k − H) = det(z_k − K)

The fields live on all sites. Tr K = 0, and Tr K² = −16κ⁴ Σ Re P where no extent is 4. So the
filter F = a₁K + a₂K² only adds 32 a₂κ⁴ to β in the sweeps over the links.
"""

from collections.abc import Callable
from copy import copy

import numpy as np

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.distributions import GAUSSIAN_BLOCK, gaussians
from lba_mpi.parallel.halo import halo_for
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import LANES, aligned_zeros
from lba_mpi.schwinger.bosons import q_ops_for
from lba_mpi.schwinger.filtered_kernels import FilteredKernels
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.link_sweep import sweep_links
from lba_mpi.schwinger.quarks import Complex, EvenOddQuarks
from lba_mpi.schwinger.tiling import EVEN, ODD, Tiling


class FilteredBosons:
    """n fields, which start at zero."""

    def __init__(self, gauge: Gauge, quarks: EvenOddQuarks, n: int) -> None:
        self.gauge, self.quarks, self.n, self.q_ops = gauge, quarks, n, q_ops_for(n)
        self.shifted = copy(gauge)  # the same links, with a β of their own
        lattice, rows, reals = gauge.lattice, len(gauge.links), 4 * gauge.lattice.L
        self.tiling = tiling = Tiling(lattice.grid, lattice.L, float, (EVEN, ODD))
        self.phi = aligned_zeros((rows, n, tiling.space.row.size))
        self._saved = np.empty_like(self.phi), np.empty_like(gauge.links)
        self.masses = np.ones(n, complex)  # r_k

        numbered = np.arange(reals, dtype=float).view(complex).reshape(-1, 2)
        places = tiling.pack(lattice.pairs() + numbered).astype(np.uint32)
        of_first = places.reshape(rows, -1, 2, 2 * LANES)[:, :, 0].reshape(rows, -1)
        force = np.zeros((rows, lattice.L), complex)
        self._kernels = FilteredKernels(
            phi=self.phi,
            masses=self.masses,
            kappa=quarks.kappa,
            halo=halo_for(lattice.grid, self.phi),
            first=lattice.first,
            links=gauge.links.view(float).reshape(rows, reals),
            weights=tiling.pack(quarks.weights * (1 + 1j)),
            places=places,
            force_places=of_first // 4 * 2 + of_first % 2,
            hops=tiling.space.zeros(),
            force=force,
            force_reals=force.view(float),
            gaussians=aligned_zeros((n * reals + -n * reals % GAUSSIAN_BLOCK,)),
            row=aligned_zeros(tiling.space.row.shape),
        )

    def set_polynomial(self, roots: Complex, a2: float) -> None:
        self.masses[:] = np.sqrt(roots)
        self.shifted.beta = self.gauge.beta + 32 * a2 * self.quarks.kappa**4

    @property
    def own(self) -> Complex:
        """A copy of the fields on this rank's slices, [t, x, k, spin]."""
        return np.stack([self.tiling.unpack(self.phi[1:-1, k].copy()) for k in range(self.n)], 2)

    def assign(self, own: Complex) -> None:
        for k in range(self.n):
            self.phi[:, k] = self.tiling.pack(own[:, :, k])
        self._kernels.halo.fill(self.phi)

    def sweep(self, heatbath: Stream | None = None, backwards: bool = False) -> None:
        """A heatbath of the fields, or without a stream a reflection."""
        self._kernels.sweep(heatbath, backwards)

    def sweep_links(self, heatbath: Stream | None = None, backwards: bool = False) -> None:
        """The same for the links, in the presence of the fields and the filter."""
        sweep_links(self.shifted, heatbath, backwards, self._kernels)

    def save(self) -> None:
        self._saved[0][...], self._saved[1][...] = self.phi, self.gauge.links

    def restore(self) -> None:
        self.phi[...], self.gauge.links[...] = self._saved

    def redraw(
        self, solve: Callable[[complex, Field], Field], streams: Callable[[int], Stream]
    ) -> None:
        """φ = (r − H)⁻¹χ for Gaussian χ: (r² − K) φ_o = rχ_o + Hχ_e, and rφ_e = χ_e + Hφ_o."""
        quarks, lattice, tiling = self.quarks, self.gauge.lattice, self.quarks.tiling
        q, source = quarks.operator(self.gauge), quarks.space.zeros()
        fields = np.zeros((lattice.slices, lattice.L, self.n, 2), complex)
        for k, r in enumerate(self.masses):
            chi = gaussians(streams(k), lattice.times, 2 * lattice.L).reshape(-1, lattice.L, 2)
            even = tiling.complement.pack(chi)
            q.hop(source, even, ODD)
            quarks.space.combine(source, complex(r), tiling.pack(chi), 1.0, source)
            odd = solve(complex(r * r), source)
            q.hop(source, odd, EVEN)
            quarks.space.combine(even, 1.0, source, 1.0, even)
            quarks.space.combine(even, complex(1 / r), even, 0.0, even)
            fields[:, :, k] = tiling.unpack(odd[1:-1], tiling.complement.unpack(even[1:-1]))
        self.assign(fields)
