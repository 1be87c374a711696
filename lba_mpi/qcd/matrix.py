"""The quark matrix M = A − H on plain arrays [t, x₁, x₂, x₃, spin, colour]. Calls are collective.

On a Schrödinger functional's slice t = 0, which has no quarks, M is 1.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.mixed import MixedConjugateGradient
from lba_mpi.numerics.space import Field, square
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd import vectors_in, zero
from lba_mpi.qcd.clover import plus_block_times
from lba_mpi.qcd.dirac import perform
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.lattice import EVEN, ODD, Complex
from lba_mpi.qcd.quarks import Quarks, times_gamma5
from lba_mpi.qcd.su3 import store_triple
from lba_mpi.qcd.wavefront import FINISH, PLANE, START


@kernel
def _divide_even(out: Field, blocks: Field, v: Field, rows: NDArray[np.int64]) -> None:
    """out = A_ee⁻¹ v."""
    nothing = zero(v), zero(v), zero(v)
    for row in rows:
        for block in range(vectors_in(v[row]) // 6):
            w = plus_block_times(nothing + nothing, blocks[row, EVEN], block, v[row])
            store_triple(out[row], 6 * block, w[:3])
            store_triple(out[row], 6 * block + 3, w[3:])


class Matrix:
    def __init__(
        self,
        quarks: Quarks,
        swapped: Callable[[], Quarks],
        gauge: Gauge,
        tolerance: float,
        max_iterations: int,
    ) -> None:
        """`swapped` gives the same quarks with even and odd exchanged."""
        self.quarks, self.swapped, self.limits = quarks, swapped, (tolerance, max_iterations)
        self.lattice = lattice = quarks.lattice
        # Quarks have room for one operator, so it is the links that are kept.
        self.gauge = gauge.copy()
        self.empty = (quarks.lines[lattice.own_rows] < 0).reshape(lattice.grid.local)

    def apply(self, psi: Complex) -> Complex:
        even, odd = self.lattice.halves(psi)
        halves = self._odd_rows(self.swapped(), odd, even), self._odd_rows(self.quarks, even, odd)
        return self._joined(*halves, psi)

    def solve(self, b: Complex) -> Complex:
        """ψ_o = ĉ₀ Q̂⁻¹ γ₅ (b_o + H A_ee⁻¹ b_e), and then ψ_e = A_ee⁻¹ (b_e + Hψ_o)."""
        quarks, q = self.quarks, self.quarks.operator(self.gauge)
        divided, even, odd = (q.space.zeros() for _ in range(3))
        b_even, source = self.lattice.halves(b)
        if quarks.has_clover:
            _divide_even(divided, q.blocks, b_even, quarks.rows)
        else:
            divided[quarks.rows] = (b_even / quarks.diagonals[:, None])[quarks.rows]
        source -= self._odd_rows(quarks, divided, odd)
        times_gamma5(source)
        self._solver.solve(square(q), square(quarks.in_single(q)), source)
        q.apply(odd, self._solver.x)
        odd *= q.c0
        q.complete(even, odd)
        return self._joined(even + divided, odd, b)

    def solve_spins(self, source: Complex, spins: Complex) -> Complex:
        colours = source.reshape(*self.lattice.grid.local, *[self.lattice.L] * 2, 1, 3)
        solved = np.empty((*colours.shape[:-2], 3, 4, len(spins)), complex)
        for row, spin in enumerate(spins[:, :, None]):
            solved[..., row] = self.solve(colours * spin).swapaxes(-1, -2)
        return solved.reshape(*source.shape, -1)

    @cached_property
    def _solver(self) -> MixedConjugateGradient:
        return MixedConjugateGradient(self.quarks, *self.limits)

    def _odd_rows(self, quarks: Quarks, even: Field, odd: Field) -> Field:
        """A_oo ψ_o − Hψ_e, which is Q̂'s way back from the even sites."""
        tasks = [(START, ODD, 0), (FINISH, ODD, 0), *((PLANE, ODD, row) for row in quarks.rows)]
        q, out = quarks.operator(self.gauge), quarks.space.zeros()
        perform(q, np.array(tasks), even, out, (1.0, 1.0), odd, 0.0, odd, 0.0, odd)
        return out

    def _joined(self, even: Field, odd: Field, given: Complex) -> Complex:
        out = self.lattice.joined(even, odd)
        out[self.empty] = given[self.empty]
        return out
