"""The local updates of a boson field, and the fields' pull on the links. Kernels are collective.

    S = |(d − H) φ|²,    with one number d for each parity and chirality

S ties a site to its neighbours, and to the far corners of its plaquettes. So there are sixteen
*colours*, by the parities of all four coordinates: four of planes, times four within a plane. A
sweep keeps the residual ρ = γ₅(H − d)φ up to date, from which ∂S/∂φ† = γ₅(H − d*)ρ.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.distributions import fill_gaussians
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import LANES, conj, fma, load, store, vectors_in, zero
from lba_mpi.qcd.ghosts import Ghosts
from lba_mpi.qcd.hopping import AHEAD, BEHIND, Hopping, add_hops, half, neighbour
from lba_mpi.qcd.su3 import add_outer_products, fetched_triple, store_triple
from lba_mpi.qcd.tiling import Table, fetched

Pair = tuple[complex, complex]
"""One number for each chirality."""


class BosonKernels(NamedTuple):
    phi: Field  # [k, parity, row, …], with its `Ghosts` filled
    diagonals: NDArray[np.complex128]  # d, as [k, parity, chirality]
    kappa: float
    hopping: Hopping  # whose hops the caller keeps up to date
    ghosts: Ghosts
    lines: Table  # of each row, or −1 for a ghost
    colours: Table  # of each row: the parities of t and x₁ as bits 0 and 1, or −1 for a ghost
    sites: Table  # [parity of y]: its sites in a row of a half field
    all_sites: Table
    originals: Table  # of the tiling's lanes
    rho: Field  # [parity, row, …]; this and the rest are scratch
    change: Field
    plane: Field  # one row of a half field
    noise: Field  # two rows


@inline
def _scale(out: Field, factors: Pair, v: Field, sites: Table) -> None:
    for site in sites:
        for i in range(12):
            store(out, 12 * site + i, factors[i // 6] * load(v, 12 * site + i))


@kernel
def fill_ghosts(ghosts: Ghosts, field: Field) -> None:
    """Of both parities."""
    for parity in range(2):
        ghosts.start(field[parity])
        ghosts.finish(field[parity])


@inline
def _step(
    b: BosonKernels, phi: Field, d: Pair, parity: int, row: int, sites: Table, noise: Field | None
) -> None:
    """Near its minimum, S is (|d|² + 16κ²)|δφ|². `plane` holds γ₅ ∂S/∂φ†."""
    field, rho, change = phi[parity, row], b.rho[parity, row], b.change[parity, row]
    for chirality in range(2):
        gamma5, inverse = (
            1 - 2 * chirality,
            1 / ((d[chirality] * conj(d[chirality])).real + 16 * b.kappa**2),
        )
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
def _update_plane(b: BosonKernels, k: int, row: int, backwards: bool, is_heatbath: bool) -> None:
    h = b.hopping
    for turn in range(4):
        y, z = divmod(3 - turn if backwards else turn, 2)
        shade, sites, parity = y ^ z, b.sites[y], h.parities[row] ^ y ^ z
        d = b.diagonals[k, parity, 0], b.diagonals[k, parity, 1]
        _scale(b.plane, (-conj(d[0]), -conj(d[1])), b.rho[parity, row], sites)
        for mu in range(4):
            add_hops(b.plane, 1.0, h, b.rho[1 - parity], mu, row, shade, sites)
        if is_heatbath:
            _step(b, b.phi[k], d, parity, row, sites, b.noise[parity])
        else:
            _step(b, b.phi[k], d, parity, row, sites, None)
        for mu in range(2, 4):
            beside = b.sites[1 - y] if mu == 2 else sites
            add_hops(b.rho[1 - parity, row], -1.0, h, b.change[parity], mu, row, 1 - shade, beside)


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
    """A heatbath of field k, or a reflection, which draws nothing."""
    h, phi, rho, sites = b.hopping, b.phi[k], b.rho, b.all_sites
    for row in range(len(b.lines)):
        for parity in range(2 if b.lines[row] >= 0 else 0):
            d, out, shade = b.diagonals[k, parity], rho[parity, row], h.parities[row] ^ parity
            _scale(out, (-d[0], d[1]), phi[parity, row], sites)
            for mu in range(4):
                add_hops(out, -1.0, h, phi[1 - parity], mu, row, shade, sites)

    for turn in range(4):
        colour = 3 - turn if backwards else turn
        fill_ghosts(b.ghosts, rho)
        for row in range(len(b.lines)):
            if b.colours[row] == colour:
                if is_heatbath:
                    _draw_noise(b, stream, row)
                _update_plane(b, k, row, backwards, is_heatbath)
        fill_ghosts(b.ghosts, b.change if turn < 3 else phi)
        # Tell the neighbouring planes, if a later turn will read them.
        for row in range(len(b.lines)):
            mu = (b.colours[row] ^ colour) - 1
            if b.lines[row] >= 0 and 0 <= mu < 2 and turn + mu < 3:
                for parity in range(2):
                    out, shade = rho[parity, row], h.parities[row] ^ parity
                    add_hops(out, -1.0, h, b.change[1 - parity], mu, row, shade, sites)


@inline
def _add_ends(
    mu: int, h: Hopping, end: Field, phi: Field, row: int, shade: int, out: Field
) -> None:
    """The links ahead of and behind each site meet `end` through one half spinor each."""
    ahead, behind, pairs = phi[h.rows[row, mu, AHEAD]], phi[h.rows[row, mu, BEHIND]], h.scratch
    for site in range(vectors_in(end) // 12):
        far, across_y, across_z = neighbour(h, shade, site, mu, AHEAD)
        for spin in range(2):
            arriving = fetched_triple(half(ahead, far, mu, AHEAD, spin), across_y, across_z)
            store_triple(pairs, 6 * spin, arriving)
            store_triple(pairs, 6 * spin + 3, half(end, site, mu, AHEAD, spin))
        add_outer_products(out, 18 * site, pairs, 2)
        far, across_y, across_z = neighbour(h, shade, site, mu, BEHIND)
        for spin in range(2):
            arriving = fetched_triple(half(behind, far, mu, BEHIND, spin), across_y, across_z)
            store_triple(pairs, 6 * spin, half(end, site, mu, BEHIND, spin))
            store_triple(pairs, 6 * spin + 3, arriving)
        add_outer_products(out, 18 * site + 9, pairs, 2)


@kernel
def gather_pull(b: BosonKernels, mu: int, ends: Field) -> None:
    """ends[row, shade] gets two matrices per site: its part of ∂S/∂u for the hops ahead and behind.

    The two hops along μ into a site are orthogonal, so each meets only the rest of (H − d)φ.
    """
    h, end, sites = b.hopping, b.plane, b.all_sites
    for row in range(len(b.lines)):
        for shade in range(2 if b.lines[row] >= 0 else 0):
            parity, out = h.parities[row] ^ shade, ends[row, shade]
            for i in range(vectors_in(out)):
                store(out, i, zero(out))
            for k in range(len(b.phi)):
                d, others = b.diagonals[k, parity], b.phi[k, 1 - parity]
                _scale(end, (-d[0], -d[1]), b.phi[k, parity, row], sites)
                for nu in range(4):
                    if nu != mu:
                        add_hops(end, 1.0, h, others, nu, row, shade, sites)
                if mu == 0:  # each direction gets a loop of its own
                    _add_ends(0, h, end, others, row, shade, out)
                elif mu == 1:
                    _add_ends(1, h, end, others, row, shade, out)
                elif mu == 2:
                    _add_ends(2, h, end, others, row, shade, out)
                else:
                    _add_ends(3, h, end, others, row, shade, out)


@kernel
def join_ends(
    out: Field, h: Hopping, mu: int, ends: Field, rows: Table, shades: Table, weights: Field
) -> None:
    """out = weights[row] × the sum of the two ends of each link along μ."""
    for row in rows:
        for shade in range(2):
            here = ends[row, shade]
            there = ends[h.rows[row, mu, AHEAD], shade if mu < 2 else 1 - shade]
            for i, site in enumerate(shades[shade]):
                far, across_y, across_z = neighbour(h, shade, i, mu, AHEAD)
                for j in range(9):
                    other = fetched(load(there, 18 * far + 9 + j), across_y, across_z)
                    store(out[row], 9 * site + j, weights[row] * (load(here, 18 * i + j) + other))
