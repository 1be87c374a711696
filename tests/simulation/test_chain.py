"""The same bits on any process grid and across a stop, for every algorithm and measurement."""

import numpy as np
import pytest
from mpi4py import MPI

from lba_mpi.job.algorithms import CORRECTIONS
from tests.chains import chain_for
from tests.models import on_any_ranks

LBA = {"name": "lba", "n": 6, "epsilon": 0.05}
EVERYTHING = ["plaquette", "charge", "polyakov", "spectrum", "condensate", "pion", "iterations"]
EVERYTHING += [{"densities": {"noise": "gaussian"}}, {"mesons": {"source": "slice", "vectors": 2}}]
SCHWINGER = {"L": 6, "T": 4, "start": "hot", "kappa": 0.15}
QCD = {"model": "qcd", "beta": 6.0, "kappa": 0.05, "c_sw": 1.5, "start": "hot"}
ROUGH = {"hasenbusch": 0.5, "force_tolerance": 1e-3, "force_precision": "single"}
PHMC = {"name": "phmc", "n": 4, "epsilon": 0.3, "steps": 1, "length": 0.05}
ORDERINGS = {"root-orderings": {"polynomials": [{"n": 2, "epsilon": 0.1}], "orderings": ["naive"]}}

JOBS = {
    **{
        name: SCHWINGER | {"algorithm": LBA | {"correction": name, "tolerance": 1e-3}}
        for name in CORRECTIONS
    },
    "ranlux": SCHWINGER
    | {"algorithm": LBA | {"trajectory": "random-direction"}, "rng": "ranlux", "measure": ["pion"]},
    "hmc": SCHWINGER
    | {"algorithm": {"name": "hmc", "steps": 3, "extrapolate": True, "check_reversibility": 2}},
    "even-odd": SCHWINGER
    | {"algorithm": LBA | {"even_odd": True, "winding": True}, "measure": ["spectrum"]},
    "even-odd-hmc": SCHWINGER
    | {"algorithm": {"name": "hmc", "steps": 2, "even_odd": True} | ROUGH},
    "winding": SCHWINGER
    | {
        "algorithm": LBA | {"winding": True, "correction": "accept-exact"},
        "T": 20,
        "rng": "ranlux",
    },
    "noisy-winding": SCHWINGER
    | {
        "algorithm": {"name": "hmc", "steps": 1, "winding": True, "winding_every": 2},
        "kappa": 0.45,
    },
    "local": SCHWINGER | {"algorithm": "quenched", "T": 12, "start": {"charge": 2}},
    "global": SCHWINGER | {"algorithm": {"name": "quenched", "update": "global"}, "rng": "ranlux"},
    "external": SCHWINGER
    | {"algorithm": "external", "start": {"charge": 1}, "measure": EVERYTHING},
    "qcd-hmc": QCD
    | {"algorithm": {"name": "hmc", "steps": 1, "length": 0.05} | ROUGH, "boundary": "sf"},
    "phmc": SCHWINGER | {"algorithm": PHMC | ROUGH | {"correction": "accept2"}},
    "qcd-phmc": QCD | {"algorithm": PHMC | ROUGH, "boundary": "sf", "measure": ["pcac"]},
    "qcd-lba": QCD
    | {"algorithm": LBA | {"n": 2, "epsilon": 0.5}, "c_sw": 0, "rng": "ranlux"}
    | {
        "measure": ["polyakov", {"flow": {"time": 0.1}}, "condensate", {"rho": {"source": "slice"}}]
    },
    "qcd-quenched": QCD
    | {
        "algorithm": {"name": "quenched", "reflections": 1},
        "rng": "ranlux",
        "measure": ["plaquette", "iterations", ORDERINGS],
    },
}


def advance(chain, numbers):
    records = [chain.update(number) | chain.measure(number) for number in numbers]
    return [{name: np.asarray(value).tobytes() for name, value in r.items()} for r in records]


def grids(keys, size):
    if keys.get("model") != "qcd":
        return [{}]
    return [{"process_grid": [n, size // n]} for n in (1, 2, 4) if size % n == 0]


@on_any_ranks
@pytest.mark.parametrize("name", JOBS)
def test_a_chain_moved_to_another_grid_keeps_its_bits(comm, name):
    keys = JOBS[name] | {"thermalization": 2}
    whole = chain_for(**keys)
    early = advance(whole, range(3))
    stored = {name: block.data.copy() for name, block in whole.state().items()}
    late = advance(whole, range(3, 5))

    for grid in grids(keys, comm.size):
        fresh, resumed = (chain_for(**keys | grid, comm=comm) for _ in range(2))
        assert advance(fresh, range(3)) == early
        resumed.restore({name: stored[name][b.region] for name, b in resumed.state().items()})
        assert advance(resumed, range(3, 5)) == late
        for name, block in resumed.state().items():
            assert block.data.tobytes() == whole.state()[name].data[block.region].tobytes()


@pytest.mark.parametrize("rng", ["philox", "ranlux"])
def test_measuring_leaves_the_chain_alone(rng):
    plain, measured = (
        chain_for(LBA, rng=rng, thermalization=0, measure=m) for m in ([], EVERYTHING)
    )
    for chain in plain, measured:
        advance(chain, range(3))
    assert plain.model.gauge.own.tobytes() == measured.model.gauge.own.tobytes()


def test_intervals_count_from_the_end_of_thermalisation():
    chain = chain_for(
        "quenched", thermalization=4, measure=[{"charge": {"every": 2}}, {"pion": {"every": 3}}]
    )
    due = [list(chain.measure(number)) for number in range(10)]
    assert [n for n, names in enumerate(due) if "charge" in names] == [1, 3, 5, 7, 9]
    assert [n for n, names in enumerate(due) if "pion" in names] == [6, 9]


@pytest.mark.mpi
def test_a_chain_runs_on_part_of_the_ranks():
    half = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank // 2)
    assert advance(chain_for(LBA, comm=half), range(2)) == advance(chain_for(LBA), range(2))
    half.Free()
