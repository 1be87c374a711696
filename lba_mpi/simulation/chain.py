"""One Markov chain: a model, an algorithm and their random numbers. Every method is collective."""

import json
import math
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.build import build_algorithm
from lba_mpi.algorithms.quenched import External
from lba_mpi.errors import InputError, SimulationError
from lba_mpi.job import Job, Measurement
from lba_mpi.job.schema import digest
from lba_mpi.measurements import Measure, Series, built_in, purpose_of
from lba_mpi.model import Distributed, Model, Streams, WithFlavours, WithWinding
from lba_mpi.parallel import cache
from lba_mpi.parallel.random import COMMON, Generator
from lba_mpi.simulation.alike import check_alike
from lba_mpi.simulation.dirac import whole
from lba_mpi.simulation.field import Field
from lba_mpi.simulation.functions import UserMeasurement
from lba_mpi.simulation.inputs import Inputs, find_inputs, open_listed
from lba_mpi.simulation.models import build_model
from lba_mpi.storage.blocks import Block
from lba_mpi.storage.fields import load_links
from lba_mpi.storage.fields.loading import read_links
from lba_mpi.storage.fields.native import header_of
from lba_mpi.storage.fields.origin import is_reweighted
from lba_mpi.storage.ranks import on_first


class Chain:
    def __init__(
        self, job: Job, comm: MPI.Intracomm, replica: int = 0, inputs: Inputs | None = None
    ) -> None:
        """`inputs` are by default those of a new run."""
        job.check_ranks(comm.size)
        self.inputs = inputs or on_first(comm, lambda: find_inputs(job, replica))
        self.stored_header: dict[str, Any] | None = None
        """Of the stored field that is being measured on, if any."""
        threadpool_limits(1)  # ranks fill the cores, and threads could change a sum's rounding
        check_alike(comm)
        self.functions = {
            name: UserMeasurement(name, job, comm, self.inputs.functions)
            for name in job.functions()
        }
        self.replica, self._log_weight = replica, math.nan
        self._sign: float | None = None
        self._is_moved = False
        self._thermalization, self._has_sign = job.thermalization, job.has_sign
        self.job, self.model = job, build_model(job, comm)
        _load_kernels(self.model)
        self.process_grid = self.model.grid.ranks

        # Measurements have their own generator, so that they leave RANLUX's state alone.
        lines = math.prod(self.model.grid.extents)
        self.generator = Generator(self.inputs.key, job.rng, lines)
        self.measuring = Generator(self.inputs.key ^ 1, job.rng, lines)
        external = job.algorithm.name == "external"
        self.algorithm = (
            External(self._lay_down) if external else build_algorithm(self.model, self.generator)
        )
        self.model.lay_down(self.generator, 0)

    def start_from(self, links: NDArray[np.complex128]) -> None:
        self.model.gauge.assign(links)
        self._log_weight, self._sign, self._is_moved = math.nan, None, True

    def refit(self, number: int) -> float:
        """Fit the algorithm's state to links from `start_from`. Returns the Q operations."""
        is_due, self._is_moved = self._is_moved, False
        return self.algorithm.redraw(number) if is_due else 0

    def start_from_file(self, path: str) -> str:
        """Verify the field, give each rank its block, and return the field's digest."""
        block, comm = self.block(self.model.gauge), self.model.grid.comm
        links, field_digest = load_links(Path(path), self.job, block, comm)
        self.start_from(links)
        return field_digest

    def update(self, number: int) -> Record:
        """`number` counts from 0, and includes thermalisation, whose first half is not exact."""
        q_ops = self.refit(number)
        record = self.algorithm.update(number, number >= self._thermalization // 2)
        record["q_ops"] += q_ops
        if self._has_sign:
            record["sign"], q_ops = cast(WithFlavours, self.model).sign()
            record["q_ops"] += q_ops
        self._log_weight, self._sign = record.get("log_weight", math.nan), record.get("sign")
        return record

    def field(self, done: int) -> Field:
        """A copy of the whole field, after so many updates."""
        job, text, is_weighted = self._origin
        header = self.stored_header
        if header is None:
            header = {"job": text, "updates_done": done, "replica": self.replica}
            header["key"] = f"{self.generator.key:016x}"
            header |= {"log_weight": self._log_weight} if is_weighted else {}
            if self.job.has_sign:
                header["sign"] = self._sign or cast(WithFlavours, self.model).sign()[0]
        header = header | ({"phi_prime": job["sf"]["phi_prime"]} if "sf" in job else {})
        links = whole(self.model.grid, self.model.gauge.own)
        return Field._trusted(links, job, header, self.model.grid.comm)

    @cached_property
    def _origin(self) -> tuple[dict[str, Any], str, bool]:
        job = self.job.resolved()
        return job, json.dumps(job), is_reweighted(job)

    def measure(self, number: int) -> dict[str, NDArray[np.float64]]:
        """What is due after that update; intervals count from the end of thermalisation."""
        done = number + 1 - self._thermalization
        series: Series = {}
        shared: dict[Any, Streams] = {}
        field = None
        for name, options, every, is_early, function, purpose in self._schedule:
            if done % every or (done <= 0 and not is_early):
                continue
            if function is None:
                field = field or self.field(number + 1)
                series[name] = self.functions[name](field, self.inputs.key, number)
            else:
                generator = self.measuring if is_early else self._measuring_for(name, number)
                streams: Streams = partial(generator.stream, purpose, number)
                streams = shared.setdefault((generator, purpose), streams)
                series |= function(self.model, options, streams)
        return {name: np.asarray(values, np.float64) for name, values in series.items()}

    @cached_property
    def _schedule(self) -> list["_Due"]:
        """Looked up once, since an update may take only 100 µs."""
        schedule = []
        for name, options in self.job.measure.items():
            how = (None, name) if name in self.functions else (built_in(name), purpose_of(name))
            schedule.append(_Due(name, options, options.every, type(options) is Measurement, *how))
        return schedule

    def state(self) -> dict[str, Block]:
        """This rank's part of all that the chain's future depends on."""
        blocks = {name: self.block(field) for name, field in self._fields().items()}
        return blocks | {name: Block.whole(data) for name, data in self._numbers().items()}

    def block(self, field: Distributed) -> Block:
        grid, data = self.model.grid, field.own
        others = data.shape[len(grid.extents) :]
        return Block(data, grid.offset + (0,) * len(others), grid.extents + others)

    def restore(self, blocks: dict[str, NDArray[Any]]) -> None:
        for name, field in self._fields().items():
            field.assign(blocks[name])
        for name, data in self._numbers().items():
            data[...] = blocks[name]
        self._is_moved = False

    def _measuring_for(self, name: str, number: int) -> Generator:
        """An added measurement must not use up the RANLUX numbers of the earlier ones."""
        has_quarks = self.job.measure[name].has_quarks
        if self.job.rng != "ranlux" or name not in self.inputs.added or not has_quarks:
            return self.measuring
        key = int(digest([self.inputs.key, name, number])[:16], 16)
        return Generator(key, "ranlux", math.prod(self.model.grid.extents))

    def _lay_down(self, number: int) -> Record:
        ensemble, comm = self.inputs.ensemble, self.model.grid.comm
        if ensemble is None:
            self.model.lay_down(self.generator, number)
            return {}
        listed = ensemble["fields"][number]
        try:
            field = on_first(comm, lambda: open_listed(listed, self.job))
            self.start_from(read_links(field, self.block(self.model.gauge), comm))
        except InputError as error:  # by now the run has written
            raise SimulationError(f"{error}. Restore or remove it, and start again") from error
        field.log_weight, field.approximate = listed["log_weight"], ensemble["approximate"]
        field.sign = listed.get("sign")
        self.stored_header = header = header_of(field)
        return {name: header[name] for name in ("log_weight", "sign") if name in header}

    def _fields(self) -> dict[str, Distributed]:
        own_lines = self.model.grid.own_lines
        states = {name: _Rows(states, own_lines) for name, states in self._ranlux().items()}
        return {"links": self.model.gauge, **self.algorithm.fields(), **states}

    def _numbers(self) -> dict[str, NDArray[Any]]:
        common = {f"{name}_common": states[COMMON] for name, states in self._ranlux().items()}
        return self.algorithm.numbers() | common

    def _ranlux(self) -> dict[str, NDArray[np.int64]]:
        if self.job.rng != "ranlux":
            return {}
        return {"ranlux": self.generator.states, "ranlux_measuring": self.measuring.states}


def _load_kernels(model: Model) -> None:
    """Rehearse an update on a tiny lattice, so that no compiling counts as the chain's time."""
    job, comm = model.job, model.grid.comm
    if job.algorithm.name == "external":
        return
    easy: dict[str, Any] = {
        "n": 2,
        "epsilon": 0.1,
        "steps": 2,
        "length": 0.1,
        "max_iterations": 10_000,
    }
    easy |= {"filter": None, "coefficients": None}
    tiny = {"kappa": 0.05, "c_M": 1.0, "beta": 6.0, "process_grid": None, "thermalization": 100}
    if getattr(job.algorithm, "winding", False) and not cast(WithWinding, model).determinant():
        tiny["kappa"] = 0.0  # here too the ratio is the noisy one
    lattice, algorithm = (
        job.lattice.model_copy(update={"L": 4, "T": 4}),
        job.algorithm.model_copy(update=easy),
    )
    job = job.model_copy(update=tiny | {"lattice": lattice, "algorithm": algorithm})

    def rehearse() -> None:
        build_algorithm(build_model(job, MPI.COMM_SELF), Generator(0)).update(0)

    if comm.bcast(cache.is_empty()):
        if comm.rank == 0:  # one rank compiles, and the others then load
            rehearse()
        comm.Barrier()
    rehearse()
    comm.Barrier()


class _Due(NamedTuple):
    name: str
    options: Measurement
    every: int
    is_early: bool  # due during thermalisation too
    function: Measure | None  # of a built-in one
    purpose: str  # of its random numbers


class _Rows:
    """This rank's rows of a table."""

    def __init__(self, table: NDArray[Any], rows: NDArray[np.int64]) -> None:
        self.table, self.rows = table, rows

    @property
    def own(self) -> NDArray[Any]:
        return self.table[self.rows]

    def assign(self, own: NDArray[Any]) -> None:
        self.table[self.rows] = own
