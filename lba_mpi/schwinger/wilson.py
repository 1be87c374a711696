"""The Hermitean Wilson operator Q = c₀ γ⁵ (1 − H) on a lone spinor. Applying it is collective.

With the hops u₀ = ±2κ U₀ and u₁ = ±κ U₁, whose signs are the boundary conditions,

    (Hψ)₀ = left + right + u₀(x − 0̂) ψ₀(x − 0̂)      left  = u₁(x − 1̂) (ψ₀ + ψ₁)(x − 1̂)
    (Hψ)₁ = left − right + u₀*(x) ψ₁(x + 0̂)         right = u₁*(x) (ψ₀ − ψ₁)(x + 1̂)

and γ⁵ψ = (iψ₁, −iψ₀).
"""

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
from lba_mpi.parallel.structs import Struct

PLAIN, ADJOINT, HERMITEAN = range(3)
"""With M = 1 − H: Mψ, and the mixes of M†ψ and of γ⁵Mψ."""

Spinor = tuple[Vector, Vector]
Mix = tuple[float, float, Field, float, Field]
"""(a, b, v, c, w), which make a ψ + b v + c w of a ψ."""


@inline
def spin_sum(psi: Field, i: int) -> Vector:
    return load(psi, 2 * i) + load(psi, 2 * i + 1)


@inline
def spin_difference(psi: Field, i: int) -> Vector:
    return load(psi, 2 * i) - load(psi, 2 * i + 1)


@inline
def times_gamma5(m: Spinor) -> Spinor:
    return times_i(m[1]), -times_i(m[0])


@kernel
def add_gamma5(out: Field, psi: Field) -> None:
    """out += γ⁵ψ."""
    for i in range(0, vectors_in(out), 2):
        upper, lower = times_gamma5((load(psi, i), load(psi, i + 1)))
        store(out, i, load(out, i) + upper)
        store(out, i + 1, load(out, i + 1) + lower)


@inline
def mixed(q: Spinor, mix: Mix, i: int) -> Spinor:
    """With vector site i of the others."""
    a, b, v, c, w = mix
    if b == 0 and c == 0:
        return a * q[0], a * q[1]
    q0 = fma(a, q[0], fma(b, load(v, 2 * i), c * load(w, 2 * i)))
    return q0, fma(a, q[1], fma(b, load(v, 2 * i + 1), c * load(w, 2 * i + 1)))


@inline
def _towards(psi: Field, i: int, is_sum: bool) -> Vector:
    return spin_sum(psi, i) if is_sum else spin_difference(psi, i)


@inline
def _slice(
    u: Field,
    width: int,
    t: int,
    out: Field,
    row: int,
    psi: Field,
    rows: tuple[int, int, int],
    task: int,
    mix: Mix,
) -> None:
    """Slice t of the `task` into a row of `out`. ψ's slices below, here and above are in `rows`.

    H† is H with the two projections of each direction exchanged.
    """
    below, here, above = rows[0] * width, rows[1] * width, rows[2] * width
    at, before, last, is_plain = t * width, max(t - 1, 0) * width, width - 1, task != ADJOINT
    left = roll(load(u, 2 * (at + last) + 1) * _towards(psi, here + last, is_plain), 1)
    for i in range(width):
        if i < last:
            ahead = _towards(psi, here + i + 1, not is_plain)
        else:
            ahead = roll(_towards(psi, here, not is_plain), -1)
        j, p0, p1 = 2 * (at + i), load(psi, 2 * (here + i)), load(psi, 2 * (here + i) + 1)
        right, u_below, u_above = (
            conj(load(u, j + 1)) * ahead,
            load(u, 2 * (before + i)),
            conj(load(u, j)),
        )
        if is_plain:
            m0 = fma(-u_below, load(psi, 2 * (below + i)), p0) - (left + right)
            m = m0, fma(-u_above, load(psi, 2 * (above + i) + 1), p1) - (left - right)
        else:
            m0 = fma(-u_above, load(psi, 2 * (above + i)), p0) - (right + left)
            m = m0, fma(-u_below, load(psi, 2 * (below + i) + 1), p1) - (right - left)
        left = load(u, j + 1) * (p0 + p1 if is_plain else p0 - p1)
        if task != PLAIN:
            m = mixed(m if task == ADJOINT else times_gamma5(m), mix, at + i)
        store(out, 2 * (row * width + i), m[0])
        store(out, 2 * (row * width + i) + 1, m[1])


@inline
def _apply(q: "Wilson", width: int, out: Field, v: Field) -> None:
    mix = q.c0, 0.0, v, 0.0, v
    for t in range(1, len(v) - 1):
        _slice(q.hops, width, t, out, t, v, (t - 1, t, t + 1), HERMITEAN, mix)


@inline
def _square(q: "Wilson", width: int, out: Field, v: Field, mix: Mix) -> None:
    """Q² ∝ M†M, where M v lives for a few slices in the ring.

    It is needed in the ghost slices too, but only the component that does not reach further out,
    since Q² has no straight two-link term. While the ghosts travel, the inner slices are done.
    """
    u, ring, top = q.hops, q.ring, len(v) - 1
    margin = 2 if q.halo.axes[0].split and top > 6 else 0
    parts = (1 + margin, top - margin), (top - margin, top), (1, 1 + margin)
    q.halo.begin(v)
    for part in range(3 if margin else 1):
        start, stop = parts[part]
        if part == (1 if margin else 0):
            q.halo.end(v)
        if part != 1:  # which finds the ring filled
            for t in range(start - 1, start + 1):
                _slice(u, width, t, ring, t & 3, v, (max(t - 1, 0), t, t + 1), PLAIN, mix)
        for t in range(start, stop):
            _slice(u, width, t + 1, ring, (t + 1) & 3, v, (t, t + 1, min(t + 2, top)), PLAIN, mix)
            _slice(u, width, t, out, t, ring, ((t - 1) & 3, t & 3, (t + 1) & 3), ADJOINT, mix)


class Wilson(Struct):
    """The loops are compiled a second time for L = 16: unrolled, they are a tenth faster."""

    space: Space
    c0: float
    halo: Halo
    ring: Field  # four slices of scratch
    hops: Field  # u, laid out as a spinor, ghosts filled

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
        width, usual, mix = vectors_in(v[0]) // 2, 16 // lanes_of(v), (a * self.c0**2, b, v, c, w)
        if width == usual and b == 0 and c == 0:  # the test then leaves the loops
            _square(self, usual, out, v, (mix[0], 0.0, v, 0.0, v))
        elif width == usual:
            _square(self, usual, out, v, mix)
        else:
            _square(self, width, out, v, mix)
