"""The Hermitean even-odd Wilson operator, on the odd sites. Applying it is collective.

    Q̂ = ĉ₀ γ⁵ (1 − H_oe H_eo)

H and γ⁵ are as in `wilson`, and det(1 − H) = det(1 − H_oe H_eo).
"""

from typing import NamedTuple

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.halo import Halo
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import (
    Vector,
    conj,
    fma,
    lanes_of,
    load,
    roll,
    store,
    times_i,
    vectors_in,
)
from lba_mpi.schwinger.tiling import EVEN, ODD
from lba_mpi.schwinger.wilson import Mix, spin_difference, spin_sum


@inline
def _hopped(
    psi: Field, u: Field, width: int, t: int, i: int, parity: int, shift: int
) -> tuple[Vector, Vector]:
    """Hψ at vector site i of this parity, whose neighbours in x are i + shift − 1 and i + shift."""
    row, own, other = t * width, (2 * t + parity) * width, (2 * t + 1 - parity) * width
    behind, ahead, last = i + shift - 1, i + shift, width - 1
    if behind < 0:
        left = roll(load(u, 2 * (other + last) + 1) * spin_sum(psi, row + last), 1)
    else:
        left = load(u, 2 * (other + behind) + 1) * spin_sum(psi, row + behind)
    if ahead > last:
        right = conj(load(u, 2 * (own + i) + 1)) * roll(spin_difference(psi, row), -1)
    else:
        right = conj(load(u, 2 * (own + i) + 1)) * spin_difference(psi, row + ahead)
    below, above = load(psi, 2 * (row - width + i)), load(psi, 2 * (row + width + i) + 1)
    h0 = fma(load(u, 2 * (other - 2 * width + i)), below, left) + right
    return h0, fma(conj(load(u, 2 * (own + i))), above, left) - right


@inline
def _slices(
    width: int, q: "Schur", out: Field, psi: Field, parity: int, v: Field, mix: Mix | None
) -> None:
    """out = Hψ, or a γ⁵(v − Hψ) + b x + c y with `mix` = (a, b, x, c, y)."""
    for t in range(1, len(psi) - 1):
        shift = (q.first + t - 1 + parity) & 1
        for i in range(width):
            h0, h1 = _hopped(psi, q.hops, width, t, i, parity, shift)
            at = 2 * (t * width + i)
            if mix is not None:
                a, b, x, c, y = mix
                m0, m1 = times_i(load(v, at + 1) - h1), times_i(h0 - load(v, at))
                if b == 0 and c == 0:
                    h0, h1 = a * m0, a * m1
                else:
                    h0 = fma(a, m0, fma(b, load(x, at), c * load(y, at)))
                    h1 = fma(a, m1, fma(b, load(x, at + 1), c * load(y, at + 1)))
            store(out, at, h0)
            store(out, at + 1, h1)


@inline
def _pass(q: "Schur", out: Field, psi: Field, parity: int, v: Field, mix: Mix | None) -> None:
    q.halo.fill(psi)
    width, usual = vectors_in(psi[0]) // 2, max(8 // lanes_of(psi), 1)
    if width == usual:  # that of L = 16, as in `wilson`
        _slices(usual, q, out, psi, parity, v, mix)
    else:
        _slices(width, q, out, psi, parity, v, mix)


class Schur(NamedTuple):
    space: Space
    c0: float
    first: int  # the time of this rank's first slice
    halo: Halo
    work: Field  # two half spinors
    hops: Field  # u, in rows of an even and an odd half, ghosts filled

    @kernel
    def hop(self, out: Field, psi: Field, parity: int) -> None:
        """out = Hψ, on the sites of this parity."""
        _pass(self, out, psi, parity, psi, None)

    @kernel
    def complete(self, even: Field, odd: Field) -> None:
        """even = H odd. Fills the ghosts of both."""
        self.hop(even, odd, EVEN)
        self.halo.fill(even)

    @kernel
    def mix(self, out: Field, a: float, psi: Field, b: float, v: Field, c: float, w: Field) -> None:
        """out = a Q̂ψ + b v + c w."""
        self.hop(self.work[0], psi, EVEN)
        _pass(self, out, self.work[0], ODD, psi, (a * self.c0, b, v, c, w))

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        """out = Q̂ v."""
        self.mix(out, 1.0, v, 0.0, v, 0.0, v)

    @kernel
    def square(self, out: Field, a: float, b: float, v: Field, c: float, w: Field) -> None:
        """out = (a Q̂² + b) v + c w."""
        self.mix(self.work[1], 1.0, v, 0.0, v, 0.0, v)
        self.mix(out, a, self.work[1], b, v, c, w)
