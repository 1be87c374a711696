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
        self.first_slice = int(model.job.boundary == "sf")  # with quarks

    def __call__(self, source: Complex, spins: Complex | None = None) -> Complex:
        """Σ_y G(x, y) source(y), as [line, site and colour, sink spin, source spin].

        The source's `spins` are by default the unit vectors.
        """
        source = source.reshape(-1, 1, self.colours)
        units = np.eye(self.spins) if spins is None else spins
        g = np.empty((len(source), self.colours, self.spins, len(units)), complex)
        for spin, unit in enumerate(units[:, :, None]):
            b = (source * unit).reshape(*self.lines.shape, *self.sites, *self.spinor)
            g[..., spin] = self.matrix.solve(b).reshape(-1, self.spins, self.colours).swapaxes(1, 2)
        return g.reshape(self.lines.size, self.width, self.spins, len(units))

    def noise(self, kind: str, stream: Stream) -> Complex:
        """A source with ⟨η(x) η*(y)⟩ = δ(x, y) on the slices that have quarks."""
        if kind == "gaussian":
            noise = gaussians(stream, self.lines.ravel().tolist(), self.width)
        else:
            runs = self.lines.reshape(-1, self.lines.shape[-1]).tolist()  # of adjacent lines
            drawn = [words_of_lines(stream, run[0], len(run), self.width) for run in runs]
            noise = ROOTS_OF_ONE[kind][np.concatenate(drawn) % len(ROOTS_OF_ONE[kind])]
        noise[self.lines.ravel() < self.first_slice * self.lines_per_slice] = 0
        return noise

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
