"""What every gauge-field format offers: recognition, a header, and any block of the links.

A `StoredField` keeps no file open, so it can be sent to other ranks. Nothing here is collective.
"""

import hashlib
import logging
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

from numpy.typing import NDArray

from lba_mpi.storage.blocks import Region, canonical
from lba_mpi.storage.files import DamagedError

log = logging.getLogger(__name__)


class StoredField(ABC):
    """A subclass's constructor reads the header into these attributes."""

    format: ClassVar[str]
    shape: tuple[int, ...]
    """Of the global links, in the model's own order of axes, time first."""
    recorded_digest: str | None = None
    job: dict[str, Any] | None = None
    """The resolved job that made the field, if it is one of ours."""
    updates_done: int | None = None

    def __init__(self, path: Path) -> None:
        self.path = path

    @classmethod
    @abstractmethod
    def recognises(cls, path: Path) -> bool: ...

    @abstractmethod
    def read(self, region: Region) -> NDArray[Any]:
        """This part of the links, as complex128."""

    def digest(self) -> str:
        """The `field_digest` of the stored links, read one time slice at a time."""
        checksum = hashlib.sha256()
        across = tuple(slice(0, extent) for extent in self.shape[1:])
        for t in range(self.shape[0]):
            checksum.update(canonical(self.read((slice(t, t + 1), *across))))
        return checksum.hexdigest()

    def verify(self) -> str:
        """Compare the links with what the header says of them; return their digest."""
        digest = self.digest()
        if self.recorded_digest is None:
            log.warning("%s has no checksum, so damage would go unnoticed", self.path)
        elif digest != self.recorded_digest:
            raise DamagedError(f"{self.path} does not match its checksum")
        return digest
