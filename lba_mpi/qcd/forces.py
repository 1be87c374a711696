"""The quarks' forces, gathered as the matrices that multiply a change of the links. Collective.

    δS = Σ Re tr(δU_μ V_μ) + Σ tr(δT W)

V goes straight to the momenta's staples. W, which is stored as the clover blocks are, is collected
from all terms of the action first. Then it is taken round the clover leaves once, which is the dear
part. In single precision all this has a V of its own, which is added to the staples at the end.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.mixed import convert
from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import fma, load, store, vectors_in, zero
from lba_mpi.parallel.structs import Struct
from lba_mpi.qcd.clover import BLOCK, add_hermitean_product, plus_entry_times
from lba_mpi.qcd.dirac import Clover
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.hopping import AHEAD, BEHIND, Hopping, half, neighbour
from lba_mpi.qcd.lattice import EVEN
from lba_mpi.qcd.paths import PLANES, Dressed, Path, PathSum, Step, sideways
from lba_mpi.qcd.quarks import Quarks
from lba_mpi.qcd.su3 import add_outer, fetched_triple, scaled
from lba_mpi.qcd.tiling import Table

Spinor = tuple[Field, Field]
"""On the even and on the odd sites."""


class _Sums(Struct):
    """V and W."""

    v: Field
    w: Field
    shades: Table  # of the tiling
    even: Spinor  # scratch
    rows: Table  # with quarks
    weights: NDArray[np.complex128]  # of the hops


@inline
def _add_spin(
    mu: int,
    spin: int,
    h: Hopping,
    shade: int,
    out: Field,
    sites: Table,
    pair: Spinor,
    weight: complex,
) -> None:
    for i, site in enumerate(sites):
        far, across_y, across_z = neighbour(h, shade, i, mu, AHEAD)
        left = fetched_triple(half(pair[0], far, mu, AHEAD, spin), across_y, across_z)
        add_outer(out, 36 * site + 9 * mu, scaled(weight, left), half(pair[1], i, mu, BEHIND, spin))


@inline
def _along(
    mu: int, h: Hopping, row: int, shade: int, sums: _Sums, x: Spinor, w: Spinor, weight: complex
) -> None:
    """V_μ(x) += weight tr_spin γ₅(1 − γ_μ) [Ω(x + μ̂) X†(x) + X(x + μ̂) Ω†(x)], by half spinors."""
    parity, ahead = h.parities[row] ^ shade, h.rows[row, mu, AHEAD]
    for there, here in (w, x), (x, w):
        pair = there[1 - parity][ahead], here[parity][row]
        _add_spin(mu, 0, h, shade, sums.v[row], sums.shades[shade], pair, weight)
        _add_spin(mu, 1, h, shade, sums.v[row], sums.shades[shade], pair, weight)


@kernel
def _add_products(sums: _Sums, q: Clover, xi: Field, omega: Field, step: float) -> None:
    x, w = (sums.even[0], xi), (sums.even[1], omega)
    q.complete(*x)
    q.complete(*w)
    h, scale, weights = q.hopping, 2 * q.c0 * step, sums.weights
    for row in sums.rows:
        for shade in range(2):
            _along(0, h, row, shade, sums, x, w, scale * weights[row, 0])
            _along(1, h, row, shade, sums, x, w, scale * weights[row, 1])
            _along(2, h, row, shade, sums, x, w, scale * weights[row, 2])
            _along(3, h, row, shade, sums, x, w, scale * weights[row, 3])
        for parity in range(2):
            out, left, right = sums.w[row, parity], w[parity][row], x[parity][row]
            for block in range(vectors_in(out) // BLOCK):
                add_hermitean_product(out, block, scale if block & 1 else -scale, left, right)


@kernel
def _to_planes(out: Field, sums: _Sums, parities: Table, spin: NDArray[Any]) -> None:
    """O_ab = Σ spin_st W_(t a)(s b) for each plane, so that tr(δT W) = Σ tr(δF O); W = 0."""
    for row in sums.rows:
        for parity in range(2):
            blocks = sums.w[row, parity]
            for i, site in enumerate(sums.shades[parities[row] ^ parity]):
                for plane, a, b in np.ndindex(6, 3, 3):
                    total = zero(out)
                    for chirality in range(2):
                        at = BLOCK * (2 * i + chirality)
                        for s in range(2):  # σ_μν has one entry in each row
                            t = s if spin[chirality, plane, s, s] != 0 else 1 - s
                            factor = zero(out) + spin[chirality, plane, s, t]
                            total = plus_entry_times(
                                total, blocks, at, 3 * t + a, 3 * s + b, factor
                            )
                    store(out[row], 54 * site + 9 * plane + 3 * a + b, total)
            blocks.fill(0)


@kernel
def _add_scaled(out: Field, scale: float, blocks: Field, rows: Table) -> None:
    """On the even sites."""
    for row in rows:
        total, term = out[row, EVEN], blocks[row, EVEN]
        for i in range(vectors_in(total)):
            store(total, i, fma(scale, load(term, i), load(total, i)))


@kernel
def _take(total: Field, single: Field, table: NDArray[np.uint32]) -> None:
    """total += single, and single = 0."""
    for row in range(len(total)):
        for k in range(len(table)):
            total[row, k] += single[row, table[k]]
        single[row].fill(0)


def _dressed_staples(gauge: Gauge) -> list[Path]:
    """A link lies on six plaquettes, and each of those is a leaf at each of its four corners.

    The corners are the ends of the staple's two sides. O is anti-Hermitean, so a dressed link
    changes its sign when it is taken backwards.
    """
    paths = []
    for mu in range(4):
        for side in sideways(mu):
            plane = PLANES.index((min(mu, side.mu), max(mu, side.mu)))
            weight = np.sign(side.mu - mu) / 8 * gauge.free[:, mu]
            paths.append(Path(mu, [Dressed(side, plane), -Step(mu), -side], weight, Step(mu)))
            paths.append(Path(mu, [side, -Step(mu), Dressed(-side, plane)], -weight, Step(mu)))
    return paths


class QuarkForces:
    """Adds to `staples`, which holds V. With `in_single`, it works in single precision."""

    def __init__(self, gauge: Gauge, quarks: Quarks, staples: Field, in_single: bool) -> None:
        self.gauge, self.quarks, self.lattice = gauge, quarks, gauge.lattice
        self._staples, self._in_single, self._is_empty = staples, in_single, True
        tiling, rows = quarks.single_tiling if in_single else self.lattice.tiling, len(staples)
        self._sums = _Sums(
            tiling.zeros(rows, 4 * 9) if in_single else staples,
            tiling.zeros(2 * rows, 2 * BLOCK * quarks.has_clover, half=True).reshape(
                rows, 2, -1 if quarks.has_clover else 0
            ),
            tiling.shades,
            (tiling.zeros(rows, 12, half=True), tiling.zeros(rows, 12, half=True)),
            quarks.rows,
            quarks.weights,
        )
        if quarks.has_clover:
            self._planes = tiling.zeros(rows, 6 * 9)
            self._paths = PathSum(self.lattice, _dressed_staples(gauge), tiling)
        if in_single:
            self._links = tiling.zeros(rows, 4 * 9 * quarks.has_clover)
            self._of_links = tiling.places_in(self.lattice.tiling, 4 * 9)
            self._of_staples = self.lattice.tiling.places_in(tiling, 4 * 9).tables[0]

    def add_pseudofermion(self, step: float, q: Clover, xi: Field, omega: Field) -> None:
        """δS = −2 Re ξ† δQ̂ ω = 2ĉ₀ Re X†γ₅(δH − δT)Ω, with ξ and ω completed to X and Ω."""
        sums, quarks = self._sums, self.quarks
        if xi.dtype != sums.v.dtype:
            q = quarks.in_single(q) if self._in_single else quarks.operator(self.gauge)
            places = quarks.rounding.of_single if self._in_single else quarks.rounding.of_double
            for converted, given in zip(q.work, (xi, omega), strict=True):
                convert(converted, given, places)
            xi, omega = q.work
        _add_products(sums, q, xi, omega, step)
        self._is_empty = False

    def add_determinant(self, step: float, q: Clover) -> None:
        """S = −ln det² A_ee, so δS = −2 tr(A⁻¹ δT)."""
        if self.quarks.has_clover:
            q = self.quarks.in_single(q) if self._in_single else q
            _add_scaled(self._sums.w, -2 * step, q.blocks, self.quarks.rows)
            self._is_empty = False

    def finish(self) -> bool:
        """Turn all that is collected so far into V. The links must not have moved meanwhile.

        Returns whether there was anything.
        """
        if self._is_empty:
            return False
        lattice, quarks, sums, links = self.lattice, self.quarks, self._sums, self.gauge.links
        if quarks.has_clover:
            if self._in_single:
                convert(links := self._links, self.gauge.links, self._of_links)
            _to_planes(self._planes, sums, lattice.parities, 2 * quarks.chiral_sigma)
            lattice.fill_ghosts(self._planes)
            self._paths.add(sums.v, 1.0, links, self._planes)
        if self._in_single:
            _take(self._staples, sums.v, self._of_staples)
        self._is_empty = True
        return True
