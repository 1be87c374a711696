"""What each name under `measure` computes: a function of the model, its options and random streams.

Every measurement is collective, and returns its series by name, the same on all ranks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lba_mpi import job as keys
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.lanczos import spectrum_ends
from lba_mpi.numerics.mixed import MixedConjugateGradient
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.numerics.space import Dirac, Field, square
from lba_mpi.parallel.random import Stream
from lba_mpi.production.qcd import Qcd
from lba_mpi.production.schwinger import Schwinger
from lba_mpi.qcd.single import rounding_errors
from lba_mpi.schwinger import contractions
from lba_mpi.schwinger.polyakov import polyakov_loops
from lba_mpi.schwinger.propagator import NOISES, Propagator, slice_source

Model = Schwinger | Qcd

Streams = Callable[[int], Stream]
"""The stream of each draw."""

Series = dict[str, ArrayLike]
Measure = Callable[[Any, Any, Streams], Series]

CHEAP = ("plaquette", "charge", "polyakov")
"""These need no quarks, and are measured during thermalisation too."""


def _real_and_imaginary(values: NDArray[np.complex128]) -> NDArray[np.float64]:
    return np.stack([values.real, values.imag], axis=-1)


def _sea(model: Any, streams: Streams) -> tuple[Dirac, Field]:
    """The algorithm's operator, and a random vector for it."""
    quarks = model.sea if isinstance(model, Schwinger) else model.quarks
    return quarks.operator(model.gauge), quarks.gaussian_spinor(streams(0))


def _propagator(model: Schwinger, options: keys.Solved) -> Propagator:
    solver = MixedConjugateGradient(model.even_odd, options.tolerance, options.max_iterations)
    return Propagator(model.even_odd, model.gauge, solver)


def _loops(
    model: Schwinger, options: keys.Densities | keys.Mesons, streams: Streams
) -> NDArray[np.complex128]:
    propagator = _propagator(model, options)
    noises = (NOISES[options.noise](model.lattice, streams(1 + j)) for j in range(options.vectors))
    return np.array([contractions.loops(propagator, noise) for noise in noises])


def _connected(model: Schwinger, options: keys.Pion, streams: Streams) -> NDArray[np.float64]:
    noise = options.noise if options.source == "slice" else None
    time, source = slice_source(model.lattice, streams(0), noise)
    return contractions.connected(_propagator(model, options), time, source)


def plaquette(model: Model, options: keys.Measurement, streams: Streams) -> Series:
    return {"plaquette": model.gauge.plaquette()}


def charge(model: Schwinger, options: keys.Measurement, streams: Streams) -> Series:
    return {"charge": model.gauge.charge()}


def polyakov(model: Schwinger, options: keys.Measurement, streams: Streams) -> Series:
    return {"polyakov": _real_and_imaginary(polyakov_loops(model.gauge))}


def condensate(model: Schwinger, options: keys.Densities, streams: Streams) -> Series:
    every = contractions.densities(model.lattice, _loops(model, options, streams))
    return {"condensate": every[contractions.SCALAR].real}


def densities(model: Schwinger, options: keys.Densities, streams: Streams) -> Series:
    every = contractions.densities(model.lattice, _loops(model, options, streams))
    return {"densities": _real_and_imaginary(every)}


def pion(model: Schwinger, options: keys.Pion, streams: Streams) -> Series:
    return {"pion": _connected(model, options, streams)[contractions.PSEUDOSCALAR]}


def mesons(model: Schwinger, options: keys.Mesons, streams: Streams) -> Series:
    loops = _loops(model, options, streams)
    return {
        "mesons.connected": _connected(model, options, streams),
        "mesons.disconnected": contractions.disconnected(model.lattice, loops),
    }


def spectrum(model: Model, options: keys.Spectrum, streams: Streams) -> Series:
    q, start = _sea(model, streams)
    return {"spectrum": spectrum_ends(square(q), start, options.tolerance)}


def iterations(model: Model, options: keys.Solved, streams: Streams) -> Series:
    q, source = _sea(model, streams)
    solver = ConjugateGradient(q.space, options.tolerance, options.max_iterations)
    return {"solver_iterations": solver.solve(square(q), source).iterations}


def root_orderings(model: Qcd, options: keys.RootOrderings, streams: Streams) -> Series:
    q, noise = model.quarks.operator(model.gauge), model.quarks.gaussian_spinor(streams(0))
    polynomials = (Polynomial(choice.n, choice.epsilon) for choice in options.polynomials)
    errors = [rounding_errors(model.quarks, q, noise, p, options.orderings) for p in polynomials]
    return {"root_orderings": np.array(errors)}


MEASUREMENTS: dict[str, Measure] = {
    "plaquette": plaquette,
    "charge": charge,
    "polyakov": polyakov,
    "condensate": condensate,
    "densities": densities,
    "pion": pion,
    "mesons": mesons,
    "spectrum": spectrum,
    "iterations": iterations,
    "root-orderings": root_orderings,
}
