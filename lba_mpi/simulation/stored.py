"""Stored gauge fields as `Field`s. The first rank verifies a file, and then every rank reads it."""

import logging
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np
from pydantic import TypeAdapter, ValidationError

from lba_mpi.errors import InputError
from lba_mpi.job.paths import Files, by_number
from lba_mpi.job.section import first_refusal
from lba_mpi.simulation.field import Field
from lba_mpi.simulation.together import agree, communicator
from lba_mpi.simulation.verdicts import approximation_of
from lba_mpi.storage.blocks import Block
from lba_mpi.storage.fields.base import Size, StoredField
from lba_mpi.storage.fields.formats import open_field
from lba_mpi.storage.fields.listing import list_ensemble
from lba_mpi.storage.fields.loading import read_links
from lba_mpi.storage.fields.native import header_of
from lba_mpi.storage.fields.origin import log_weight_of, sign_of
from lba_mpi.storage.manifest import holds_run
from lba_mpi.storage.ranks import on_first

if TYPE_CHECKING:
    from mpi4py import MPI

log = logging.getLogger(__name__)

AnyPath = str | os.PathLike[str]


def load_field(
    path: AnyPath,
    *,
    L: int | None = None,
    T: int | None = None,
    comm: "MPI.Intracomm | None" = None,
) -> Field:
    """Read and verify a field in any format that `lba inspect` reads; of a run's folder, the last.

    `L` and `T` are for files that do not record them. Collective over `comm` (default: all ranks).
    """
    comm = communicator(comm)
    agree(comm, "load_field", os.fspath(path))
    return _read(on_first(comm, lambda: open_field(Path(path).expanduser(), Size(L, T))), comm)


def load_fields(
    source: AnyPath | Iterable[AnyPath],
    *,
    L: int | None = None,
    T: int | None = None,
    comm: "MPI.Intracomm | None" = None,
) -> "Fields":
    """The fields of one ensemble, each once, as a sequence that reads a field when it is needed.

    `source` is a run's folder for its saved fields, a folder of fields, a pattern with * or ?, a
    NumPy stack, or a list of these. Weigh each field with `sign` exp(`log_weight`). Otherwise as
    `load_field`; taking a field from the sequence is collective too.
    """
    comm, is_one = communicator(comm), isinstance(source, str | os.PathLike)
    names = [os.fspath(each) for each in cast(Any, [source] if is_one else source)]
    agree(comm, "load_fields", names)

    def listed() -> list[StoredField]:
        fields = [member.field for member in list_ensemble(_files(names), Size(L, T))]
        if reason := approximation_of(fields):
            log.warning("these fields are approximate: %s", reason)
        return fields

    return Fields(on_first(comm, listed), comm)


class Fields(Sequence[Field]):
    """What `load_fields` returns."""

    def __init__(self, stored: list[StoredField], comm: "MPI.Intracomm") -> None:
        self._stored, self._comm = stored, comm

    def __repr__(self) -> str:
        first = [
            f" of {field.model} {field.label}, from {field.path}" for field in self._stored[:1]
        ]
        return f"<{len(self)} field(s){''.join(first)}>"

    def __len__(self) -> int:
        return len(self._stored)

    @overload
    def __getitem__(self, index: int) -> Field: ...

    @overload
    def __getitem__(self, index: slice) -> "Fields": ...

    def __getitem__(self, index: int | slice) -> "Field | Fields":
        if isinstance(index, slice):
            return Fields(self._stored[index], self._comm)
        stored = self._stored[index]
        agree(self._comm, "load_fields(...)[index]", stored.path)
        return _read(stored, self._comm)


def _files(names: list[str]) -> Iterator[Path]:
    try:
        paths = map(Path, TypeAdapter(Files).validate_python(names))
    except ValidationError as failure:
        raise InputError(str(first_refusal(failure))) from None
    for path in paths:
        pattern = "fields/field-*.h5" if holds_run(path) else "[!.]*"
        found = (
            sorted(map(str, path.glob(pattern)), key=by_number) if path.is_dir() else [str(path)]
        )
        if not found:
            raise InputError(f"{path} holds no saved fields; a run saves them with `save_fields`")
        yield from map(Path, found)


def _read(listed: StoredField, comm: "MPI.Intracomm") -> Field:
    def verified() -> StoredField:
        listed.verify()
        try:
            listed.log_weight, listed.sign = log_weight_of(listed), sign_of(listed)
        except InputError as error:
            log.warning("%s", error)
            listed.log_weight = math.nan
        return listed

    stored = on_first(comm, verified)
    links = read_links(stored, Block.whole(np.empty(stored.shape, bool)), comm)
    return Field._trusted(links, stored.job, header_of(stored), comm, stored.path)
