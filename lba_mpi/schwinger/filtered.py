"""The filtered polynomial's boson fields, for exp(−2 Tr F) / |det P(K)|². Sweeps are collective.

    S = Σ_k |(r_k − H) φ_k|²,    r_k = √z_k,    det(r_k − H) = det(z_k − K)

The fields live on all sites. Tr K = 0, and Tr K² = −16κ⁴ Σ Re P where no extent is 4. So the
filter F = a₁K + a₂K² only adds 32 a₂κ⁴ to β in the sweeps over the links.
"""

from collections.abc import Callable

import numpy as np

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import Vector, conj, fma, load
from lba_mpi.schwinger.boson_kernels import HOPPED, LocalBosons
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.quarks import Complex, EvenOddQuarks
from lba_mpi.schwinger.tiling import ODD
from lba_mpi.schwinger.wilson import Spinor

# r, then K⁻¹ + iK^(−½), and 2K⁻¹.
MASS, INVERSES, TWICE_INVERSE, CONSTANTS = range(4)


class FilteredBosons(LocalBosons):
    """n fields. For the sweeps, D = r and K = |r|² + 8κ²."""

    def __init__(self, gauge: Gauge, quarks: EvenOddQuarks, n: int) -> None:
        super().__init__(gauge, quarks, n, CONSTANTS, 1.0)

    def set_polynomial(self, roots: Complex, a2: float) -> None:
        self.masses = r = np.sqrt(roots)
        self.links.beta = self.gauge.beta + 32 * a2 * self.quarks.kappa**4
        inverse = 1 / (np.abs(r) ** 2 + 8 * self.quarks.kappa**2)
        table = np.array([r, inverse + 1j * np.sqrt(inverse), 2 * inverse])
        self.set_constants(np.stack([table, table], axis=1))

    @inline
    def times_d(self, constants: Field, phi: Spinor) -> Spinor:
        return load(constants, MASS) * phi[0], load(constants, MASS) * phi[1]

    @inline
    def end(self, constants: Field, phi: Vector, hops: Vector) -> Vector:
        return fma(load(constants, MASS), phi, -hops)

    @inline
    def plus_own(self, constants: Field, f: Spinor, hopped: Spinor) -> Spinor:
        r = load(constants, MASS)
        return fma(conj(r), hopped[0], f[0]), fma(conj(r), hopped[1], f[1])

    @inline
    def reflected(self, constants: Field, f: Spinor, phi: Spinor) -> Spinor:
        factor = load(constants, TWICE_INVERSE).real
        return fma(factor, f[0], -phi[0]), fma(factor, f[1], -phi[1])

    @inline
    def drawn(self, constants: Field, f: Spinor, noise: Spinor) -> Spinor:
        inverse, spread = load(constants, INVERSES).real, load(constants, INVERSES).imag
        return fma(inverse, f[0], spread * noise[0]), fma(inverse, f[1], spread * noise[1])

    def redraw(
        self, solve: Callable[[complex, Field], Field], streams: Callable[[int], Stream]
    ) -> None:
        """φ = (r − H)⁻¹χ for Gaussian χ: (r² − K) φ_o = rχ_o + Hχ_e, and rφ_e = χ_e + Hφ_o."""
        self.quarks.operator(self.gauge)
        stream, source, hopped = streams(0), self.sources[ODD], self.sources[HOPPED]
        for k, r in enumerate(self.masses.tolist()):
            self.draw_source(stream, k)
            self.quarks.space.combine(source, r, source, 1.0, hopped)
            self.set_halves(k, solve(r * r, source), 1 / r, 1.0)
