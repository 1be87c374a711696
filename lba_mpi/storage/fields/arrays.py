"""2D fields as NumPy files: one field or a stack, of angles (real) or links (complex).

The axes are [μ, t, x] or [t, x, μ], after the stack's. `stack.npz[3]` names one field of a stack.
Nothing is ever unpickled.
"""

import json
import math
import re
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import InputError
from lba_mpi.job.paths import file_and_index
from lba_mpi.storage.blocks import Region
from lba_mpi.storage.fields.base import Size, StoredField
from lba_mpi.storage.fields.binary import Encoding, first_bytes
from lba_mpi.storage.fields.origin import is_reweighted
from lba_mpi.storage.fields.survey import Links
from lba_mpi.storage.files import DamagedError

NPY, NPZ = b"\x93NUMPY", b"PK\x03\x04"
MOST_ARCHIVE_BYTES = 1 << 32
"""An .npz file is read whole, and an .npy file only in part."""
MOST_FIELDS = 1_000_000
FIELDS = ("angles", "links")
NOTES: dict[str, tuple[str, Callable[[Any], Any], str]] = {
    "log_weight": ("log_weight", float, "fiu"),
    "sign": ("sign", float, "fi"),
    "updates": ("updates_done", int, "iu"),
    "replica": ("replica", int, "iu"),
    "key": ("key", str, "U"),
    "approximate": ("approximate", str, "U"),
    "job": ("job", json.loads, "U"),
}
"""An array of an .npz file: the attribute that it sets, how, and its kinds of NumPy type."""
FAULTS = (
    *(EOFError, NotImplementedError, OSError, RuntimeError, SyntaxError, ValueError),
    *(tokenize.TokenError, zipfile.BadZipFile, zlib.error),
)


class ArrayField(StoredField):
    format = "numpy"
    has_checksums = False

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return first_bytes(file_and_index(path)[0], len(NPY)).startswith((NPY, NPZ))

    @classmethod
    def open(cls, path: Path, size: Size) -> StoredField:
        return cls(path, size)

    def __init__(self, path: Path, size: Size) -> None:
        super().__init__(path)
        self.file, index = file_and_index(path)
        arrays = _load(self.file)
        self.name = self._name_of_fields(arrays)
        fields = arrays[self.name]
        self.are_angles = fields.dtype.kind != "c" and self.name != "links"
        self._check_numbers(fields)
        self.mu_first = self._find_axes(fields.shape, size)
        self.set_shape((*(fields.shape[-2:] if self.mu_first else fields.shape[-3:-1]), 2))
        axes = ("N, " if fields.ndim == 4 else "") + ("μ, t, x" if self.mu_first else "t, x, μ")
        self.variant = f"{'angles' if self.are_angles else 'links'} [{axes}]"

        self.count = len(fields) if fields.ndim == 4 else 1
        if self.count > MOST_FIELDS:
            raise InputError(f"{path} holds {self.count} fields, and the limit is {MOST_FIELDS}")
        self.index = self.count - 1 if index is None else index
        if not -self.count <= self.index < self.count:
            raise InputError(f"{path}: the file holds {self.count} fields, counted from 0")
        if index is None and self.count > 1:
            taken = f"the last is taken; {path.name}[0] names the first"
            self.doubts = (f"holds {self.count} fields, and {taken}",)
        for name in NOTES.keys() & arrays.keys():
            self._take_note(name, arrays[name])
        if self.job and self.log_weight == 0 and not is_reweighted(self.job):
            self.log_weight = None if not arrays["log_weight"].any() else 0.0

    def members(self) -> list[Path]:
        """The names of all the file's fields."""
        names = (self.file.with_name(f"{self.file.name}[{k}]") for k in range(self.count))
        return list(names) if self.count > 1 else [self.file]

    def read(self, region: Region) -> Links:
        fields = _load(self.file)[self.name]
        field = fields[self.index] if fields.ndim == 4 else fields
        part = (np.moveaxis(field, 0, -1) if self.mu_first else field)[region]
        if not self.are_angles:
            return np.array(part, np.complex128, order="C")
        with np.errstate(all="ignore"):  # damaged links are for `verify` to name
            return np.exp(1j * np.array(part, np.float64, order="C"))

    def _name_of_fields(self, arrays: Mapping[str, NDArray[Any]]) -> str:
        names = [name for name in FIELDS if name in arrays][:1] or [*arrays.keys() - NOTES.keys()]
        if len(names) != 1:
            raise InputError(
                f"{self.file} must name its fields `angles` or `links`, but has {sorted(arrays)}"
            )
        for name in arrays.keys() - {*names, *NOTES}:
            if re.search(r"(?i)weight|^log_?w$|^signs?$", name):
                raise InputError(
                    f"{self.file} has {name!r}, but weights must be in `log_weight` and `sign`"
                )
        return names[0]

    def _check_numbers(self, fields: NDArray[Any]) -> None:
        if fields.dtype.kind not in ("f" if self.name == "angles" else "fc"):
            raise InputError(
                f"{self.file} holds {fields.dtype}, but angles are floats and links are complex"
            )
        if self.are_angles and fields.shape[-1:] == (2,) and fields.ndim > 2 and fields.size:
            with np.errstate(all="ignore"):
                if np.allclose(np.hypot(*fields[0].T), 1):
                    raise InputError(f"{self.file} holds pairs (cos, sin): make them complex links")

    def _find_axes(self, shape: tuple[int, ...], size: Size) -> bool:
        """Whether μ comes before t and x."""
        readings = {True: (shape[-3:-2], shape[-2:]), False: (shape[-1:], shape[-3:-1])}
        choices = {first: extents for first, (mu, extents) in readings.items() if mu == (2,)}
        if len(shape) not in (3, 4) or not choices or 0 in shape:
            raise InputError(
                f"{self.file} has the shape {shape}, but a 2D field is [μ, t, x] or [t, x, μ] with "
                "two values of μ, and a stack has one more axis in front"
            )
        fitting = [first for first, extents in choices.items() if size.allows(extents)]
        if len(choices) > 1 and len(fitting) != 1:
            raise InputError(
                f"{self.file} has the shape {shape}, which may end in [μ, t, x] or in [t, x, μ]. "
                "Only lattice.L and lattice.T, given with --set, could tell"
            )
        return (fitting or list(choices))[0]

    def _take_note(self, name: str, values: NDArray[Any]) -> None:
        attribute, convert, kinds = NOTES[name]
        # A single weight for many fields is more likely a slip than meant.
        shapes = [(self.count,), *[()] * (self.count == 1 or kinds == "U" or name == "replica")]
        if values.shape not in shapes or values.dtype.kind not in kinds:
            raise InputError(
                f"{self.file}: `{name}` must have one value for each of {self.count} fields, but "
                f"is {values.dtype} of shape {values.shape}"
            )
        try:
            if (value := (values[self.index] if values.ndim else values).item()) != "":
                setattr(self, attribute, convert(value))
            if name == "job" and self.job:
                self.set_job(self.job)
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
            raise DamagedError(f"{self.file} has a damaged `{name}`: {error}") from error


def _load(path: Path) -> dict[str, NDArray[Any]]:
    try:
        status = path.stat()
        return _load_version(path, (status.st_ino, status.st_size, status.st_ctime_ns))
    except (*FAULTS, MemoryError) as error:
        raise InputError(f"{path} cannot be read as plain NumPy arrays: {error}") from error


@lru_cache(maxsize=2)
def _load_version(path: Path, version: tuple[int, ...]) -> dict[str, NDArray[Any]]:
    if first_bytes(path, len(NPY)) == NPY:
        return {"": np.load(path, mmap_mode="r", allow_pickle=False)}
    with zipfile.ZipFile(path) as archive:
        members = {member.filename: member for member in archive.infolist()}
        if not all(name.endswith(".npy") for name in members):
            raise ValueError("it is a ZIP archive of something else")
        if sum(member.file_size for member in members.values()) > MOST_ARCHIVE_BYTES:
            raise ValueError(f"it exceeds the limit of {MOST_ARCHIVE_BYTES} bytes; split it")
        arrays = {}
        for name, member in members.items():
            with archive.open(member) as file:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(file)
        return arrays


def angles_of(field: StoredField) -> NDArray[np.float64]:
    """[μ, t, x], in (−π, π]."""
    return np.ascontiguousarray(np.moveaxis(np.angle(list(field.slices())), -1, 0))


def write_npy(file: BinaryIO, field: StoredField, _: Encoding) -> None:
    np.save(file, angles_of(field))


def write_npz(file: BinaryIO, fields: Sequence[StoredField], _: Encoding) -> None:
    """What none of the fields records is left out, but for `log_weight`, which is then 0."""
    shape = (len(fields), 2, *fields[0].extents)
    if 8 * math.prod(shape) > 0.99 * MOST_ARCHIVE_BYTES:
        raise InputError(f"{len(fields)} fields exceed the limit of {MOST_ARCHIVE_BYTES} bytes")
    arrays: dict[str, Any] = {"angles": np.fromiter(map(angles_of, fields), (float, shape[1:]))}
    for name, (attribute, _convert, kinds) in NOTES.items():
        values = [getattr(field, attribute) for field in fields]
        if name == "log_weight":
            arrays[name] = [value or 0.0 for value in values]
        elif kinds == "U" and any(values):
            arrays[name] = _one_if_alike(
                json.dumps(v) if name == "job" else v or "" for v in values
            )
        elif None not in values:
            arrays[name] = values
    np.savez(file, **arrays)


def _one_if_alike(texts: Iterable[str]) -> str | list[str]:
    texts = list(texts)
    return texts[0] if len(set(texts)) == 1 else texts
