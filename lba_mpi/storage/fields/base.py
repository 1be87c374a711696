"""What every gauge-field format offers: recognition, a header, and any block of the links.

Links are [t, x, μ] in two dimensions and [t, x₁, x₂, x₃, μ, row, column] in four; μ = 0 is time.
A `StoredField` keeps no file open, so it can be sent to other ranks. Nothing here is collective.
"""

import hashlib
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lba_mpi.errors import InputError
from lba_mpi.job.consistency import MOST_SITES
from lba_mpi.storage.blocks import Region, canonical
from lba_mpi.storage.fields.boundary import Angles, boundary_angles, parse_angles, spell_angles
from lba_mpi.storage.fields.survey import Links, Survey, group_fault
from lba_mpi.storage.files import DamagedError

log = logging.getLogger(__name__)

SU3_SITE = (4, 3, 3)
MOST_SLICE_SITES = 256**3


class Size(NamedTuple):
    """As much as the user has said of the lattice, for files that do not say it themselves."""

    L: int | None = None
    T: int | None = None

    def allows(self, extents: Sequence[int]) -> bool:
        """Time first."""
        return self.T in (None, extents[0]) and all(self.L in (None, n) for n in extents[1:])


class StoredField(ABC):
    """A subclass's constructor reads the header into these attributes."""

    format: ClassVar[str]
    has_checksums: ClassVar[bool] = True
    shape: tuple[int, ...]
    """Of the global links."""
    records_extents = True
    variant: str | None = None
    checksum: str | None = None
    """As recorded, in the spelling of `compute_checksum`."""
    phi_prime: Angles | None = None
    """Set if, and only if, the field has Schrödinger-functional boundaries."""
    job: dict[str, Any] | None = None
    """The resolved job that made the field, if it is one of ours."""
    updates_done: int | None = None
    replica: int | None = None
    key: str | None = None
    """Of its chain's random numbers."""
    log_weight: float | None = None
    """As recorded; `origin.log_weight_of` also finds one that is not."""
    sign: float | None = None
    """The same for det M's sign, which is a weight for odd flavours, and `origin.sign_of`."""
    approximate: str | None = None
    """Why the field is not exact, as recorded; its job or its run may show other reasons."""
    doubts: tuple[str, ...] = ()
    """What had to be assumed of the file, each as the rest of a sentence about it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @classmethod
    @abstractmethod
    def recognises(cls, path: Path) -> bool: ...

    @classmethod
    def open(cls, path: Path, size: Size) -> "StoredField":
        return cls(path)

    @abstractmethod
    def read(self, region: Region) -> Links:
        """This part of the links, and little else of the file."""

    def compute_checksum(self, digest: str) -> str:
        """The format's own checksum of the links, which have this `field_digest`."""
        return digest

    def check_header(self) -> None:  # noqa: B027
        """Compare whatever else the header says with the links."""

    @property
    def model(self) -> str:
        return "schwinger" if len(self.shape) == 3 else "qcd"

    @property
    def extents(self) -> tuple[int, ...]:
        """Time first."""
        return self.shape[: 2 if self.model == "schwinger" else 4]

    def set_shape(self, shape: Sequence[int]) -> None:
        """Refuses one that no field has, or that is too large to be read."""
        self.shape = tuple(shape)
        if self.shape[2:] != (2,) and self.shape[4:] != SU3_SITE:
            raise DamagedError(f"{self.path}: no gauge field has links of shape {self.shape}")
        sites = math.prod(self.extents)
        if min(self.extents) < 1 or sites > min(MOST_SITES, MOST_SLICE_SITES * self.extents[0]):
            raise DamagedError(
                f"{self.path}: the header's lattice size is {self.label}, but the limits are 1 to "
                f"{MOST_SITES} sites, and {MOST_SLICE_SITES} on a time slice"
            )

    def set_job(self, job: dict[str, Any]) -> None:
        self.job = job
        if job.get("boundary") == "sf":
            self.phi_prime = parse_angles(job["sf"]["phi_prime"])

    @property
    def label(self) -> str:
        """The lattice size, time last."""
        return "x".join(map(str, self.extents[1:] + self.extents[:1]))

    def time_slice(self, t: int) -> Links:
        return self.read((slice(t, t + 1), *(slice(0, extent) for extent in self.shape[1:])))[0]

    def slices(self) -> Iterator[Links]:
        return map(self.time_slice, range(self.shape[0]))

    @cached_property
    def survey(self) -> Survey:
        """Of an SU(3) field."""
        with np.errstate(all="ignore"):  # damaged links are for `verify` to name
            return Survey.of(self.slices())

    @cached_property
    def phi(self) -> Angles | None:
        """The angles at t = 0, if that slice can be a Schrödinger-functional boundary."""
        return boundary_angles(self.time_slice(0)) if self.model == "qcd" else None

    def assume_boundary(self, phi_prime: Angles) -> None:
        """Give the field Schrödinger-functional boundaries, unless it records another φ′."""
        if self.phi_prime and not np.allclose(self.phi_prime, phi_prime, rtol=0, atol=1e-5):
            raise InputError(
                f"{self.path} was made with phi_prime = {spell_angles(self.phi_prime)}, "
                f"not {spell_angles(phi_prime)}"
            )
        self.phi_prime = phi_prime

    def digest(self) -> str:
        """The `field_digest` of the links, which are not checked."""
        sha256 = hashlib.sha256()
        for links in self.slices():
            sha256.update(canonical(links))
        return sha256.hexdigest()

    def verify(self) -> str:
        """Check the links, a time slice at a time, and return their `field_digest`."""
        sha256, fault = hashlib.sha256(), None
        for t, links in enumerate(self.slices()):
            sha256.update(canonical(links))
            if not fault and (cause := group_fault(links)):
                fault = f"{self.path} {cause} at t = {t}"
        digest = sha256.hexdigest()
        if self.checksum is not None and (found := self.compute_checksum(digest)) != self.checksum:
            raise DamagedError(
                f"{self.path} does not match its checksum: it records {self.checksum}, "
                f"but the links give {found}"
            )
        if fault:
            raise DamagedError(fault)
        if self.phi_prime and self.phi is None:
            raise InputError(
                f"{self.path} has no Schrödinger-functional boundary: its spatial links at t = 0 "
                "are not constant and diagonal"
            )
        self.check_header()
        for doubt in self.doubts:
            log.warning("%s %s", self.path, doubt)
        if self.checksum is None and self.has_checksums:
            log.warning("%s has no checksum, so damage could go unnoticed", self.path)
        return digest
