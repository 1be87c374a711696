"""The local updates of boson fields with the action S = Σ_k |(D_k − H) φ_k|². They are collective.

H is as in `wilson`, and D is a spin matrix that a subclass gives. A hop reaches only one projection
of (D − H)φ at its far end, and the hop from the opposite side does not enter that. So the updates
need (D − H)φ only less its spatial hops, or less its temporal ones. These *ends* are computed as
they are needed.
"""

from typing import Any

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.distributions import GAUSSIAN_BLOCK, fill_gaussians
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream, later_draw
from lba_mpi.parallel.simd import (
    Vector,
    aligned_zeros,
    conj,
    load,
    store,
)
from lba_mpi.schwinger.bilinears import couple
from lba_mpi.schwinger.boson_fields import BosonFields, Slices, slices_at, spinor
from lba_mpi.schwinger.couplings import COUPLINGS
from lba_mpi.schwinger.gauge import Gauge, link
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.link_sweep import LinkSweep
from lba_mpi.schwinger.quarks import Quarks
from lba_mpi.schwinger.sites import Site, first_site, inner_site, last_site, site
from lba_mpi.schwinger.tiling import EVEN, ODD
from lba_mpi.schwinger.wilson import Spinor, spin_difference, spin_sum

HOPPED = 2


@inline
def _spatial_hops(phi: Field, u: Field, s: Site) -> Spinor:
    """From the left, for both components alike, and from the right, with opposite signs."""
    left = s.from_left(link(u, s.left, SPACE) * spin_sum(phi, s.left))
    return left, conj(link(u, s.x, SPACE)) * s.from_right(spin_difference(phi, s.right))


class LocalBosons(BosonFields):
    """The inline methods that are left to a subclass get the `constants` of one group on the parity
    of one site. They may take a factor out of D − H, and give its square as the `scale` of S."""

    quarks: Quarks
    scale: float
    links: LinkSweep
    hops: Field  # this and the rest are scratch
    temporal: Field  # the hops into one slice of one group from below and above
    spatial: Field  # [group, …]: the spatial hops into the lower component of the slice below
    noise: Field  # for all groups in a slice
    whole: Field  # one field, laid out as the links
    sources: Field  # three of the quarks' spinors

    def __init__(self, gauge: Gauge, quarks: Quarks, n: int, constants: int, scale: float) -> None:
        super().__init__(gauge, n, constants)
        self.quarks, self.scale, (rows, groups, row) = quarks, scale, self.phi.shape
        # Elser's count: 3.5 operations for each field and 4 for the links, in each pair of sweeps.
        self.q_ops = 3.5 * n + 4
        self.links = LinkSweep(gauge, aligned_zeros((rows, row // 2 * COUPLINGS)))
        self.hops, self.temporal = gauge.space.zeros(), aligned_zeros((row,))
        self.spatial = aligned_zeros((groups, row // 2))
        self.noise = aligned_zeros((groups * row + -groups * row % GAUSSIAN_BLOCK,))
        self.whole = gauge.space.zeros()
        self.sources = aligned_zeros((3, *quarks.space.zeros().shape))

    @kernel
    def draw_source(self, stream: Stream, k: int) -> None:
        """For an even-odd global heatbath: `sources` get Gaussian χ_e and χ_o, and then Hχ_e."""
        quarks, sources = self.quarks, self.sources
        for parity in range(2):
            quarks.draw_spinor(sources[parity], later_draw(stream, 2 * k + parity))
        quarks.q.hop(sources[HOPPED], sources[EVEN], ODD)

    @kernel
    def set_halves(self, k: int, odd: Field, a: complex, b: float) -> None:
        """Field k gets φ_o = `odd`, and φ_e = a (Hφ_o + bχ_e)."""
        quarks: Any = self.quarks
        even, hopped = self.sources[EVEN], self.sources[HOPPED]
        quarks.q.hop(hopped, odd, EVEN)
        quarks.space.combine(even, 1.0, hopped, b, even)
        quarks.space.combine(even, a, even, 0.0, even)
        quarks.interleave(self.whole, even, odd)
        self.set_field(k, self.whole)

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
        couple(self)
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
                        slices_at(phi, t, k),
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


@inline
def _hop_in_time(out: Field, p: Slices, u: Slices, width: int) -> None:
    for x in range(width):
        store(out, 2 * x, link(u.below, x, TIME) * load(p.below, 2 * x))
        store(out, 2 * x + 1, conj(link(u.here, x, TIME)) * load(p.above, 2 * x + 1))
