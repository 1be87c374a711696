"""The local updates of a boson field. They are collective.

    S = |(d − H) φ|²,    with one number d for each parity and chirality

S ties a site to its neighbours, and to the far corners of its plaquettes. So there are sixteen
*colours*, by the parities of all four coordinates: four of planes, times four within a plane. A
sweep keeps the residual ρ = γ₅(H − d)φ up to date, from which ∂S/∂φ† = γ₅(H − d*)ρ.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.distributions import fill_gaussians
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import LANES, conj, fma, load, prefetch, store
from lba_mpi.parallel.structs import Struct
from lba_mpi.qcd.directions import ALL, add_hops
from lba_mpi.qcd.ghosts import Ghosts
from lba_mpi.qcd.hopping import Hopping
from lba_mpi.qcd.tiling import Table

Pair = tuple[complex, complex]
"""One number for each chirality."""


class BosonKernels(Struct):
    phi: Field  # [row, 2k + parity, …]: the pull then reads long runs of memory
    diagonals: NDArray[np.complex128]  # d, as [k, parity, chirality]
    kappa: float
    hopping: Hopping  # whose hops the caller keeps up to date
    ghosts: Ghosts  # for both parities at once
    lines: Table  # of each row
    rows: Table  # this rank's own
    colours: tuple[Table, ...]  # the same by the parities of t and x₁, as bits 0 and 1
    sites: Table  # [parity of y]: its sites in a row of a half field
    all_sites: Table
    originals: Table  # of the tiling's lanes
    rho: Field  # [row, parity, …]; this and the rest are scratch
    change: Field
    plane: Field  # one row of a half field
    noise: Field  # two rows


@inline
def scale(out: Field, factors: Pair, v: Field, sites: Table) -> None:
    for site in sites:
        for i in range(12):
            store(out, 12 * site + i, factors[i // 6] * load(v, 12 * site + i))


@inline
def _exchange(ghosts: Ghosts, rows: Field) -> None:
    ghosts.start(rows)
    ghosts.finish(rows)


@inline
def _step(
    b: BosonKernels, k: int, d: Pair, parity: int, row: int, sites: Table, noise: Field | None
) -> None:
    """Near its minimum, S is (|d|² + 16κ²)|δφ|². `plane` holds γ₅ ∂S/∂φ†."""
    field, rho, change = b.phi[row, 2 * k + parity], b.rho[row, parity], b.change[row, parity]
    for chirality in range(2):
        gamma5 = 1 - 2 * chirality
        inverse = 1 / ((d[chirality] * conj(d[chirality])).real + 16 * b.kappa**2)
        to_minimum, spread, felt = -gamma5 * inverse, math.sqrt(inverse), -gamma5 * d[chirality]
        for site in sites:
            for j in range(6):
                i = 12 * site + 6 * chirality + j
                if noise is None:
                    delta = 2 * to_minimum * load(b.plane, i)
                else:
                    delta = fma(to_minimum, load(b.plane, i), spread * load(noise, i))
                store(change, i, delta)
                store(field, i, load(field, i) + delta)
                store(rho, i, fma(felt, delta, load(rho, i)))


@inline
def _update_plane(
    b: BosonKernels, k: int, row: int, then: int, backwards: bool, is_heatbath: bool
) -> None:
    h = b.hopping
    for turn in range(4):
        y, z = divmod(3 - turn if backwards else turn, 2)
        shade, sites, parity = y ^ z, b.sites[y], h.parities[row] ^ y ^ z
        d = b.diagonals[k, parity, 0], b.diagonals[k, parity, 1]
        for site in sites:
            prefetch(b.phi[row, 2 * k + parity], 12 * site, 12)
            prefetch(b.change[row, parity], 12 * site, 12)
        scale(b.plane, (-conj(d[0]), -conj(d[1])), b.rho[row, parity], sites)
        sources = (b.rho, 1 - parity, row), (b.rho, 1 - parity, then)
        add_hops(b.plane, 1.0, h, ALL, *sources, shade, sites)
        if is_heatbath:
            _step(b, k, d, parity, row, sites, b.noise[parity])
        else:
            _step(b, k, d, parity, row, sites, None)
        beside, change = b.rho[row, 1 - parity], (b.change, parity, row)
        add_hops(beside, -1.0, h, 1 << 2, change, change, 1 - shade, b.sites[1 - y])
        add_hops(beside, -1.0, h, 1 << 3, change, change, 1 - shade, sites)


@inline
def row_and_next(rows: Table, i: int) -> tuple[int, int]:
    return rows[i], rows[min(i + 1, len(rows) - 1)]


@inline
def _add_to_rho(b: BosonKernels, directions: int, v: Field, k: int, row: int, then: int) -> None:
    for parity in range(2):
        other, shade = 2 * k + 1 - parity, b.hopping.parities[row] ^ parity
        sources = (v, other, row), (v, other, then)
        add_hops(b.rho[row, parity], -1.0, b.hopping, directions, *sources, shade, b.all_sites)


@inline
def _draw_noise(b: BosonKernels, stream: Stream, row: int) -> None:
    fill_gaussians(stream, b.lines[row], b.noise)
    for lane in range(LANES):
        if b.originals[lane] != lane:
            for parity in range(2):
                for at in range(0, b.noise.shape[1], LANES):
                    b.noise[parity, at + lane] = b.noise[parity, at + b.originals[lane]]


@kernel
def sweep(b: BosonKernels, k: int, stream: Stream, is_heatbath: bool, backwards: bool) -> None:
    """A heatbath of field k, or a reflection, which draws nothing. Its ghosts go stale."""
    for i in range(len(b.rows)):
        row, then = row_and_next(b.rows, i)
        for parity in range(2):
            d = b.diagonals[k, parity]
            scale(b.rho[row, parity], (-d[0], d[1]), b.phi[row, 2 * k + parity], b.all_sites)
        _add_to_rho(b, ALL, b.phi, k, row, then)

    for turn in range(4):
        colour = 3 - turn if backwards else turn
        _exchange(b.ghosts, b.rho)
        for i in range(len(b.colours[colour])):
            row, then = row_and_next(b.colours[colour], i)
            if is_heatbath:
                _draw_noise(b, stream, row)
            _update_plane(b, k, row, then, backwards, is_heatbath)
        if turn < 3:
            _exchange(b.ghosts, b.change)
        # Tell the neighbouring planes along t and x₁, if a later turn will read them.
        for direction in range(1, min(3, 4 - turn)):
            beside = b.colours[colour ^ direction]
            for i in range(len(beside)):
                row, then = row_and_next(beside, i)
                _add_to_rho(b, direction, b.change, 0, row, then)
