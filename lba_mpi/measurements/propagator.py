"""The quark propagator G = M⁻¹ on point sources and on noise. Every call is collective.

A source is one complex number for each site and colour, as [line, site and colour within it]. It
carries no spin: G is applied to it once for each spin component, which gives a spin matrix.
"""

import math

import numpy as np

from lba_mpi.job import Solved
from lba_mpi.model import Complex, WithMatrix
from lba_mpi.parallel.distributions import gaussians, uniforms
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import COMMON, Stream, words_of_lines
from lba_mpi.parallel.sums import share_lines

ROOTS_OF_ONE = {"z2": np.array([1, -1], complex), "z4": np.array([1, 1j, -1, -1j])}


@kernel
def _add_products(a: Complex, b: Complex, out: Complex) -> None:
    for line in range(len(a)):
        for x in range(a.shape[1]):
            for i in range(a.shape[2]):
                for j in range(b.shape[2]):
                    out[line, i, j] += a[line, x, i] * b[line, x, j].conjugate()


class Propagator:
    def __init__(self, model: WithMatrix, options: Solved) -> None:
        self.gammas, self.grid, self.lattice = model.gammas, model.grid, model.job.lattice
        self.matrix = model.matrix(options.tolerance, options.max_iterations)
        self.lines = self.grid.lines()[self.grid.interior]
        self.spinor = model.job.declaration.spinor
        self.spins, self.colours = self.spinor[0], math.prod(self.spinor[1:])
        self.sites = self.lattice.extents[self.lines.ndim :]  # of a line
        self.width = math.prod(self.sites) * self.colours
        self.lines_per_slice = math.prod(self.grid.extents[1:])

    def __call__(self, source: Complex) -> Complex:
        """Σ_y G(x, y) source(y), as [line, site and colour, sink spin, source spin]."""
        source = source.reshape(-1, 1, self.colours)
        g = np.empty((len(source), self.colours, self.spins, self.spins), complex)
        for spin, unit in enumerate(np.eye(self.spins)[:, :, None]):
            b = (source * unit).reshape(*self.lines.shape, *self.sites, *self.spinor)
            g[..., spin] = self.matrix.solve(b).reshape(-1, self.spins, self.colours).swapaxes(1, 2)
        return g.reshape(self.lines.size, self.width, self.spins, self.spins)

    def noise(self, kind: str, stream: Stream) -> Complex:
        """A source with ⟨η(x) η*(y)⟩ = δ(x, y)."""
        if kind == "gaussian":
            return gaussians(stream, self.lines.ravel().tolist(), self.width)
        runs = self.lines.reshape(-1, self.lines.shape[-1]).tolist()  # of adjacent lines
        drawn = [words_of_lines(stream, run[0], len(run), self.width) for run in runs]
        return ROOTS_OF_ONE[kind][np.concatenate(drawn) % len(ROOTS_OF_ONE[kind])]

    def slice_sources(self, stream: Stream, noise: str | None) -> tuple[int, list[Complex]]:
        """A random time, and sources there that stand for one site: noise, or a random site."""
        volume = self.lattice.sites // self.lattice.T
        time, site = (uniforms(stream, COMMON, 2) * (self.lattice.T, volume)).astype(int).tolist()
        if noise is None:
            return time, self.point_sources(time * volume + site)
        on_slice = self.lines.reshape(-1, 1) // self.lines_per_slice == time
        return time, [np.where(on_slice, self.noise(noise, stream) / volume**0.5, 0j)]

    def point_sources(self, site: int) -> list[Complex]:
        """One for each colour. Sites are counted with the last coordinate fastest."""
        places = self.lines.reshape(-1, 1) * self.width + np.arange(self.width)
        return [(places == site * self.colours + c).astype(complex) for c in range(self.colours)]

    def slice_products(self, a: Complex, b: Complex) -> Complex:
        """Σ a[line, x, …] b*[line, x, …] over each time slice, with the indices of both."""
        flat = [np.ascontiguousarray(v).reshape(self.lines.size, self.width, -1) for v in (a, b)]
        out = np.zeros((self.lines.size, flat[0].shape[2], flat[1].shape[2]), complex)
        _add_products(flat[0], flat[1], out)
        shared = share_lines(self.grid, out.reshape(*self.lines.shape, -1))
        slices = shared.reshape(self.lattice.T, self.lines_per_slice, *a.shape[2:], *b.shape[2:])
        return np.asarray(slices.sum(axis=1))
