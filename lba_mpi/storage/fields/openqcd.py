"""openQCD's export format: four extents, the mean plaquette, then the links around the odd sites.

The odd sites come in our order, each with U(x, 0), U(x − 0̂, 0), …, U(x, 3), U(x − 3̂, 3). There is
no magic number, no checksum and no word on the boundaries: only the plaquette vouches for the file.
DDalphaAMG has the same header, and the sites in plain order.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import InputError
from lba_mpi.storage.blocks import Region
from lba_mpi.storage.fields.base import Size, StoredField
from lba_mpi.storage.fields.binary import (
    BinaryField,
    ByteOrder,
    Encoding,
    LexicographicField,
    decode,
    first_bytes,
)
from lba_mpi.storage.fields.boundary import STANDARD, Angles, spell_angles
from lba_mpi.storage.fields.survey import Links, Survey, with_next
from lba_mpi.storage.files import DamagedError

HEADERS: dict[ByteOrder, struct.Struct] = {
    "little": struct.Struct("<4id"),
    "big": struct.Struct(">4id"),
}
HEADER_BYTES = 24
TOLERANCE = 1e-10


def header_plaquette(survey: Survey, phi_prime: Angles | None) -> float:
    """Σ Re tr over all plaquettes, divided by 6 times the sites. Each boundary's have Re tr = 3."""
    if phi_prime is None:
        return 3 * survey.plaquette()
    t = len(survey.spatial)
    return 3 * (survey.plaquette(phi_prime) * (2 * t - 1) + 2) / (2 * t)


def _read_header(path: Path) -> tuple[list[int], float, ByteOrder] | None:
    """None unless each extent's top byte is zero, as in no text and no other format."""
    head = first_bytes(path, HEADER_BYTES)
    for order, layout in HEADERS.items() if len(head) == HEADER_BYTES else ():
        *extents, plaquette = layout.unpack(head)
        if all(0 < extent < 2**24 for extent in extents):
            return extents, plaquette, order
    return None


def _are_odd(*coordinates: NDArray[np.integer]) -> NDArray[np.bool_]:
    return np.asarray(sum(np.ix_(*coordinates))) % 2 == 1


@contextmanager
def _as_a_guess(path: Path) -> Iterator[None]:
    """Without a magic number, a damaged file cannot be told from one of another format."""
    try:
        yield
    except DamagedError as error:
        raise InputError(
            f"{path} is not in a format that we know. It begins like a file of openQCD or "
            f"DDalphaAMG, but if it is one, it{str(error).removeprefix(str(path))}"
        ) from None


class UnmarkedField(BinaryField):
    """The header that both formats have."""

    has_checksums = False

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return _read_header(path) is not None

    @classmethod
    def open(cls, path: Path, size: Size) -> StoredField:
        """This takes a pass over the links: only their plaquette tells the order of the sites."""
        with _as_a_guess(path):
            plain = DDalphaAmgField(path)
            if any(extent % 2 for extent in plain.extents) and plain._matches(None):
                return plain
            field = OpenQcdField(path)
            return field if field._matches(field.phi_prime) or not plain._matches(None) else plain

    def read_header(self, axes: tuple[int, ...]) -> None:
        """`axes` are the places of our extents in the header."""
        if (header := _read_header(self.path)) is None:
            raise DamagedError(f"{self.path} has no header")
        extents, self.plaquette, order = header
        size = self.path.stat().st_size - HEADER_BYTES
        self.locate([extents[k] for k in axes], Encoding(byte_order=order), HEADER_BYTES, size)

    def verify(self) -> str:
        with _as_a_guess(self.path):
            return super().verify()

    def _matches(self, phi_prime: Angles | None) -> bool:
        return abs(header_plaquette(self.survey, phi_prime) - self.plaquette) <= TOLERANCE


class DDalphaAmgField(UnmarkedField, LexicographicField):
    """Extents, sites and directions are all in the order t, z, y, x."""

    format = "ddalphaamg"
    directions = (0, 3, 2, 1)

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.read_header((0, 3, 2, 1))


class OpenQcdField(UnmarkedField):
    format = "openqcd"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.read_header((0, 1, 2, 3))
        if any(extent % 2 for extent in self.extents):
            raise DamagedError(f"{path} has a wrong header: the lattice size {self.label} is odd")
        if self.phi is not None and not self._matches(None):
            self.phi_prime = STANDARD.phi_prime

    def assume_boundary(self, phi_prime: Angles) -> None:
        self.phi_prime = phi_prime  # ours was a guess, and `check_header` tests either

    def check_header(self) -> None:
        if self._matches(None):
            return
        if self.phi_prime and not self._matches(self.phi_prime):
            raise InputError(
                f"{self.path} has a Schrödinger-functional boundary at t = 0, but does not match "
                f"its header's plaquette with phi_prime = {spell_angles(self.phi_prime)}. If it "
                "was made with other angles, give them as sf.phi_prime (lba convert: --phi-prime)"
            )
        found = header_plaquette(self.survey, self.phi_prime)
        self.compare("plaquette", self.plaquette, found, TOLERANCE)

    def read(self, region: Region) -> Links:
        """An even site's links lie with its neighbours ahead: read one more step in t and x₁."""
        lt, l1, l2, l3 = self.extents
        t, x = (np.arange(part.start, part.stop + 1) for part in region[:2])
        planes = self.read_runs(np.add.outer(t % lt * l1, x % l1) * l2 * l3, l2 * l3)
        odd = _are_odd(t, x, np.arange(l2), np.arange(l3))
        pairs = decode(planes).reshape(-1, 4, 2, 3, 3)
        links = np.empty((*odd.shape, 4, 3, 3), np.complex128)
        for mu in range(4):
            behind = np.zeros_like(links[..., mu, :, :])
            behind[odd] = pairs[:, mu, 1]
            links[..., mu, :, :] = np.roll(behind, -1, axis=mu)
        links[odd] = pairs[:, :, 0]
        return links[(slice(-1), slice(-1), *region[2:])]


def write_openqcd(file: BinaryIO, field: StoredField, encoding: Encoding) -> None:
    if any(extent % 2 for extent in field.extents):
        raise InputError(f"the openqcd format needs even extents, not {field.label}")
    plaquette = header_plaquette(field.survey, field.phi_prime)
    file.write(HEADERS[encoding.byte_order].pack(*field.extents, plaquette))
    times = [-1 % field.extents[0], *range(field.extents[0] - 1)]
    for t, (earlier, links) in enumerate(with_next(map(field.time_slice, times))):
        spatial = (np.roll(links[..., k, :, :], 1, axis=k - 1) for k in (1, 2, 3))
        behind = np.stack([earlier[..., 0, :, :], *spatial], axis=3)
        odd = _are_odd(np.array([t]), *map(np.arange, field.extents[1:]))[0]
        file.write(encoding.encode(np.stack([links[odd], behind[odd]], axis=2)).tobytes())
