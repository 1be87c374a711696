"""The formats that can be read, told apart by their content and never by their name.

A new format is one subclass of `StoredField` and one entry in `FORMATS`.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter

from lba_mpi.errors import InputError
from lba_mpi.job.lattice import Lattice
from lba_mpi.job.loading import settings_of
from lba_mpi.job.settings import find
from lba_mpi.job.values import Integer
from lba_mpi.storage.fields.arrays import ArrayField
from lba_mpi.storage.fields.base import Size, StoredField
from lba_mpi.storage.fields.checkpoint import CheckpointField
from lba_mpi.storage.fields.ildg import IldgField
from lba_mpi.storage.fields.milc import MilcField
from lba_mpi.storage.fields.native import NativeField
from lba_mpi.storage.fields.nersc import NerscField
from lba_mpi.storage.fields.openqcd import DDalphaAmgField, OpenQcdField

# The last two have no magic number.
FORMATS: tuple[type[StoredField], ...] = (
    CheckpointField,
    NativeField,
    NerscField,
    IldgField,
    MilcField,
    ArrayField,
    OpenQcdField,
    DDalphaAmgField,
)


def size_set_by(overrides: Sequence[str]) -> Size:
    """From `--set lattice.L=…` and `lattice.T`, before there is a job."""
    tree = settings_of(overrides)
    extents = (find(tree, f"lattice.{name}")[1] for name in Size._fields)
    try:
        return Size(*map(TypeAdapter(Integer | None).validate_python, extents))
    except ValueError:
        raise InputError("--set: lattice.L and lattice.T must be whole numbers") from None


def fields_in(path: Path, lattice: Lattice | Size | None = None) -> list[Path]:
    """A name for `open_field` for each field that the file holds."""
    with suppress(OSError):  # for `open_field` to name
        if path.exists() and ArrayField.recognises(path):
            return ArrayField(path, _size(lattice)).members()
    return [path]


def _size(lattice: Lattice | Size | None) -> Size:
    return Size(lattice.L, lattice.T) if lattice else Size()


def open_field(path: Path, lattice: Lattice | Size | None = None) -> StoredField:
    """Read the header, and compare it with the size of the file. Not collective.

    `lattice` counts only where the file leaves its extents open.
    """
    try:
        if not (path.exists() or ArrayField.recognises(path)):
            raise InputError(f"{path} does not exist")
        for kind in FORMATS:
            if kind.recognises(path):
                return kind.open(path, _size(lattice))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from error
    known = ", ".join(kind.format for kind in FORMATS)
    raise InputError(f"{path} is not a gauge field in a known format ({known})")
