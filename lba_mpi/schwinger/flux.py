"""Gauge fields made from their plaquettes, without regard to the field before. All collective."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import SimulationError
from lba_mpi.parallel.distributions import common_uniform, common_uniforms, von_mises
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Generator, Stream
from lba_mpi.parallel.simd import BATCH
from lba_mpi.parallel.sums import share_lines
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import SPACE, TIME, Lattice

Phases = NDArray[np.complex128]

MOST_ATTEMPTS = 100_000
"""An attempt at the global heatbath succeeds with a probability of about (2πβ)^(−½)."""


@kernel
def _draw_phases(
    stream: Stream, first: int, strength: float, out: Phases, parts: NDArray[np.float64]
) -> None:
    for t in range(len(out)):
        for x in range(parts.shape[1]):
            parts[0, x], parts[1, x] = strength, 0.0
        von_mises(stream, first + t, parts, out.shape[1])
        for x in range(out.shape[1]):
            out[t, x] = complex(parts[0, x], parts[1, x])


def _phases(lattice: Lattice, stream: Stream, strength: float, count: int) -> Phases:
    """`count` phases per slice with density ∝ exp(strength cos φ)."""
    out = np.empty((lattice.slices, count), complex)
    _draw_phases(stream, lattice.first, strength, out, np.empty((2, count + -count % BATCH)))
    return out


@kernel
def _accumulate(start: complex, phases: Phases, out: Phases) -> None:
    """out[t, x] = start times the first x phases of row t."""
    for t in range(len(out)):
        product = start
        for x in range(out.shape[1]):
            out[t, x] = product = product / abs(product)
            if x < phases.shape[1]:
                product *= phases[t, x]


def _running_products(start: complex, phases: Phases) -> Phases:
    out = np.empty((len(phases), phases.shape[1] + 1), complex)
    _accumulate(start, phases, out)
    return out


def _fluxes(lattice: Lattice, plaquettes: Phases) -> Phases:
    """The product of the plaquettes of each slice, as one row over all ranks."""
    return share_lines(lattice.grid, _running_products(1 + 0j, plaquettes)[:, -1])[None]


def _lay_down(gauge: Gauge, plaquettes: Phases, stream: Stream) -> None:
    """Links with these plaquettes, whose product must be 1, and uniformly random Polyakov loops.

    The temporal links build up a slice's flux along x; the spatial link at x = L − 1 takes it back.
    """
    lattice = gauge.lattice
    temporal, spatial = (cmath.exp(2j * math.pi * u) for u in common_uniforms(stream, 2))
    links = np.ones((*plaquettes.shape, 2), complex)
    links[..., TIME] = _running_products(1 + 0j, plaquettes)[:, :-1]
    if lattice.first == 0:
        links[0, :, TIME] = _running_products(temporal, plaquettes[:1])[0, :-1]
    seam = _running_products(spatial, _fluxes(lattice, plaquettes).conj())
    links[:, -1, SPACE] = seam[0, lattice.times]
    gauge.assign(links)


def hot(gauge: Gauge, stream: Stream) -> None:
    """Uniformly random links."""
    lattice = gauge.lattice
    gauge.assign(_phases(lattice, stream, 0.0, 2 * lattice.L).reshape(-1, lattice.L, 2))


def homogeneous(gauge: Gauge, charge: int, stream: Stream) -> None:
    """All plaquettes alike, with this charge."""
    plaquette = cmath.exp(2j * math.pi * charge / gauge.lattice.volume)
    _lay_down(gauge, np.full((gauge.lattice.slices, gauge.lattice.L), plaquette), stream)


def global_heatbath(gauge: Gauge, generator: Generator, update: int) -> int:
    """An independent field of the pure gauge theory. Returns how many attempts it took.

    All plaquettes but the last are drawn freely. The last closes the product to 1, and its weight
    decides whether the field is kept: rejection sampling, and so exact.
    """
    lattice = gauge.lattice
    for attempt in range(MOST_ATTEMPTS):
        stream = generator.stream("plaquettes", update, attempt)
        plaquettes = _phases(lattice, stream, gauge.beta, lattice.L)
        owns_last = lattice.times[-1] == lattice.T - 1
        if owns_last:
            plaquettes[-1, -1] = 1
        last = _running_products(1 + 0j, _fluxes(lattice, plaquettes))[0, -1].conjugate()
        if common_uniform(stream) < math.exp(gauge.beta * (last.real - 1)):
            if owns_last:
                plaquettes[-1, -1] = last
            _lay_down(gauge, plaquettes, generator.stream("polyakov loops", update))
            return attempt + 1
    raise SimulationError(f"the global heatbath found no field in {MOST_ATTEMPTS} attempts")
