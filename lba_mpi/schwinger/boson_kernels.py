"""The local updates of the boson fields, and their pull on the links.

Lanes hold different fields k. In units of c₀, the action of one field is

    S = |(γ⁵M − r) φ|² = |Mφ|² + φ†gγ⁵Hφ + (|r|² φ†φ − 2 Re r φ†γ⁵φ),    M = 1 − H,

with H as in `wilson`. The mass r may differ between the parities, and g is r* here plus r next
door. Every term that ties two neighbours together runs through one projection of φ at the far end,
and through the same end's projection of Mφ, less the hop between the two. These *ends* are all that
the updates and the pulls are made of, so Mφ need not be stored.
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
    LANES,
    Vector,
    conj,
    fma,
    item,
    lane_sum,
    load,
    store,
    times_i,
    vectors_in,
    zero,
)
from lba_mpi.schwinger.gauge import neighbours
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.tiling import Pairs

# For each parity, a group of fields has g, then K⁻¹, 2K⁻¹ and K^(−½) as a + b γ⁵, stored as a + ib.
COUPLING, INVERSE, TWICE_INVERSE, INVERSE_ROOT, CONSTANTS = range(5)

Spinor = tuple[Vector, Vector]


class Slice(NamedTuple):
    """One time slice of one group of fields, and of the hops."""

    phi: Field
    hops: NDArray[np.complex128]


@inline
def _spinor(phi: Field, x: int) -> Spinor:
    return load(phi, 2 * x), load(phi, 2 * x + 1)


@inline
def _plus_times(w: Spinor, constants: Field, at: int, v: Spinor) -> Spinor:
    """w + (a + b γ⁵) v."""
    a, b = load(constants, at).real, load(constants, at).imag
    return fma(b, times_i(v[1]), fma(a, v[0], w[0])), fma(-b, times_i(v[0]), fma(a, v[1], w[1]))


@inline
def _spatial_end(below: Slice, here: Slice, above: Slice, x: int) -> tuple[Spinor, Spinor]:
    """Sum and difference of the components: of φ(x), and of (Mφ)(x) less its spatial hops."""
    p0, p1 = _spinor(here.phi, x)
    w0 = fma(-item(below.hops, 2 * x + TIME), load(below.phi, 2 * x), p0)
    w1 = fma(-conj(item(here.hops, 2 * x + TIME)), load(above.phi, 2 * x + 1), p1)
    return (p0 + p1, p0 - p1), (w0 + w1, w0 - w1)


@inline
def _temporal_end(here: Slice, x: int, left: int, right: int) -> Spinor:
    """(Mφ)(x) less its temporal hops."""
    (l0, l1), (p0, p1), (r0, r1) = (
        _spinor(here.phi, left),
        _spinor(here.phi, x),
        _spinor(here.phi, right),
    )
    from_left, from_right = item(here.hops, 2 * left + SPACE), conj(item(here.hops, 2 * x + SPACE))
    w0 = fma(-from_right, r0 - r1, fma(-from_left, l0 + l1, p0))
    return w0, fma(from_right, r0 - r1, fma(-from_left, l0 + l1, p1))


@inline
def _update_colour(
    below: Slice, here: Slice, above: Slice, constants: Field, colour: int, noise: Field | None
) -> None:
    """Every other site of a slice, where S = φ†Kφ − φ†f − f†φ + terms without φ(x).

    The heatbath sets φ = K⁻¹f + K^(−½) noise, the reflection φ = 2K⁻¹f − φ.
    """
    extent = vectors_in(here.phi) // 2
    p_left, w_left = _spatial_end(below, here, above, neighbours(colour, extent)[0])
    for x in range(colour, extent, 2):
        left, right = neighbours(x, extent)
        p_right, w_right = _spatial_end(below, here, above, right)
        u_left, u_right = item(here.hops, 2 * left + SPACE), conj(item(here.hops, 2 * x + SPACE))
        u_below, u_above = item(below.hops, 2 * x + TIME), conj(item(here.hops, 2 * x + TIME))

        # h = Hφ, and f = h + H†(the ends) − gγ⁵h.
        from_left, from_right = u_left * p_left[0], u_right * p_right[1]
        h0 = fma(u_below, load(below.phi, 2 * x), from_left) + from_right
        h1 = fma(u_above, load(above.phi, 2 * x + 1), from_left) - from_right
        from_left, from_right = u_left * w_left[1], u_right * w_right[0]
        g = load(constants, COUPLING)
        f0 = fma(-g, times_i(h1), h0 + (from_right + from_left))
        f1 = fma(g, times_i(h0), h1 + (from_right - from_left))
        f0 = fma(u_above, _temporal_end(above, x, left, right)[0], f0)
        f1 = fma(u_below, _temporal_end(below, x, left, right)[1], f1)

        if noise is None:
            p0, p1 = _spinor(here.phi, x)
            p0, p1 = _plus_times((-p0, -p1), constants, TWICE_INVERSE, (f0, f1))
        else:
            spread = _plus_times(
                (zero(noise), zero(noise)), constants, INVERSE_ROOT, _spinor(noise, x)
            )
            p0, p1 = _plus_times(spread, constants, INVERSE, (f0, f1))
        store(here.phi, 2 * x, p0)
        store(here.phi, 2 * x + 1, p1)
        p_left, w_left = p_right, w_right


@inline
def _slices(phi: Field, hops: Pairs, t: int, group: int) -> tuple[Slice, Slice, Slice]:
    below, above = Slice(phi[t - 1, group], hops[t - 1]), Slice(phi[t + 1, group], hops[t + 1])
    return below, Slice(phi[t, group], hops[t]), above


@inline
def _coupling(constants: Field, t_plus_x: int) -> Vector:
    return load(constants, CONSTANTS * (t_plus_x & 1) + COUPLING)


@inline
def _add_spatial_pull(
    below: Slice, here: Slice, above: Slice, constants: Field, t: int, sums: Field
) -> None:
    x = vectors_in(sums) - 1
    p, w = _spatial_end(below, here, above, x)
    for right in range(vectors_in(sums)):
        start, end = p[0], fma(-_coupling(constants, t + right), times_i(p[0]), w[1])
        p, w = _spatial_end(below, here, above, right)
        store(sums, x, fma(conj(w[0]), start, fma(conj(p[1]), end, load(sums, x))))
        x = right


@inline
def _add_temporal_pull(here: Slice, above: Slice, constants: Field, t: int, sums: Field) -> None:
    for x in range(vectors_in(sums)):
        left, right = neighbours(x, vectors_in(sums))
        start = load(here.phi, 2 * x)
        g = _coupling(constants, t + 1 + x)
        end = fma(g, times_i(start), _temporal_end(here, x, left, right)[1])
        total = fma(conj(_temporal_end(above, x, left, right)[0]), start, load(sums, x))
        store(sums, x, total + conj(load(above.phi, 2 * x + 1)) * end)


class BosonKernels(NamedTuple):
    phi: Field  # [t, group, …]
    constants: Field  # [group, parity, …]
    halo: Halo
    first: int  # the time of this rank's first slice
    links: Pairs  # the gauge field's own array
    weights: NDArray[np.float64]  # hop / link
    c0: float
    hops: Pairs  # this and the rest are scratch
    force: NDArray[np.complex128]
    row: Field  # for a slice's noise, or its sums

    @kernel
    def sweep(self, heatbath: Stream | None, backwards: bool) -> None:
        """Four colours, by the parities of t and then of x: Q² ties no two sites of one colour."""
        _weigh_links(self)
        phi, hops, first = self.phi, self.hops, self.first
        order = (1, 0) if backwards else (0, 1)
        for t_colour in order:
            for t in range(1 + (first + t_colour) % 2, len(phi) - 1, 2):
                if heatbath is not None:
                    fill_gaussians(heatbath, first + t - 1, self.row)
                for group in range(len(self.constants)):
                    below, here, above = _slices(phi, hops, t, group)
                    noise = self.row[group * here.phi.size :]
                    for colour in order:
                        constants = self.constants[group, (t_colour + colour) & 1]
                        if heatbath is None:
                            _update_colour(below, here, above, constants, colour, None)
                        else:
                            _update_colour(below, here, above, constants, colour, noise)
            self.halo.fill(phi)

    @kernel
    def pull(self, mu: int) -> None:
        """Set `force` to F, where Σ_k S = −Re(F U_μ) + terms without that link."""
        _weigh_links(self)
        hops, extent = self.hops, self.force.shape[1]
        sums = self.row[: 2 * LANES * extent]
        for t in range(1, len(hops) - 1):
            for x in range(extent):
                store(sums, x, zero(sums))
            for group in range(len(self.constants)):
                (below, here, above), time = _slices(self.phi, hops, t, group), self.first + t - 1
                if mu == SPACE:
                    _add_spatial_pull(below, here, above, self.constants[group], time, sums)
                else:
                    _add_temporal_pull(here, above, self.constants[group], time, sums)
            for x in range(extent):
                self.force[t, x] = 2 * self.c0**2 * self.weights[t, x, mu] * lane_sum(load(sums, x))


@inline
def _weigh_links(b: BosonKernels) -> None:
    for t in range(len(b.links)):
        for x in range(b.links.shape[1]):
            for mu in range(2):
                link, weight = b.links[t, x, mu], b.weights[t, x, mu]
                b.hops[t, x, mu] = complex(weight * link.real, weight * link.imag)
