"""Writing a stored field in another format, a few time slices at a time. Not collective."""

import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from lba_mpi.errors import InputError
from lba_mpi.job.section import unknown
from lba_mpi.job.settings import key_path
from lba_mpi.storage.fields.arrays import write_npy, write_npz
from lba_mpi.storage.fields.base import Size, StoredField
from lba_mpi.storage.fields.binary import ByteOrder, Encoding
from lba_mpi.storage.fields.boundary import parse_angles
from lba_mpi.storage.fields.formats import open_field, size_set_by
from lba_mpi.storage.fields.ildg import write_ildg
from lba_mpi.storage.fields.listing import list_ensemble
from lba_mpi.storage.fields.native import write_native
from lba_mpi.storage.fields.nersc import write_nersc
from lba_mpi.storage.fields.openqcd import write_openqcd
from lba_mpi.storage.fields.origin import log_weight_of, sign_of
from lba_mpi.storage.files import publishing, sync_folder, token
from lba_mpi.storage.manifest import holds_run

log = logging.getLogger(__name__)

MODELS = {"schwinger": "2D U(1)", "qcd": "4D SU(3)"}

Writer = Callable[[Path, Sequence[StoredField], Encoding], None]


def _streamed(write: Callable[[BinaryIO, Sequence[StoredField], Encoding], None]) -> Writer:
    def publish(path: Path, fields: Sequence[StoredField], encoding: Encoding) -> None:
        with publishing(path) as file:
            write(file, fields, encoding)

    return publish


def _plain(write: Callable[[BinaryIO, StoredField, Encoding], None]) -> Writer:
    return _streamed(lambda file, fields, encoding: write(file, fields[0], encoding))


class Target(NamedTuple):
    write: Writer
    suffixes: tuple[str, ...]
    models: tuple[str, ...] = ("qcd",)
    bits: tuple[int, ...] = (64,)
    rows: tuple[int, ...] = (3,)
    byte_order: ByteOrder = "big"


TARGETS = {
    "hdf5": Target(
        lambda path, fields, _: write_native(path, fields[0]), (".h5", ".hdf5"), tuple(MODELS)
    ),
    "nersc": Target(_plain(write_nersc), (".nersc",), bits=(32, 64), rows=(2, 3)),
    "ildg": Target(_plain(write_ildg), (".ildg", ".lime"), bits=(32, 64)),
    "openqcd": Target(_plain(write_openqcd), (".openqcd",), byte_order="little"),
    "npy": Target(_plain(write_npy), (".npy",), ("schwinger",)),
    "npz": Target(_streamed(write_npz), (".npz",), ("schwinger",)),
}


def convert_field(
    source: Path | StoredField,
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
    if (target := TARGETS.get(name)) is None:
        raise InputError(unknown("format", name, TARGETS))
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

    if isinstance(source, StoredField):
        fields, source = [source], source.path
    else:
        fields = _all_fields(source, size) if name == "npz" else [open_field(source, size)]
    for field in fields:
        if not size.allows(field.extents):
            raise InputError(
                f"{source} holds a {field.label} lattice, not the one that --set gives"
            )
        if field.model not in target.models:
            own, held = MODELS[field.model], MODELS[target.models[0]]
            raise InputError(f"{source} is a {own} field, and the {name} format holds {held} only")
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
        target.write(draft, fields, Encoding(bits, rows, target.byte_order))
        _rename_to_new(draft, out)
    finally:
        draft.unlink(missing_ok=True)


def _all_fields(source: Path, size: Size) -> list[StoredField]:
    """Those that a run has saved, or that a file holds. Refuses any that lacks its weight."""
    paths = sorted(source.glob("fields/field-*.h5")) if holds_run(source) else [source]
    if not paths:
        raise InputError(
            f"the run in {source} has saved no fields: set `save_fields`, or convert its last "
            "field to an .npy file"
        )
    return [member.field for member in list_ensemble(paths, size)]


def _carry_weight(field: StoredField, format: str) -> None:
    """Find the weight for the new header; or say what the copy will lack."""
    try:
        field.log_weight = log_weight_of(field)
        field.sign = sign_of(field)
    except InputError as error:
        log.warning("%s", error)
    if format in ("hdf5", "npz"):
        return
    if field.log_weight is not None:
        log.warning(
            "the %s format cannot record the field's weight (log_weight = %r), without which "
            "averages are wrong; hdf5 keeps it",
            *(format, field.log_weight),
        )
    if field.sign is not None:
        log.warning(
            "the %s format cannot record the field's sign (%+d); hdf5 keeps it", format, field.sign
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
