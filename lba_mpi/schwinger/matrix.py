"""The quark matrix M = 1 − H on plain arrays [t, x, spin]. Every call is collective."""

import cmath
import math

import numpy as np

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.mixed import MixedConjugateGradient
from lba_mpi.numerics.space import square
from lba_mpi.parallel.sums import share_lines
from lba_mpi.schwinger.determinant import MOST_GROWTH, MOST_KAPPA, Determinant
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.quarks import GAMMA0, GAMMA1, EvenOddQuarks, times_gamma5
from lba_mpi.schwinger.tiling import EVEN, ODD, Pairs

MOST_PHASE_ERROR = 1e-7
"""det M is real, so its computed phase shows what rounding has done."""
MOST_DRIFT = 1e-11
"""Of a link's modulus, which the transfer matrices take to be 1."""


class Matrix:
    def __init__(self, quarks: EvenOddQuarks, gauge: Gauge, solver: MixedConjugateGradient) -> None:
        self.quarks, self.solver, self.q = quarks, solver, quarks.operator(gauge)
        self.squares = square(self.q), square(quarks.in_single(self.q))
        self.hops = quarks.hops(gauge)[1:-1]

    def apply(self, psi: Pairs) -> Pairs:
        odd, work = self.quarks.tiling, self.q.space.zeros()
        self.q.hop(work, odd.complement.pack(psi), ODD)
        hopped = odd.unpack(work[1:-1])
        self.q.hop(work, odd.pack(psi), EVEN)
        return psi - odd.complement.unpack(work[1:-1], hopped)

    def solve(self, b: Pairs) -> Pairs:
        """On the odd sites ψ_o = ĉ₀ Q̂⁻¹ γ⁵ (b_o + H b_e), and then ψ_e = b_e + Hψ_o."""
        q, odd, work = self.q, self.quarks.tiling, self.q.space.zeros()
        b_even = odd.complement.pack(b)
        q.hop(work, b_even, ODD)
        self.solver.solve(*self.squares, odd.pack(times_gamma5(b + odd.unpack(work[1:-1]))))
        q.mix(work, q.c0, self.solver.x, 0.0, work, 0.0, work)
        return self.quarks.completed(q, work)[1:-1] + odd.complement.unpack(b_even[1:-1])

    def log_determinant(self) -> complex:
        """By transfer matrices; where they fail, every rank factorises the whole of M."""
        grid, kappa, found = self.quarks.lattice.grid, self.quarks.kappa, complex(math.nan)
        drift = max(grid.comm.allgather(abs(abs(self.hops) - (2 * kappa, kappa)).max()))
        if 0 < kappa <= MOST_KAPPA and drift <= MOST_DRIFT * kappa:
            found = Determinant(self.quarks).with_phase(self.hops)
        if not cmath.isfinite(found) or abs(math.sin(found.imag)) > MOST_PHASE_ERROR:
            found = _by_factorising(share_lines(grid, self.hops))
        return complex(found.real, math.pi * (math.cos(found.imag) < 0))


def _by_factorising(hops: Pairs) -> complex:
    """ln det M on any branch, from a sparse LU decomposition with pivoting."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    def placed(values: np.ndarray, rows: np.ndarray) -> sparse.csc_array:
        return sparse.csc_array((values.ravel(), (rows.ravel(), np.arange(rows.size))))

    sites, one = np.arange(hops[..., 0].size).reshape(hops.shape[:2]), np.eye(2)
    m = sparse.eye_array(hops.size)
    for mu, (gamma, share) in enumerate([(GAMMA0, 0.5), (GAMMA1, 1.0)]):
        forward = placed(share * hops[..., mu], np.roll(sites, -1, mu))
        m = m - sparse.kron(forward, one + gamma) - sparse.kron(forward.conj().T, one - gamma)
    for order in "COLAMD", "MMD_AT_PLUS_A", "MMD_ATA":
        try:
            lu = splu(sparse.csc_array(m), order)
        except RuntimeError:  # a pivot is exactly zero
            return complex(-math.inf)
        if abs(lu.U).max() <= MOST_GROWTH * abs(m).max():  # waves can grow in some orders
            break
    else:
        raise SimulationError("rounding errors would spoil the determinant on this field")
    # A permutation of an even number of rows is odd if its number of cycles is.
    cycles, _ = connected_components(placed(np.ones(hops.size), lu.perm_r[lu.perm_c]))
    return complex(np.log(lu.U.diagonal()).sum() + 1j * math.pi * cycles)
