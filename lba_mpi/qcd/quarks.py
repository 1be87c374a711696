"""The quarks' parameters, and their operator on a given gauge field."""

import cmath
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import aligned_zeros, load, store, vectors_in
from lba_mpi.parallel.sums import global_sum
from lba_mpi.qcd.boundary import Functional
from lba_mpi.qcd.clover import BLOCK, LEAVES, make_blocks
from lba_mpi.qcd.dirac import Clover
from lba_mpi.qcd.gamma import I_SIGMA
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.hopping import SCRATCH
from lba_mpi.qcd.lattice import Lattice
from lba_mpi.qcd.paths import PathSum
from lba_mpi.qcd.tiling import Tiling


@kernel
def _weigh_links(hops: Field, links: Field, weights: NDArray[np.complex128]) -> None:
    for row in range(len(links)):
        for link in range(vectors_in(links[row]) // 9):
            for i in range(9 * link, 9 * link + 9):
                store(hops[row], i, weights[row, link % 4] * load(links[row], i))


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
        self.i_sigma = c_sw * kappa * I_SIGMA  # T = Σ i_sigma[plane] F[plane]
        # The same as [chirality, plane, 2, 2].
        self.chiral_sigma = np.array([self.i_sigma[:, :2, :2], self.i_sigma[:, 2:, 2:]])
        self.has_clover = c_sw * kappa != 0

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

        self._blank = self._blank_operator(lattice.tiling)
        self.space = self._blank.space
        self._leaves = PathSum(lattice, LEAVES)
        self._kept: tuple[Gauge, int, Clover, float] | None = None
        self._kept_single: tuple[Clover, Clover] | None = None

    def gaussian_spinor(self, stream: Stream) -> Field:
        """Drawn with density ∝ exp(−χ†χ), on the odd sites."""
        spinor = self.lattice.field(
            self.lattice.gaussians(stream, self.lattice.L**2 * 6), half=True
        )
        spinor[self.lines < 0] = 0
        return spinor

    def operator(self, gauge: Gauge) -> Clover:
        """Q̂ on the links as they are now; it keeps its own copy of them. Collective."""
        return self._on(gauge)[0]

    def log_determinant(self, gauge: Gauge) -> float:
        """ln det² A_ee. Collective."""
        return self._on(gauge)[1]

    @cached_property
    def single_tiling(self) -> Tiling:
        return Tiling(self.lattice.L, np.float32)

    @cached_property
    def single_space(self) -> Space:
        return self._blank_single.space

    def in_single(self, q: Clover) -> Clover:
        """The operator rounded to single precision, in which it then does all its arithmetic."""
        if self._kept_single is None or self._kept_single[0] is not q:
            single = self._blank_single._replace(
                hops=self.single_tiling.convert(q.hops, self.lattice.tiling),
                odd_blocks=self.to_single(q.odd_blocks),
                even_blocks=self.to_single(q.even_blocks),
            )
            self._kept_single = q, single
        return self._kept_single[1]

    def to_single(self, half_field: Field) -> Field:
        return self.single_tiling.convert(half_field, self.lattice.tiling, half=True)

    def to_double(self, half_field: Field) -> Field:
        return self.lattice.tiling.convert(half_field, self.single_tiling, half=True)

    def _on(self, gauge: Gauge) -> tuple[Clover, float]:
        if self._kept is None or self._kept[:2] != (gauge, gauge.version):
            lattice, tiling, sums = self.lattice, self.lattice.tiling, self.space.sums
            hops, leaves = lattice.zeros(4 * 9), lattice.zeros(6 * 9)
            _weigh_links(hops, gauge.links, self.weights)
            if self.has_clover:
                self._leaves.add(leaves, 1.0, gauge.links)
            odd, even = (tiling.zeros(len(self.lines), 2 * BLOCK, half=True) for _ in range(2))
            make_blocks(
                odd,
                even,
                leaves,
                self.chiral_sigma,
                self.diagonals,
                self.lines,
                lattice.parities,
                tiling.sides[1],
                sums.pieces,
                self._blank.scratch,
            )
            q = self._blank._replace(hops=hops, odd_blocks=odd, even_blocks=even)
            self._kept = gauge, gauge.version, q, tiling.weight * sums.total()
        return self._kept[2:]

    @cached_property
    def _blank_single(self) -> Clover:
        return self._blank_operator(self.single_tiling)

    def _blank_operator(self, tiling: Tiling) -> Clover:
        """All that an operator needs besides the gauge field."""
        lattice, (row,) = self.lattice, tiling.zeros(1, 12, half=True)
        space = Space(self.lines, row, tiling.weight, global_sum(lattice.grid))
        return Clover(
            space=space,
            hops=row,
            odd_blocks=row,
            even_blocks=row,
            c0=self.c0,
            parities=lattice.parities,
            stride=lattice.grid.padded[1],
            sides=tiling.sides,
            halo=lattice.halo(space.zeros()),
            work=aligned_zeros((2, len(self.lines), row.size), tiling.dtype),
            plane=tiling.zeros(1, 12, half=True)[0],
            scratch=aligned_zeros((SCRATCH * 2 * tiling.lanes,), tiling.dtype),
        )
