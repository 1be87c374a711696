"""Observables made of quark propagators."""

from typing import Any
from weakref import WeakKeyDictionary

from lba_mpi.job import Densities, Mesons, Pion
from lba_mpi.measurements import Series, contractions, real_and_imaginary
from lba_mpi.measurements.propagator import Propagator
from lba_mpi.model import Complex, Streams, WithBoundary, WithMatrix

_SOLVED: WeakKeyDictionary[Streams, dict[Any, Complex]] = WeakKeyDictionary()
"""Measurements that get the same streams on one field have the same sources, and share solves."""


def condensate(model: WithMatrix, options: Densities, streams: Streams) -> Series:
    return {"condensate": _densities(model, options, streams)[contractions.SCALAR].real}


def densities(model: WithMatrix, options: Densities, streams: Streams) -> Series:
    return {"densities": real_and_imaginary(_densities(model, options, streams))}


def pion(model: WithMatrix, options: Pion, streams: Streams) -> Series:
    pion = contractions.pion_and_axial(model.gammas, _products(model, options, streams))[0]
    return {"f_P": pion.real} if model.job.boundary == "sf" else {"pion": contractions.folded(pion)}


def rho(model: WithMatrix, options: Pion, streams: Streams) -> Series:
    connected = contractions.connected(model.gammas, _products(model, options, streams))
    return {"rho": connected[contractions.SPATIAL].mean(axis=0)}


def pcac(model: WithMatrix, options: Pion, streams: Streams) -> Series:
    """With a pion correlator of its own: from the same sources, most noise cancels in the ratio."""
    pion, axial = contractions.pion_and_axial(model.gammas, _products(model, options, streams))
    if model.job.boundary == "sf":
        return {"f_A": axial.real, "pcac.f_P": pion.real}
    return {"axial": contractions.folded(axial, -1), "pcac.pion": contractions.folded(pion)}


def mesons(model: WithMatrix, options: Mesons, streams: Streams) -> Series:
    propagator = Propagator(model, options)
    loops = _loops(propagator, options, streams)
    products = contractions.from_sources(propagator, *_sources(propagator, options, streams))
    return {
        "mesons.connected": contractions.connected(model.gammas, products),
        "mesons.disconnected": contractions.disconnected(propagator, loops),
    }


def _loops(propagator: Propagator, options: Densities | Mesons, streams: Streams) -> list[Complex]:
    draw, vectors = propagator.slices.noise, range(1, 1 + options.vectors)
    return [contractions.loops(propagator, draw(options.noise, streams(j))) for j in vectors]


def _densities(model: WithMatrix, options: Densities, streams: Streams) -> Complex:
    propagator = Propagator(model, options)
    return contractions.densities(propagator, _loops(propagator, options, streams))


def _products(model: WithMatrix, options: Pion, streams: Streams) -> Complex:
    known = _SOLVED.setdefault(streams, {})
    if (key := (options.source, options.noise, options.tolerance)) not in known:
        propagator, lattice = Propagator(model, options), model.job.lattice
        if model.job.boundary == "sf" and isinstance(model, WithBoundary):
            colours, spins = model.boundary_sources()
            products = contractions.from_sources(propagator, 0, list(colours), spins)
            known[key] = products / (2 * lattice.sites // lattice.T)
        else:
            sources = _sources(propagator, options, streams)
            known[key] = contractions.from_sources(propagator, *sources)
    return known[key]


def _sources(propagator: Propagator, options: Pion, streams: Streams) -> tuple[int, list[Complex]]:
    if options.source == "origin":
        return 0, propagator.slices.point_sources(0)
    noise = options.noise if options.source == "slice" else None
    return propagator.slices.random_sources(streams(0), noise)
