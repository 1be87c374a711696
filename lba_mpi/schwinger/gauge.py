"""Compact U(1) links and the plaquette action. Every method is collective.

S = β Σ (1 − Re P),    P(x) = U₁(x) U₀(x + 1̂) U₁*(x + 0̂) U₀*(x)
"""

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.elementary import nearest_whole
from lba_mpi.parallel.halo import Halo
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import Vector, conj, load, select, zero
from lba_mpi.parallel.structs import Struct
from lba_mpi.schwinger.lattice import SPACE, TIME, Lattice
from lba_mpi.schwinger.sites import Site, site
from lba_mpi.schwinger.tiling import Orders, Pairs


@inline
def link(u: Field, x: int, mu: int) -> Vector:
    """Of one slice."""
    return load(u, 2 * x + mu)


@inline
def staples(below: Field, here: Field, above: Field, s: Site, mu: int) -> Vector:
    """F, with Re(F U_μ(x)) the sum of the two plaquettes at this link."""
    x, ahead = s.x, s.from_right(link(here, s.right, TIME))
    if mu == SPACE:
        forward = ahead * conj(link(above, x, SPACE) * link(here, x, TIME))
        corner = link(below, x, SPACE) * s.from_right(link(below, s.right, TIME))
        return forward + link(below, x, TIME) * conj(corner)
    forward = link(above, x, SPACE) * conj(link(here, x, SPACE) * ahead)
    corner = link(above, s.left, SPACE) * link(here, s.left, TIME)
    return forward + s.from_left(link(here, s.left, SPACE) * conj(corner))


@inline
def _rough_turns(z: Vector) -> Vector:
    """arg z / 2π to within 0.06, on the same side of the cut."""
    size = 0.25 - 0.25 * z.real
    return select(-z.imag > 0.0, -size, size)


class Gauge(Struct):
    """Starts cold. Whoever changes `links` fills their ghosts."""

    beta: float
    volume: int
    links: Field  # in `lattice.tiling`
    space: Space
    halo: Halo
    first: int  # the time of this rank's first slice
    width: int  # the vectors of sites in a slice
    orders: Orders

    def __init__(self, lattice: Lattice, beta: float) -> None:
        self.lattice, self.beta, self.first, tiling = lattice, beta, lattice.first, lattice.tiling
        self.links, self.space, self.halo = (
            tiling.pack(lattice.pairs() + 1),
            tiling.space,
            tiling.halo,
        )
        self.volume, self.width, self.orders = lattice.volume, tiling.width, tiling.orders

    @property
    def own(self) -> Pairs:
        """A copy of the links of this rank's slices, [t, x, μ]."""
        return self.lattice.tiling.unpack(self.links[1:-1])

    def assign(self, own: Pairs) -> None:
        self.lattice.tiling.pack(own, self.links)
        self.halo.fill(self.links)

    @kernel
    def plaquette(self) -> float:
        return self.total(False) / self.volume

    def charge(self) -> int:
        return round(self.total(True))

    @kernel
    def action(self) -> float:
        return self.beta * (self.volume - self.total(False))

    @kernel
    def total(self, of_charge: bool) -> float:
        """Σ Re P, or Σ arg P / 2π.

        The links' angles cancel in that sum, so it also counts the whole turns by which arg P
        differs from theirs. For that, rough angles do.
        """
        width, orders = self.width, self.orders
        for t in range(1, len(self.links) - 1):
            here, above, terms = self.links[t], self.links[t + 1], zero(self.links).real
            for x in range(width):
                s = site(x, width, orders)
                a, b = link(here, x, SPACE), s.from_right(link(here, s.right, TIME))
                c, d = link(above, x, SPACE), link(here, x, TIME)
                p = a * b * conj(c * d)
                if of_charge:
                    around = _rough_turns(a) + _rough_turns(b) - _rough_turns(c) - _rough_turns(d)
                    terms += nearest_whole(_rough_turns(p) - around)
                else:
                    terms += p.real
            self.space.enter(t - 1, terms)
        return self.space.total()
