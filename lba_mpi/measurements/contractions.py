"""Densities and meson correlators from propagators, for Γ = 1, γ⁵, γ⁰, γ¹, … All collective.

Correlators are `folded` with T − Δt, so they run from Δt = 0 to T/2. They carry no flavour factor
and no sign.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.measurements.propagator import Propagator
from lba_mpi.model import Complex
from lba_mpi.parallel.jit import kernel

SCALAR, PSEUDOSCALAR, TEMPORAL, SPATIAL = 0, 1, 2, slice(3, None)

Reals = NDArray[np.float64]


class _Weights(NamedTuple):
    """For each Γ, those of a slice's products."""

    loops: Complex
    connected: Complex
    pion_and_axial: Complex


@cache
def _weights(gammas: bytes, spins: int, source_spins: int) -> _Weights:
    g = np.frombuffer(gammas, complex).reshape(-1, spins, spins)
    gamma5, sinks = g[PSEUDOSCALAR], [g[SCALAR], -g[TEMPORAL]]
    tables = (
        np.einsum("gab->gba", g),
        np.einsum("gea,gbd->gabed", gamma5 @ g, g @ gamma5),
        np.einsum("gea,bd->gabed", sinks, np.eye(source_spins)),
    )
    return _Weights(*(table.reshape(len(table), -1).copy() for table in tables))


def _weights_for(gammas: Complex, products: Complex) -> _Weights:
    spins = gammas.shape[1]
    return _weights(gammas.tobytes(), spins, products.shape[1] // spins)


@kernel
def _contract(out: Complex, weights: Complex, products: Complex) -> None:
    for t in range(len(products)):
        for k, product in enumerate(products[t].flat):
            for g in range(len(weights)):
                out[g, t] += weights[g, k] * product


def _contracted(weights: Complex, products: Complex) -> Complex:
    _contract(out := np.zeros((len(weights), len(products)), complex), weights, products)
    return out


@kernel
def _fold(out: Reals, correlator: Complex, sign: int) -> None:
    for t in range(len(out)):
        out[t] = (correlator[t].real + sign * correlator[-t].real) / 2


def folded(correlator: Complex, sign: int = 1) -> Reals:
    """Its real part."""
    _fold(out := np.empty(len(correlator) // 2 + 1), correlator, sign)
    return out


def loops(propagator: Propagator, noise: Complex) -> Complex:
    """An estimate of Σ_x tr[Γ G(x, x)] on each slice, as [Γ, t]."""
    diagonal = propagator.slices.products(propagator(noise), noise[..., None])
    return _contracted(_weights_for(propagator.gammas, diagonal).loops, diagonal)


@kernel
def _add_rows(out: Complex, factor: float, rows: Complex) -> None:
    for g, t in np.ndindex(rows.shape):
        out[g] += factor * rows[g, t]


def densities(propagator: Propagator, estimates: Sequence[Complex]) -> Complex:
    """−Tr(Γ G) over the number of its rows, from `loops` on several vectors."""
    out = np.zeros(len(propagator.gammas), complex)
    for estimate in estimates:
        _add_rows(out, -1 / (propagator.slices.rows * len(estimates)), estimate)
    return out


def from_sources(
    propagator: Propagator, time: int, sources: Sequence[Complex], spins: Complex | None = None
) -> Complex:
    """The *products* Σ_x G_ab G*_cd, as [Δt, a and b, c and d]."""
    first, *others = [
        propagator.slices.products(g := propagator(source, spins), g, time) for source in sources
    ]
    return sum(others, first)


def connected(gammas: Complex, products: Complex) -> Reals:
    """Σ_x tr[Γ G(x, y) Γ G(y, x)] for y on the sources' slice, by G(y, x) = γ⁵ G(x, y)† γ⁵."""
    weights = _weights_for(gammas, products).connected
    return np.array([folded(correlator) for correlator in _contracted(weights, products)])


def pion_and_axial(gammas: Complex, products: Complex) -> Complex:
    """As `connected`, with γ⁵ at the source, and γ⁵ or γ⁰γ⁵ at the sink; but not yet folded."""
    return _contracted(_weights_for(gammas, products).pion_and_axial, products)


def disconnected(propagator: Propagator, estimates: Sequence[Complex]) -> Reals:
    """Σ tr[Γ G(x, x)] tr[Γ G(y, y)] over all x and y that are Δt apart, divided by the volume.

    The two `loops` come from different noise vectors, or the product would be biased.
    """
    each, slices, count = np.array(estimates), propagator.slices, len(estimates)
    others, time = each.sum(axis=0) - each, np.arange(slices.T)
    later = each[..., (time[:, None] + time) % slices.T]
    products = np.einsum("vgdt,vgt->gd", later, others) / (count * (count - 1) * slices.sites)
    return np.array([folded(correlator) for correlator in products.copy()])
