"""Heatbath and reflection sweeps over the links. They are collective.

A link sees the weight exp Re(F U), where F is β times its staples plus the pull of the bosons.
Temporal links are updated at even x, then at odd x; spatial links at even t, then at odd t. Links
of one colour do not see each other, so a sweep is reversed by reversing the order of its colours.
"""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.distributions import von_mises
from lba_mpi.parallel.halo import Halo
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream, later_draw
from lba_mpi.parallel.simd import BATCH, conj
from lba_mpi.schwinger.gauge import Gauge, staples
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.tiling import Pairs


class Matter(Protocol):
    """A struct of fields that act on the links."""

    @property
    def force(self) -> NDArray[np.complex128]: ...

    def pull(self, mu: int) -> None:
        """Set `force` to their part of F, [t, x], which no link in direction μ may enter."""


@inline
def _reflected(link: complex, force: complex) -> complex:
    """The other link with the same Re(F U)."""
    mirrored = conj(link * force * force)
    size = math.sqrt(mirrored.real**2 + mirrored.imag**2)
    return link if size == 0 else complex(mirrored.real / size, mirrored.imag / size)


@inline
def _sweep_direction(
    u: Pairs,
    halo: Halo,
    first: int,
    beta: float,
    matter: Matter | None,
    mu: int,
    backwards: bool,
    heatbath: Stream | None,
    parts: NDArray[np.float64],
) -> None:
    for colour in (1, 0) if backwards else (0, 1):
        start, step = (colour, 2) if mu == TIME else (0, 1)
        count = u.shape[1] // step
        for t in range(1, len(u) - 1):
            time = first + t - 1
            if mu == SPACE and time % 2 != colour:
                continue
            for j in range(count):
                x = start + step * j
                force = beta * staples(u, t, x, mu)
                if matter is not None:
                    force += matter.force[t, x]
                if heatbath is None:
                    u[t, x, mu] = _reflected(u[t, x, mu], force)
                else:
                    parts[0, j], parts[1, j] = force.real, force.imag
            if heatbath is not None:
                von_mises(later_draw(heatbath, 2 * mu + colour), time, parts, count)
                for j in range(count):
                    u[t, start + step * j, mu] = complex(parts[0, j], parts[1, j])
        if mu == SPACE:
            halo.fill(u)
    if mu == TIME:  # their staples hold no temporal link of another slice
        halo.fill(u)


@kernel
def _sweep(
    u: Pairs,
    halo: Halo,
    first: int,
    beta: float,
    matter: Matter | None,
    backwards: bool,
    heatbath: Stream | None,
    parts: NDArray[np.float64],
) -> None:
    for mu in (SPACE, TIME) if backwards else (TIME, SPACE):
        if matter is not None:
            matter.pull(mu)
        _sweep_direction(u, halo, first, beta, matter, mu, backwards, heatbath, parts)


def sweep_links(
    gauge: Gauge,
    heatbath: Stream | None = None,
    backwards: bool = False,
    matter: Matter | None = None,
) -> None:
    """A heatbath, which takes four draws from the stream, or without one a reflection."""
    lattice = gauge.lattice
    parts = np.zeros((2, lattice.L + -lattice.L % BATCH))
    _sweep(gauge.links, gauge.halo, lattice.first, gauge.beta, matter, backwards, heatbath, parts)
