"""Writing a stored field in another format, a few time slices at a time. Not collective."""

import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from lba_mpi.errors import InputError
from lba_mpi.job.settings import key_path
from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.fields.binary import ByteOrder, Encoding
from lba_mpi.storage.fields.boundary import parse_angles
from lba_mpi.storage.fields.formats import open_field, size_set_by
from lba_mpi.storage.fields.ildg import write_ildg
from lba_mpi.storage.fields.native import write_native
from lba_mpi.storage.fields.nersc import write_nersc
from lba_mpi.storage.fields.openqcd import write_openqcd
from lba_mpi.storage.fields.origin import log_weight_of
from lba_mpi.storage.files import publishing, sync_folder, token

log = logging.getLogger(__name__)

Writer = Callable[[Path, StoredField, Encoding], None]


def _plain(write: Callable[[BinaryIO, StoredField, Encoding], None]) -> Writer:
    def publish(path: Path, field: StoredField, encoding: Encoding) -> None:
        with publishing(path) as file:
            write(file, field, encoding)

    return publish


class Target(NamedTuple):
    write: Writer
    suffixes: tuple[str, ...]
    bits: tuple[int, ...] = (64,)
    rows: tuple[int, ...] = (3,)
    byte_order: ByteOrder = "big"


TARGETS = {
    "hdf5": Target(lambda path, field, _: write_native(path, field), (".h5", ".hdf5")),
    "nersc": Target(_plain(write_nersc), (".nersc",), bits=(32, 64), rows=(2, 3)),
    "ildg": Target(_plain(write_ildg), (".ildg", ".lime"), bits=(32, 64)),
    "openqcd": Target(_plain(write_openqcd), (".openqcd",), byte_order="little"),
}


def convert_field(
    source: Path,
    out: Path,
    format: str | None = None,
    bits: int = 64,
    rows: int = 3,
    phi_prime: Sequence[float] | None = None,
    overrides: Sequence[str] = (),
    judge: Callable[[list[StoredField]], str | None] | None = None,
) -> None:
    """Verify `source`, then write `out` whole or not at all, and never over anything.

    `judge` says why fields are approximate, if they are.
    """
    name = format or _format_by_suffix(out)
    target = TARGETS[name]
    if bits not in target.bits:
        raise InputError(f"the {name} format cannot be written with {bits} bits")
    if rows not in target.rows:
        raise InputError(f"the {name} format cannot be written with {rows} rows")
    _refuse_existing(out)
    if not (out.parent.is_dir() and os.access(out.parent, os.W_OK)):
        raise InputError(f"{out.parent} is not a folder that can be written to")

    for key in (override.partition("=")[0] for override in overrides):
        if key_path(key) not in (("lattice",), ("lattice", "l"), ("lattice", "t")):
            raise InputError(f"--set {key}: a conversion takes only lattice.L and lattice.T")
    size = size_set_by(overrides)

    field = open_field(source, size)
    if not size.allows(field.extents):
        raise InputError(f"{source} holds a {field.label} lattice, not the one that --set gives")
    if field.model != "qcd" and name != "hdf5":
        raise InputError(f"{source} is a 2D U(1) field, and the {name} format holds 4D SU(3) only")
    if phi_prime is not None:
        try:
            angles = parse_angles(phi_prime)
        except ValueError as error:
            raise InputError(str(error)) from None
        field.assume_boundary(angles)
    field.verify()
    field.approximate = judge([field]) if judge else field.approximate
    _carry_weight(field, name)

    draft = out.with_name(f".{out.name}.{token()}")
    try:
        target.write(draft, field, Encoding(bits, rows, target.byte_order))
        _rename_to_new(draft, out)
    finally:
        draft.unlink(missing_ok=True)


def _carry_weight(field: StoredField, format: str) -> None:
    """Find the weight for the new header; or say what the copy will lack."""
    try:
        field.log_weight = log_weight_of(field)
    except InputError as error:
        log.warning("%s", error)
    if format == "hdf5":
        return
    if field.log_weight is not None:
        log.warning(
            "the %s format cannot record the field's weight (log_weight = %r), without which "
            "averages are wrong; hdf5 keeps it",
            *(format, field.log_weight),
        )
    if field.approximate:
        log.warning(
            "the %s format cannot record that the field is approximate: %s",
            format,
            field.approximate,
        )


def _format_by_suffix(out: Path) -> str:
    names = {suffix: name for name, target in TARGETS.items() for suffix in target.suffixes}
    if out.suffix.lower() not in names:
        raise InputError(f"{out} does not end in one of {', '.join(names)}: choose a --format")
    return names[out.suffix.lower()]


def _refuse_existing(out: Path) -> None:
    if os.path.lexists(out):
        raise InputError(f"{out} exists already, and is never overwritten")


def _rename_to_new(draft: Path, out: Path) -> None:
    """A hard link, unlike a rename, fails if `out` has appeared meanwhile."""
    try:
        out.hardlink_to(draft)
    except OSError:
        _refuse_existing(out)
        draft.rename(out)  # this file system has no hard links
    sync_folder(out.parent)
