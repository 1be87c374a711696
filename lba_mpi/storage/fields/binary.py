"""Plain arrays of SU(3) matrices in a file, as the formats of other codes have them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.storage.blocks import Region
from lba_mpi.storage.fields.base import SU3_SITE, StoredField
from lba_mpi.storage.fields.survey import Links, group_fault, third_row
from lba_mpi.storage.files import DamagedError

ByteOrder = Literal["big", "little"]
Stored = NDArray[np.complexfloating]
"""Matrices with the rows, precision and byte order that they have in the file."""


class Encoding(NamedTuple):
    bits: int = 64
    rows: int = 3
    byte_order: ByteOrder = "big"

    def __str__(self) -> str:
        return f"{self.rows} rows, {self.bits} bits, {self.byte_order}-endian"

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(f"c{self.bits // 4}").newbyteorder(self.byte_order)

    @property
    def site_bytes(self) -> int:
        return 4 * self.rows * 3 * self.dtype.itemsize

    def encode(self, links: Links) -> Stored:
        return np.ascontiguousarray(links[..., : self.rows, :], self.dtype)


@np.errstate(all="ignore")  # damaged links are for `verify` to name
def decode(stored: Stored) -> Links:
    links = stored.astype(np.complex128, order="C")
    if links.shape[-2] == 2:
        return np.concatenate([links, third_row(links)[..., None, :]], axis=-2)
    return links


def first_bytes(path: Path, count: int) -> bytes:
    """Nothing of what is not a plain file: reading a pipe could wait for ever."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(count)


def rotated_sums(chunks: Iterable[NDArray[np.unsignedinteger]]) -> str:
    """32-bit words, each rotated left by its number modulo 29 and 31, and all combined by XOR."""
    sums, done = {29: 0, 31: 0}, 0
    for words in chunks:
        numbers = np.arange(done, done + len(words), dtype=np.uint64)
        for period in sums:
            shifted = int(np.bitwise_xor.reduce(words.astype(np.uint64) << numbers % period))
            sums[period] ^= (shifted >> 32) ^ (shifted % 2**32)
        done += len(words)
    return f"{sums[29]:08x} {sums[31]:08x}"


def find_encoding(
    path: Path, offset: int, bits: int | None, rows: int | None, order: ByteOrder | None
) -> Encoding | None:
    """Fill in what a header leaves open, so that the first site's links are in SU(3)."""
    with path.open("rb") as file:
        file.seek(offset)
        site = file.read(Encoding().site_bytes)
    orders: tuple[ByteOrder, ...] = (order,) if order else ("big", "little")
    for choice in product([bits] if bits else [32, 64], [rows] if rows else [3, 2], orders):
        encoding = Encoding(*choice)
        if len(site) >= encoding.site_bytes:
            stored = np.frombuffer(site[: encoding.site_bytes], encoding.dtype)
            if not group_fault(decode(stored.reshape(4, encoding.rows, 3))):
                return encoding
    return None


class BinaryField(StoredField):
    def locate(self, extents: Sequence[int], encoding: Encoding, offset: int, size: int) -> None:
        """The header announces such links, and the file has `size` bytes for them at `offset`."""
        self.set_shape((*extents, *SU3_SITE))
        self.encoding, self.offset, self.variant = encoding, offset, str(encoding)
        needed = math.prod(extents) * encoding.site_bytes
        if size != needed:
            cause = "is truncated, or has a wrong header" if size < needed else "has a wrong header"
            raise DamagedError(
                f"{self.path} {cause}: its lattice size {self.label}, with {encoding.rows} rows of "
                f"{encoding.bits} bits, needs {needed} bytes of links, but there are {size}"
            )

    def read_runs(self, starts: NDArray[np.integer], sites: int) -> Stored:
        """[*starts.shape, sites, 4, row, column]: so many sites' worth from each of the starts."""
        runs = np.empty((starts.size, sites, 4, self.encoding.rows, 3), self.encoding.dtype)
        try:
            with self.path.open("rb") as file:
                for start, run in zip(starts.ravel().tolist(), runs, strict=True):
                    file.seek(self.offset + start * self.encoding.site_bytes)
                    if file.readinto(run.view(np.uint8).data) < run.nbytes:
                        raise DamagedError(f"{self.path} was truncated while it was being read")
        except OSError as error:
            raise DamagedError(f"{self.path} cannot be read: {error.strerror or error}") from error
        return runs.reshape(starts.shape + runs.shape[1:])

    def compare(self, name: str, recorded: float, found: float, tolerance: float) -> None:
        if not abs(recorded - found) <= tolerance:
            raise DamagedError(
                f"{self.path} does not match its header: the {name} is {recorded:.12g} there, "
                f"but the links give {found:.12g}"
            )


class LexicographicField(BinaryField):
    """The order of NERSC, ILDG and MILC: [t, z, y, x, μ, row, column]."""

    directions: tuple[int, ...] = (3, 0, 1, 2)
    """The μ of t, x, y and z in the file."""

    def read(self, region: Region) -> Links:
        _, lx, ly, lz = self.extents
        t, x, y, z = (np.arange(part.start, part.stop) for part in region[:4])
        starts = np.ravel_multi_index(np.ix_(t, z, y, x[:1]), (self.shape[0], lz, ly, lx))
        stored = self.read_runs(starts[..., 0], len(x))
        mu, row, column = region[4:]
        return decode(stored.take(self.directions, axis=4).swapaxes(1, 3))[..., mu, row, column]

    def stored_slices(self) -> Iterator[Stored]:
        """[site, μ, row, column] for each t, byte for byte as in the file."""
        sites = math.prod(self.extents[1:])
        return (self.read_runs(np.array(t * sites), sites) for t in range(self.shape[0]))


def lexicographic(slices: Iterable[Links], encoding: Encoding) -> Iterator[Stored]:
    """What `LexicographicField.stored_slices` gives for a file with these links."""
    for links in slices:
        stored = encoding.encode(np.roll(links, -1, axis=3).swapaxes(0, 2))
        yield stored.reshape(-1, *stored.shape[3:])
