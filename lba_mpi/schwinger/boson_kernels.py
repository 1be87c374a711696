"""The local updates of the boson fields, and their pull on the links.

Lanes hold different fields k. In units of c₀, the action of one field is

    S = |Mφ|² − 2μ φ†γ⁵Mφ + (μ² + ν²) |φ|²,    M = 1 − H,

with H as in `wilson`. Every term that ties two neighbours together runs through one projection of
φ at the far end, and through the same end's projection of Mφ, less the hop between the two. These
*ends* are all that the updates and the pulls are made of, so Mφ need not be stored.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.distributions import fill_gaussians
from lba_mpi.parallel.halo import Halo
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import (
    Vector,
    conj,
    fma,
    item,
    lane_sum,
    load,
    load_real,
    store,
    times_i,
    vectors_in,
    zero,
)
from lba_mpi.schwinger.gauge import neighbours
from lba_mpi.schwinger.lattice import SPACE, TIME, Pairs

# A group of fields has these real vectors: 2μ, then K⁻¹ and K^(−½), each as a + b γ⁵.
TWO_MU, INVERSE, INVERSE_ROOT, CONSTANTS = 0, 1, 3, 5


class Slice(NamedTuple):
    """One time slice of one group of fields, and of the hops."""

    phi: Field
    hops: NDArray[np.complex128]


@inline
def _spinor(phi: Field, x: int) -> tuple[Vector, Vector]:
    return load(phi, 2 * x), load(phi, 2 * x + 1)


@inline
def _times(constants: Field, at: int, v0: Vector, v1: Vector) -> tuple[Vector, Vector]:
    """(a + b γ⁵) v."""
    a, b = load_real(constants, at), load_real(constants, at + 1)
    return fma(b, times_i(v1), a * v0), fma(-b, times_i(v0), a * v1)


@inline
def _spatial_hops(here: Slice, x: int, left: int, right: int) -> tuple[Vector, Vector]:
    """The part of (Hφ)(x) that comes from the same slice."""
    (l0, l1), (r0, r1) = _spinor(here.phi, left), _spinor(here.phi, right)
    from_left = item(here.hops, 2 * left + SPACE) * (l0 + l1)
    from_right = conj(item(here.hops, 2 * x + SPACE)) * (r0 - r1)
    return from_left + from_right, from_left - from_right


@inline
def _temporal_hops(below: Slice, here: Slice, above: Slice, x: int) -> tuple[Vector, Vector]:
    """The part of (Hφ)(x) that comes from the slices below and above."""
    from_below = item(below.hops, 2 * x + TIME) * load(below.phi, 2 * x)
    return from_below, conj(item(here.hops, 2 * x + TIME)) * load(above.phi, 2 * x + 1)


@inline
def _spatial_end(below: Slice, here: Slice, above: Slice, x: int) -> tuple[Vector, Vector]:
    """(Mφ)(x) without the spatial hops."""
    (p0, p1), (h0, h1) = _spinor(here.phi, x), _temporal_hops(below, here, above, x)
    return p0 - h0, p1 - h1


@inline
def _temporal_end(here: Slice, x: int, left: int, right: int) -> tuple[Vector, Vector]:
    """(Mφ)(x) without the temporal hops."""
    (p0, p1), (h0, h1) = _spinor(here.phi, x), _spatial_hops(here, x, left, right)
    return p0 - h0, p1 - h1


@inline
def _centre(
    below: Slice, here: Slice, above: Slice, constants: Field, x: int, extent: int
) -> tuple[Vector, Vector]:
    """−K⁻¹B: the φ(x) of least action, where S = φ†Kφ + φ†B + B†φ + terms without φ(x)."""
    left, right = neighbours(x, extent)
    w0, w1 = _spatial_end(below, here, above, left)
    from_left = item(here.hops, 2 * left + SPACE) * (w0 - w1)
    w0, w1 = _spatial_end(below, here, above, right)
    from_right = conj(item(here.hops, 2 * x + SPACE)) * (w0 + w1)
    w0, _ = _temporal_end(above, x, left, right)
    f0 = fma(conj(item(here.hops, 2 * x + TIME)), w0, from_right + from_left)
    _, w1 = _temporal_end(below, x, left, right)
    f1 = fma(item(below.hops, 2 * x + TIME), w1, from_right - from_left)

    (s0, s1), (t0, t1) = _spatial_hops(here, x, left, right), _temporal_hops(below, here, above, x)
    h0, h1, two_mu = s0 + t0, s1 + t1, load_real(constants, TWO_MU)
    f0, f1 = fma(-two_mu, times_i(h1), f0 + h0), fma(two_mu, times_i(h0), f1 + h1)
    return _times(constants, INVERSE, f0, f1)


@kernel
def sweep(
    phi: Field,
    halo: Halo,
    first: int,
    hops: Pairs,
    constants: Field,
    backwards: bool,
    heatbath: Stream | None,
    noise: Field,
) -> None:
    """Four colours, by the parities of t and then of x: Q² ties no two sites of one colour."""
    extent, order = hops.shape[1], (1, 0) if backwards else (0, 1)
    for t_colour in order:
        for t in range(1 + (first + t_colour) % 2, len(phi) - 1, 2):
            if heatbath is not None:
                fill_gaussians(heatbath, first + t - 1, noise)
            for group in range(len(constants)):
                below, above = (
                    Slice(phi[t - 1, group], hops[t - 1]),
                    Slice(phi[t + 1, group], hops[t + 1]),
                )
                here = Slice(phi[t, group], hops[t])
                for x_colour in order:
                    for x in range(x_colour, extent, 2):
                        c0, c1 = _centre(below, here, above, constants[group], x, extent)
                        if heatbath is None:
                            p0, p1 = _spinor(here.phi, x)
                            d0, d1 = c0 - p0, c1 - p1
                        else:
                            n0, n1 = _spinor(noise, group * extent + x)
                            d0, d1 = _times(constants[group], INVERSE_ROOT, n0, n1)
                        store(here.phi, 2 * x, c0 + d0)
                        store(here.phi, 2 * x + 1, c1 + d1)
        halo.fill(phi)


@inline
def _add_spatial_pull(below: Slice, here: Slice, above: Slice, two_mu: Vector, sums: Field) -> None:
    x = vectors_in(sums) - 1
    (p0, p1), (w0, w1) = _spinor(here.phi, x), _spatial_end(below, here, above, x)
    for right in range(vectors_in(sums)):
        start, end = p0 + p1, fma(-two_mu, times_i(p0 + p1), w0 - w1)
        (p0, p1), (w0, w1) = _spinor(here.phi, right), _spatial_end(below, here, above, right)
        store(sums, x, fma(conj(w0 + w1), start, fma(conj(p0 - p1), end, load(sums, x))))
        x = right


@inline
def _add_temporal_pull(here: Slice, above: Slice, two_mu: Vector, sums: Field) -> None:
    for x in range(vectors_in(sums)):
        left, right = neighbours(x, vectors_in(sums))
        (w0, _), (_, w1) = _temporal_end(above, x, left, right), _temporal_end(here, x, left, right)
        start = load(here.phi, 2 * x)
        end = fma(two_mu, times_i(start), w1)
        store(
            sums, x, fma(conj(w0), start, fma(conj(load(above.phi, 2 * x + 1)), end, load(sums, x)))
        )


@kernel
def pull(
    out: NDArray[np.complex128],
    mu: int,
    phi: Field,
    hops: Pairs,
    constants: Field,
    factors: NDArray[np.float64],
    sums: Field,
) -> None:
    """out = factors × F, where Σ_k S = −2 Re(F u_μ) + terms without that hop."""
    for t in range(1, len(phi) - 1):
        for x in range(out.shape[1]):
            store(sums, x, zero(sums))
        for group in range(len(constants)):
            below, above = (
                Slice(phi[t - 1, group], hops[t - 1]),
                Slice(phi[t + 1, group], hops[t + 1]),
            )
            here, two_mu = Slice(phi[t, group], hops[t]), load_real(constants[group], TWO_MU)
            if mu == SPACE:
                _add_spatial_pull(below, here, above, two_mu, sums)
            else:
                _add_temporal_pull(here, above, two_mu, sums)
        for x in range(out.shape[1]):
            out[t, x] = factors[t, x, mu] * lane_sum(load(sums, x))
