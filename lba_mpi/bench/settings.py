"""The jobs that the benchmark times, and their chains near equilibrium."""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from lba_mpi.job import Job, load_job, make_job
from lba_mpi.job.examples import examples
from lba_mpi.simulation.chain import Chain


@dataclass(frozen=True, eq=False)
class Setting:
    keys: dict[str, Any]  # of a job file
    warm_up: int  # updates from a cold start
    quenched_warm_up: bool = False

    def job(self, **changes: Any) -> Job:
        """Its updates are exact from number `warm_up` on."""
        length = {"thermalization": 2 * self.warm_up, "updates": 1, "measure": []}
        return make_job(self.keys | length | changes)

    def at(self, L: int, T: int) -> "Setting":
        return Setting(
            self.keys | {"lattice": {"L": L, "T": T}}, self.warm_up, self.quenched_warm_up
        )

    def warm_chain(self, comm: MPI.Intracomm) -> Chain:
        """Collective."""
        chain = warming = Chain(self.job(), comm)
        if self.quenched_warm_up:
            warming = Chain(self.job(algorithm="quenched"), comm)
        for number in range(self.warm_up):
            warming.update(number)
        if warming is not chain:
            chain.start_from(warming.model.gauge.own)
        return chain


def schwinger(L: int, T: int, algorithm: dict[str, Any], warm_up: int) -> Setting:
    keys = {"lattice": {"L": L, "T": T}, "beta": 5.0, "kappa": 0.245, "algorithm": algorithm}
    return Setting(keys, warm_up)


def quenched_qcd(L: int, T: int) -> Setting:
    action = {"model": "qcd", "beta": 6.8, "kappa": 0.1343, "c_sw": 1.42511}
    return Setting(action | {"lattice": {"L": L, "T": T}, "algorithm": "quenched"}, 2)


def wilson_qcd(algorithm: dict[str, Any]) -> Setting:
    """Its quenched warm-up leaves a rough field, on which the quarks are heavy."""
    action = {"model": "qcd", "beta": 5.6, "kappa": 0.156, "c_M": 0.62}
    return Setting(action | {"lattice": {"L": 8, "T": 16}, "algorithm": algorithm}, 25, True)


def dynamical_qcd(one_step: bool, example: str = "qcd-8x16") -> Setting:
    """Trajectories are too dear to warm up with, so they start from a quenched field."""
    keys = load_job(examples()[example]).resolved()
    if one_step:
        hmc = keys["algorithm"]
        hmc |= {"steps": 1, "length": hmc["length"] / hmc["steps"]}
    return Setting(keys, 20, quenched_warm_up=True)
