"""The quark propagator G = M⁻¹ on point sources and on noise. Every call is collective.

A source is one complex number per site, [t, x]. It carries no spin: G is applied to it once for
each spin component, which gives a 2 × 2 matrix at every site.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.mixed import MixedConjugateGradient
from lba_mpi.numerics.space import square
from lba_mpi.parallel.distributions import gaussians, uniforms
from lba_mpi.parallel.random import COMMON, Stream, words_of_lines
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import Lattice
from lba_mpi.schwinger.quarks import EvenOddQuarks, times_gamma5
from lba_mpi.schwinger.tiling import ODD, Pairs

Source = NDArray[np.complex128]


def _roots_of_one(*values: complex) -> Callable[[Lattice, Stream], Source]:
    def draw(lattice: Lattice, stream: Stream) -> Source:
        drawn = words_of_lines(stream, lattice.first, lattice.slices, lattice.L)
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
    """With M = 1 − H, Mψ = b is solved on the odd sites, by ψ_o = ĉ₀ Q̂⁻¹ γ⁵ (b_o + H b_e).

    Then ψ_e = b_e + Hψ_o.
    """

    def __init__(self, quarks: EvenOddQuarks, gauge: Gauge, solver: MixedConjugateGradient) -> None:
        self.lattice, self.quarks, self.solver = quarks.lattice, quarks, solver
        self.q = quarks.operator(gauge)
        self.squares = square(self.q), square(quarks.in_single(self.q))

    def __call__(self, source: Source) -> NDArray[np.complex128]:
        """Σ_y G(x, y) source(y), as [t, x, sink spin, source spin]."""
        return np.stack([self._solve(source[..., None] * spin) for spin in np.eye(2)], axis=-1)

    def _solve(self, b: Pairs) -> Pairs:
        q, odd, work = self.q, self.quarks.tiling, self.q.space.zeros()
        b_even = odd.complement.pack(b)
        q.hop(work, b_even, ODD)
        self.solver.solve(*self.squares, odd.pack(times_gamma5(b + odd.unpack(work[1:-1]))))
        q.mix(work, q.c0, self.solver.x, 0.0, work, 0.0, work)
        return self.quarks.completed(q, work)[1:-1] + odd.complement.unpack(b_even[1:-1])
