"""LIME, the container of ILDG files: typed records, each padded to a multiple of 8 bytes."""

import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

from lba_mpi.storage.files import DamagedError

MAGIC = bytes.fromhex("456789ab")
HEADER = struct.Struct(">4sHHQ128s")
"""Magic number, version, flags, length of the data, type."""
BEGINS_MESSAGE, ENDS_MESSAGE = 0x8000, 0x4000
MOST_RECORDS = 10_000
MOST_TEXT_BYTES = 1 << 20


class Record(NamedTuple):
    type: str
    offset: int
    size: int


def list_records(path: Path) -> list[Record]:
    """From their headers alone."""
    records: list[Record] = []
    position, end = 0, path.stat().st_size
    with path.open("rb") as file:
        while position < end:
            if len(records) == MOST_RECORDS:
                raise DamagedError(f"{path} has more LIME records than the limit of {MOST_RECORDS}")
            file.seek(position)
            header = file.read(HEADER.size)
            if not any(header) and _only_zeros(file):
                break  # tapes and some parallel writers fill the last block
            if not MAGIC.startswith(header[:4]):
                raise DamagedError(f"{path} is damaged: no LIME header at byte {position}")
            if len(header) < HEADER.size:
                raise DamagedError(f"{path} is truncated in the LIME header at byte {position}")
            *_, size, name = HEADER.unpack(header)
            record = Record(name.split(b"\0")[0].decode("latin-1"), position + HEADER.size, size)
            if record.offset + size > end:
                raise DamagedError(
                    f"{path} is truncated: its record {record.type!r} has {end - record.offset} "
                    f"of {size} bytes"
                )
            records.append(record)
            position = record.offset + size + -size % 8
    return records


def _only_zeros(file: BinaryIO) -> bool:
    return not any(chunk.strip(b"\0") for chunk in iter(lambda: file.read(1 << 16), b""))


def read_text(path: Path, record: Record) -> str:
    if record.size > MOST_TEXT_BYTES:
        raise DamagedError(
            f"{path}: its record {record.type!r} exceeds the limit of {MOST_TEXT_BYTES} bytes"
        )
    with path.open("rb") as file:
        file.seek(record.offset)
        return file.read(record.size).decode("latin-1").rstrip("\0")


def record_header(name: str, size: int, flags: int = 0) -> bytes:
    return HEADER.pack(MAGIC, 1, flags, size, name.encode())


def text_record(name: str, text: str, flags: int = 0) -> bytes:
    data = text.encode()
    return record_header(name, len(data), flags) + data + bytes(-len(data) % 8)
