"""Timings of the kernels and of whole updates, on the production path. Collective."""

import itertools
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mpi4py import MPI

from lba_mpi.job import make_job
from lba_mpi.numerics.space import Dirac, Field
from lba_mpi.parallel.jit import kernel
from lba_mpi.production.chain import Chain

SCHWINGER = {"lattice": {"L": 16, "T": 40}, "beta": 5.0, "kappa": 0.245}
LBA = {"name": "lba", "correction": "accept1", "n": 18, "epsilon": 0.01, "reflections": 1}
QCD = {"model": "qcd", "lattice": {"L": 8, "T": 16}, "beta": 6.8, "kappa": 0.1343, "c_sw": 1.42511}


class Case(NamedTuple):
    name: str
    sites: int
    work: Callable[[], Any]
    repeats: int = 1  # how often `work` does what is timed


@kernel
def _apply(q: Dirac, out: Field, v: Field, repeats: int) -> None:
    for _ in range(repeats):
        q.apply(out, v)


def _operator(name: str, chain: Chain, q: Dirac, v: Field, repeats: int) -> Case:
    out = q.space.zeros()
    return Case(name, chain.job.lattice.sites, lambda: _apply(q, out, v, repeats), repeats)


def _updates(name: str, chain: Chain) -> Case:
    numbers = itertools.count(chain.job.thermalization)
    return Case(name, chain.job.lattice.sites, lambda: chain.update(next(numbers)))


def _thermalised(comm: MPI.Intracomm, keys: dict[str, Any], algorithm: Any, updates: int) -> Any:
    chain = Chain(
        make_job(keys | {"algorithm": algorithm, "thermalization": updates, "updates": 1}), comm
    )
    for number in range(updates):
        chain.update(number)
    return chain


def _schwinger(comm: MPI.Intracomm) -> Iterator[Case]:
    chain = _thermalised(comm, SCHWINGER, LBA, 400)
    quarks, bosons, sites = chain.model.quarks, chain.algorithm.bosons, chain.job.lattice.sites
    stream = chain.generator.stream("bench", 0)
    q, v = quarks.operator(chain.model.gauge), quarks.gaussian_spinor(stream)
    yield _operator("wilson2d.16x40.double", chain, q, v, 200)
    yield _updates("lba.16x40.update", chain)
    yield Case("lba.16x40.boson_heatbath", sites, lambda: bosons.sweep(stream))
    yield Case("lba.16x40.boson_reflection", sites, bosons.sweep)
    yield Case("lba.16x40.link_heatbath", sites, lambda: bosons.sweep_links(stream))
    yield Case("lba.16x40.link_reflection", sites, bosons.sweep_links)
    yield _updates(
        "hmc.16x40.trajectory", _thermalised(comm, SCHWINGER, {"name": "hmc", "steps": 17}, 40)
    )


def _qcd(comm: MPI.Intracomm) -> Iterator[Case]:
    chain = _thermalised(comm, QCD, "quenched", 2)
    quarks = chain.model.quarks
    q, v = (
        quarks.operator(chain.model.gauge),
        quarks.gaussian_spinor(chain.generator.stream("bench", 0)),
    )
    yield _operator("clover4d.8x16.double", chain, q, v, 10)
    yield _operator("clover4d.8x16.single", chain, quarks.in_single(q), quarks.to_single(v), 10)
    yield _updates("quenched4d.8x16.update", chain)


SUITES = {"schwinger": _schwinger, "qcd": _qcd}


def timings(
    comm: MPI.Intracomm, suite: str, seconds: float
) -> Iterator[tuple[str, dict[str, float]]]:
    """Each case's time: the median of nine rounds that take about `seconds` together."""
    for case in SUITES[suite](comm):
        case.work()  # loads the kernels
        calls = max(1, round(seconds / 9 / _seconds_per_call(comm, case, 1)))
        median = statistics.median(_seconds_per_call(comm, case, calls) for _ in range(9))
        each = median / case.repeats
        yield case.name, {"seconds": each, "ns_per_site": 1e9 * each / case.sites}


def _seconds_per_call(comm: MPI.Intracomm, case: Case, calls: int) -> float:
    comm.Barrier()
    start = time.perf_counter()
    for _ in range(calls):
        case.work()
    return max(comm.allgather(time.perf_counter() - start)) / calls
