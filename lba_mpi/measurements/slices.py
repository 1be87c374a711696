"""Sources on the lattice, and sums over its time slices, for any model.

A source is one complex number for each site and colour, as [line, site and colour within it]. It
carries no spin.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.model import Complex, Model
from lba_mpi.parallel.distributions import common_uniform, gaussians
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.mpi import Mpi
from lba_mpi.parallel.random import Stream, next_words
from lba_mpi.parallel.simd import store
from lba_mpi.parallel.structs import Struct
from lba_mpi.parallel.sums import add_over_ranks

ROOTS_OF_ONE = {"z2": np.array([1, -1], complex), "z4": np.array([1, 1j, -1, -1j])}


class Slices(Struct):
    lines: NDArray[np.int64]  # this rank's
    T: int
    lines_per_slice: int
    width: int  # of a line
    colours: int
    first: int  # the first slice with quarks
    mpi: Mpi

    def __init__(self, model: Model) -> None:
        job, grid = model.job, model.grid
        self.lines, self.mpi, self.first = (
            grid.own_lines.ravel(),
            grid.mpi,
            int(job.boundary == "sf"),
        )
        self.T, self.sites, lines = job.lattice.T, job.lattice.sites, math.prod(grid.extents)
        self.spins, self.colours = job.declaration.spinor[0], math.prod(job.declaration.spinor[1:])
        self.width, self.lines_per_slice = self.sites // lines * self.colours, lines // self.T
        self.rows = (self.T - self.first) * self.lines_per_slice * self.width * self.spins  # of M
        self.shape = len(self.lines), self.width

    def noise(self, kind: str, stream: Stream) -> Complex:
        """A source with ⟨η(x) η*(y)⟩ = δ(x, y) on the slices that have quarks."""
        if kind == "gaussian":
            noise = gaussians(stream, self.lines.tolist(), self.width).copy()
        else:
            self.draw_roots(noise := np.empty(self.shape, complex), ROOTS_OF_ONE[kind], stream)
        if self.first:
            noise[self.lines < self.first * self.lines_per_slice] = 0
        return noise

    def random_sources(self, stream: Stream, noise: str | None) -> tuple[int, list[Complex]]:
        """A random time, and sources there that stand for one site: noise, or a random site."""
        time, site = divmod(
            int(common_uniform(stream) * self.sites), volume := self.sites // self.T
        )
        if noise is None:
            return time, self.point_sources(time * volume + site)
        on_slice = self.lines[:, None] // self.lines_per_slice == time
        return time, [np.where(on_slice, self.noise(noise, stream) / volume**0.5, 0j)]

    def point_sources(self, site: int) -> list[Complex]:
        """One for each colour. Sites are counted with the last coordinate fastest."""
        sources = [np.zeros(self.shape, complex) for _ in range(self.colours)]
        for colour, source in enumerate(sources):
            self.set_one(source, site * self.colours + colour)
        return sources

    def products(self, a: Complex, b: Complex, time: int = 0) -> Complex:
        """Σ a[…, i] b*[…, j] over each slice from `time` on, as [Δt, i, j]. Collective."""
        sums = np.zeros((self.T * self.lines_per_slice, a.shape[2], b.shape[2]), complex)
        self.add_products(sums, a, b, time)
        return sums[: self.T]

    @kernel
    def draw_roots(self, out: Complex, roots: Complex, stream: Stream) -> None:
        words = stream.buffer
        for row in range(len(self.lines)):
            for start in range(0, self.width, len(words)):
                first, second = next_words(stream, self.lines[row], start // len(words))
                store(words, 0, first)
                store(words, 1, second)
                for x in range(start, min(start + len(words), self.width)):
                    out[row, x] = roots[np.int64(words[x - start]) & (len(roots) - 1)]

    @kernel
    def set_one(self, source: Complex, place: int) -> None:
        for row in range(len(self.lines)):
            if self.lines[row] == place // self.width:
                source[row, place % self.width] = 1

    @kernel
    def add_products(self, sums: Any, a: Complex, b: Complex, time: int) -> None:
        """The lines of a slice are added last, so that no rounding depends on the ranks."""
        for row in range(len(self.lines)):
            t, within = divmod(self.lines[row], self.lines_per_slice)
            total = sums[within * self.T + (t - time) % self.T]
            for x in range(self.width):
                for i in range(a.shape[2]):
                    for j in range(b.shape[2]):
                        total[i, j] += a[row, x, i] * b[row, x, j].conjugate()
        add_over_ranks(self.mpi[0], sums)
        for line in range(self.T, len(sums)):
            for i, j in np.ndindex(sums.shape[1:]):
                sums[line % self.T, i, j] += sums[line, i, j]
