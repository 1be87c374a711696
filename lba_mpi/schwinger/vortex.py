"""One unit of uniform flux, in Landau gauge.

With G the lattice's Green function, −ΔG = δ − 1/V, the link angles

    A₀(x) = 2π [G(x) − G(x − 1̂)],    A₁(x) = −2π [G(x) − G(x − 0̂)]

turn every plaquette by 2π/V, and the one at the origin by a further −2π, which no link notices.
Of all gauges this has the least Σ A², and so changes the quark matrix least.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.distributions import common_uniforms
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import SPACE, TIME, Lattice, Pairs

Reals = NDArray[np.float64]


@kernel
def _green(t: int, T: int, cosines: Reals, out: Reals) -> None:
    """G in slice t, up to a constant, as a sum over spatial momenta 2πp/L."""
    L = len(out)
    out[:] = -t * (T - t) / (2 * T * L)
    for p in range(1, L // 2 + 1):
        e = 2 * math.asinh(math.sin(math.pi * p / L))
        images = math.exp(-e * t) + math.exp(-e * (T - t))
        mode = images / (-L * math.sinh(e) * math.expm1(-e * T)) / (2 if 2 * p == L else 1)
        for x in range(L):
            out[x] += mode * cosines[p * x % L]


@kernel
def _angles(first: int, T: int, x0: int, cosines: Reals, green: Reals, out: Reals) -> None:
    """A from `first` slices after the origin on; `green` is scratch for two slices."""
    L = len(cosines)
    for t in range(-1, len(out)):
        here, before = green[t % 2], green[1 - t % 2]
        _green((first + t) % T, T, cosines, here)
        for x in range(L if t >= 0 else 0):
            out[t, (x + x0) % L, TIME] = 2 * math.pi * (here[x] - here[x - 1])
            out[t, (x + x0) % L, SPACE] = 2 * math.pi * (before[x] - here[x])


@kernel
def _turn(links: Pairs, angles: Reals) -> None:
    for t, x, mu in np.ndindex(links.shape):
        links[t, x, mu] *= cmath.rect(1.0, angles[t, x, mu])


class Vortex:
    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        self._cosines = np.cos(2 * np.pi * np.arange(lattice.L) / lattice.L)
        self._green = np.empty((2, lattice.L))

    def norm(self) -> float:
        """Σ A² over all links, which is 4π² G(0) if G has the mean 0."""
        T, (green, _) = self.lattice.T, self._green
        _green(0, T, self._cosines, green)
        return float(4 * math.pi**2 * (green[0] + (T**2 - 1) / (12 * self.lattice.volume)))

    def angles(self, t0: int, x0: int) -> Reals:
        """A on this rank's slices, [t, x, μ], with its origin at (t0, x0)."""
        lattice = self.lattice
        angles = np.empty((lattice.slices, lattice.L, 2))
        _angles(lattice.first - t0, lattice.T, x0, self._cosines, self._green, angles)
        return angles

    def added_to(self, gauge: Gauge, stream: Stream) -> Pairs:
        """This rank's links with a random unit of flux more or less; its opposite is as likely.

        Moving the origin by one site turns the Polyakov loops by 2π/L or 2π/T. Constant angles fill
        the gaps between these steps, so that both loops get uniformly random phases.
        """
        sign, t, x, *phases = common_uniforms(stream, 5)
        angles = self.angles(int(t * self.lattice.T), int(x * self.lattice.L))
        angles += (np.array(phases) - 0.5) * (2 * math.pi / self.lattice.volume)
        _turn(links := gauge.own, angles if sign < 0.5 else -angles)
        return links
