"""The quark matrix M = 1 − H on plain arrays [t, x, spin]. Every call is collective."""

from lba_mpi.numerics.mixed import MixedConjugateGradient
from lba_mpi.numerics.space import square
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.quarks import EvenOddQuarks, times_gamma5
from lba_mpi.schwinger.tiling import EVEN, ODD, Pairs


class Matrix:
    def __init__(self, quarks: EvenOddQuarks, gauge: Gauge, solver: MixedConjugateGradient) -> None:
        self.quarks, self.solver, self.q = quarks, solver, quarks.operator(gauge)
        self.squares = square(self.q), square(quarks.in_single(self.q))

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
