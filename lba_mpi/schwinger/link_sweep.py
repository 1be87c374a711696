"""Heatbath and reflection sweeps over the links. They are collective.

A link sees the weight exp Re(F U), where F is β times its staples plus the pull of the bosons.
Temporal links are updated at even x, then at odd x; spatial links at even t, then at odd t. Links
of one colour do not see each other, so a sweep is reversed by reversing the order of its colours.
"""

import numpy as np

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.distributions import von_mises
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import NO_NUMBERS, Stream, later_draw
from lba_mpi.parallel.simd import (
    BATCH,
    LANES,
    Vector,
    abs2,
    conj,
    join,
    load_real,
    permute,
    select,
    sqrt,
    store,
)
from lba_mpi.parallel.structs import Struct
from lba_mpi.schwinger.couplings import pull
from lba_mpi.schwinger.gauge import Gauge, link, staples
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.sites import site
from lba_mpi.schwinger.tiling import FIRST_COPY


@inline
def _reflected(u: Vector, force: Vector) -> Vector:
    """The other link with the same Re(F U)."""
    mirrored = conj(u * force * force)
    size = sqrt(abs2(mirrored))
    return select(size > 1e-150, mirrored * (1.0 / size), u)


class LinkSweep(Struct):
    gauge: Gauge
    beta: float
    couplings: Field  # as in `couplings`; without bosons, of no slices
    stretches: int
    no_numbers: Stream
    parts: Field  # scratch: the real and the imaginary parts of one colour's forces in a slice

    def __init__(self, gauge: Gauge, couplings: Field | None = None) -> None:
        self.gauge, self.beta, self.stretches = gauge, gauge.beta, gauge.lattice.tiling.stretches
        self.couplings = np.zeros((0, 0)) if couplings is None else couplings
        self.no_numbers, room = NO_NUMBERS, gauge.lattice.L + LANES
        self.parts = np.zeros((2, room + -room % BATCH))

    @kernel
    def sweep(self, heatbath: Stream | None, backwards: bool) -> None:
        """A heatbath, which takes four draws from the stream, or without one a reflection."""
        if heatbath is None:
            self.run(self.no_numbers, False, backwards)
        else:
            self.run(heatbath, True, backwards)

    @kernel
    def run(self, stream: Stream, is_heatbath: bool, backwards: bool) -> None:
        gauge = self.gauge
        for number in range(4):
            colour = 3 - number if backwards else number
            draws = later_draw(stream, colour)
            if colour < 2:
                for t in range(1, len(gauge.links) - 1):
                    self.update(t, TIME, colour, 2, draws, is_heatbath)
            else:
                for t in range(1 + (gauge.first + colour) % 2, len(gauge.links) - 1, 2):
                    self.update(t, SPACE, 0, 1, draws, is_heatbath)
            if colour >= 2 or number % 2:  # a temporal link sees none in another slice
                gauge.halo.fill(gauge.links)

    @inline
    def update(
        self, t: int, mu: int, start: int, step: int, stream: Stream, is_heatbath: bool
    ) -> None:
        """The links in direction μ at every `step`-th vector of sites in a slice."""
        u, width, orders = self.gauge.links, self.gauge.width, self.gauge.orders
        below, here, above, beta, count = u[t - 1], u[t], u[t + 1], self.beta, 0
        for x in range(start, width, step):
            s = site(x, width, orders)
            force = beta * staples(below, here, above, s, mu)
            if len(self.couplings):
                force += pull(self.couplings[t], self.couplings[t + 1], below, here, above, s, mu)
            if is_heatbath:  # the next vector overwrites this one's copies, if it has any
                store(self.parts[0, count:], 0, force.real)
                store(self.parts[1, count:], 0, force.imag)
                count += self.stretches
            else:
                store(here, 2 * x + mu, _reflected(link(here, x, mu), force))
        if is_heatbath:
            von_mises(stream, self.gauge.first + t - 1, self.parts, count)
            for x in range(start, width, step):
                at = x // step * self.stretches
                drawn = join(load_real(self.parts[0, at:], 0), load_real(self.parts[1, at:], 0))
                store(here, 2 * x + mu, permute(drawn, orders, FIRST_COPY))
