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
from lba_mpi.parallel.simd import Vector, conj, fma, load, roll, store, times_i, vectors_in

Slices = tuple[Field, ...]
Mix = tuple[float, float, Field, float, Field]


@inline
def _sum(psi: Field, i: int) -> Vector:
    return load(psi, 2 * i) + load(psi, 2 * i + 1)


@inline
def _difference(psi: Field, i: int) -> Vector:
    return load(psi, 2 * i) - load(psi, 2 * i + 1)


@inline
def _sites(width: int, out: Field, c0: float, psi: Slices, hops: Slices, mix: Mix | None) -> None:
    """The sums are arranged so that few operations wait for one another."""
    (below, here, above), (u_below, u), last = psi, hops, width - 1
    left = roll(load(u, 2 * last + 1) * _sum(here, last), 1)
    for i in range(width):
        ahead = _difference(here, i + 1) if i < last else roll(_difference(here, 0), -1)
        right = conj(load(u, 2 * i + 1)) * ahead
        q0 = fma(c0, times_i(load(here, 2 * i + 1)), -times_i(left))
        q1 = fma(-c0, times_i(load(here, 2 * i)), times_i(left))
        q0 = fma(-conj(load(u, 2 * i)), times_i(load(above, 2 * i + 1)), q0) + times_i(right)
        q1 = fma(load(u_below, 2 * i), times_i(load(below, 2 * i)), q1) + times_i(right)
        left = load(u, 2 * i + 1) * _sum(here, i)
        if mix is not None:
            a, b, v, c, w = mix
            q0 = fma(a, q0, fma(b, load(v, 2 * i), c * load(w, 2 * i)))
            q1 = fma(a, q1, fma(b, load(v, 2 * i + 1), c * load(w, 2 * i + 1)))
        store(out, 2 * i, q0)
        store(out, 2 * i + 1, q1)


@inline
def _slice(out: Field, c0: float, psi: Slices, hops: Slices, mix: Mix | None) -> None:
    """One slice of out = Qψ, or of a Qψ + b v + c w with `mix` = (a, b, v, c, w).

    `psi` has the slices below, here and above; `hops` has the first two of them.
    """
    width = vectors_in(out) // 2
    if width == 4:  # common, and so short that unrolling it gains a tenth
        _sites(4, out, c0, psi, hops, mix)
    else:
        _sites(width, out, c0, psi, hops, mix)


class Wilson(NamedTuple):
    space: Space
    hops: Field  # c₀u, laid out as a spinor, ghosts filled
    c0: float
    halo: Halo
    ring: Field  # four slices of scratch

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        """out = Q v."""
        self.halo.fill(v)
        u = self.hops
        for t in range(1, len(v) - 1):
            _slice(out[t], self.c0, (v[t - 1], v[t], v[t + 1]), (u[t - 1], u[t]), None)

    @kernel
    def square(self, out: Field, a: float, b: float, v: Field, c: float, w: Field) -> None:
        """out = (a Q² + b) v + c w, in one pass and with one exchange.

        Q v lives for three slices in the ring. It is needed in the ghost slices too, but only the
        component that does not reach further out, since Q² has no straight two-link term.
        """
        self.halo.fill(v)
        u, ring, top = self.hops, self.ring, len(v) - 1
        for t in range(top + 1):
            below, above = max(t - 1, 0), min(t + 1, top)
            _slice(ring[t & 3], self.c0, (v[below], v[t], v[above]), (u[below], u[t]), None)
            if t >= 2:
                qv = ring[(t - 2) & 3], ring[below & 3], ring[t & 3]
                _slice(out[below], self.c0, qv, (u[t - 2], u[below]), (a, b, v[below], c, w[below]))
