"""Our own format: one HDF5 file with the global links and the job that made them."""

import hashlib
import json
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from lba_mpi.storage.blocks import Block, Region, canonical, layers
from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.files import DamagedError, publishing_hdf5, reading_hdf5
from lba_mpi.storage.ranks import Ranks, on_each


def save_field(
    path: Path, drafts: Path, attributes: Mapping[str, Any], links: Block, ranks: Ranks
) -> None:
    """The first rank writes the time slices as they arrive, and hashes just those. Collective."""
    slices = layers(links, ranks)

    def write() -> None:
        path.parent.mkdir(exist_ok=True)
        with publishing_hdf5(path, drafts, "field", attributes) as file:
            dataset = file.create_dataset("links", links.shape, links.data.dtype)
            checksum = hashlib.sha256()
            for t, layer in enumerate(slices):
                dataset[t] = layer
                checksum.update(canonical(layer))
            file.attrs["field_digest"] = checksum.hexdigest()

    def take_part() -> None:
        try:
            if ranks.rank == 0:
                write()
        finally:
            deque(slices, maxlen=0)  # the others send all their slices, whatever befalls the file

    on_each(ranks, take_part)


class NativeField(StoredField):
    format = "lba_mpi.field"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return path.is_file() and h5py.is_hdf5(path)

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with reading_hdf5(path, "field") as file:
            links, header = file["links"], dict(file.attrs)
            if not isinstance(links, h5py.Dataset) or links.dtype.kind != "c" or links.ndim < 3:
                raise DamagedError(f"{path}: `links` is not an array of complex links")
            self.shape = links.shape
        self.recorded_digest = header.get("field_digest")
        try:
            self.job = json.loads(header["job"]) if "job" in header else None
            self.updates_done = int(header["updates_done"]) if "updates_done" in header else None
        except (TypeError, ValueError) as error:
            raise DamagedError(f"{path} has a damaged header: {error}") from error

    def read(self, region: Region) -> NDArray[Any]:
        with reading_hdf5(self.path, "field") as file:
            return file["links"][region].astype(np.complex128, copy=False)
