"""The Hermitean even-odd Wilson operator, on the odd sites. Applying it is collective.

    Q̂ = ĉ₀ γ⁵ (1 − H_oe H_eo)

H and γ⁵ are as in `wilson`, and det(1 − H) = det(1 − H_oe H_eo).

A hop is bound by its loads and stores, so what follows it is done in the same loop. An
*ending* takes Hψ at vector site i, and returns what it adds to the slice's part of a sum.
"""

from typing import Any, NamedTuple

from lba_mpi.numerics.space import Field, Space, add_dot
from lba_mpi.parallel.halo import Halo
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import (
    Vector,
    abs2,
    conj,
    fma,
    lanes_of,
    load,
    permute,
    store,
    vectors_in,
    zero,
)
from lba_mpi.parallel.structs import Struct
from lba_mpi.schwinger.tiling import EVEN, LEFTWARDS, ODD, RIGHTWARDS, Orders
from lba_mpi.schwinger.wilson import Mix, Spinor, mixed, spin_difference, spin_sum, times_gamma5


class _Stored(NamedTuple):
    """out = Hψ."""

    out: Field

    @inline
    def take(self, h: Spinor, i: int) -> Vector:
        store(self.out, 2 * i, h[0])
        store(self.out, 2 * i + 1, h[1])
        return zero(self.out).real


class _Mixed(NamedTuple):
    """out = the `mix` of γ⁵(v − Hψ)."""

    out: Field
    v: Field
    mix: Mix

    @inline
    def take(self, h: Spinor, i: int) -> Vector:
        m = load(self.v, 2 * i) - h[0], load(self.v, 2 * i + 1) - h[1]
        return _Stored(self.out).take(mixed(times_gamma5(m), self.mix, i), i)


class _Raised(NamedTuple):
    """power ← Hψ − centre power, and total += term power. The sum is |power|²."""

    power: Field
    centre: float
    total: Field
    term: complex

    @inline
    def take(self, h: Spinor, i: int) -> Vector:
        power, total = self.power, self.total
        p0 = fma(-self.centre, load(power, 2 * i), h[0])
        p1 = fma(-self.centre, load(power, 2 * i + 1), h[1])
        _Stored(power).take((p0, p1), i)
        store(total, 2 * i, fma(self.term, p0, load(total, 2 * i)))
        store(total, 2 * i + 1, fma(self.term, p1, load(total, 2 * i + 1)))
        return add_dot(abs2(p0), p1, p1)


@inline
def _hopped(u: Field, psi: Field, width: int, at: int, shift: int, sides: Spinor) -> Spinor:
    """Hψ at a vector site of a half, from the hop from the left and the projection on the right."""
    own = 2 * at + shift  # the same site among the hops
    left, right = sides[0], conj(load(u, 2 * own + 1)) * sides[1]
    h0 = fma(load(u, 2 * (own - 2 * width)), load(psi, 2 * (at - width)), left)
    h1 = fma(conj(load(u, 2 * own)), load(psi, 2 * (at + width) + 1), left)
    return h0 + right, h1 - right


@inline
def _projections(u: Field, psi: Field, at: int, shift: int) -> Spinor:
    """Of a vector site of ψ's half: its hop to the right, and what it sends to the left."""
    return load(u, 2 * (2 * at + 1 - shift) + 1) * spin_sum(psi, at), spin_difference(psi, at)


@inline
def _slice(q: "Schur", psi: Field, width: int, ending: Any, sums: bool, t: int, shift: int) -> None:
    """Site `at` lies between at + shift − 1 and at + shift of ψ, each of which is loaded once."""
    u, first, last, terms = q.hops, t * width, (t + 1) * width - 1, zero(psi).real
    left, kept = _projections(u, psi, first, shift)
    for at in range(first + 1 - shift, last + 1 - shift):
        onwards, back = _projections(u, psi, at + shift, shift)
        terms += ending.take(_hopped(u, psi, width, at, shift, (left, back)), at)
        left = onwards
    if shift:
        edge, sides = last, (left, permute(kept, q.orders, LEFTWARDS))
    else:
        edge, sides = first, (permute(left, q.orders, RIGHTWARDS), kept)
    terms += ending.take(_hopped(u, psi, width, edge, shift, sides), edge)
    if sums:
        q.space.enter(t - 1, terms)


@inline
def _slices(q: "Schur", psi: Field, width: int, ending: Any, sums: bool, parity: int) -> None:
    """In pairs, so that the compiler knows each one's shift."""
    for t in range(1 - (q.first + parity) % 2, len(psi) - 1, 2):
        if t > 0:
            _slice(q, psi, width, ending, sums, t, 0)
        if t + 2 < len(psi):
            _slice(q, psi, width, ending, sums, t + 1, 1)


@inline
def _hop(q: "Schur", psi: Field, parity: int, ending: Any, sums: bool) -> None:
    q.halo.fill(psi)
    width, usual = vectors_in(psi[0]) // 2, max(8 // lanes_of(psi), 1)
    if width == usual:  # that of L = 16, as in `wilson`
        _slices(q, psi, usual, ending, sums, parity)
    else:
        _slices(q, psi, width, ending, sums, parity)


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
        _hop(self, psi, parity, _Stored(out), False)

    @kernel
    def mix(self, out: Field, a: float, psi: Field, b: float, v: Field, c: float, w: Field) -> None:
        """out = a Q̂ψ + b v + c w."""
        self.hop(self.work[0], psi, EVEN)
        _hop(self, self.work[0], ODD, _Mixed(out, psi, (a * self.c0, b, v, c, w)), False)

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
    def add_power(
        self, total: Field, term: complex, power: Field, centre: float, work: Field
    ) -> float:
        q = self.q
        q.hop(q.work[0], power, EVEN)
        _hop(q, q.work[0], ODD, _Raised(power, centre, total, term), True)
        return q.space.total()

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        self.q.hop(self.q.work[0], v, EVEN)
        self.q.hop(out, self.q.work[0], ODD)
