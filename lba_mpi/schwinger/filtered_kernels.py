"""The local updates of the filtered polynomial's boson fields, and their pull on the links.

There are few fields, so the lanes hold sites: a slice is an even and an odd half, as in `tiling`.
The action of one field is

    S = |ψ|²,    ψ = (r − H) φ,

with H as in `wilson`. A hop reaches only one projection of ψ at its far end, and the hop from the
opposite side does not enter that. So the updates need ψ only less its spatial hops, or less its
temporal ones. These *ends* are computed as they are needed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.distributions import fill_gaussians
from lba_mpi.parallel.halo import Halo
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import Vector, conj, fma, load, roll, store, vectors_in, zero
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.schur import Schur
from lba_mpi.schwinger.tiling import EVEN, ODD, Places

Pair = tuple[Vector, Vector]


class Hopping(NamedTuple):
    """K = H_oe H_eo."""

    q: Schur

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        self.q.hop(self.q.work[0], v, EVEN)
        self.q.hop(out, self.q.work[0], ODD)


class Site(NamedTuple):
    """One vector of sites, with x = 2j + shift in the first lane."""

    t: int
    parity: int
    j: int
    shift: int
    edge: int  # −1 or 1 if the neighbour on that side lies beyond the end of its half, or else 0
    beyond: int  # −1 or 1 if j does


class Tiled(NamedTuple):
    """A spinor field, or the hops. The numbers count vectors of sites."""

    data: Field
    start: int
    stride: int  # from slice to slice
    width: int  # of a half


@inline
def _in_time(s: Site, step: int) -> Site:
    return Site(s.t + step, 1 - s.parity, s.j, s.shift, s.edge, s.beyond)


@inline
def _in_space(s: Site, step: int) -> Site:
    beyond = step if step == s.edge else 0
    return Site(s.t, 1 - s.parity, s.j + s.shift - (step < 0), 1 - s.shift, 0, beyond)


@inline
def _index(f: Tiled, s: Site) -> int:
    return 2 * (f.start + s.t * f.stride + s.parity * f.width + s.j)


@inline
def _at(f: Tiled, s: Site) -> Pair:
    i = _index(f, s)
    if s.beyond < 0:
        i += 2 * f.width
        return roll(load(f.data, i), 1), roll(load(f.data, i + 1), 1)
    if s.beyond > 0:
        i -= 2 * f.width
        return roll(load(f.data, i), -1), roll(load(f.data, i + 1), -1)
    return load(f.data, i), load(f.data, i + 1)


@inline
def _sum_and_difference(p: Pair) -> Pair:
    return p[0] + p[1], p[0] - p[1]


@inline
def _spatial_hops(phi: Tiled, u: Tiled, s: Site) -> Pair:
    left, right = _in_space(s, -1), _in_space(s, 1)
    from_left = _at(u, left)[SPACE] * _sum_and_difference(_at(phi, left))[0]
    from_right = conj(_at(u, s)[SPACE]) * _sum_and_difference(_at(phi, right))[1]
    return from_left + from_right, from_left - from_right


@inline
def _temporal_hops(phi: Tiled, u: Tiled, s: Site) -> Pair:
    below, above = _in_time(s, -1), _in_time(s, 1)
    return _at(u, below)[TIME] * _at(phi, below)[0], conj(_at(u, s)[TIME]) * _at(phi, above)[1]


@inline
def _spatial_end(phi: Tiled, u: Tiled, r: complex, s: Site) -> Pair:
    """Sum and difference of the components of ψ, less its spatial hops."""
    p, h = _at(phi, s), _temporal_hops(phi, u, s)
    return _sum_and_difference((fma(r, p[0], -h[0]), fma(r, p[1], -h[1])))


@inline
def _temporal_end(phi: Tiled, u: Tiled, r: complex, s: Site) -> Pair:
    """ψ less its temporal hops."""
    p, h = _at(phi, s), _spatial_hops(phi, u, s)
    return fma(r, p[0], -h[0]), fma(r, p[1], -h[1])


@inline
def _source(phi: Tiled, u: Tiled, r: complex, s: Site) -> Pair:
    """f = r*Hφ + H†(the ends), where S = (|r|² + 8κ²) φ†φ − φ†f − f†φ + terms without φ(s)."""
    left, right, below, above = _in_space(s, -1), _in_space(s, 1), _in_time(s, -1), _in_time(s, 1)
    from_left = _at(u, left)[SPACE] * _spatial_end(phi, u, r, left)[1]
    from_right = conj(_at(u, s)[SPACE]) * _spatial_end(phi, u, r, right)[0]
    f0 = fma(conj(_at(u, s)[TIME]), _temporal_end(phi, u, r, above)[0], from_right + from_left)
    f1 = fma(_at(u, below)[TIME], _temporal_end(phi, u, r, below)[1], from_right - from_left)
    g, h = _spatial_hops(phi, u, s), _temporal_hops(phi, u, s)
    return fma(conj(r), g[0] + h[0], f0), fma(conj(r), g[1] + h[1], f1)


@inline
def _update(phi: Tiled, u: Tiled, r: complex, s: Site, inverse: float, noise: Field | None) -> None:
    """With `inverse` = 1 / (|r|² + 8κ²), the heatbath adds noise to the minimum, inverse × f."""
    (f0, f1), i = _source(phi, u, r, s), _index(phi, s)
    if noise is None:
        f0 = fma(2 * inverse, f0, -load(phi.data, i))
        f1 = fma(2 * inverse, f1, -load(phi.data, i + 1))
    else:
        at = 2 * (s.parity * u.width + s.j)
        f0, f1 = fma(inverse, f0, load(noise, at)), fma(inverse, f1, load(noise, at + 1))
    store(phi.data, i, f0)
    store(phi.data, i + 1, f1)


@inline
def _update_half(
    phi: Tiled,
    u: Tiled,
    r: complex,
    t: int,
    parity: int,
    shift: int,
    inverse: float,
    noise: Field | None,
) -> None:
    """The site at the edge stands apart, so that the compiler drops all tests for it."""
    for j in range(1 - shift, u.width - shift):
        _update(phi, u, r, Site(t, parity, j, shift, 0, 0), inverse, noise)
    if shift:
        _update(phi, u, r, Site(t, parity, u.width - 1, 1, 1, 0), inverse, noise)
    else:
        _update(phi, u, r, Site(t, parity, 0, 0, -1, 0), inverse, noise)


@inline
def _pull(phi: Tiled, u: Tiled, r: complex, s: Site, mu: int) -> Vector:
    """F, where S = −2 Re(F u_μ(s)) + terms without that hop."""
    if mu == SPACE:
        far = _in_space(s, 1)
        p, q = _sum_and_difference(_at(phi, s)), _sum_and_difference(_at(phi, far))
        here, there = _spatial_end(phi, u, r, s), _spatial_end(phi, u, r, far)
    else:
        far = _in_time(s, 1)
        p, q = _at(phi, s), _at(phi, far)
        here, there = _temporal_end(phi, u, r, s), _temporal_end(phi, u, r, far)
    return fma(conj(there[0]), p[0], conj(q[1]) * here[1])


class FilteredKernels(NamedTuple):
    phi: Field  # [t, k, …]
    masses: NDArray[np.complex128]  # r_k
    kappa: float
    halo: Halo
    first: int  # the time of this rank's first slice
    links: Field  # the gauge field's own array, as rows of reals
    weights: Field  # hop / link, for each number of `hops`
    places: Places  # [t, …]: where each number of a row lies among those of its slice
    force_places: Places  # the same for a row of one complex number per site
    hops: Field  # this and the rest are scratch
    force: NDArray[np.complex128]
    force_reals: Field  # the same memory
    gaussians: Field  # for all fields of a slice
    row: Field  # for one field's noise, or a slice's force

    @kernel
    def sweep(self, heatbath: Stream | None, backwards: bool) -> None:
        """Four colours, by the parities of t and then of x; S ties no two sites of one colour."""
        u, noise, order = _hops(self), self.row, (1, 0) if backwards else (0, 1)
        for t_colour in order:
            for t in range(1 + (self.first + t_colour) % 2, len(self.phi) - 1, 2):
                if heatbath is not None:
                    fill_gaussians(heatbath, self.first + t - 1, self.gaussians)
                for k, r in enumerate(self.masses):
                    phi, inverse = _field(self, k), 1 / ((r * conj(r)).real + 8 * self.kappa**2)
                    if heatbath is not None:
                        drawn, spread = (
                            self.gaussians[k * self.links.shape[1] :],
                            math.sqrt(inverse),
                        )
                        for m in range(len(noise)):
                            noise[m] = spread * drawn[self.places[t, m]]
                    for shift in order:
                        parity = (t_colour + shift) & 1
                        if heatbath is None:
                            _update_half(phi, u, r, t, parity, shift, inverse, None)
                        else:
                            _update_half(phi, u, r, t, parity, shift, inverse, noise)
            self.halo.fill(self.phi)

    @kernel
    def pull(self, mu: int) -> None:
        """Set `force` to F, where Σ_k S = −Re(F U_μ) + terms without that link."""
        u = _hops(self)
        for t in range(1, len(self.phi) - 1):
            for parity in range(2):
                shift = (self.first + t - 1 + parity) & 1
                for j in range(1 - shift, u.width - shift):
                    _store_pull(self, u, Site(t, parity, j, shift, 0, 0), mu)
                if shift:
                    _store_pull(self, u, Site(t, parity, u.width - 1, 1, 1, 0), mu)
                else:
                    _store_pull(self, u, Site(t, parity, 0, 0, -1, 0), mu)
            for m in range(self.force_places.shape[1]):
                self.force_reals[t, self.force_places[t, m]] = self.row[m]


@inline
def _store_pull(b: FilteredKernels, u: Tiled, s: Site, mu: int) -> None:
    total, weight = zero(u.data), load(b.weights, _index(u, s) + mu).real
    for k, r in enumerate(b.masses):
        total += _pull(_field(b, k), u, r, s, mu)
    store(b.row, s.parity * u.width + s.j, (weight + weight) * total)


@inline
def _field(b: FilteredKernels, k: int) -> Tiled:
    width = vectors_in(b.row) // 4
    return Tiled(b.phi, 2 * width * k, 2 * width * len(b.masses), width)


@inline
def _hops(b: FilteredKernels) -> Tiled:
    """Of the links as they are now."""
    for t in range(len(b.hops)):
        for m in range(b.hops.shape[1]):
            b.hops[t, m] = b.weights[t, m] * b.links[t, b.places[t, m]]
    width = vectors_in(b.row) // 4
    return Tiled(b.hops, 0, 2 * width, width)
