"""The kernels and whole updates that the benchmark times, all on the production path."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from lba_mpi.bench.settings import Setting, dynamical_qcd, quenched_qcd, schwinger, wilson_qcd
from lba_mpi.bench.timing import Work
from lba_mpi.numerics.space import Dirac, Field
from lba_mpi.parallel.jit import kernel
from lba_mpi.simulation.chain import Chain

LBA = {"name": "lba", "correction": "accept1", "n": 18, "epsilon": 0.01, "reflections": 1}
EVEN_ODD_LBA = LBA | {"even_odd": True, "n": 8, "epsilon": 0.05}
HMC = {"name": "hmc", "steps": 17}
LBA_4D = {"name": "lba", "n": 24, "epsilon": 0.02, "reflections": 3, "passes": 1}
FILTERED_4D = {"name": "lba", "polynomial": "filtered", "n": 16, "reflections": 3, "passes": 1}
SITES_PER_CALL = 128_000  # an operator is repeated so that the call from Python does not count


class Cost(NamedTuple):
    """Per site of the whole lattice, by the formula, whatever a kernel saves or repeats."""

    flops: int
    reals: int  # each of the fields' numbers read once, and each result written once


WILSON, SCHUR = Cost(44, 12), Cost(42, 8)
CLOVER = Cost(1320 + 504, 72 + 72 + 24)  # hopping and clover term; links, clover and spinors
HOPPING = Cost(1320, 72 + 24)
# Per boson field, and without the random numbers.
BOSON_SWEEP, LINK_SWEEP = Cost(156, 8), Cost(112, 4)
BOSON_SWEEP_4D, LINK_SWEEP_4D = Cost(3 * 1320, 72 + 48), Cost(2 * 1320 + 6 * 312, 24)


class Case(NamedTuple):
    name: str
    setting: Setting
    prepare: Callable[[Any], tuple[Work, int]]
    """From a chain: the work, and how often one call does what is timed."""
    cost: Cost | None = None  # a whole update has none
    precision: str = "double"
    scales: bool = False  # whether to compare numbers of ranks on it


@kernel
def _apply(q: Dirac, out: Field, v: Field, repeats: int) -> None:
    for _ in range(repeats):
        q.apply(out, v)


def _operator(chain: Any, single: bool = False, of: str = "quarks") -> tuple[Work, int]:
    quarks, repeats = getattr(chain.model, of), -(-SITES_PER_CALL // chain.job.lattice.sites)
    q = quarks.operator(chain.model.gauge)
    v = quarks.gaussian_spinor(chain.generator.stream("bench", 0))
    if single:
        q, v = quarks.in_single(q), quarks.to_single(v)
    return partial(_apply, q, q.space.zeros(), v, repeats), repeats


def _updates(chain: Chain) -> tuple[Work, int]:
    numbers = itertools.count(chain.job.thermalization)
    chain.refit(0)
    return lambda: chain.update(next(numbers)), 1


def _fitted_updates(chain: Any) -> tuple[Work, int]:
    chain.algorithm.sample(0)
    chain.algorithm.fit()
    return _updates(chain)


def _quenched_reflection(chain: Chain) -> tuple[Work, int]:
    return partial(chain.model.sweep_links, None), 1


def _flow_step(chain: Any) -> tuple[Work, int]:
    return partial(chain.model.flow().step, 0.05), 1


def _sweep(chain: Any, links: bool, heatbath: bool) -> tuple[Work, int]:
    bosons, stream = chain.algorithm.bosons, chain.generator.stream("bench", 0)
    return partial(bosons.sweep_links if links else bosons.sweep, stream if heatbath else None), 1


def _operators(prefix: str, setting: Setting, cost: Cost, of: str = "quarks") -> Iterator[Case]:
    for precision in "double", "single":
        prepare = partial(_operator, single=precision == "single", of=of)
        yield Case(f"{prefix}.{precision}", setting, prepare, cost, precision)


def _local_bosonic(L: int, T: int, warm_up: int, scales: bool) -> Iterator[Case]:
    setting, size = schwinger(L, T, LBA, warm_up), f"{L}x{T}"
    yield from _operators(f"wilson2d.{size}", setting, WILSON)
    yield from _operators(f"schur2d.{size}", setting, SCHUR, of="even_odd")
    yield Case(f"lba.{size}.update", setting, _updates, scales=scales)
    yield from _sweeps(f"lba.{size}", setting, BOSON_SWEEP, LINK_SWEEP)


def _sweeps(prefix: str, setting: Setting, bosons: Cost, links: Cost) -> Iterator[Case]:
    n = setting.keys["algorithm"]["n"]
    for field, cost in ("boson", bosons), ("link", links):
        for kind in "heatbath", "reflection":
            prepare = partial(_sweep, links=field == "link", heatbath=kind == "heatbath")
            all_fields = Cost(n * cost.flops, n * cost.reals)
            yield Case(f"{prefix}.{field}_{kind}", setting, prepare, all_fields)


def _schwinger(large: bool) -> Iterator[Case]:
    yield from _local_bosonic(16, 40, warm_up=400, scales=True)
    yield Case("lba.16x40.even_odd_update", schwinger(16, 40, EVEN_ODD_LBA, 400), _updates)
    yield Case("hmc.16x40.trajectory", schwinger(16, 40, HMC, 40), _updates)
    even_odd = schwinger(16, 40, HMC | {"even_odd": True}, 40)
    yield Case("hmc.16x40.even_odd_trajectory", even_odd, _updates)
    if large:
        yield from _local_bosonic(64, 100, warm_up=100, scales=False)
        yield from _local_bosonic(128, 128, warm_up=100, scales=True)


def _quenched(L: int, T: int) -> Iterator[Case]:
    setting = quenched_qcd(L, T)
    yield from _operators(f"clover4d.{L}x{T}", setting, CLOVER)
    yield Case(f"quenched4d.{L}x{T}.update", setting, _updates)


def _qcd(large: bool) -> Iterator[Case]:
    yield from _quenched(8, 16)
    yield Case("hmc4d.8x16.short_trajectory", dynamical_qcd(one_step=True), _updates, scales=True)
    yield Case("phmc4d.8x16.short_trajectory", dynamical_qcd(True, "qcd-8x16-phmc"), _updates)
    setting = wilson_qcd(LBA_4D)
    yield from _operators("wilson4d.8x16", setting, HOPPING)
    yield from _sweeps("lba4d.8x16", setting, BOSON_SWEEP_4D, LINK_SWEEP_4D)
    yield Case("quenched4d.8x16.reflection", setting, _quenched_reflection)
    yield Case("flow4d.8x16.step", setting, _flow_step)
    if large:
        yield Case("lba4d.8x16.update", setting, _updates)
        yield Case("lba4d.8x16.filtered_update", wilson_qcd(FILTERED_4D), _fitted_updates)
        yield Case("hmc4d.8x16.trajectory", dynamical_qcd(one_step=False), _updates)
        yield Case("phmc4d.8x16.trajectory", dynamical_qcd(False, "qcd-8x16-phmc"), _updates)
        yield from _quenched(16, 20)


SUITES = {"schwinger": _schwinger, "qcd": _qcd}
