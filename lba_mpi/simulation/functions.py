"""Users' own measurements: importing one, and calling it. Importing needs no MPI."""

import hashlib
import inspect
import logging
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import InputError, SimulationError
from lba_mpi.job import Job
from lba_mpi.job.schema import digest
from lba_mpi.job.values import shown
from lba_mpi.simulation.together import by_default, on_all
from lba_mpi.storage.ranks import on_each

if TYPE_CHECKING:
    from mpi4py import MPI

    from lba_mpi.simulation.field import Field

MOST_NUMBERS = 10_000

log = logging.getLogger(__name__)


def check_functions(jobs: Iterable[Job]) -> None:
    """Raises InputError if a measurement cannot be imported."""
    for function, name in {f: name for job in jobs for name, f in job.functions().items()}.items():
        _load(name, function)


class UserMeasurement:
    """Collective."""

    def __init__(
        self, name: str, job: Job, comm: "MPI.Intracomm", starts: Sequence[Mapping[str, Any]]
    ) -> None:
        """`starts` have the `note`s of the run's earlier starts, by name."""
        earlier = [notes[name] for notes in starts if name in notes]
        self.name, self.comm, function = name, comm, job.functions()[name]

        def load() -> str:
            self.function, source_digest = _load(name, function)
            return source_digest

        outcome, *others = on_each(comm, load)
        if set(others) - {outcome}:
            raise InputError(
                f"measure.{name}: the ranks have read different versions of {function}"
            )
        self.takes_rng = "rng" in inspect.signature(self.function).parameters
        self.note: dict[str, Any] = {"digest": outcome, "shape": None}
        """The shape stays None until this start has measured."""
        measured = [note for note in earlier if note["shape"] is not None]
        self.shape = tuple(measured[-1]["shape"]) if measured else None
        if earlier and earlier[-1]["digest"] != outcome and comm.rank == 0:
            log.warning(
                "the source of %s has changed since this run's last start; if its results have "
                "too, `%s` will mix old and new ones",
                *(function, name),
            )

    def __call__(self, field: "Field", key: int, number: int) -> NDArray[np.float64]:
        def measure() -> NDArray[np.float64]:
            seed = int(digest([key, self.name, number]), 16)
            more = {"rng": np.random.Generator(np.random.PCG64(seed))} if self.takes_rng else {}
            with _reporting(SimulationError, ""), np.errstate():
                result = self.function(field, **more)
            return self._checked(result)

        values = on_all(self.comm, f"measure.{self.name} failed in update {number}", measure)
        self.shape, self.note["shape"] = values.shape, list(values.shape)
        return values

    def _checked(self, result: Any) -> NDArray[np.float64]:
        try:
            values = np.ma.filled(result, np.nan) if np.ma.is_masked(result) else np.asarray(result)
        except Exception:
            values = np.asarray(None)
        if values.dtype.kind == "c":
            cause = "complex values; return their real part, or both parts in an array"
        elif values.dtype.kind not in "biuf" or not values.size:
            cause = f"{shown(result)}, and not a number or an array of numbers"
        elif values.size > MOST_NUMBERS:
            cause = f"{values.size} numbers, and the limit is {MOST_NUMBERS}"
        elif self.shape not in (None, values.shape):
            cause = f"the shape {values.shape}, but earlier in this run {self.shape}"
        elif not np.isfinite(values).all():
            cause = "a value that is not finite"
        else:
            return values.astype(np.float64)
        raise SimulationError(f"it returned {cause}")


@contextmanager
def _reporting(kind: type[Exception], prefix: str) -> Iterator[None]:
    """Whatever the user's code raises becomes this kind of error, with its traceback as text."""
    try:
        yield
    except (Exception, SystemExit) as error:
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [frame for frame in report.stack if frame.filename != __file__]
        lines = [
            "".join(report.format_exception_only()),
            *(report.format() if report.stack else ()),
        ]
        raise kind(prefix + "".join(lines).rstrip()) from error


def _load(name: str, function: str) -> tuple[Callable[..., Any], str]:
    """The function, and the digest of its source."""
    place, _, attribute = function.rpartition(":")
    with _reporting(InputError, f"measure.{name}: cannot use {function}: "), by_default("self"):
        if place.endswith(".py"):
            source = Path(place).read_bytes()
            found = getattr(_run(Path(place), source), attribute)
        else:
            found = getattr(module := import_module(place), attribute)
            source = _source(inspect.getmodule(found) or module)
        signature = inspect.signature(found)
    try:
        signature.bind(None, **{"rng": None} if "rng" in signature.parameters else {})
    except TypeError:
        wanted = "must take a field, and may take `rng`"
        raise InputError(f"measure.{name}: {function} {wanted}, but takes {signature}") from None
    return found, hashlib.sha256(source).hexdigest()


@cache
def _source(module: ModuleType) -> bytes:
    """Cached, as the module itself is."""
    file = getattr(module, "__file__", None)
    return Path(file).read_bytes() if file else b""


def _run(path: Path, source: bytes) -> ModuleType:
    """Afresh for each run, from the very bytes of the digest. It may import its neighbours."""
    module = ModuleType(f"{path.stem}_{digest(str(path))[:8]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    exec(compile(source, path, "exec"), vars(module))
    return module
