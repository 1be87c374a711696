"""The local updates of boson fields with the action S = Σ_k |(D_k − H) φ_k|². They are collective.

H is as in `wilson`, and D is a spin matrix that a subclass gives. A hop reaches only one projection
of (D − H)φ at its far end, and the hop from the opposite side does not enter that. So the updates
need (D − H)φ only less its spatial hops, or less its temporal ones. These *ends* are computed as
they are needed.

The fields are laid out as the links are. Lanes that hold copies of a link hold different fields,
so a *group* of fields fills all lanes at any L. Spare fields in the last group stay at zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.distributions import GAUSSIAN_BLOCK, fill_gaussians
from lba_mpi.parallel.halo import Halo, halo_for
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import (
    LANES,
    Vector,
    aligned_zeros,
    conj,
    fma,
    load,
    store,
    to_lanes,
    zero,
)
from lba_mpi.parallel.simd.native import copy_array
from lba_mpi.parallel.structs import Struct
from lba_mpi.schwinger import couplings as named
from lba_mpi.schwinger.gauge import Gauge, link
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.link_sweep import LinkSweep
from lba_mpi.schwinger.quarks import Complex, Quarks
from lba_mpi.schwinger.sites import Site, first_site, inner_site, last_site, site, sum_of_copies
from lba_mpi.schwinger.wilson import Spinor, spin_difference, spin_sum


class Slices(NamedTuple):
    """Three time slices of one group of fields, or of the hops."""

    below: Field
    here: Field
    above: Field


@inline
def spinor(phi: Field, x: int) -> Spinor:
    return load(phi, 2 * x), load(phi, 2 * x + 1)


@inline
def _spatial_hops(phi: Field, u: Field, s: Site) -> Spinor:
    """From the left, for both components alike, and from the right, with opposite signs."""
    left = s.from_left(link(u, s.left, SPACE) * spin_sum(phi, s.left))
    return left, conj(link(u, s.x, SPACE)) * s.from_right(spin_difference(phi, s.right))


class LocalBosons(Struct):
    """They start at zero. The inline methods that are left to a subclass get the `constants` of one
    group on the parity of one site, and D may be normalised as it likes them."""

    gauge: Gauge
    quarks: Quarks
    phi: Field  # [t, group, …]
    constants: Field  # [group, parity, …]
    scale: float  # of S
    halo: Halo
    links: LinkSweep
    hops: Field  # this and the rest are scratch
    temporal: Field  # the hops into one slice of one group from below and above
    spatial: Field  # [group, …]: the spatial hops into the lower component of the slice below
    noise: Field  # for all groups in a slice
    saved: tuple[Field, Field]  # the fields and the links
    is_saved: bool = False  # whether that copy of the fields is still theirs

    def __init__(self, gauge: Gauge, quarks: Quarks, n: int, constants: int, scale: float) -> None:
        self.gauge, self.quarks, self.n, self.scale = gauge, quarks, n, scale
        # Elser's count: 3.5 operations for each field and 4 for the links, in each pair of sweeps.
        self.q_ops = 3.5 * n + 4
        (rows, row), self._stretches = gauge.links.shape, gauge.lattice.tiling.stretches
        groups = -(-n * self._stretches // LANES)
        self.phi = aligned_zeros((rows, groups, row))
        self.constants = aligned_zeros((groups, 2, constants * 2 * LANES))
        self.halo = halo_for(gauge.lattice.grid, self.phi)
        self.links = LinkSweep(gauge, aligned_zeros((rows, row // 2 * named.COUPLINGS)))
        self.hops, self.temporal = gauge.space.zeros(), aligned_zeros((row,))
        self.noise = aligned_zeros((groups * row + -groups * row % GAUSSIAN_BLOCK,))
        self.spatial = aligned_zeros((groups, row // 2))
        self.saved = aligned_zeros(self.phi.shape), gauge.space.zeros()

    def set_constants(self, table: NDArray[np.complex128]) -> None:
        """From [constant, parity, k]."""
        lanes = np.zeros((*table.shape[:2], len(self.constants) * LANES), complex)
        lanes[..., : self.n * self._stretches] = np.repeat(table, self._stretches, axis=-1)
        lanes = to_lanes(lanes.reshape(*table.shape[:2], -1, LANES)).swapaxes(0, 2)
        self.constants[...] = lanes.reshape(self.constants.shape)

    @property
    def own(self) -> Complex:
        """A copy of the fields on this rank's slices, [t, x, k, spin]."""
        lattice, fields = self.gauge.lattice, self._own_lanes().copy().view(complex)
        return fields.reshape(lattice.slices, lattice.L, -1, 2)[:, :, : self.n].copy()

    def assign(self, own: Complex) -> None:
        lanes = self._own_lanes()
        fields = np.zeros((*own.shape[:2], lanes.shape[3] * lanes.shape[4], 2), complex)
        fields[:, :, : self.n] = own
        lanes[...] = fields.view(float).reshape(lanes.shape)
        self.halo.fill(self.phi)
        self.is_saved = False

    def _own_lanes(self) -> Field:
        """A view, [t, stretch, vector, group, field, spin, real or imaginary]."""
        own, lanes = self.phi[1:-1], (LANES // self._stretches, self._stretches)
        return own.reshape(*own.shape[:2], self.gauge.width, 2, 2, *lanes).transpose(
            0, 6, 2, 1, 5, 3, 4
        )

    @kernel
    def save(self) -> None:
        if not self.is_saved:
            copy_array(self.saved[0], self.phi)
        copy_array(self.saved[1], self.gauge.links)

    @kernel
    def restore(self) -> None:
        copy_array(self.phi, self.saved[0])
        copy_array(self.gauge.links, self.saved[1])
        self.is_saved = True

    @kernel
    def sweep(self, heatbath: Stream | None = None, backwards: bool = False) -> None:
        """A heatbath of the fields, or without a stream a reflection."""
        if heatbath is None:
            self.update_fields(self.links.no_numbers, False, backwards)
        else:
            self.update_fields(heatbath, True, backwards)

    @kernel
    def sweep_links(self, heatbath: Stream | None = None, backwards: bool = False) -> None:
        """The same for the links, in the presence of the fields."""
        self.couple()
        self.links.sweep(heatbath, backwards)

    def times_d(self, constants: Field, phi: Spinor) -> Spinor:
        raise NotImplementedError

    def end(self, constants: Field, phi: Vector, hops: Vector) -> Vector:
        """One projection of an end, from the same of φ and of the hops.

        What D has of γ⁵ is left out here, since H†γ⁵ = γ⁵H lets `plus_own` take it.
        """
        raise NotImplementedError

    def plus_own(self, constants: Field, f: Spinor, hopped: Spinor) -> Spinor:
        """f + D†Hφ."""
        raise NotImplementedError

    def reflected(self, constants: Field, f: Spinor, phi: Spinor) -> Spinor:
        """2K⁻¹f − φ, where S = φ†Kφ − φ†f − f†φ + terms without φ at this site."""
        raise NotImplementedError

    def drawn(self, constants: Field, f: Spinor, noise: Spinor) -> Spinor:
        """K⁻¹f + K^(−½) noise."""
        raise NotImplementedError

    @kernel
    def update_fields(self, stream: Stream, is_heatbath: bool, backwards: bool) -> None:
        """Four colours, by the parities of t and then of x; S ties no two sites of one colour."""
        phi, hops, first, width = self.phi, self.hops, self.gauge.first, self.gauge.width
        orders, order = self.gauge.orders, (1, 0) if backwards else (0, 1)
        self.quarks.weigh(hops, self.gauge.links)
        self.is_saved = False
        for t_colour in order:
            start = 1 + (first + t_colour) % 2
            for k in range(len(self.constants)):
                for x in range(width):
                    left, right = _spatial_hops(
                        phi[start - 1, k], hops[start - 1], site(x, width, orders)
                    )
                    store(self.spatial[k], x, left - right)
            for t in range(start, len(phi) - 1, 2):
                if is_heatbath:
                    fill_gaussians(stream, first + t - 1, self.noise)
                u = Slices(hops[t - 1], hops[t], hops[t + 1])
                for k in range(len(self.constants)):
                    p, scratch = (
                        _slices(phi, t, k),
                        (self.spatial[k], self.noise[k * phi.shape[2] :]),
                    )
                    _hop_in_time(self.temporal, p, u, width)
                    for colour in order:
                        c = self.constants[k, (t_colour + colour) & 1]
                        for x in range(2 - colour, width - 1, 2):
                            self.update(p, u, c, inner_site(x, orders), scratch, is_heatbath)
                        if colour:
                            self.update(p, u, c, last_site(width, orders), scratch, is_heatbath)
                        else:
                            self.update(p, u, c, first_site(width, orders), scratch, is_heatbath)
            self.halo.fill(phi)

    @inline
    def update(
        self,
        p: Slices,
        u: Slices,
        c: Field,
        s: Site,
        scratch: tuple[Field, Field],
        is_heatbath: bool,
    ) -> None:
        """f = D†Hφ + H†(the ends)."""
        x, temporal, (spatial, noise) = s.x, self.temporal, scratch
        left, right = _spatial_hops(p.above, u.above, s)
        f0 = conj(link(u.here, x, TIME)) * self.end(c, load(p.above, 2 * x), left + right)
        f1 = link(u.below, x, TIME) * self.end(c, load(p.below, 2 * x + 1), load(spatial, x))
        store(spatial, x, left - right)  # the slice above is below the next one of this colour

        end = self.end(c, spin_difference(p.here, s.left), spin_difference(temporal, s.left))
        left = s.from_left(link(u.here, s.left, SPACE) * end)
        end = self.end(c, spin_sum(p.here, s.right), spin_sum(temporal, s.right))
        right = conj(link(u.here, x, SPACE)) * s.from_right(end)
        f = f0 + (right + left), f1 + (right - left)

        left, right = _spatial_hops(p.here, u.here, s)
        below, above = spinor(temporal, x)
        f = self.plus_own(c, f, (left + right + below, left - right + above))
        if is_heatbath:
            p0, p1 = self.drawn(c, f, spinor(noise, x))
        else:
            p0, p1 = self.reflected(c, f, spinor(p.here, x))
        store(p.here, 2 * x, p0)
        store(p.here, 2 * x + 1, p1)

    @kernel
    def couple(self) -> None:
        """Set the `couplings` of the links. Those from below are needed in the upper ghost too."""
        width, orders = self.gauge.width, self.gauge.orders
        for t in range(1, len(self.phi)):
            self.couple_site(t, first_site(width, orders))
            for x in range(1, width - 1):
                self.couple_site(t, inner_site(x, orders))
            self.couple_site(t, last_site(width, orders))

    @inline
    def couple_site(self, t: int, s: Site) -> None:
        """In two passes over the fields, whose sums each fit the registers."""
        phi, x, parity = self.phi, s.x, (self.gauge.first + t - 1 + s.x) & 1
        w, w_below = self.quarks.weights[t], self.quarks.weights[t - 1]
        w_left, w_right = s.from_left(link(w, s.left, SPACE).real), link(w, x, SPACE).real
        w_below, w_above = link(w_below, x, TIME).real, link(w, x, TIME).real

        a = b = c = d = zero(phi)
        for k in range(len(self.constants)):
            left, right, below, above = _projections(_slices(phi, t, k), s)
            a, b = fma(conj(below), left, a), fma(conj(below), right, b)
            c, d = fma(conj(above), left, c), fma(conj(above), right, d)
        self.enter(t, s, named.BELOW_LEFT, w_below * w_left, a)
        self.enter(t, s, named.BELOW_RIGHT, w_below * w_right, b)
        self.enter(t, s, named.ABOVE_LEFT, w_above * w_left, c)
        self.enter(t, s, named.ABOVE_RIGHT, -w_above * w_right, d)

        a = b = c = d = zero(phi)
        for k in range(len(self.constants)):
            p = _slices(phi, t, k)
            left, right, below, above = _projections(p, s)
            p0, p1 = self.times_d(self.constants[k, parity], spinor(p.here, x))
            a, b = fma(conj(p0 + p1), left, a), fma(conj(p0 - p1), right, b)
            c, d = fma(conj(p0), below, c), fma(conj(p1), above, d)
        self.enter(t, s, named.LEFT, w_left, a)
        self.enter(t, s, named.RIGHT, w_right, b)
        self.enter(t, s, named.BELOW, w_below, c)
        self.enter(t, s, named.ABOVE, w_above, d)

    @inline
    def enter(self, t: int, s: Site, which: int, weight: Vector, total: Vector) -> None:
        value = 2 * self.scale * weight * sum_of_copies(total, s.orders)
        store(self.links.couplings[t], named.COUPLINGS * s.x + which, value)


@inline
def _slices(phi: Field, t: int, group: int) -> Slices:
    """Above the upper ghost slice, nothing is used."""
    return Slices(phi[t - 1, group], phi[t, group], phi[min(t + 1, len(phi) - 1), group])


@inline
def _hop_in_time(out: Field, p: Slices, u: Slices, width: int) -> None:
    for x in range(width):
        store(out, 2 * x, link(u.below, x, TIME) * load(p.below, 2 * x))
        store(out, 2 * x + 1, conj(link(u.here, x, TIME)) * load(p.above, 2 * x + 1))


@inline
def _projections(p: Slices, s: Site) -> tuple[Vector, Vector, Vector, Vector]:
    """What the hops from the left, the right, below and above carry."""
    left, right = spin_sum(p.here, s.left), spin_difference(p.here, s.right)
    below, above = load(p.below, 2 * s.x), load(p.above, 2 * s.x + 1)
    return s.from_left(left), s.from_right(right), below, above
