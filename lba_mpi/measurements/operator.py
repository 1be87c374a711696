"""How hard the algorithm's operator Q is to invert."""

from lba_mpi.job import Solved, Spectrum
from lba_mpi.measurements import Series
from lba_mpi.model import Model, Streams
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.lanczos import spectrum_ends
from lba_mpi.numerics.space import square


def spectrum(model: Model, options: Spectrum, streams: Streams) -> Series:
    q, start = model.quarks.operator(model.gauge), model.quarks.gaussian_spinor(streams(0))
    return {"spectrum": spectrum_ends(square(q), start, options.tolerance)}


def iterations(model: Model, options: Solved, streams: Streams) -> Series:
    q, source = model.quarks.operator(model.gauge), model.quarks.gaussian_spinor(streams(0))
    solver = ConjugateGradient(q.space, options.tolerance, options.max_iterations)
    return {"solver_iterations": solver.solve(square(q), source).iterations}
