"""The search: thermalise, look at the spectrum, and fly rounds of pilots. Collective.

In each round every group of ranks runs the candidate that is cheapest for one random draw from the
fits so far (Thompson sampling). The last rounds run the best one, to sharpen its prediction.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI
from numba.core.event import install_listener

from lba_mpi.errors import InputError, SimulationError
from lba_mpi.job import Chebyshev, FilteredLba, Phmc, check_memory
from lba_mpi.parallel.simd import LANES
from lba_mpi.production.preflight import check_runs
from lba_mpi.simulation.launch import ranks_on_this_host
from lba_mpi.storage.ranks import on_each, on_first
from lba_mpi.tuning.candidates import (
    Candidates,
    filtered_candidates,
    hmc_candidates,
    lba_candidates,
    phmc_candidates,
)
from lba_mpi.tuning.pilots import Clock, Pilot, Pilots
from lba_mpi.tuning.request import Request
from lba_mpi.tuning.spectrum import fit_polynomials, measure_spectrum

if TYPE_CHECKING:
    from lba_mpi.tuning.forecast import Forecast

WARM_UP, RESERVE = 0.08, 0.02
"""Shares of the budget: for thermalising, if that suffices, and for the last fit."""

ROUNDS, CONFIRMING = 12, 2
TRUSTED_LENGTH = 30
"""A pilot shorter than so many τ_int underestimates it."""


def tune(
    request: Request, world: MPI.Intracomm, ranks_per_run: int, say: Callable[[str], None]
) -> dict[str, Any]:
    """The chosen settings, what is predicted for them, and the pilots, as JSON data."""
    if world.size % ranks_per_run:
        raise InputError(f"{world.size} rank(s) cannot form groups of {ranks_per_run}")
    on_first(world, lambda: check_runs([request.job], ranks_per_run))
    here = ranks_on_this_host(world)
    on_each(world, lambda: check_memory(request.job, ranks_per_run, here))
    group = world.rank // ranks_per_run
    comm = world.Split(group)
    assert isinstance(comm, MPI.Intracomm)
    # The first rank alone fits the models, and so needs the analysis.
    on_first(world, lambda: import_module(f"{__package__}.forecast").__name__)
    with install_listener("numba:compiler_lock", Clock()) as clock:
        return _Search(Pilots(request, comm, group, clock), world, say).run()


class _Search:
    def __init__(self, pilots: Pilots, world: MPI.Intracomm, say: Callable[[str], None]) -> None:
        self.pilots, self.request, self.world, self.say = pilots, pilots.request, world, say
        self.groups = world.size // pilots.comm.size
        self.flown: list[tuple[int, Pilot | None]] = []
        self.rng = np.random.default_rng(self.request.job.key())
        self.found: dict[str, Any] = {}

    def run(self) -> dict[str, Any]:
        pilots, world = self.pilots, self.world
        on_each(world, lambda: pilots.warm_up(WARM_UP))
        self.candidates = self._candidates()
        for left in range(ROUNDS, 0, -1):
            # The clocks differ: one that waits for another's compiling runs on meanwhile.
            now = min(world.allgather(pilots.elapsed()))
            if self.flown and now > 1 - RESERVE:
                break
            choices = on_first(world, partial(self._choices, left <= CONFIRMING))
            settings = self.candidates.settings[at := choices[pilots.group]]
            if besides := self.candidates.for_pilots:
                settings = {**settings, **besides[at]}
            pilot = pilots.run(settings, pilots.elapsed() + (1 - RESERVE - now) / left)
            for flight in world.allgather((at, pilot))[:: pilots.comm.size]:
                self.flown.append(flight)
                self.say(_describe(self.candidates.settings[flight[0]], flight[1]))
        return on_first(world, self._result)

    def _forecast(self) -> "Forecast":
        from lba_mpi.tuning.forecast import Forecast

        return Forecast(self.request, self.candidates, self.flown)

    def _candidates(self) -> Candidates:
        job, steps = self.request.job, max(self.world.allgather(self.pilots.steps))
        if isinstance(job.algorithm, FilteredLba):
            return filtered_candidates(fit_polynomials(self.pilots, self.world))
        if not isinstance(job.algorithm, Chebyshev):
            return hmc_candidates(steps)
        spectrum = measure_spectrum(self.pilots, self.world)
        self.found = {"lambda_min": spectrum.lowest, "lambda_max": spectrum.highest}
        self.say(
            f"With c_M = {spectrum.c_M}, Q² spans {spectrum.lowest:.2g} to {spectrum.highest:.2g}"
        )
        if isinstance(job.algorithm, Phmc):
            return phmc_candidates(spectrum, steps)
        lanes = job.declaration.fields_per_vector(job, LANES)
        return lba_candidates(spectrum, self.request.unit, lanes)

    def _choices(self, confirming: bool) -> list[int]:
        if not self.flown:
            return [self.candidates.first] * self.groups
        forecast = self._forecast()
        return [forecast.choice(None if confirming else self.rng) for _ in range(self.groups)]

    def _result(self) -> dict[str, Any]:
        forecast, unit = self._forecast(), self.request.unit
        if not forecast.variance:
            raise SimulationError(
                f"{self.request.observable} never changed in the pilot runs; raise --budget, or "
                "for the charge set algorithm.winding"
            )
        best = forecast.choice()
        acceptance, tau, update, cost, error = (float(row[best]) for row in forecast.predict())
        warnings = []
        if (length := int(np.median(forecast.updates))) < TRUSTED_LENGTH * tau:
            warnings.append(
                f"the pilots had about {length} updates each, too few for a tau_int of {tau:.3g}: "
                "the true cost may be higher, and the choice poor; raise --budget"
            )
        predicted = {"acceptance": acceptance, "tau_int": tau, f"{unit}_per_update": update}
        return {
            "observable": self.request.observable,
            "settings": self.candidates.settings[best],
            "predicted": predicted | {f"cost_{unit}": cost, f"cost_{unit}_error": cost * error},
            **self.found,
            "pilots": [
                {"settings": self.candidates.settings[at], "updates": pilot.updates}
                | {"acceptance": pilot.accepted, "tau_int": float(tau_int)}
                | {f"{name}_per_update": value for name, value in pilot.costs.items()}
                for at, pilot, tau_int in zip(
                    forecast.at, forecast.pilots, forecast.taus, strict=True
                )
            ],
            "warnings": warnings,
        }


def _describe(settings: Any, pilot: Pilot | None) -> str:
    tried = ", ".join(f"{key.rpartition('.')[2]} = {value}" for key, value in settings.items())
    if pilot is None:
        return f"{tried}: failed"
    return f"{tried}: {pilot.updates} updates, acceptance {pilot.accepted:.2f}"
