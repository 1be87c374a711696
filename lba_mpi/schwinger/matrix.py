"""The quark matrix M = 1 − H on plain arrays [t, x, spin]. Every call is collective."""

import cmath
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.mixed import MixedConjugateGradient
from lba_mpi.numerics.space import Field, Square
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd import aligned_zeros
from lba_mpi.parallel.structs import Struct
from lba_mpi.parallel.sums import share_lines
from lba_mpi.schwinger.determinant import MOST_GROWTH, MOST_KAPPA, Determinant
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.quarks import GAMMA0, GAMMA1, Complex, EvenOddQuarks
from lba_mpi.schwinger.tiling import EVEN, ODD, Pairs, Tiling
from lba_mpi.schwinger.wilson import add_gamma5

MOST_PHASE_ERROR = 1e-7
"""det M is real, so its computed phase shows what rounding has done."""


class Inverter(Struct):
    """Solves as many systems at once as its quarks hold. All of a model's matrices share it."""

    quarks: EvenOddQuarks
    cg: MixedConjugateGradient
    tilings: tuple[Tiling, Tiling]
    halves: Field  # even, odd, and scratch

    def __init__(self, quarks: EvenOddQuarks) -> None:
        self.quarks, self.cg = quarks, MixedConjugateGradient(quarks, 1.0, 1)
        self.tilings = quarks.tiling.complement, quarks.tiling
        self.halves = aligned_zeros((3, *self.cg.x.shape))

    @kernel
    def solve(self, links: Field, b: Field, tolerance: float, most: int) -> None:
        """In place. On the odd sites ψ_o = ĉ₀ Q̂⁻¹ γ⁵ (b_o + H b_e), and then ψ_e = b_e + Hψ_o."""
        q = self.quarks.operator_on(links)
        even, odd, work = self.halves[EVEN], self.halves[ODD], self.halves[2]
        self.cg.double.tolerance, self.cg.double.max_iterations = tolerance, most
        for parity in range(2):
            self.tilings[parity].take(self.halves[parity, 1:-1], b)
        q.hop(work, even, ODD)
        q.space.combine(work, 1.0, odd, 1.0, work)
        q.space.clear(odd)
        add_gamma5(odd, work)
        single = self.quarks.in_single(q)
        self.cg.run(
            Square(q.space, q, 0.0), Square(single.space, single, 0.0), odd, odd, False, 0.0
        )
        q.mix(odd, q.c0, self.cg.x, 0.0, odd, 0.0, odd)
        q.hop(work, odd, EVEN)
        q.space.combine(even, 1.0, work, 1.0, even)
        for parity in range(2):
            self.tilings[parity].give(self.halves[parity, 1:-1], b)


@kernel
def _outer(out: Complex, source: Complex, spins: Complex) -> None:
    for t, x in np.ndindex(source.shape):
        for spin, row in np.ndindex(2, 2):
            out[t, x, 2 * spin + row] = source[t, x] * spins[row, spin]


class Workshop:
    """What the matrices of one model share, made when it is first needed."""

    def __init__(self, quarks: EvenOddQuarks, paired: Callable[[], EvenOddQuarks]) -> None:
        """`paired` gives the same quarks for two systems."""
        self.quarks, self._paired = quarks, paired

    @cached_property
    def for_one(self) -> Inverter:
        return Inverter(self.quarks)

    @cached_property
    def for_two(self) -> Inverter:
        return Inverter(self._paired())

    @cached_property
    def determinant(self) -> Determinant:
        return Determinant(self.quarks)


class Matrix:
    def __init__(self, shop: Workshop, gauge: Gauge, tolerance: float, max_iterations: int) -> None:
        self.shop, self.tolerance, self.max_iterations = shop, tolerance, max_iterations
        self.links = gauge.links.copy()  # the quarks have room for one operator only

    def apply(self, psi: Pairs) -> Pairs:
        odd, q = self.shop.quarks.tiling, self.shop.quarks.operator_on(self.links)
        q.hop(work := q.space.zeros(), odd.complement.pack(psi), ODD)
        hopped = odd.unpack(work[1:-1])
        q.hop(work, odd.pack(psi), EVEN)
        return psi - odd.complement.unpack(work[1:-1], hopped)

    def solve(self, b: Pairs) -> Pairs:
        psi = np.array(b, complex, order="C")
        self.shop.for_one.solve(self.links, psi.view(float), self.tolerance, self.max_iterations)
        return psi

    def solve_spins(self, source: Complex, spins: Complex) -> Complex:
        """Both at once. The tolerance holds for their mean, so it is tightened to hold for each."""
        _outer(psi := np.empty((*source.shape, 4), complex), source, spins)
        limits = self.tolerance / math.sqrt(2), self.max_iterations
        self.shop.for_two.solve(self.links, psi.view(float), *limits)
        return psi

    def log_determinant(self) -> complex:
        """By transfer matrices; where they fail, every rank factorises the whole of M."""
        quarks, found = self.shop.quarks, complex(math.nan)
        grid, kappa, hops = quarks.lattice.grid, quarks.kappa, quarks.hops(self.links)
        if 0 < kappa <= MOST_KAPPA:
            found = self.shop.determinant.with_phase(hops)
        if not cmath.isfinite(found) or abs(math.sin(found.imag)) > MOST_PHASE_ERROR:
            found = _by_factorising(share_lines(grid, hops))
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
