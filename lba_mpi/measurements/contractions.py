"""Densities and meson correlators from propagators, for Γ = 1, γ⁵, γ⁰, γ¹, … All collective.

Correlators are averaged with T − Δt, so they run from Δt = 0 to T/2. They carry no flavour factor
and no sign.
"""

from collections.abc import Iterable
from functools import lru_cache, reduce

import numpy as np
from numpy.typing import NDArray

from lba_mpi.measurements.propagator import Propagator
from lba_mpi.model import Complex

SCALAR, PSEUDOSCALAR, TEMPORAL, SPATIAL = 0, 1, 2, slice(3, None)


@lru_cache(256)
def _around(T: int, time: int, sign: int) -> NDArray[np.int64]:
    """The times that lie 0, 1, … after or before this one."""
    return (time + sign * np.arange(T)) % T


def folded(correlator: NDArray[np.float64], sign: int = 1) -> NDArray[np.float64]:
    half = (T := correlator.shape[-1]) // 2 + 1
    return (correlator[..., :half] + sign * correlator.take(_around(T, 0, -1)[:half], -1)) / 2


def loops(propagator: Propagator, noise: Complex) -> Complex:
    """An estimate of Σ_x tr[Γ G(x, x)] on each slice, as [Γ, t]."""
    diagonal = propagator.slice_products(propagator(noise), noise)
    return np.einsum("gab,tba->gt", propagator.gammas, diagonal)


def densities(propagator: Propagator, estimates: Complex) -> Complex:
    """−Tr(Γ G) over the number of its rows, from `loops` on several vectors, [vector, Γ, t]."""
    slices = propagator.T - propagator.first_slice
    rows = slices * propagator.lines_per_slice * propagator.width * propagator.spins
    return np.asarray(estimates.sum(axis=(0, 2)) / (-rows * len(estimates)))


def from_sources(
    propagator: Propagator, time: int, sources: Iterable[Complex], spins: Complex | None = None
) -> Complex:
    """The *products* Σ_x G_ab G*_cd, as [Δt, a, b, c, d]."""
    solved = (propagator(source, spins) for source in sources)
    products = reduce(np.add, (propagator.slice_products(g, g) for g in solved))
    return products.take(_around(propagator.T, time, 1), 0)


def connected(gammas: Complex, products: Complex) -> NDArray[np.float64]:
    """Σ_x tr[Γ G(x, y) Γ G(y, x)] for y on the sources' slice, by G(y, x) = γ⁵ G(x, y)† γ⁵."""
    gamma5 = gammas[PSEUDOSCALAR]
    return folded(np.einsum("gea,gbd,tabed->gt", gamma5 @ gammas, gammas @ gamma5, products).real)


def pion(products: Complex) -> NDArray[np.float64]:
    """The same for Γ = γ⁵ alone, but not yet folded: Σ |G|²."""
    return np.asarray(np.einsum("tabab->t", products.real))


def axial(gammas: Complex, products: Complex) -> NDArray[np.float64]:
    """As `pion`, with γ⁰γ⁵ at the sink."""
    return np.asarray(np.einsum("ea,tabeb->t", -gammas[TEMPORAL], products).real)


def disconnected(propagator: Propagator, estimates: Complex) -> NDArray[np.float64]:
    """Σ tr[Γ G(x, x)] tr[Γ G(y, y)] over all x and y that are Δt apart, divided by the volume.

    The two `loops` come from different noise vectors, or the product would be biased.
    """
    count, time = len(estimates), np.arange(propagator.T)
    others = estimates.sum(axis=0) - estimates
    later = estimates[..., (time[:, None] + time) % propagator.T]
    products = np.einsum("vgdt,vgt->gd", later, others).real
    return folded(products / (count * (count - 1) * propagator.sites))
