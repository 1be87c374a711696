"""Gauge fields made from their plaquettes, without regard to the field before. All collective."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import SimulationError
from lba_mpi.parallel.distributions import common_uniform, von_mises
from lba_mpi.parallel.jit import inline, kernel, seldom
from lba_mpi.parallel.mpi import Mpi
from lba_mpi.parallel.random import Generator, Stream, later_draw, purpose_word
from lba_mpi.parallel.simd import BATCH
from lba_mpi.parallel.structs import Struct
from lba_mpi.parallel.sums import add_over_ranks
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.tiling import Tiling

Phases = NDArray[np.complex128]

PLAQUETTES, POLYAKOV_LOOPS = purpose_word("plaquettes"), purpose_word("polyakov loops")

MOST_ATTEMPTS = 100_000
"""An attempt at the global heatbath succeeds with a probability of about (2πβ)^(−½)."""


@kernel
def _draw_phases(
    stream: Stream, first: int, strength: float, out: Phases, parts: NDArray[np.float64]
) -> None:
    """With density ∝ exp(strength cos φ), one row for each slice."""
    for t in range(len(out)):
        for x in range(parts.shape[1]):
            parts[0, x], parts[1, x] = strength, 0.0
        von_mises(stream, first + t, parts, out.shape[1])
        for x in range(out.shape[1]):
            out[t, x] = complex(parts[0, x], parts[1, x])


def _parts_for(count: int) -> NDArray[np.float64]:
    return np.empty((2, count + -count % BATCH))


@inline
def _unit(z: complex) -> complex:
    """For a product of phases, whose modulus has only been rounded."""
    return z * (1.5 - 0.5 * (z.real**2 + z.imag**2))


@inline
def _product(phases: Phases) -> complex:
    product = 1 + 0j
    for each in phases:
        product *= each
    return _unit(product)


def hot(gauge: Gauge, stream: Stream) -> None:
    """Uniformly random links."""
    lattice = gauge.lattice
    links = np.empty((lattice.slices, 2 * lattice.L), complex)
    _draw_phases(stream, lattice.first, 0.0, links, _parts_for(2 * lattice.L))
    gauge.assign(links.reshape(-1, lattice.L, 2))


def homogeneous(gauge: Gauge, charge: int, stream: Stream) -> None:
    """All plaquettes alike, with this charge."""
    flux = Flux(gauge)
    flux.plaquettes[...] = cmath.exp(2j * math.pi * charge / gauge.volume)
    flux.lay_down(stream)


class Flux(Struct):
    gauge: Gauge
    tiling: Tiling
    mpi: Mpi
    plaquettes: Phases  # of this rank's slices
    fluxes: Phases  # the product of each slice's, on all ranks
    links: Phases  # this and the next are scratch
    parts: NDArray[np.float64]

    def __init__(self, gauge: Gauge) -> None:
        lattice = gauge.lattice
        self.gauge, self.tiling, self.mpi = gauge, lattice.tiling, lattice.grid.mpi
        self.plaquettes = np.empty((lattice.slices, lattice.L), complex)
        self.fluxes, self.links = np.empty(lattice.T, complex), lattice.pairs()[1:-1]
        self.parts = _parts_for(lattice.L)

    @kernel
    def global_heatbath(self, generator: Generator, update: int) -> int:
        """An independent field of the pure gauge theory. Returns how many attempts it took.

        All plaquettes but the last are drawn freely. The last closes the product to 1, and its
        weight decides whether the field is kept: rejection sampling, and so exact.
        """
        gauge, plaquettes = self.gauge, self.plaquettes
        owns_last = gauge.first + len(plaquettes) == len(self.fluxes)
        for attempt in range(MOST_ATTEMPTS):
            stream = generator.stream_for(PLAQUETTES, update, attempt)
            _draw_phases(stream, gauge.first, gauge.beta, plaquettes, self.parts)
            if owns_last:
                plaquettes[-1, -1] = 1
            self.find_fluxes()
            last = _product(self.fluxes).conjugate()
            if common_uniform(stream) < math.exp(gauge.beta * (last.real - 1)):
                if owns_last:
                    plaquettes[-1, -1] = last
                self.lay_down(generator.stream_for(POLYAKOV_LOOPS, update, 0))
                return attempt + 1
        self.give_up()
        return MOST_ATTEMPTS

    @kernel
    def find_fluxes(self) -> None:
        self.fluxes[:] = 0
        for t in range(len(self.plaquettes)):
            self.fluxes[self.gauge.first + t] = _product(self.plaquettes[t])
        add_over_ranks(self.mpi[0], self.fluxes)

    @kernel
    def lay_down(self, stream: Stream) -> None:
        """Links with the `plaquettes`, whose product is 1, and uniformly random Polyakov loops.

        The temporal links build up a slice's flux along x; the last spatial link takes it back.
        """
        gauge, links = self.gauge, self.links
        self.find_fluxes()
        temporal = cmath.rect(1.0, 2 * math.pi * common_uniform(stream))
        seam = cmath.rect(1.0, 2 * math.pi * common_uniform(later_draw(stream, 1)))
        for t in range(-gauge.first, len(links)):
            if t >= 0:
                along = temporal if gauge.first + t == 0 else 1 + 0j
                for x, plaquette in enumerate(self.plaquettes[t]):
                    links[t, x, TIME], links[t, x, SPACE] = along, 1
                    along = _unit(along * plaquette)
                links[t, -1, SPACE] = seam
            seam = _unit(seam * self.fluxes[gauge.first + t].conjugate())
        self.tiling.take(gauge.links[1:-1], links.view(np.float64))
        gauge.halo.fill(gauge.links)

    @seldom
    def give_up(self) -> None:
        raise SimulationError(f"the global heatbath found no field in {MOST_ATTEMPTS} attempts")
