"""The quarks' forces, gathered as the matrices that multiply a change of the links. Collective.

    δS = Σ Re tr(δU_μ V_μ) + Σ tr(δT W)

V goes straight to the momenta's staples. W, which is stored as the clover blocks are, is collected
from all terms of the action first. Then it is taken round the clover leaves once, which is the dear
part. Spinors in single precision have their own V and W, until then.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.mixed import convert
from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import store, vectors_in, zero
from lba_mpi.qcd.clover import BLOCK, add_hermitean_product, plus_entry_times
from lba_mpi.qcd.dirac import Clover
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.hopping import AHEAD, BEHIND, Hopping, half, neighbour
from lba_mpi.qcd.lattice import EVEN, ODD
from lba_mpi.qcd.paths import PLANES, Insert, Path, PathSum, Step, loop, sideways
from lba_mpi.qcd.quarks import Quarks, as_rows
from lba_mpi.qcd.su3 import add_outer, fetched_triple, scaled
from lba_mpi.qcd.tiling import Table, Tiling

Spinor = tuple[Field, Field]
"""On the even and on the odd sites."""


class _Sums(NamedTuple):
    """V and W in one precision."""

    v: Field
    w: Field
    shades: Table  # of the tiling
    even: Spinor  # scratch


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
def _add_products(
    h: Hopping, rows: Table, sums: _Sums, x: Spinor, w: Spinor, scale: float, weights: NDArray[Any]
) -> None:
    """For δS = scale Re X†γ₅(δH − δT)Ω."""
    for row in rows:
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
def _to_planes(out: Field, sums: _Sums, rows: Table, parities: Table, spin: NDArray[Any]) -> None:
    """O_ab = Σ spin_st W_(t a)(s b) for each plane, so that tr(δT W) = Σ tr(δF O)."""
    for row in rows:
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


def _staples_with_insertion(gauge: Gauge) -> list[Path]:
    """A link lies on six plaquettes, and each of those is a leaf at each of its four corners."""
    paths = []
    for mu in range(4):
        for side in sideways(mu):
            staple = loop(Step(mu), side)[1:]
            insertion = Insert(PLANES.index((min(mu, side.mu), max(mu, side.mu))))
            weight = side.sign * np.sign(side.mu - mu) / 8 * gauge.free[:, mu]
            for corner in range(4):
                word: list[Step | Insert] = [*staple[:corner], insertion, *staple[corner:]]
                paths.append(Path(mu, word, weight, start=Step(mu)))
    return paths


class QuarkForces:
    """Adds to `staples`, which holds V."""

    def __init__(self, gauge: Gauge, quarks: Quarks, staples: Field) -> None:
        self.gauge, self.quarks, self.lattice = gauge, quarks, gauge.lattice
        self._double = self._sums(self.lattice.tiling, staples)
        self._paths = PathSum(self.lattice, _staples_with_insertion(gauge))
        self._has_blocks = self._has_single = False

    def add_pseudofermion(self, step: float, q: Clover, xi: Field, omega: Field) -> None:
        """δS = −2 Re ξ† δQ̂ ω = 2ĉ₀ Re X†γ₅(δH − δT)Ω, with ξ and ω completed to X and Ω."""
        sums = self._single if xi.dtype == np.float32 else self._double
        x, w, quarks = (sums.even[0], xi), (sums.even[1], omega), self.quarks
        q.complete(*x)
        q.complete(*w)
        _add_products(q.hopping, quarks.rows, sums, x, w, 2 * q.c0 * step, quarks.weights)
        self._has_single |= sums is not self._double
        self._has_blocks = quarks.has_clover

    def add_determinant(self, step: float, q: Clover) -> None:
        """S = −ln det² A_ee, so δS = −2 tr(A⁻¹ δT)."""
        self._double.w[:, EVEN] -= 2 * step * q.blocks[:, EVEN]
        self._has_blocks = self.quarks.has_clover

    def finish(self) -> None:
        """Turn all that is collected so far into V. The links must not have moved meanwhile."""
        lattice, quarks, sums = self.lattice, self.quarks, self._double
        if self._has_single:
            self._take_single(sums.v, self._single.v, 4 * 9, None)
            if self._has_blocks:
                shades = lattice.parities[:, None] ^ [EVEN, ODD]
                self._take_single(sums.w, self._single.w, 2 * BLOCK, shades)
        if self._has_blocks:
            planes = self._planes
            _to_planes(planes, sums, quarks.rows, lattice.parities, 2 * quarks.chiral_sigma)
            lattice.fill_ghosts(planes)
            self._paths.add(sums.v, 1.0, self.gauge.links, planes)
            sums.w.fill(0)
        self._has_blocks = self._has_single = False

    def _take_single(self, total: Field, single: Field, numbers: int, shades: Table | None) -> None:
        places = self.lattice.tiling.places_in(self.quarks.single_tiling, numbers, shades)
        convert(as_rows(part := np.empty_like(total)), as_rows(single), places)
        total += part
        single.fill(0)

    @cached_property
    def _single(self) -> _Sums:
        tiling = self.quarks.single_tiling
        return self._sums(tiling, tiling.zeros(len(self.lattice.lines), 4 * 9))

    @cached_property
    def _planes(self) -> Field:
        return self.lattice.zeros(6 * 9)

    def _sums(self, tiling: Tiling, v: Field) -> _Sums:
        w = tiling.zeros(2 * len(v), 2 * BLOCK * self.quarks.has_clover, half=True)
        even = tiling.zeros(len(v), 12, half=True), tiling.zeros(len(v), 12, half=True)
        return _Sums(v, w.reshape(len(v), 2, w.shape[1]), tiling.shades, even)
