"""Files that are written once, synced, and never changed again.

A file that counts by its name is *published*: drafted beside its place and renamed, so that it is
whole or absent. One that counts only once a manifest lists it is just *created*. No rename crosses
folders, since some parallel file systems do those one at a time.

Every file names its format and that format's version. Nothing here is collective, and nothing
relies on file locks.
"""

import errno
import hashlib
import io
import json
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lba_mpi.errors import InputError

VERSION = 1
"""Of all formats but those in `VERSIONS`."""
VERSIONS = {"manifest": 2, "segment": 2, "checkpoint": 2}
"""A release that raises a version must go on reading the lower ones."""

CLAIMED = ".claimed-draft"
"""The suffix of a draft that is made under a claim."""


class DamagedError(InputError):
    """A stored file is missing, unreadable, or not what its checksum says."""


def token() -> str:
    """A part of a file name that no other process will choose."""
    return secrets.token_hex(4)


class _Draft(io.FileIO):
    """Holds back the first error in writing: HDF5 cannot close a file after one, and may crash."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = whole = memoryview(data).cast("B")
        while rest and self.error is None:
            rest = rest[self._guarded(os.write, rest) :]
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        size = self.tell() if size is None else size
        self._guarded(os.ftruncate, size)
        return size

    def _guarded(self, call: Callable[[int, Any], Any], argument: Any) -> Any:
        try:
            return call(self.fileno(), argument)
        except OSError as error:
            self.error = self.error or error
            return 0


@contextmanager
def _new_file(path: Path, known_as: Path) -> Iterator[io.FileIO]:
    """Synced if the block and all writing succeed, and removed otherwise."""
    with _writing(known_as), _Draft(path, "x+") as file:
        try:
            yield file
            if file.error:
                raise file.error
            os.fsync(file.fileno())
        except BaseException:
            with suppress(OSError):
                path.unlink()
            raise


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def publishing(path: Path, claim: Path | None = None) -> Iterator[io.FileIO]:
    """A file that becomes `path` if the block and all writing succeed, and the `claim` still holds.

    The claim is checked while the draft exists. So if it is revoked any later, `withdraw_drafts`
    finds the draft, and the rename has either happened by then or fails.
    """
    draft = path.with_name(f".{path.name}.{token()}{CLAIMED if claim else ''}")
    with _new_file(draft, path) as file:
        yield file
    with _writing(path):
        try:
            if claim:
                os.utime(claim)  # a change goes to the file server, where a look might not
            draft.replace(path)
        except BaseException:
            with suppress(OSError):
                draft.unlink()
            raise
        sync_folder(path.parent)


def withdraw_drafts(folders: Iterable[Path], claim: Path) -> None:
    """Having revoked all claims but this one, keep their holders from publishing anything more."""
    drafts = []
    for folder in folders:
        with suppress(FileNotFoundError):
            drafts += [path for path in folder.iterdir() if path.suffix == CLAIMED]
    os.utime(claim)  # it still holds, so none of the drafts is a successor's
    for draft in drafts:
        draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Make the folder's entries survive a power cut, on file systems that know how."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


@contextmanager
def publishing_hdf5(
    path: Path, claim: Path | None, kind: str, attributes: Mapping[str, Any]
) -> Iterator[h5py.File]:
    with publishing(path, claim) as draft, h5py.File(draft, "w") as file:
        file.attrs.update({**_label(kind), **attributes})
        yield file


@contextmanager
def creating_hdf5(path: Path, kind: str, attributes: Mapping[str, Any]) -> Iterator[h5py.File]:
    """Under a name that was never used. Its folder must be synced before a manifest lists it."""
    with _new_file(path, path) as raw, h5py.File(raw, "w") as file:
        file.attrs.update({**_label(kind), **attributes})
        yield file


@contextmanager
def reading_hdf5(path: Path, kind: str) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            _check_label(plain_attributes(file), kind, path)
            yield file
    except (OSError, KeyError) as error:
        raise DamagedError(f"{path} cannot be read: {error}") from error


def plain_attributes(file: h5py.File) -> dict[str, Any]:
    """As h5py would have written them. C and Fortran pad strings, and make arrays of one."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        return value.partition("\0")[0].strip() if isinstance(value, str) else value

    return {name: plain(value) for name, value in file.attrs.items()}


def write_json(path: Path, claim: Path | None, kind: str, content: Mapping[str, Any]) -> None:
    labelled = {**_label(kind), **content}
    with publishing(path, claim) as file:
        file.write(json.dumps({**labelled, "sha256": _json_digest(labelled)}).encode() + b"\n")


def read_json(path: Path, kind: str) -> dict[str, Any] | None:
    """What `write_json` was given; None if there is no such file."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, RecursionError) as error:
        raise DamagedError(f"{path} cannot be read: {error}") from error
    if not isinstance(content, dict) or content.pop("sha256", None) != _json_digest(content):
        raise DamagedError(f"{path} does not match its checksum")
    _check_label(content, kind, path)
    return {key: value for key, value in content.items() if key not in _label(kind)}


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _json_digest(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _label(kind: str) -> dict[str, Any]:
    return {"format": f"lba_mpi.{kind}", "format_version": VERSIONS.get(kind, VERSION)}


def _check_label(label: Mapping[str, Any], kind: str, path: Path) -> None:
    if str(label.get("format")) != _label(kind)["format"]:
        raise DamagedError(f"{path} is not an lba_mpi {kind} file")
    newest = _label(kind)["format_version"]
    try:
        is_newer = float(label["format_version"]) > newest
    except (KeyError, TypeError, ValueError):
        raise DamagedError(f"{path} has no number as its format_version") from None
    if is_newer:
        raise InputError(
            f"{path} has format version {label['format_version']}, and this release of lba_mpi "
            f"reads up to {newest}: install a newer one"
        )
