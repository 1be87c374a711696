"""The quark propagator G = M⁻¹ on point sources and on noise. Every call is collective.

A source is one complex number for each site and colour, as [line, site and colour within it]. It
carries no spin: G is applied to it once for each spin component, which gives a spin matrix.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lba_mpi.job import Solved
from lba_mpi.model import Complex, WithMatrix
from lba_mpi.parallel.distributions import common_uniforms, gaussians
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Stream, next_words
from lba_mpi.parallel.simd import store
from lba_mpi.parallel.sums import share_lines

ROOTS_OF_ONE = {"z2": np.array([1, -1], complex), "z4": np.array([1, 1j, -1, -1j])}


@kernel
def _add_products(a: Complex, b: Complex, out: Complex) -> None:
    for line in range(len(a)):
        for x in range(a.shape[1]):
            for i in range(a.shape[2]):
                for j in range(b.shape[2]):
                    out[line, i, j] += a[line, x, i] * b[line, x, j].conjugate()


@kernel
def _draw_roots(stream: Stream, lines: NDArray[np.int64], roots: Complex, out: Complex) -> None:
    words = stream.buffer
    for row in range(len(lines)):
        for x in range(out.shape[1]):
            if x % len(words) == 0:
                first, second = next_words(stream, lines[row], x // len(words))
                store(words, 0, first)
                store(words, 1, second)
            out[row, x] = roots[np.int64(words[x % len(words)]) & (len(roots) - 1)]


class Propagator:
    def __init__(self, model: WithMatrix, options: Solved) -> None:
        self.gammas, self.grid, job = model.gammas, model.grid, model.job
        self.matrix = model.matrix(options.tolerance, options.max_iterations)
        self.lines, self.T, self.sites = (
            self.grid.own_lines.ravel(),
            job.lattice.T,
            job.lattice.sites,
        )
        self.spins, *colours = job.declaration.spinor
        self.colours, lines = math.prod(colours), math.prod(self.grid.extents)
        self.width, self.lines_per_slice = self.sites // lines * self.colours, lines // self.T
        self.first_slice = int(job.boundary == "sf")  # with quarks

    def __call__(self, source: Complex, spins: Complex | None = None) -> Complex:
        """Σ_y G(x, y) source(y), as [line, site and colour, sink spin, source spin].

        The source's `spins` are by default the unit vectors.
        """
        source = source.reshape(-1, self.width)
        g = self.matrix.solve_spins(source, self.gammas[0] if spins is None else spins)
        return g.reshape(*source.shape, self.spins, -1)

    def noise(self, kind: str, stream: Stream) -> Complex:
        """A source with ⟨η(x) η*(y)⟩ = δ(x, y) on the slices that have quarks."""
        if kind == "gaussian":
            noise = gaussians(stream, self.lines.tolist(), self.width).copy()
        else:
            noise = np.empty((len(self.lines), self.width), complex)
            _draw_roots(stream, self.lines, ROOTS_OF_ONE[kind], noise)
        if self.first_slice:
            noise[self.lines < self.first_slice * self.lines_per_slice] = 0
        return noise

    def slice_sources(self, stream: Stream, noise: str | None) -> tuple[int, list[Complex]]:
        """A random time, and sources there that stand for one site: noise, or a random site."""
        volume, (when, where) = self.sites // self.T, common_uniforms(stream, 2)
        time = int(when * self.T)
        if noise is None:
            return time, self.point_sources(time * volume + int(where * volume))
        on_slice = self.lines[:, None] // self.lines_per_slice == time
        return time, [np.where(on_slice, self.noise(noise, stream) / volume**0.5, 0j)]

    def point_sources(self, site: int) -> list[Complex]:
        """One for each colour. Sites are counted with the last coordinate fastest."""
        line, first = divmod(site * self.colours, self.width)
        sources = np.zeros((self.colours, len(self.lines), self.width), complex)
        for colour, source in enumerate(sources):
            source[:, first + colour] = self.lines == line
        return list(sources)

    def slice_products(self, a: Complex, b: Complex) -> Complex:
        """Σ a[line, x, …] b*[line, x, …] over each time slice, with the indices of both."""
        first, second = a.reshape(*a.shape[:2], -1), b.reshape(*b.shape[:2], -1)
        out = np.zeros((len(a), first.shape[2], second.shape[2]), complex)
        _add_products(first, second, out)
        shared = share_lines(self.grid, out.reshape(*self.grid.local, -1))
        slices = shared.sum(axis=1) if self.lines_per_slice > 1 else shared
        return slices.reshape(self.T, *a.shape[2:], *b.shape[2:])
