"""The formats that can be read, told apart by their content and never by their name.

A new format is one subclass of `StoredField` and one entry in `FORMATS`.
"""

from pathlib import Path

from lba_mpi.errors import InputError
from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.fields.checkpoint import CheckpointField
from lba_mpi.storage.fields.ildg import IldgField
from lba_mpi.storage.fields.native import NativeField
from lba_mpi.storage.fields.nersc import NerscField
from lba_mpi.storage.fields.openqcd import OpenQcdField

# openQCD's has no magic number, so it comes last.
FORMATS: tuple[type[StoredField], ...] = (
    CheckpointField,
    NativeField,
    NerscField,
    IldgField,
    OpenQcdField,
)


def open_field(path: Path) -> StoredField:
    """Read the header, and compare it with the size of the file. Not collective."""
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist")
        for kind in FORMATS:
            if kind.recognises(path):
                return kind(path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from error
    known = ", ".join(kind.format for kind in FORMATS)
    raise InputError(f"{path} is not a gauge field in a known format ({known})")
