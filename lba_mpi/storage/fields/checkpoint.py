"""A run's folder as a gauge field: the links of its last checkpoint."""

from pathlib import Path

import numpy as np

from lba_mpi.errors import InputError
from lba_mpi.storage.blocks import Region
from lba_mpi.storage.checkpoints import read_block
from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.fields.survey import Links
from lba_mpi.storage.manifest import holds_run, newest_manifest, verify


class CheckpointField(StoredField):
    format = "run"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return holds_run(path)

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        manifest = newest_manifest(path)
        if manifest is None or not manifest.checkpoint:
            raise InputError(f"the run in {path} has no checkpoint yet")
        self.files = manifest.checkpoint
        placements = (file["blocks"]["links"] for file in self.files)
        corners = [np.add(block["offset"], block["size"]) for block in placements]
        self.set_shape(np.max(corners, axis=0).tolist())
        self.set_job(manifest.job)
        self.replica = manifest.replica
        self.checksum, self.updates_done = manifest.field_digest, manifest.updates_done

    def read(self, region: Region) -> Links:
        return read_block(self.path, self.files, "links", region)

    def verify(self) -> str:
        for file in self.files:
            verify(self.path, file)
        return super().verify()
