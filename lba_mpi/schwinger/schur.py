"""The Hermitean even-odd Wilson operator, on the odd sites. Applying it is collective.

    Q̂ = ĉ₀ γ⁵ (1 − H_oe H_eo)

H and γ⁵ are as in `wilson`, and det(1 − H) = det(1 − H_oe H_eo).
"""

from typing import NamedTuple

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.halo import Halo
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import conj, fma, lanes_of, load, permute, store, vectors_in
from lba_mpi.parallel.structs import Struct
from lba_mpi.schwinger.tiling import EVEN, LEFTWARDS, ODD, RIGHTWARDS, Orders
from lba_mpi.schwinger.wilson import Mix, mixed, spin_difference, spin_sum, times_gamma5


class _Pass(NamedTuple):
    """out = Hψ; or with a `mix`, γ⁵(v − Hψ) mixed with others."""

    out: Field
    psi: Field
    u: Field
    v: Field
    orders: Orders
    width: int


@inline
def _site(p: _Pass, mix: Mix | None, t: int, j: int, shift: int, is_edge: bool) -> None:
    """Vector site j of a half, whose neighbours in x are j + shift − 1 and j + shift."""
    psi, u, width, at = p.psi, p.u, p.width, t * p.width + j
    own = 2 * at + shift  # the same site among the hops
    if is_edge and shift == 0:
        left = load(u, 2 * (own + 2 * width - 1) + 1) * spin_sum(psi, at + width - 1)
        left = permute(left, p.orders, RIGHTWARDS)
    else:
        left = load(u, 2 * (own - 1) + 1) * spin_sum(psi, at + shift - 1)
    if is_edge and shift == 1:
        ahead = permute(spin_difference(psi, at + 1 - width), p.orders, LEFTWARDS)
    else:
        ahead = spin_difference(psi, at + shift)
    right = conj(load(u, 2 * own + 1)) * ahead
    h0 = fma(load(u, 2 * (own - 2 * width)), load(psi, 2 * (at - width)), left + right)
    h1 = fma(conj(load(u, 2 * own)), load(psi, 2 * (at + width) + 1), left - right)
    if mix is not None:
        h0, h1 = mixed(times_gamma5((load(p.v, 2 * at) - h0, load(p.v, 2 * at + 1) - h1)), mix, at)
    store(p.out, 2 * at, h0)
    store(p.out, 2 * at + 1, h1)


@inline
def _slice(p: _Pass, mix: Mix | None, t: int, shift: int) -> None:
    for j in range(1 - shift, p.width - shift):
        _site(p, mix, t, j, shift, False)
    _site(p, mix, t, shift * (p.width - 1), shift, True)


@inline
def _slices(p: _Pass, mix: Mix | None, shift: int) -> None:
    """In pairs, so that the compiler knows each one's shift. That of the first is given."""
    for t in range(1 - shift, len(p.psi) - 1, 2):
        if t > 0:
            _slice(p, mix, t, 0)
        if t + 2 < len(p.psi):
            _slice(p, mix, t + 1, 1)


@inline
def _pass(q: "Schur", out: Field, psi: Field, parity: int, v: Field, mix: Mix | None) -> None:
    q.halo.fill(psi)
    width, usual = vectors_in(psi[0]) // 2, max(8 // lanes_of(psi), 1)
    if width == usual:  # that of L = 16, as in `wilson`
        _slices(_Pass(out, psi, q.hops, v, q.orders, usual), mix, (q.first + parity) & 1)
    else:
        _slices(_Pass(out, psi, q.hops, v, q.orders, width), mix, (q.first + parity) & 1)


class Schur(Struct):
    space: Space
    c0: float
    first: int  # the time of this rank's first slice
    halo: Halo
    orders: Orders
    work: Field  # two half spinors
    hops: Field  # u, in a tiling of both parities, ghosts filled

    @kernel
    def hop(self, out: Field, psi: Field, parity: int) -> None:
        """out = Hψ, on the sites of this parity."""
        _pass(self, out, psi, parity, psi, None)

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


class Hopping(NamedTuple):
    """K = H_oe H_eo."""

    q: Schur

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        self.q.hop(self.q.work[0], v, EVEN)
        self.q.hop(out, self.q.work[0], ODD)
