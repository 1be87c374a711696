"""Everything that is computed for one point: estimates, fits and costs."""

from dataclasses import dataclass, field

import numpy as np

from lba_mpi.analysis.physics.channels import CHANNELS, MASS_RATIOS
from lba_mpi.analysis.physics.mesons import Meson, correlators, fit_meson
from lba_mpi.analysis.physics.observables import plain_averages
from lba_mpi.analysis.physics.pcac import FIRST, quark_mass
from lba_mpi.analysis.physics.plateau import Verdict
from lba_mpi.analysis.statistics.averages import Average
from lba_mpi.analysis.statistics.ensemble import Ensemble
from lba_mpi.analysis.statistics.estimates import Estimate, estimate

FEWEST_TUNNELLINGS, FEWEST_IN_A_REPLICA = 20, 5


@dataclass
class Point:
    ensemble: Ensemble
    estimates: dict[str, Estimate] = field(default_factory=dict)
    mesons: dict[str, Meson] = field(default_factory=dict)
    not_finite: list[str] = field(default_factory=list)
    pcac: Meson | None = None

    @property
    def verdicts(self) -> dict[str, Verdict]:
        fitted = self.mesons | ({"pcac": self.pcac} if self.pcac else {})
        return {name: meson.verdict for name, meson in fitted.items()}

    @property
    def connected_only(self) -> list[str]:
        """The channels that need a second flavour, if there is none."""
        triplets = (k for k in self.verdicts if k not in CHANNELS or not CHANNELS[k].singlet)
        return list(triplets) if self.ensemble.flavours == 1 else []

    @property
    def tunnellings(self) -> int:
        return sum(self.tunnellings_by_replica)

    @property
    def tunnellings_by_replica(self) -> list[int]:
        return [int(series.values.sum()) for series in self.ensemble.tunnellings.values()]

    @property
    def frozen(self) -> bool:
        """In the whole run, or in replicas that hold more than a tenth of it."""
        if not (changes := np.array(self.tunnellings_by_replica)).size:
            return False
        lengths = [len(series.values) for series in self.ensemble.charges.values()]
        stuck = np.average(changes < FEWEST_IN_A_REPLICA, weights=lengths)
        return bool(changes.sum() < FEWEST_TUNNELLINGS or stuck > 0.1)

    def add(self, name: str, average: Average | None) -> None:
        if average is not None and self.is_finite(name, average):
            self.estimates[name] = estimate(average)

    def is_finite(self, name: str, average: Average) -> bool:
        # The squares, since the Γ-method will need them.
        finite = bool(np.isfinite(np.linalg.norm(average.fluctuations)))
        if not finite:
            self.not_finite.append(name)
        return finite


@np.errstate(all="ignore")  # what is not finite is left out, with a warning of our own
def analyse(ensemble: Ensemble) -> Point:
    point = Point(ensemble)
    for name, average in plain_averages(ensemble):
        point.add(name, average)
    for name, correlator in correlators(ensemble):
        if point.is_finite(name, correlator):
            point.mesons[name] = fit_meson(name, correlator, ensemble, point.frozen)
    masses = {name: meson.mass for name, meson in point.mesons.items()}
    for name, mass in masses.items():
        point.add(f"{name}_mass", mass)
    for name, (light, heavy) in MASS_RATIOS.items():
        if (numerator := masses.get(light)) and (denominator := masses.get(heavy)):
            point.add(name, numerator / denominator)
    for name, meson in point.mesons.items():
        distances = range(len(meson.correlator.value))
        for t in distances:
            point.add(f"{name}.{t}", meson.correlator[t])
        for t in distances:
            point.add(f"{name}_effective_mass.{t}", meson.effective_mass(t))
    if (pcac := quark_mass(ensemble)) and (axial := ensemble.expectation("axial")):
        point.pcac = pcac
        point.add("pcac_mass", pcac.mass)
        for name, vector, first in (
            ("axial", axial, 0),
            ("pcac_effective_mass", pcac.correlator, FIRST),
        ):
            for t in range(first, len(vector.value)):
                point.add(f"{name}.{t}", vector[t])
    return point
