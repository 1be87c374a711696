"""Our own format: one HDF5 file with the global links and the job that made them."""

import hashlib
import json
from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lba_mpi.storage.blocks import Block, Region, canonical, layers
from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.fields.boundary import parse_angles
from lba_mpi.storage.fields.survey import Links
from lba_mpi.storage.files import DamagedError, plain_attributes, publishing_hdf5, reading_hdf5
from lba_mpi.storage.ranks import Ranks, on_each

PLAIN_ATTRIBUTES = {
    "updates_done": int,
    "replica": int,
    "key": str,
    "log_weight": float,
    "sign": float,
    "approximate": str,
}


def save_field(
    path: Path, claim: Path, attributes: Mapping[str, Any], links: Block, ranks: Ranks
) -> None:
    """The first rank writes the time slices as they arrive. Collective."""
    slices = layers(links, ranks)

    def take_part() -> None:
        try:
            if ranks.rank == 0:
                path.parent.mkdir(exist_ok=True)
                _write(path, claim, attributes, links.shape, slices)
        finally:
            deque(slices, maxlen=0)  # the others send all their slices, whatever befalls the file

    on_each(ranks, take_part)


def header_of(field: StoredField) -> dict[str, Any]:
    """The attributes that a copy of the field keeps."""
    known = {
        "job": json.dumps(field.job) if field.job else None,
        **{name: getattr(field, name) for name in PLAIN_ATTRIBUTES},
        "phi_prime": field.phi_prime,
    }
    return {name: value for name, value in known.items() if value is not None}


def write_native(path: Path, field: StoredField) -> None:
    _write(path, None, header_of(field), field.shape, field.slices())


def _write(
    path: Path,
    claim: Path | None,
    attributes: Mapping[str, Any],
    shape: tuple[int, ...],
    slices: Iterable[Links],
) -> None:
    with publishing_hdf5(path, claim, "field", attributes) as file:
        dataset = file.create_dataset("links", shape, np.complex128)
        checksum = hashlib.sha256()
        for t, links in enumerate(slices):
            dataset[t] = links
            checksum.update(canonical(links))
        file.attrs["field_digest"] = checksum.hexdigest()


class NativeField(StoredField):
    format = "hdf5"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return path.is_file() and h5py.is_hdf5(path)

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with reading_hdf5(path, "field") as file:
            links, header = file["links"], plain_attributes(file)
            if not isinstance(links, h5py.Dataset) or not _is_complex(links.dtype):
                raise DamagedError(f"{path}: `links` is not an array of complex links")
            self.set_shape(links.shape or ())
            if not links.compression and links.id.get_storage_size() < links.nbytes:
                raise DamagedError(f"{path} holds fewer links than a {self.label} lattice has")
        self.checksum = str(header["field_digest"]) if "field_digest" in header else None
        try:
            if "job" in header:
                self.set_job(json.loads(header["job"]))
            for name in header.keys() & PLAIN_ATTRIBUTES.keys():
                setattr(self, name, PLAIN_ATTRIBUTES[name](header[name]))
            if "phi_prime" in header:
                self.phi_prime = parse_angles(header["phi_prime"])
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
            raise DamagedError(f"{path} has a damaged header: {error}") from error

    def read(self, region: Region) -> Links:
        with reading_hdf5(self.path, "field") as file:
            links = file["links"][region]
        if links.dtype.names:
            real, imaginary = (links[name].astype(np.float64) for name in links.dtype.names)
            links = np.stack([real, imaginary], axis=-1).view(np.complex128)[..., 0]
        return links.astype(np.complex128, copy=False)


def _is_complex(dtype: np.dtype[Any]) -> bool:
    """h5py knows pairs named r and i only; C, Fortran and Julia codes have other names."""
    parts = [(name[:1].lower(), dtype[name].kind) for name in dtype.names or ()]
    return dtype.kind == "c" or parts == [("r", "f"), ("i", "f")]
