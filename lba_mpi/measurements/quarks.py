"""Observables made of quark propagators."""

import numpy as np
from numpy.typing import NDArray

from lba_mpi.job import Densities, Mesons, Pion
from lba_mpi.measurements import Series, contractions, real_and_imaginary
from lba_mpi.measurements.propagator import Propagator
from lba_mpi.model import Complex, Streams, WithMatrix


def condensate(model: WithMatrix, options: Densities, streams: Streams) -> Series:
    return {"condensate": _densities(model, options, streams)[contractions.SCALAR].real}


def densities(model: WithMatrix, options: Densities, streams: Streams) -> Series:
    return {"densities": real_and_imaginary(_densities(model, options, streams))}


def pion(model: WithMatrix, options: Pion, streams: Streams) -> Series:
    connected = _connected(Propagator(model, options), options, streams)
    return {"pion": connected[contractions.PSEUDOSCALAR]}


def mesons(model: WithMatrix, options: Mesons, streams: Streams) -> Series:
    propagator = Propagator(model, options)
    loops = _loops(propagator, options, streams)
    return {
        "mesons.connected": _connected(propagator, options, streams),
        "mesons.disconnected": contractions.disconnected(propagator, loops),
    }


def pcac(model: WithMatrix, options: Pion, streams: Streams) -> Series:
    """With a pion correlator of its own: from the same sources, most noise cancels in the ratio."""
    propagator = Propagator(model, options)
    axial, pion = contractions.axial_and_pion(propagator, *_sources(propagator, options, streams))
    return {"axial": axial, "pcac.pion": pion}


def _loops(propagator: Propagator, options: Densities | Mesons, streams: Streams) -> Complex:
    noises = (propagator.noise(options.noise, streams(1 + j)) for j in range(options.vectors))
    return np.array([contractions.loops(propagator, noise) for noise in noises])


def _densities(model: WithMatrix, options: Densities, streams: Streams) -> Complex:
    propagator = Propagator(model, options)
    return contractions.densities(propagator, _loops(propagator, options, streams))


def _connected(propagator: Propagator, options: Pion, streams: Streams) -> NDArray[np.float64]:
    return contractions.connected(propagator, *_sources(propagator, options, streams))


def _sources(propagator: Propagator, options: Pion, streams: Streams) -> tuple[int, list[Complex]]:
    if options.source == "origin":
        return 0, propagator.point_sources(0)
    noise = options.noise if options.source == "slice" else None
    return propagator.slice_sources(streams(0), noise)
