"""The quark propagator G = M⁻¹ on the sources of `slices`. Every call is collective."""

from weakref import WeakKeyDictionary

from lba_mpi.job import Solved
from lba_mpi.measurements.slices import Slices
from lba_mpi.model import Complex, Model, WithMatrix

_SLICES: WeakKeyDictionary[Model, Slices] = WeakKeyDictionary()


class Propagator:
    def __init__(self, model: WithMatrix, options: Solved) -> None:
        if model not in _SLICES:
            _SLICES[model] = Slices(model)
        self.gammas, self.slices = model.gammas, _SLICES[model]
        self.matrix = model.matrix(options.tolerance, options.max_iterations)

    def __call__(self, source: Complex, spins: Complex | None = None) -> Complex:
        """Σ_y G(x, y) source(y), as [line, site and colour, sink spin and source spin].

        G is applied once for each of the source's `spins`, which are by default the unit vectors.
        """
        spins = self.gammas[0] if spins is None else spins
        return self.matrix.solve_spins(source.reshape(self.slices.shape), spins)
