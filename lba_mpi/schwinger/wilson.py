"""The Hermitean Wilson operator Q = c₀ γ⁵ (1 − H) on a lone spinor. Applying it is collective.

With the hops u₀ = ±2κ U₀ and u₁ = ±κ U₁, whose signs are the boundary conditions,

    (Hψ)₀ = left + right + u₀(x − 0̂) ψ₀(x − 0̂)      left  = u₁(x − 1̂) (ψ₀ + ψ₁)(x − 1̂)
    (Hψ)₁ = left − right + u₀*(x) ψ₁(x + 0̂)         right = u₁*(x) (ψ₀ − ψ₁)(x + 1̂)

and γ⁵ψ = (iψ₁, −iψ₀).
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

Mix = tuple[float, float, Field, float, Field]


@inline
def spin_sum(psi: Field, i: int) -> Vector:
    return load(psi, 2 * i) + load(psi, 2 * i + 1)


@inline
def spin_difference(psi: Field, i: int) -> Vector:
    return load(psi, 2 * i) - load(psi, 2 * i + 1)


@inline
def _slice(
    q: "Wilson",
    width: int,
    t: int,
    out: Field,
    row: int,
    psi: Field,
    rows: tuple[int, int, int],
    mix: Mix | None,
) -> None:
    """Slice t of Qψ, or of a Qψ + b v + c w with `mix` = (a, b, v, c, w), into a row of `out`.

    ψ's slices below, here and above are in these `rows`. The sums are arranged so that few
    operations wait for one another.
    """
    u, c0, last = q.hops, q.c0, width - 1
    below, here, above = rows[0] * width, rows[1] * width, rows[2] * width
    at, before = t * width, max(t - 1, 0) * width
    left = roll(load(u, 2 * (at + last) + 1) * spin_sum(psi, here + last), 1)
    for i in range(width):
        if i < last:
            ahead = spin_difference(psi, here + i + 1)
        else:
            ahead = roll(spin_difference(psi, here), -1)
        j = 2 * (at + i)
        right = conj(load(u, j + 1)) * ahead
        q0 = fma(c0, times_i(load(psi, 2 * (here + i) + 1)), -times_i(left))
        q1 = fma(-c0, times_i(load(psi, 2 * (here + i))), times_i(left))
        q0 = fma(-conj(load(u, j)), times_i(load(psi, 2 * (above + i) + 1)), q0) + times_i(right)
        q1 = fma(load(u, 2 * (before + i)), times_i(load(psi, 2 * (below + i))), q1)
        q1 += times_i(right)
        left = load(u, j + 1) * spin_sum(psi, here + i)
        if mix is not None:
            a, b, v, c, w = mix
            q0 = fma(a, q0, fma(b, load(v, j), c * load(w, j)))
            q1 = fma(a, q1, fma(b, load(v, j + 1), c * load(w, j + 1)))
        store(out, 2 * (row * width + i), q0)
        store(out, 2 * (row * width + i) + 1, q1)


@inline
def _apply(q: "Wilson", width: int, out: Field, v: Field) -> None:
    for t in range(1, len(v) - 1):
        _slice(q, width, t, out, t, v, (t - 1, t, t + 1), None)


@inline
def _square(q: "Wilson", width: int, out: Field, v: Field, mix: Mix) -> None:
    """Q v lives for three slices in the ring.

    It is needed in the ghost slices too, but only the component that does not reach further out,
    since Q² has no straight two-link term.
    """
    top = len(v) - 1
    for t in range(top + 1):
        _slice(q, width, t, q.ring, t & 3, v, (max(t - 1, 0), t, min(t + 1, top)), None)
        if t >= 2:
            _slice(q, width, t - 1, out, t - 1, q.ring, ((t - 2) & 3, (t - 1) & 3, t & 3), mix)


class Wilson(NamedTuple):
    """The loops are compiled a second time for L = 16: unrolled, they are a tenth faster."""

    space: Space
    c0: float
    halo: Halo
    ring: Field  # four slices of scratch
    hops: Field  # c₀u, laid out as a spinor, ghosts filled

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        """out = Q v."""
        self.halo.fill(v)
        width, usual = vectors_in(v[0]) // 2, 16 // lanes_of(v)
        if width == usual:
            _apply(self, usual, out, v)
        else:
            _apply(self, width, out, v)

    @kernel
    def square(self, out: Field, a: float, b: float, v: Field, c: float, w: Field) -> None:
        """out = (a Q² + b) v + c w, in one pass and with one exchange."""
        self.halo.fill(v)
        width, usual = vectors_in(v[0]) // 2, 16 // lanes_of(v)
        if width == usual:
            _square(self, usual, out, v, (a, b, v, c, w))
        else:
            _square(self, width, out, v, (a, b, v, c, w))
