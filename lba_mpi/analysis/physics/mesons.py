"""Correlators, effective masses and fitted masses of all channels that a run measured."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from lba_mpi.analysis.physics.channels import CHANNELS
from lba_mpi.analysis.physics.plateau import Verdict, find_plateau
from lba_mpi.analysis.statistics.averages import Average
from lba_mpi.analysis.statistics.ensemble import Ensemble
from lba_mpi.errors import InputError

LIGHTEST, HEAVIEST = 1e-4, 30.0


@dataclass(frozen=True)
class Meson:
    correlator: Average
    verdict: Verdict

    @property
    def mass(self) -> Average | None:
        fit = self.verdict.fit
        return self.correlator.derive(fit.mass, fit.gradient) if fit else None

    def effective_mass(self, t: int) -> Average | None:
        """The m for which one state reproduces C(t) / C(t + 1), if there is one.

        In a channel with a constant, C(t) − C(t + 1) takes the place of C(t).
        """
        half, constant = len(self.correlator.value) - 1, self.verdict.constant
        if t + 1 + constant > half:
            return None
        pair = np.eye(2, half + 1, t) - constant * np.eye(2, half + 1, t + 1)
        near, far = pair @ self.correlator.value
        if not near > far > 0:
            return None
        sign, distance = (-1, half - t - 0.5) if constant else (1, half - t)

        def mismatch(m: float) -> float:
            """ln cosh(m d) − ln cosh(m (d − 1)) − ln(near / far); sinh with a constant."""
            images = np.log1p(sign * np.exp(-2 * m * np.array([distance, distance - 1])))
            return m + images[0] - images[1] - np.log(near / far)

        if not mismatch(LIGHTEST) < 0 < mismatch(HEAVIEST):
            return None
        mass = brentq(mismatch, LIGHTEST, HEAVIEST)
        slope = distance * np.tanh(mass * distance) ** sign
        slope -= (distance - 1) * np.tanh(mass * (distance - 1)) ** sign
        return self.correlator.derive(mass, (pair[0] / near - pair[1] / far) / slope)


def correlators(ensemble: Ensemble) -> Iterator[tuple[str, Average]]:
    connected = ensemble.expectation("mesons.connected")
    disconnected = ensemble.expectation("mesons.disconnected")
    for name, channel in CHANNELS.items():
        own = ensemble.expectation(name)
        if name == "pion" and own is None and connected is None:
            own = ensemble.expectation("pcac.pion")
        if own is not None:
            yield name, own
        elif connected is not None and channel.gamma is not None:
            correlator = channel.connected * connected[channel.gamma]
            if not channel.singlet:
                yield name, correlator
            elif disconnected is not None:
                factor = channel.disconnected(ensemble.flavours)
                yield name, correlator + factor * disconnected[channel.gamma]


def fit_meson(name: str, correlator: Average, ensemble: Ensemble, frozen: bool) -> Meson:
    is_tilted = ensemble.options.sector is not None or bool(ensemble.options.theta)
    constant = CHANNELS[name].needs_constant(frozen or is_tilted)
    chosen, half = ensemble.options.fit_ranges.get(name), len(correlator.value) - 1
    if chosen and (chosen[1] > half or chosen[1] - chosen[0] < 2 + constant):
        raise InputError(
            f"the fit range {chosen[0]}:{chosen[1]} of {name} must end at T/2 = {half} or before, "
            f"and hold at least {3 + constant} points"
        )
    return Meson(correlator, find_plateau(correlator, constant, chosen))
