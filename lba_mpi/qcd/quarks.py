"""The quarks' parameters, and their operator on a given gauge field."""

import cmath
import math
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.mixed import Places, Rounding, convert
from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import BITS, LANES, aligned_zeros, load, store, vectors_in
from lba_mpi.parallel.sums import global_sum, share_lines
from lba_mpi.qcd.boundary import Functional
from lba_mpi.qcd.clover import BLOCK, LEAVES, make_blocks
from lba_mpi.qcd.dirac import Clover
from lba_mpi.qcd.gamma import I_SIGMA
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.ghosts import ghosts_for
from lba_mpi.qcd.hopping import BEHIND, Hopping
from lba_mpi.qcd.lattice import EVEN, ODD, Complex, Lattice
from lba_mpi.qcd.paths import PathSum
from lba_mpi.qcd.tiling import Tiling
from lba_mpi.qcd.wavefront import THERE, THERE_AND_BACK, TWICE, wavefront


@kernel
def _weigh_links(
    hops: Field,
    links: Field,
    weights: NDArray[np.complex128],
    rows: NDArray[np.int64],
    directions: NDArray[np.int64],
    columns: int,
) -> None:
    for row in rows:
        for site in range(vectors_in(links[row]) // 36):
            for mu in directions:
                out = hops[row, mu, (site // columns + site) % 2]
                for i in range(9):
                    link = load(links[row], 36 * site + 9 * mu + i)
                    store(out, 9 * (site >> 1) + i, weights[row, mu] * link)


def as_rows(array: Field) -> Field:
    return array.reshape(-1, array.shape[-1])


def times_gamma5(spinor: Field) -> Field:
    """In place."""
    spinor.reshape(-1, 2, 12 * BITS // 8 // spinor.itemsize)[:, 1] *= -1
    return spinor


class Quarks:
    """Without a Schrödinger functional, `antiperiodic` refers to time alone."""

    def __init__(
        self,
        lattice: Lattice,
        kappa: float,
        c_sw: float,
        c_M: float,
        antiperiodic: bool,
        functional: Functional | None = None,
    ) -> None:
        self.lattice, self.c0 = lattice, 1 / (c_M * (1 + 64 * kappa**2))
        i_sigma = c_sw * kappa * I_SIGMA  # T = Σ i_sigma[plane] F[plane]
        # The same as [chirality, plane, 2, 2].
        self.chiral_sigma = np.array([i_sigma[:, :2, :2], i_sigma[:, 2:, 2:]])
        self.kappa, self.has_clover = kappa, c_sw * kappa != 0
        # Bounds on the spectrum of Q̂²: ‖H‖ ≤ 8κ on every field, but A⁻¹ has none.
        self.lowest, self.highest = (self.c0 * max(1 - 64 * kappa**2, 0)) ** 2, 1 / c_M**2
        if self.has_clover or functional:
            self.lowest, self.highest = 0.0, math.inf

        times, last = lattice.times, lattice.T - 1
        self.lines, self.diagonals = lattice.lines, np.ones(len(times))
        self.weights = np.full((len(times), 4), kappa, complex)  # [row, μ]: hop = weight × link
        if functional:
            self.lines = np.where(times == 0, -1, lattice.lines)
            self.diagonals[(times == 1) | (times == last)] += 2 * kappa * (functional.c_t_tilde - 1)
            self.weights[(times == 0) | (times == last), 0] = 0
            self.weights[:, 1:] *= cmath.exp(1j * functional.theta / lattice.L)
        elif antiperiodic:
            self.weights[times == last, 0] *= -1

        self.rows = np.flatnonzero(self.lines >= 0)  # of this rank, with quarks
        self._open_in_time = functional is not None
        self._hop_rows = np.unique(lattice.neighbours[self.rows, :, BEHIND])
        self._tasks = cache(partial(wavefront, lattice, self.rows.tolist(), self._open_in_time))
        self._q = self._blank_operator(lattice.tiling)
        self.space = self._q.space
        self._leaves = PathSum(lattice, LEAVES)
        self._links_used: tuple[Gauge, int] | None = None
        # Without a clover term, ln det² A_ee comes from the two slices beside a boundary.
        beside = 1 + 2 * kappa * (functional.c_t_tilde - 1) if functional else 1.0
        self._log_determinant = 12 * lattice.L**3 * math.log(beside**2)
        self._rounded: Clover | None = None

    def gaussian_spinor(self, stream: Stream) -> Field:
        """Drawn with density ∝ exp(−χ†χ), on the odd sites."""
        spinor = self.lattice.field(
            self.lattice.gaussians(stream, self.lattice.L**2 * 6), half=True
        )
        spinor[self.lines < 0] = 0
        return spinor

    def draw_spinor(self, out: Field, stream: Stream) -> None:
        out[...] = self.gaussian_spinor(stream)

    def operator(self, gauge: Gauge) -> Clover:
        """Q̂ on the links as they are now. It holds until a call with other links. Collective."""
        if self._links_used != (gauge, gauge.version):
            self._take_links(gauge)
            self._links_used, self._rounded = (gauge, gauge.version), None
        return self._q

    def kept(self, q: Clover) -> Clover:
        """A copy that holds until the next call of this method."""
        spare, self._rounded = self._spare, None
        spare.hopping.hops[...], spare.blocks[...] = q.hopping.hops, q.blocks
        return spare

    def weigh(self, gauge: Gauge, *directions: int) -> None:
        """Bring the hops in these directions up to date, and nothing else of the operator."""
        self._links_used, h = None, self._q.hopping
        where = self._hop_rows, np.array(directions), self.lattice.tiling.sides[1]
        _weigh_links(h.hops, gauge.links, self.weights, *where)

    def matrix(self, q: Clover) -> Complex:
        """The operator as a dense matrix on every rank, for small lattices. Collective."""
        lattice, image, columns = self.lattice, self.space.zeros(), []
        numbers = np.arange(lattice.T * lattice.L**3 * 6).reshape(*lattice.grid.extents, -1)
        own = numbers.reshape(-1, numbers.shape[-1])[lattice.lines[lattice.own_rows]]
        with_quarks = numbers[self._open_in_time :].ravel()
        for number in with_quarks:
            q.apply(image, lattice.field(own == number, half=True))
            columns.append(lattice.values(image, half=True))
        whole = share_lines(lattice.grid, np.stack(columns, axis=-1))
        return np.asarray(whole.reshape(numbers.size, -1)[with_quarks])

    def log_determinant(self, gauge: Gauge) -> float:
        """ln det² A_ee. Collective."""
        self.operator(gauge)
        return self._log_determinant

    @cached_property
    def single_tiling(self) -> Tiling:
        return Tiling(self.lattice.L, np.float32)

    @cached_property
    def single_space(self) -> Space:
        return self._single.space

    @cached_property
    def rounding(self) -> Rounding:
        single, double = self.single_tiling, self.lattice.tiling
        shades = self.lattice.parities ^ ODD
        return Rounding(single.places_in(double, 12, shades), double.places_in(single, 12, shades))

    def in_single(self, q: Clover) -> Clover:
        """The operator rounded to single precision, in which it then does all its arithmetic."""
        single = self._single
        if self._rounded is not q:
            pairs = (single.hopping.hops, q.hopping.hops), (single.blocks, q.blocks)
            for (out, given), places in zip(pairs, self._places, strict=False):
                convert(as_rows(out), as_rows(given), places)
            self._rounded = q
        return single

    def to_single(self, spinor: Field) -> Field:
        out = self.single_space.zeros()
        convert(out, spinor, self.rounding.of_single)
        return out

    def to_double(self, spinor: Field) -> Field:
        out = self.space.zeros()
        convert(out, spinor, self.rounding.of_double)
        return out

    def _take_links(self, gauge: Gauge) -> None:
        self.weigh(gauge, *range(4))
        if not self.has_clover:
            return
        lattice, q, leaves = self.lattice, self._q, self._leaf_sums
        columns, sums = lattice.tiling.sides[1], self.space.sums
        self._leaves.assign(leaves, 1.0, gauge.links)
        make_blocks(
            q.blocks,
            leaves,
            self.chiral_sigma,
            self.diagonals,
            self.lines,
            lattice.parities,
            columns,
            sums.pieces,
            aligned_zeros((36 * 2 * LANES,)),
        )
        self._log_determinant = lattice.tiling.weight * sums.total()

    @cached_property
    def _leaf_sums(self) -> Field:
        return self.lattice.zeros(6 * 9)

    @cached_property
    def _single(self) -> Clover:
        return self._blank_operator(self.single_tiling)

    @cached_property
    def _spare(self) -> Clover:
        return self._blank_operator(self.lattice.tiling, self._q)

    @cached_property
    def _places(self) -> list[Places]:
        """Of the hops in single precision, and of the blocks if there are any."""
        places_in, double = self.single_tiling.places_in, self.lattice.tiling
        blocks = places_in(double, 2 * BLOCK, self.lattice.parities[:, None] ^ [EVEN, ODD])
        return [places_in(double, 9, [0, 1]), blocks][: 1 + self.has_clover]

    def _blank_operator(self, tiling: Tiling, twin: Clover | None = None) -> Clover:
        """An operator with room for the gauge field. A `twin` lends it its scratch."""
        lattice, rows = self.lattice, len(self.lines)

        def halves(numbers: int, *shape: int) -> Field:
            rows = tiling.zeros(math.prod(shape), numbers, half=True)
            return rows.reshape(*shape, rows.shape[-1])

        tasks = self._tasks
        return Clover(
            space=twin.space
            if twin
            else Space(self.lines, halves(12), tiling.weight, global_sum(lattice.grid)),
            hopping=Hopping(
                halves(9, rows, 4, 2), lattice.parities, lattice.neighbours, tiling.neighbours()
            ),
            blocks=halves(2 * BLOCK * self.has_clover, rows, 2),
            diagonals=self.diagonals,
            c0=self.c0,
            there=tasks(THERE),
            there_and_back=tasks(THERE_AND_BACK),
            twice=tasks(TWICE),
            ghosts=ghosts_for(lattice, halves(6), self._open_in_time),
            work=twin.work if twin else halves(12, 2, rows),
            plane=halves(12),
        )
