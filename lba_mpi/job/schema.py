"""The job: everything that defines a run or a scan, validated and immutable."""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from lba_mpi.errors import InputError
from lba_mpi.job.algorithms import ALGORITHMS, Algorithm, Dynamical, External
from lba_mpi.job.consistency import refusals
from lba_mpi.job.lattice import Lattice, SchroedingerFunctional
from lba_mpi.job.measurements import Function, Measurements
from lba_mpi.job.models import Declaration, declaration
from lba_mpi.job.paths import file_and_index
from lba_mpi.job.section import Refusal, Section
from lba_mpi.job.start import FileStart, Start
from lba_mpi.job.values import AnyCase, Count, Integer, Interval, Real, TimeLimit, shown

# These may change from one start of a run to the next.
ADJUSTABLE = (
    "updates",
    "walltime",
    "checkpoint",
    "max_iterations",
    "process_grid",
    "scan",
    "points",
    "replicas",
)
# These belong to a run, but its random numbers do not depend on them.
RECORDING = ("thermalization", "measure", "save_fields", "check_reversibility")
# A job knows only their paths; what counts is their content.
FILE_KEYS = ("start.file", "algorithm.fields")

Boundary = Literal["antiperiodic", "antiperiodic-time", "periodic", "sf"]

FROM_OTHER_KEYS: Any = Field(default=None, validate_default=True)


class Checkpoint(Section):
    every: Interval = timedelta(minutes=10)


class Job(Section):
    """A validated job. Make one with `load_job` or `make_job`."""

    model: Annotated[Literal["schwinger", "qcd"], AnyCase] = "schwinger"
    lattice: Lattice
    beta: Annotated[Real, Field(ge=0)]
    kappa: Annotated[Real, Field(ge=0)] = 0.0
    flavours: Annotated[Integer, Field(ge=1, le=8)] = 2
    c_M: Annotated[Real, Field(gt=0)] = 1.02
    c_sw: Annotated[Real, Field(ge=0)] = 0.0
    boundary: Annotated[Boundary, AnyCase] = "antiperiodic"
    sf: SchroedingerFunctional = SchroedingerFunctional()
    algorithm: Algorithm
    start: Start = "cold"
    rng: Annotated[Literal["philox", "ranlux"], AnyCase] = "philox"
    seed: Annotated[Integer, Field(ge=0)] = 1
    thermalization: Count = 0
    updates: Count = FROM_OTHER_KEYS
    measure: Measurements = FROM_OTHER_KEYS
    save_fields: Count = 0
    checkpoint: Checkpoint = Checkpoint()
    walltime: TimeLimit = None
    process_grid: list[Count] | None = None
    replicas: Annotated[Integer, Field(ge=1, le=10_000)] = 1
    scan: dict[str, list[Any]] = Field(default={})
    points: list[dict[str, Any]] = Field(default=[])

    @classmethod
    def keys_further_down(cls) -> dict[str, str]:
        sections = [("algorithm", kind) for kind in ALGORITHMS.values()]
        sections.append(("lattice", Lattice))
        return {
            typed: f"{name}.{key}"
            for name, section in sections
            for typed, key in section.spellings().items()
        }

    @field_validator("lattice", mode="before")
    @classmethod
    def _lattice_of_the_model(cls, given: Any, info: ValidationInfo) -> Any:
        return declaration(info.data.get("model")).lattice.model_validate(given)

    @field_validator("boundary")
    @classmethod
    def _one_name_for_one_boundary(cls, given: str, info: ValidationInfo) -> str:
        """Where quarks are always periodic in space, `antiperiodic` refers to time alone."""
        differs = "antiperiodic space" in declaration(info.data.get("model")).offers
        return given if differs else given.removesuffix("-time")

    @field_validator("measure", mode="before")
    @classmethod
    def _measure_by_default(cls, given: Any, info: ValidationInfo) -> Any:
        return declaration(info.data.get("model")).measure if given is None else given

    @field_validator("updates", mode="before")
    @classmethod
    def _one_update_per_field(cls, given: Any, info: ValidationInfo) -> Any:
        fields = getattr(info.data.get("algorithm"), "fields", None)
        if given is None and not fields:
            raise Refusal("this key is missing")
        return len(fields or ()) if given is None else given

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        for refusal in refusals(self):
            raise refusal
        return self

    @property
    def declaration(self) -> Declaration:
        return declaration(self.model)

    def resolved(self) -> dict[str, Any]:
        """The job as JSON data, all defaults that apply filled in; `make_job` reads it back."""
        idle = set() if self.boundary == "sf" else {"sf"}
        idle |= {"c_sw", "process_grid"} - self.declaration.offers
        return self.model_dump(mode="json", exclude=idle)

    def key(self, replica: int = 0, content: str | None = None) -> int:
        """The 64-bit key of a chain's random numbers: a hash of what defines that chain.

        `content` is a digest of the job's first field. Runs of format 1 took the file's name.
        """
        chain = self._settings(without=ADJUSTABLE + RECORDING, defaults=False)
        for key in chain.keys() & FILE_KEYS:
            chain[key] = content or Path(self.files()[0]).name
        return int(digest([chain, replica])[:16], 16)

    def identity(self) -> dict[str, Any]:
        """What tells this run from any other, by dotted key.

        Defaults are left out, so that a release with a new key still recognises older runs.
        """
        return self._settings(without=ADJUSTABLE, defaults=False) | {"measure": [*self.measure]}

    def differences(self, other: "Job") -> list[str]:
        """Why this job cannot continue the output of `other`; empty if it can.

        Keys that either job scans are not compared: there a new value is a new point. Nor are
        the paths of files, or what may be added to a run because it leaves the chain alone.
        """
        new, old = (job._settings(without=ADJUSTABLE, defaults=True) for job in (self, other))
        free = [*self.scanned_keys(), *other.scanned_keys(), "save_fields"]
        free += [key for key in FILE_KEYS if new.get(key) and old.get(key)]
        free += [f"measure.{name}" for name in self.measure if name not in other.measure]
        if self.has_quarks and not other.has_quarks:
            free.append("kappa")
        skipped = tuple(f"{key}." for key in free)
        return [
            f"{key} is {described(new.get(key))}, but was {described(old.get(key))}"
            for key in old | new
            if new.get(key) != old.get(key) and not f"{key}.".startswith(skipped)
        ]

    @property
    def has_quarks(self) -> bool:
        """In the algorithm, or in a measurement. A user's function may use any κ that is set."""
        measured = any(options.has_quarks for options in self.measure.values())
        offered = self.kappa > 0 and bool(self.functions())
        return isinstance(self.algorithm, Dynamical) or measured or offered

    def functions(self) -> dict[str, str]:
        """The user's own measurements, by name."""
        return {name: x.function for name, x in self.measure.items() if isinstance(x, Function)}

    @property
    def has_sign(self) -> bool:
        """Whether the chain samples |det M|^N for an odd N, so that the sign is a weight."""
        return isinstance(self.algorithm, Dynamical) and self.flavours % 2 == 1

    @property
    def has_charge(self) -> bool:
        """Among its measurements."""
        return not {"charge", "flow"}.isdisjoint(self.measure)

    @property
    def may_freeze(self) -> bool:
        """Whether local updates may hardly change the charge. Fixed boundaries are not judged."""
        return self.beta >= self.declaration.freezing_beta and self.boundary != "sf"

    def scanned_keys(self) -> list[str]:
        """The dotted keys that `points` or `scan` set, in order of appearance."""
        return list(dict.fromkeys(key for keys in (*self.points, self.scan) for key in keys))

    def files(self) -> list[str]:
        """The stored gauge fields that the job reads."""
        if isinstance(self.start, FileStart):
            return [self.start.file]
        return self.algorithm.fields if isinstance(self.algorithm, External) else []

    def process_grid_for(self, size: int) -> tuple[int, ...]:
        """Ranks along t, and in 4D along x₁. Raises InputError if `size` ranks do not fit."""
        grids = [tuple(self.process_grid)] if self.process_grid else self.lattice.process_grids()
        for grid in grids:
            if math.prod(grid) == size:
                return grid
        counts = ", ".join(map(str, sorted(set(map(math.prod, grids)))))
        chosen = f" by process_grid {self.process_grid}" if self.process_grid else ""
        raise InputError(
            f"{size} ranks cannot divide the {self.lattice.label} lattice{chosen}; "
            f"these numbers of ranks can: {counts}"
        )

    def check_ranks(self, size: int) -> None:
        """Refuse a number of ranks that cannot share the lattice equally."""
        self.process_grid_for(size)

    def check_start(self) -> None:
        """Refuse a missing field. Not part of validation: a stored job outlives such files."""
        for file in self.files():
            if not os.access(file_and_index(Path(file))[0], os.R_OK):
                raise InputError(f"the gauge field {file} does not exist or cannot be read")

    def _settings(self, without: tuple[str, ...], defaults: bool) -> dict[str, Any]:
        data = self.model_dump(mode="json", exclude=set(without), exclude_defaults=not defaults)
        for name, function in self.functions().items() if "measure" in data else ():
            data["measure"][name]["function"] = Path(function).name  # its folder may move
        return {k: v for k, v in dotted(data).items() if k.rpartition(".")[2] not in without}


def described(value: Any) -> str:
    return "not set" if value is None else shown(value) if isinstance(value, list) else str(value)


def dotted(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The leaves of nested mappings, by dotted key."""
    leaves = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            leaves.update(dotted(value, f"{prefix}{key}."))
        else:
            leaves[prefix + key] = value
    return leaves


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
