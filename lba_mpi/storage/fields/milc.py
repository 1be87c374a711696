"""MILC's own format: a header of 96 bytes, then 32-bit links in the order of NERSC and ILDG."""

import struct
from pathlib import Path

import numpy as np

from lba_mpi.errors import InputError
from lba_mpi.storage.fields.binary import (
    ByteOrder,
    Encoding,
    LexicographicField,
    first_bytes,
    rotated_sums,
)
from lba_mpi.storage.files import DamagedError

ORDERS: tuple[ByteOrder, ...] = ("little", "big")
MAGIC = {(20103).to_bytes(4, order): order for order in ORDERS}
HEADER = "4x4i64xi2I"
"""Magic number, extents x, y, z, t, date, order of the sites, the two checksums."""
HEADER_BYTES = 96


class MilcField(LexicographicField):
    format = "milc"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return first_bytes(path, 4) in MAGIC

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        head = first_bytes(path, HEADER_BYTES)
        if len(head) < HEADER_BYTES:
            raise DamagedError(f"{path} is truncated in its MILC header")
        order = MAGIC[head[:4]]
        x, y, z, t, site_order, *sums = struct.unpack("<>"[order == "big"] + HEADER, head)
        if site_order:
            raise InputError(
                f"{path} is a MILC checkpoint with the sites in the order of its nodes, which is "
                "not supported: let MILC write it with save_serial"
            )
        size = path.stat().st_size - HEADER_BYTES
        self.locate((t, x, y, z), Encoding(32, 3, order), HEADER_BYTES, size)
        self.checksum = "{:08x} {:08x}".format(*sums) if any(sums) else None

    def compute_checksum(self, digest: str) -> str:
        word = np.dtype(np.uint32).newbyteorder(self.encoding.byte_order)
        return rotated_sums(stored.ravel().view(word) for stored in self.stored_slices())
