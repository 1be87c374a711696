"""One run of the benchmark: the machine, the cases, and the scaling. Collective."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from mpi4py import MPI

from lba_mpi.bench import text
from lba_mpi.bench.cases import SUITES, Case
from lba_mpi.bench.machine import PRECISIONS, Machine, measure_machine
from lba_mpi.bench.network import measure_networks
from lba_mpi.bench.scaling import measure_scaling
from lba_mpi.bench.timing import first_ranks, median_seconds, parts_of
from lba_mpi.errors import InputError
from lba_mpi.job import check_memory
from lba_mpi.parallel.simd import BITS
from lba_mpi.simulation.chain import Chain
from lba_mpi.simulation.launch import ranks_on_this_host
from lba_mpi.storage.ranks import on_each


def choose_cases(model: str | None, large: bool, patterns: Sequence[str]) -> list[Case]:
    """With `patterns`, all cases whose names match one of them, the large ones too."""
    suites = [SUITES[model]] if model else SUITES.values()
    cases = [case for suite in suites for case in suite(large or bool(patterns))]
    for pattern in patterns:
        if not any(fnmatchcase(case.name, pattern) for case in cases):
            names = ", ".join(case.name for case in cases)
            raise InputError(f"no case matches {pattern!r}; there are {names}")
    return [case for case in cases if any(fnmatchcase(case.name, p) for p in patterns or "*")]


def run_bench(
    comm: MPI.Intracomm, cases: list[Case], seconds: float, show: Callable[[str], None]
) -> dict[str, Any]:
    """The results as JSON data, complete on the first rank, which meanwhile shows them as text."""
    _check_memory(comm, cases)
    say = show if comm.rank == 0 else lambda _: None
    machine = measure_machine(comm, seconds)
    results: dict[str, Any] = {"ranks": comm.size, "vector_bits": BITS}
    results |= {"machine": machine._asdict(), "cases": {}}
    say(text.machine(results))
    for name, timing in _timings(comm, cases, machine, seconds):
        results["cases"][name] = timing
        say(text.case(name, timing))
    if comm.size > 1:
        networks = measure_networks(comm, seconds)
        results["communication"] = {name: net._asdict() for name, net in networks.items()}
        say(text.networks(results["communication"]))
        results["scaling"] = {}
        for case in filter(lambda case: case.scales, cases):
            results["scaling"][case.name] = measure_scaling(comm, case.setting, networks, seconds)
            say(text.scaling(case.name, results["scaling"][case.name]))
    return results


def _ranks_for(case: Case, most: int) -> int:
    counts = map(math.prod, case.setting.job().lattice.process_grids())
    return max(count for count in counts if count <= most)


def _check_memory(comm: MPI.Intracomm, cases: list[Case]) -> None:
    neighbours = ranks_on_this_host(comm)

    def check() -> None:
        for case in cases:
            ranks = 1 if case.scales else _ranks_for(case, comm.size)
            busy = neighbours if case.scales else min(neighbours, ranks)
            check_memory(case.setting.job(), ranks, busy)

    on_each(comm, check)


def _timings(
    comm: MPI.Intracomm, cases: list[Case], machine: Machine, seconds: float
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each case on as many of the ranks as can share its lattice."""
    for setting, alike in itertools.groupby(cases, lambda case: case.setting):
        on_one_chain = list(alike)
        with first_ranks(comm, _ranks_for(on_one_chain[0], comm.size)) as group:
            if group:
                chain = setting.warm_chain(group)
                for case in on_one_chain:
                    yield case.name, _timing(case, chain, machine, seconds)


def _timing(case: Case, chain: Chain, machine: Machine, seconds: float) -> dict[str, Any]:
    (work, repeats), comm = case.prepare(chain), chain.model.grid.comm
    each = median_seconds(comm, work, seconds) / repeats
    per_site = 1e9 * each / chain.job.lattice.sites
    timing = {"seconds": each, "ns_per_site": per_site, "ranks": comm.size}
    if case.cost is None:
        return timing | {"parts": parts_of(work, math.ceil(seconds / 3 / each) or 1)}
    gflops = case.cost.flops / per_site
    gb_per_second = case.cost.reals * np.dtype(PRECISIONS[case.precision]).itemsize / per_site
    return timing | {
        "gflops": gflops,
        "share_of_peak": gflops / comm.size / machine.peak_gflops[case.precision],
        "share_of_memory": gb_per_second / comm.size / machine.memory_gb_per_second,
    }
