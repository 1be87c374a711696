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
from lba_mpi.parallel.structs import Struct
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import SPACE, TIME, Lattice, Pairs

Reals = NDArray[np.float64]


@kernel
def _turn(links: Pairs, angles: Reals, constants: tuple[float, ...], sign: float) -> None:
    for t, x, mu in np.ndindex(links.shape):
        links[t, x, mu] *= cmath.rect(1.0, sign * (angles[t, x, mu] + constants[mu]))


class Vortex(Struct):
    first: int
    T: int
    cosines: Reals
    energies: Reals  # of the spatial momenta 2πp/L, for p = 1 … L/2
    amplitudes: Reals
    greens: Reals  # scratch for two slices

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.first, self.T, L = lattice, lattice.first, lattice.T, lattice.L
        self.cosines, p = np.cos(2 * np.pi * np.arange(L) / L), range(1, L // 2 + 1)
        energies = [2 * math.asinh(math.sin(math.pi * each / L)) for each in p]
        amplitudes = [-1 / (L * math.sinh(e) * math.expm1(-e * self.T)) for e in energies]
        amplitudes[-1] /= 2  # the others stand for −p too
        self.energies, self.amplitudes = np.array(energies), np.array(amplitudes)
        self.greens = np.empty((2, L))

    @kernel
    def green(self, t: int, out: Reals) -> None:
        """G in slice t, up to a constant."""
        L, T = len(out), self.T
        out[:] = -t * (T - t) / (2 * T * L)
        for p, e in enumerate(self.energies):
            mode, angle = self.amplitudes[p] * (math.exp(-e * t) + math.exp(-e * (T - t))), 0
            for x in range(L):
                out[x] += mode * self.cosines[angle]
                angle += p + 1 - L if angle + p + 1 >= L else p + 1

    @kernel
    def set_angles(self, t0: int, x0: int, out: Reals) -> None:
        L = len(self.cosines)
        for t in range(-1, len(out)):
            here, before = self.greens[t % 2], self.greens[1 - t % 2]
            self.green((self.first + t - t0) % self.T, here)
            for x in range(L if t >= 0 else 0):
                out[t, (x + x0) % L, TIME] = 2 * math.pi * (here[x] - here[x - 1])
                out[t, (x + x0) % L, SPACE] = 2 * math.pi * (before[x] - here[x])

    def norm(self) -> float:
        """Σ A² over all links, which is 4π² G(0) if G has the mean 0."""
        T, (green, _) = self.T, self.greens
        self.green(0, green)
        return float(4 * math.pi**2 * (green[0] + (T**2 - 1) / (12 * self.lattice.volume)))

    def angles(self, t0: int, x0: int) -> Reals:
        """A on this rank's slices, [t, x, μ], with its origin at (t0, x0)."""
        lattice = self.lattice
        angles = np.empty((lattice.slices, lattice.L, 2))
        self.set_angles(t0, x0, angles)
        return angles

    def added_to(self, gauge: Gauge, stream: Stream) -> Pairs:
        """This rank's links with a random unit of flux more or less; its opposite is as likely.

        Moving the origin by one site turns the Polyakov loops by 2π/L or 2π/T. Constant angles fill
        the gaps between these steps, so that both loops get uniformly random phases.
        """
        sign, t, x, *phases = common_uniforms(stream, 5)
        angles = self.angles(int(t * self.lattice.T), int(x * self.lattice.L))
        constants = tuple((phase - 0.5) * 2 * math.pi / self.lattice.volume for phase in phases)
        _turn(links := gauge.own, angles, constants, 1.0 if sign < 0.5 else -1.0)
        return links
