"""What to tune for, and the jobs that can be tuned. Needs neither numba nor MPI."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lba_mpi.errors import InputError
from lba_mpi.job import Chebyshev, Dynamical, FilteredLba, Job, Lba, make_job
from lba_mpi.job.scan import without_scan
from lba_mpi.job.settings import with_settings
from lba_mpi.job.values import shown

MEASURED_BY = {"plaquette": "plaquette", "condensate": "condensate", "charge_squared": "charge"}

Settings = Mapping[str, Any]
"""Values by dotted key."""

REFITTED = {"algorithm.filter": None, "algorithm.coefficients": None}


class Request(NamedTuple):
    job: Job
    observable: str  # a key of `MEASURED_BY`, or such as pion.3
    unit: str  # of the cost: seconds or q_ops
    budget: float  # in seconds of wall time

    @property
    def series(self) -> str:
        return MEASURED_BY.get(self.observable, "pion")

    @property
    def measurement(self) -> str:
        by_flow = self.series == "charge" and "flow" in self.job.declaration.offers
        return "flow" if by_flow else self.series

    @property
    def interval(self) -> int:
        return self.job.measure[self.measurement].every

    def value(self, measured: Mapping[str, Any]) -> float:
        series = np.atleast_1d(measured[self.series])
        value = float(series[int(self.observable.partition(".")[2] or 0)])
        return value**2 if self.observable == "charge_squared" else value

    def rivals(self) -> list["Request"]:
        """For each polynomial, with half of the budget. Raises InputError if one is refused."""
        algorithm = self.job.algorithm
        if not isinstance(algorithm, Lba):
            raise InputError("only a job with `name: lba` and Chebyshev's polynomial has a rival")
        keys = {"algorithm.polynomial": "filtered", "algorithm.even_odd": True, "algorithm.n": 2}
        return [
            self._replace(job=job, budget=self.budget / 2)
            for job in (self.job, changed(self.job, keys))
        ]

    def check(self) -> None:
        job, algorithm = self.job, self.job.algorithm
        if job.scan or job.points:
            raise InputError("tuning needs a single point; remove `scan` and `points` from the job")
        if not isinstance(algorithm, Dynamical):
            raise InputError(
                f"only lba, hmc and phmc have parameters to tune, not {algorithm.name}"
            )
        if isinstance(algorithm, Chebyshev) and algorithm.scheme.approximate:
            raise InputError(
                f"the correction {algorithm.correction} is approximate, so its cheapest polynomial "
                "would be its least accurate; tune with an exact one, such as accept1-adapted"
            )
        if isinstance(algorithm, FilteredLba):
            changed(job, REFITTED)  # the tuned job needs a thermalisation that can fit
        distance = re.fullmatch(r"pion\.([0-9]{1,5})", self.observable)
        furthest = job.lattice.T // 2
        if self.observable not in MEASURED_BY and not (distance and int(distance[1]) <= furthest):
            known = f"{', '.join(MEASURED_BY)} and pion.0 to pion.{furthest}"
            raise InputError(f"cannot tune for {shown(self.observable)}, only for {known}")
        if distance and job.boundary == "sf":
            raise InputError("with `boundary: sf` there is no pion correlator to tune for")
        if self.measurement not in job.measure:
            raise InputError(
                f"tuning for {self.observable} needs `{self.measurement}` in `measure`"
            )


def changed(job: Job, settings: Settings) -> Job:
    return make_job(with_settings(without_scan(job), settings))
