"""A run's folder as a gauge field: the links of its last checkpoint."""

from pathlib import Path

from lba_mpi.errors import InputError
from lba_mpi.storage.blocks import Region
from lba_mpi.storage.checkpoints import global_shape, read_block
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
        self.set_shape(global_shape(self.files, "links"))
        self.set_job(manifest.job)
        self.replica = manifest.replica
        self.checksum, self.updates_done = manifest.field_digest, manifest.updates_done

    def read(self, region: Region) -> Links:
        return read_block(self.path, self.files, "links", region)

    def verify(self) -> str:
        for file in self.files:
            verify(self.path, file)
        self.checksum = self.checksum or self.digest()  # the files' own have vouched for it
        return super().verify()
