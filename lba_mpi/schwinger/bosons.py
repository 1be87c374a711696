"""Lüscher's boson fields φ_k, which stand in for 1 / det P(Q²). Sweeps are collective.

    S = Σ_k |(Q − r_k) φ_k|²,    r_k = μ_k + iν_k = √z_k with ν_k > 0

For the even-odd Q̂, the fields still live on all sites and meet Q = ĉ₀γ⁵(1 − H), but r_k acts on the
odd sites only. That keeps the action local, and its determinant is that of Q̂ − r_k (Jegerlehner,
hep-lat/9512001).
"""

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.shifted import ShiftedSolver
from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.random import Generator
from lba_mpi.parallel.simd import Vector, fma, load, times_i, zero
from lba_mpi.schwinger.boson_kernels import HOPPED, LocalBosons
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.quarks import Complex, Quarks
from lba_mpi.schwinger.tiling import ODD
from lba_mpi.schwinger.wilson import Spinor, add_gamma5

# For each parity: r and g, then K⁻¹, 2K⁻¹ and K^(−½) as a + b γ⁵, stored as a + ib.
MASS, COUPLING, INVERSE, TWICE_INVERSE, INVERSE_ROOT, CONSTANTS = range(6)


@inline
def _less_gamma5(w: Spinor, factor: Vector, v: Spinor) -> Spinor:
    """w − factor γ⁵ v."""
    return fma(-factor, times_i(v[1]), w[0]), fma(factor, times_i(v[0]), w[1])


@inline
def _plus_times(w: Spinor, ab: Vector, v: Spinor) -> Spinor:
    """w + (a + b γ⁵) v."""
    return _less_gamma5((fma(ab.real, v[0], w[0]), fma(ab.real, v[1], w[1])), -ab.imag, v)


class Bosons(LocalBosons):
    """One field for each root z_k.

    In units of c₀, D = 1 − rγ⁵ and K = 1 + 8κ² + |r|² − 2 Re r γ⁵. The mass r may differ between
    the parities, and g is r* here plus r next door.
    """

    def __init__(self, gauge: Gauge, quarks: Quarks, roots: Complex) -> None:
        super().__init__(gauge, quarks, len(roots), CONSTANTS, quarks.c0**2)
        self.masses = 1j * np.sqrt(-roots)  # r_k
        r = np.outer([not quarks.even_odd, True], self.masses / quarks.c0)
        diagonal = 1 + 8 * quarks.kappa**2 + np.abs(r) ** 2
        inverse = 1 / np.array([diagonal - 2 * r.real, diagonal + 2 * r.real])  # where γ⁵ = ±1

        def parts(plus: NDArray[np.float64], minus: NDArray[np.float64]) -> Complex:
            return np.asarray((plus + minus) / 2 + 1j * (plus - minus) / 2, complex)

        powers = inverse, 2 * inverse, np.sqrt(inverse) / quarks.c0
        self.set_constants(np.array([r, r.conj() + r[::-1], *(parts(*k) for k in powers)]))

    @inline
    def times_d(self, constants: Field, phi: Spinor) -> Spinor:
        return _less_gamma5(phi, load(constants, MASS), phi)

    @inline
    def end(self, constants: Field, phi: Vector, hops: Vector) -> Vector:
        return phi - hops

    @inline
    def plus_own(self, constants: Field, f: Spinor, hopped: Spinor) -> Spinor:
        total = f[0] + hopped[0], f[1] + hopped[1]
        return _less_gamma5(total, load(constants, COUPLING), hopped)

    @inline
    def reflected(self, constants: Field, f: Spinor, phi: Spinor) -> Spinor:
        return _plus_times((-phi[0], -phi[1]), load(constants, TWICE_INVERSE), f)

    @inline
    def drawn(self, constants: Field, f: Spinor, noise: Spinor) -> Spinor:
        nothing = zero(constants), zero(constants)
        spread = _plus_times(nothing, load(constants, INVERSE_ROOT), noise)
        return _plus_times(spread, load(constants, INVERSE), f)

    def redraw(self, solver: ShiftedSolver, generator: Generator, update: int) -> int:
        """φ_k = (Q − r_k)⁻¹ χ_k for Gaussian χ_k. Returns the Q operations.

        With the even-odd operator, (Q̂ − r) φ_o = χ_o + γ⁵Hχ_e and φ_e = Hφ_o + χ_e / ĉ₀.
        """
        quarks, stream = self.quarks, generator.stream("global bosons", update)
        q, source, q_ops = quarks.operator(self.gauge), self.sources[ODD], 0
        for k, r in enumerate(self.masses.tolist()):
            if quarks.even_odd:
                self.draw_source(stream, k)
                add_gamma5(source, self.sources[HOPPED])
                q_ops += solver.solve(q, r, source) + 1  # a hop there, and one back
                self.set_halves(k, solver.x, 1 + 0j, 1 / quarks.c0)
            else:
                quarks.draw_spinor(source, stream._replace(draw=k))
                q_ops += solver.solve(q, r, source)
                quarks.spread(self.whole, solver.x)
                self.set_field(k, self.whole)
        return q_ops
