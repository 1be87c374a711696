"""The quark propagator G = M⁻¹ on point sources and on noise. Every call is collective.

A source is one complex number per site, [t, x]. It carries no spin: G is applied to it once for
each spin component, which gives a 2 × 2 matrix at every site.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.space import square
from lba_mpi.parallel.distributions import gaussians, uniforms
from lba_mpi.parallel.random import COMMON, Stream, words
from lba_mpi.schwinger.lattice import Lattice
from lba_mpi.schwinger.quarks import GAMMA5
from lba_mpi.schwinger.wilson import Wilson

Source = NDArray[np.complex128]


def _roots_of_one(*values: complex) -> Callable[[Lattice, Stream], Source]:
    def draw(lattice: Lattice, stream: Stream) -> Source:
        drawn = np.array([words(stream, t, lattice.L) for t in lattice.times])
        return np.array(values, complex)[drawn % len(values)]

    return draw


NOISES: dict[str, Callable[[Lattice, Stream], Source]] = {
    "gaussian": lambda lattice, stream: gaussians(stream, lattice.times, lattice.L),
    "z2": _roots_of_one(1, -1),
    "z4": _roots_of_one(1, 1j, -1, -1j),
}
"""Sources with ⟨η(x) η*(y)⟩ = δ(x, y)."""


def slice_source(lattice: Lattice, stream: Stream, noise: str | None) -> tuple[int, Source]:
    """A random time, and a source of mean square norm 1 there: noise, or else one random site."""
    t, x = (uniforms(stream, COMMON, 2) * (lattice.T, lattice.L)).astype(int)
    row = NOISES[noise](lattice, stream) / lattice.L**0.5 if noise else np.arange(lattice.L) == x
    return int(t), np.where(np.array(lattice.times)[:, None] == t, row, 0j)


class Propagator:
    def __init__(self, lattice: Lattice, q: Wilson, solver: ConjugateGradient) -> None:
        self.lattice, self.q, self.solver = lattice, q, solver

    def __call__(self, source: Source) -> NDArray[np.complex128]:
        """Σ_y G(x, y) source(y), as [t, x, sink spin, source spin], from G = c₀ Q (Q²)⁻¹ γ⁵."""
        lattice, q = self.lattice, self.q
        columns, solution = [], q.space.zeros()
        for spin in range(2):
            self.solver.solve(square(q), lattice.spinor(source[..., None] * GAMMA5[:, spin]))
            q.apply(solution, self.solver.x)
            columns.append(lattice.values(solution[1:-1]))
        return q.c0 * np.stack(columns, axis=-1)
