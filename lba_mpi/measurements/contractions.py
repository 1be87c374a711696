"""Densities and meson correlators from propagators, for Γ = 1, γ⁵, γ⁰, γ¹, … All collective.

Correlators are averaged with T − Δt, so they run from Δt = 0 to T/2. They carry no flavour factor
and no sign.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from lba_mpi.measurements.propagator import Propagator
from lba_mpi.model import Complex

SCALAR, PSEUDOSCALAR, TEMPORAL, SPATIAL = 0, 1, 2, slice(3, None)


def folded(correlator: NDArray[np.float64], sign: int = 1) -> NDArray[np.float64]:
    distance = np.arange(correlator.shape[-1] // 2 + 1)
    return (correlator[..., distance] + sign * correlator[..., -distance]) / 2


def loops(propagator: Propagator, noise: Complex) -> Complex:
    """An estimate of Σ_x tr[Γ G(x, x)] on each slice, as [Γ, t]."""
    diagonal = propagator.slice_products(propagator(noise), noise)
    return np.einsum("gab,tba->gt", propagator.gammas, diagonal)


def densities(propagator: Propagator, estimates: Complex) -> Complex:
    """−Tr(Γ G) over the number of its rows, from `loops` on several vectors, [vector, Γ, t]."""
    slices = propagator.lattice.T - propagator.first_slice
    rows = slices * propagator.lines_per_slice * propagator.width * propagator.spins
    return -estimates.sum(axis=2).mean(axis=0) / rows


def from_sources(
    propagator: Propagator, time: int, sources: Iterable[Complex], spins: Complex | None = None
) -> Complex:
    """The *products* Σ_x G_ab G*_cd, as [Δt, a, b, c, d]."""
    solved = (propagator(source, spins) for source in sources)
    return np.roll(sum(propagator.slice_products(g, g) for g in solved), -time, axis=0)


def connected(gammas: Complex, products: Complex) -> NDArray[np.float64]:
    """Σ_x tr[Γ G(x, y) Γ G(y, x)] for y on the sources' slice, by G(y, x) = γ⁵ G(x, y)† γ⁵."""
    gamma5 = gammas[PSEUDOSCALAR]
    return folded(np.einsum("gea,gbd,tabed->gt", gamma5 @ gammas, gammas @ gamma5, products).real)


def axial_and_pion(gammas: Complex, products: Complex) -> NDArray[np.float64]:
    """As `connected`, with γ⁵ at the source, and γ⁰γ⁵ or γ⁵ at the sink; but not yet folded."""
    sinks = np.array([-gammas[TEMPORAL], gammas[SCALAR]])
    return np.asarray(np.einsum("gea,tabeb->gt", sinks, products).real)


def disconnected(propagator: Propagator, estimates: Complex) -> NDArray[np.float64]:
    """Σ tr[Γ G(x, x)] tr[Γ G(y, y)] over all x and y that are Δt apart, divided by the volume.

    The two `loops` come from different noise vectors, or the product would be biased.
    """
    lattice, count = propagator.lattice, len(estimates)
    others, time = estimates.sum(axis=0) - estimates, np.arange(lattice.T)
    later = estimates[..., (time[:, None] + time) % lattice.T]
    products = np.einsum("vgdt,vgt->gd", later, others).real
    return folded(products / (count * (count - 1) * lattice.sites))
