"""Short chains in memory, and their averages."""

from collections import defaultdict

import numpy as np
from mpi4py import MPI

from lba_mpi.analysis.statistics.estimates import Obs
from lba_mpi.job import make_job
from lba_mpi.simulation.chain import Chain

# 4×4 at β = 1, from 500,000 independent fields weighted by the dense determinant: (value, error).
REFERENCE = {
    0.1: {"plaquette": (0.44720, 21e-5), "charge_squared": (0.6504, 12e-4)}
    | {"condensate": (-0.999232, 1e-6), "pion.1": (0.045034, 1e-6)},
    0.2: {"plaquette": (0.46019, 21e-5), "charge_squared": (0.6203, 12e-4)}
    | {"condensate": (-0.980371, 3e-5), "pion.1": (0.26751, 4e-5)},
    0.26: {"plaquette": (0.50914, 33e-5), "charge_squared": (0.4513, 14e-4)}
    | {"condensate": (-0.89297, 17e-5), "pion.1": (0.6430, 4e-4)},
}


def chain_for(algorithm, L=4, T=4, comm=MPI.COMM_SELF, **keys):
    defaults = {"beta": 1.0, "kappa": 0.26, "thermalization": 200, "updates": 1000}
    job = {"lattice": {"L": L, "T": T}, "algorithm": algorithm} | defaults | keys
    return Chain(make_job(job), comm)


class History:
    """Runs a chain to its end, and keeps what was recorded after thermalisation."""

    def __init__(self, chain):
        self.series = defaultdict(dict)
        for number in range(chain.job.thermalization + chain.job.updates):
            record = chain.update(number)
            if number >= chain.job.thermalization:
                for name, value in (record | chain.measure(number)).items():
                    self.series[name][number] = value
        self.series["charge_squared"] = {n: q**2 for n, q in self.series["charge"].items()}

    def __getitem__(self, name):
        series, _, index = name.partition(".")
        values = np.array(list(self.series[series].values()))
        return values[:, int(index)] if index else values

    def average(self, name):
        """With the weights, if there are any."""
        logs = [self.series["log_weight"].get(n, 0) for n in self.series[name.partition(".")[0]]]
        weights = np.exp(np.subtract(logs, max(logs)))
        return mean(self[name], weights)

    def pulls(self, reference):
        """How many standard deviations each average lies from its reference value."""
        found = {name: self.average(name) for name in reference}
        return {
            name: abs(found[name].value - value) / np.hypot(found[name].dvalue, error)
            for name, (value, error) in reference.items()
        }


def mean(values, weights=1.0):
    weights = np.broadcast_to(weights, len(values))
    ratio = Obs([values * weights], ["a"]) / Obs([weights], ["a"])
    ratio.gamma_method()
    return ratio
