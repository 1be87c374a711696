"""The job: everything that defines a run or a scan, validated and immutable."""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from lba_mpi.errors import InputError
from lba_mpi.job.algorithms import Algorithm, Hmc, Lba
from lba_mpi.job.measurements import DEFAULT_MEASUREMENTS, Measurement, Measurements
from lba_mpi.job.section import Refusal, Section, unknown
from lba_mpi.job.values import AnyCase, Count, Even, Integer, Interval, Real, TimeLimit, shown

MOST_DENSE_SITES = 256

# These may change from one start of a run to the next.
ADJUSTABLE = ("updates", "walltime", "checkpoint", "max_iterations", "scan", "points", "replicas")
# These belong to a run, but its chain of fields does not depend on them.
RECORDING = ("thermalization", "measure", "save_fields", "check_reversibility")

Extent = Annotated[Integer, Field(ge=4, le=32768), Even]


class Lattice(Section):
    L: Extent
    T: Extent

    @property
    def sites(self) -> int:
        return self.L * self.T


class Checkpoint(Section):
    every: Interval = timedelta(minutes=10)


class ChargeStart(Section):
    """A homogeneous field of this topological charge, with random Polyakov loops."""

    charge: Integer


class FileStart(Section):
    """A stored gauge field, by its absolute path."""

    file: str


def start_field(given: Any, info: ValidationInfo) -> Any:
    """One of the four starts. A relative path counts from the folder in the validation context."""
    if isinstance(given, str) and given.strip().lower() in ("cold", "hot"):
        return given.strip().lower()
    if not isinstance(given, Mapping) or len(given) != 1:
        raise Refusal(f"expected cold, hot, {{charge: Q}} or {{file: PATH}}, found {shown(given)}")
    ((key, value),) = given.items()
    if str(key).lower() == "charge":
        return ChargeStart.model_validate(given)
    if str(key).lower() != "file":
        raise Refusal(unknown("key", key, ("charge", "file")), str(key))
    if not isinstance(value, str | Path) or not value or "\0" in str(value):
        raise Refusal(f"expected a path, found {shown(value)}", "file")
    path = Path(info.context or "", os.path.expanduser(value))  # noqa: PTH111 (no error for ~nobody)
    return FileStart(file=os.path.realpath(path))


Start = Annotated[Literal["cold", "hot"] | ChargeStart | FileStart, BeforeValidator(start_field)]


class Job(Section):
    """A validated job. Make one with `load_job` or `make_job`."""

    model: Annotated[Literal["schwinger"], AnyCase] = "schwinger"
    lattice: Lattice
    beta: Annotated[Real, Field(ge=0)]
    kappa: Annotated[Real, Field(ge=0)] = 0.0
    c_M: Annotated[Real, Field(gt=0)] = 1.02
    boundary: Annotated[Literal["antiperiodic", "periodic"], AnyCase] = "antiperiodic"
    algorithm: Algorithm
    start: Start = "cold"
    rng: Annotated[Literal["philox", "ranlux"], AnyCase] = "philox"
    seed: Annotated[Integer, Field(ge=0)] = 1
    thermalization: Count = 0
    updates: Count
    measure: Measurements = Field(default=DEFAULT_MEASUREMENTS, validate_default=True)  # type: ignore[assignment]
    save_fields: Count = 0
    checkpoint: Checkpoint = Checkpoint()
    walltime: TimeLimit = None
    replicas: Annotated[Integer, Field(ge=1, le=10_000)] = 1
    scan: dict[str, list[Any]] = Field(default={})
    points: list[dict[str, Any]] = Field(default=[])

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        sites = self.lattice.sites
        has_quarks = isinstance(self.algorithm, Lba | Hmc) or any(
            type(options) is not Measurement for options in self.measure.values()
        )
        if has_quarks and "kappa" not in self.model_fields_set:
            raise Refusal("this key is missing", "kappa")
        if not 0 < self.thermalization + self.updates < 2**32:
            raise Refusal(
                f"with thermalization, must add up to between 1 and {2**32 - 1}", "updates"
            )
        if isinstance(self.start, ChargeStart) and abs(self.start.charge) >= sites // 2:
            raise Refusal(f"this lattice holds at most ±{sites // 2 - 1}", "start", "charge")
        if isinstance(self.algorithm, Lba) and self.algorithm.dense and sites > MOST_DENSE_SITES:
            raise Refusal(
                f"{self.algorithm.correction} takes a dense determinant, which is limited to "
                f"{MOST_DENSE_SITES} sites, not {sites}; accept1 and reweight have no limit",
                "algorithm",
                "correction",
            )
        return self

    def resolved(self) -> dict[str, Any]:
        """The job as plain JSON data with every default filled in; `make_job` reads it back."""
        return self.model_dump(mode="json")

    def key(self, replica: int = 0) -> int:
        """The 64-bit key of a chain's random numbers: a hash of what defines that chain."""
        chain = self._settings(without=ADJUSTABLE + RECORDING, defaults=False)
        if isinstance(self.start, FileStart):
            chain["start.file"] = Path(self.start.file).name  # the same chain in any folder
        return int(digest([chain, replica])[:16], 16)

    def identity(self) -> dict[str, Any]:
        """What tells this run from any other, by dotted key.

        Defaults are left out, so that a release with a new key still recognises older runs.
        """
        return self._settings(without=ADJUSTABLE, defaults=False) | {"measure": [*self.measure]}

    def differences(self, other: "Job") -> list[str]:
        """Why this job cannot continue the output of `other`; empty if it can.

        Keys that either job scans are not compared: there a new value is a new point.
        """
        scanned = tuple(f"{key}." for key in (*self.scanned_keys(), *other.scanned_keys()))
        new, old = (job._settings(without=ADJUSTABLE, defaults=True) for job in (self, other))
        return [
            f"{key} is {new.get(key, 'not set')}, but was {old.get(key, 'not set')}"
            for key in old | new
            if new.get(key) != old.get(key) and not f"{key}.".startswith(scanned)
        ]

    def scanned_keys(self) -> list[str]:
        """The dotted keys that `points` or `scan` set, in order of appearance."""
        return list(dict.fromkeys(key for keys in (*self.points, self.scan) for key in keys))

    def check_ranks(self, size: int) -> None:
        """Refuse a number of ranks that cannot share the lattice in equal slabs of time slices."""
        T = self.lattice.T
        if size < 1 or T % size:
            small = [d for d in range(1, math.isqrt(T) + 1) if T % d == 0]
            counts = ", ".join(map(str, sorted({*small, *(T // d for d in small)})))
            raise InputError(
                f"{size} ranks cannot divide the {T} time slices of the {self.lattice.L}x{T} "
                f"lattice; these numbers of ranks can: {counts}"
            )

    def check_start(self) -> None:
        """Refuse a missing start file. Not part of validation: a stored job outlives that file."""
        if isinstance(self.start, FileStart) and not os.access(self.start.file, os.R_OK):
            raise InputError(f"start.file: {self.start.file} does not exist or cannot be read")

    def _settings(self, without: tuple[str, ...], defaults: bool) -> dict[str, Any]:
        data = self.model_dump(mode="json", exclude=set(without), exclude_defaults=not defaults)
        return {k: v for k, v in dotted(data).items() if k.rpartition(".")[2] not in without}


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
