"""Densities and meson correlators from propagators, for Γ = 1, γ⁵, γ⁰, γ¹. All collective.

Correlators are averaged with T − Δt, so they run from Δt = 0 to T/2. They carry no flavour factor
and no sign.
"""

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.sums import share_lines
from lba_mpi.schwinger.lattice import Lattice
from lba_mpi.schwinger.propagator import Propagator, Source
from lba_mpi.schwinger.quarks import GAMMA0, GAMMA1, GAMMA5

GAMMAS = np.array([np.eye(2), GAMMA5, GAMMA0, GAMMA1])
SCALAR, PSEUDOSCALAR = 0, 1

Complex = NDArray[np.complex128]


@kernel
def _add_products(a: Complex, b: Complex, out: Complex) -> None:
    for t in range(len(a)):
        for x in range(a.shape[1]):
            for i in range(a.shape[2]):
                for j in range(b.shape[2]):
                    out[t, i, j] += a[t, x, i] * b[t, x, j].conjugate()


def _slice_products(lattice: Lattice, a: Complex, b: Complex) -> Complex:
    """Σ_x a[t, x, …] b*[t, x, …] for every slice of the lattice, with the indices of both."""
    flat = [np.ascontiguousarray(v).reshape(lattice.slices, lattice.L, -1) for v in (a, b)]
    out = np.zeros((lattice.slices, flat[0].shape[2], flat[1].shape[2]), complex)
    _add_products(flat[0], flat[1], out)
    return share_lines(lattice.grid, out).reshape(lattice.T, *a.shape[2:], *b.shape[2:])


def _folded(correlator: NDArray[np.float64]) -> NDArray[np.float64]:
    distance = np.arange(correlator.shape[-1] // 2 + 1)
    return (correlator[..., distance] + correlator[..., -distance]) / 2


def loops(propagator: Propagator, noise: Source) -> Complex:
    """An estimate of Σ_x tr[Γ G(x, x)] on each slice, as [Γ, t]."""
    diagonal = _slice_products(propagator.lattice, propagator(noise), noise)
    return np.einsum("gab,tba->gt", GAMMAS, diagonal)


def densities(lattice: Lattice, estimates: Complex) -> Complex:
    """−Tr(Γ G) / 2LT from `loops` on several noise vectors, [vector, Γ, t]."""
    return -estimates.sum(axis=2).mean(axis=0) / (2 * lattice.volume)


def connected(propagator: Propagator, time: int, source: Source) -> NDArray[np.float64]:
    """Σ_x tr[Γ G(x, y) Γ G(y, x)] for y on the source's slice, by G(y, x) = γ⁵ G(x, y)† γ⁵."""
    g = propagator(source)
    products = np.roll(_slice_products(propagator.lattice, g, g), -time, axis=0)
    return _folded(np.einsum("gea,gbd,tabed->gt", GAMMA5 @ GAMMAS, GAMMAS @ GAMMA5, products).real)


def disconnected(lattice: Lattice, estimates: Complex) -> NDArray[np.float64]:
    """Σ tr[Γ G(x, x)] tr[Γ G(y, y)] / LT over all x and y that are Δt apart.

    The two `loops` come from different noise vectors, or the product would be biased.
    """
    count, time = len(estimates), np.arange(lattice.T)
    others = estimates.sum(axis=0) - estimates
    later = estimates[..., (time[:, None] + time) % lattice.T]
    products = np.einsum("vgdt,vgt->gd", later, others).real
    return _folded(products / (count * (count - 1) * lattice.volume))
