"""The ILDG format, and its SciDAC sibling: big-endian links and XML in a LIME container."""

import math
import re
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lba_mpi.errors import InputError
from lba_mpi.storage.fields import lime
from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.fields.binary import (
    Encoding,
    LexicographicField,
    Stored,
    first_bytes,
    lexicographic,
)
from lba_mpi.storage.fields.boundary import parse_angles, spell_angles
from lba_mpi.storage.files import DamagedError

BINARY = ("ildg-binary-data", "scidac-binary-data")
FORMAT, CHECKSUM, BOUNDARY = "ildg-format", "scidac-checksum", "lba_mpi-boundary"
SCIDAC_FILE, SCIDAC_RECORD = "scidac-private-file-xml", "scidac-private-record-xml"
XML = '<?xml version="1.0" encoding="UTF-8"?>\n'


def scidac_checksum(slices: Iterable[Stored]) -> str:
    """Each site's CRC-32, rotated left by its number modulo 29 and 31, and all combined by XOR."""
    sums, done = {29: 0, 31: 0}, 0
    for stored in slices:
        sites = stored.reshape(len(stored), -1).view(np.uint8)
        crcs = np.fromiter((zlib.crc32(site.data) for site in sites), np.uint64)
        numbers = np.arange(done, done + len(sites), dtype=np.uint64)
        for period in sums:
            shifted = int(np.bitwise_xor.reduce(crcs << numbers % period))
            sums[period] ^= (shifted >> 32) ^ (shifted % 2**32)
        done += len(sites)
    return f"{sums[29]:08x} {sums[31]:08x}"


class IldgField(LexicographicField):
    format = "ildg"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return first_bytes(path, 4) == lime.MAGIC

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        records = lime.list_records(path)
        self.records = {record.type: record for record in records}
        binaries = [record for record in records if record.type in BINARY]
        if not binaries:
            raise DamagedError(f"{path} is truncated, or no gauge field: it has no {BINARY[0]}")
        if len(binaries) > 1:
            raise InputError(f"{path} holds {len(binaries)} fields, and only one can be read")
        scidac_only = FORMAT not in self.records and SCIDAC_FILE in self.records
        layout = self._scidac_layout() if scidac_only else self._ildg_layout()
        self.locate(*layout, binaries[0].offset, binaries[0].size)
        if CHECKSUM in self.records:
            sums = (self._element(CHECKSUM, f"sum{k}", lambda text: int(text, 16)) for k in "ab")
            self.checksum = " ".join(f"{value:08x}" for value in sums)
        if BOUNDARY in self.records:
            self.phi_prime = self._element(BOUNDARY, "phiPrime", parse_angles)

    def compute_checksum(self, digest: str) -> str:
        return scidac_checksum(self.stored_slices())

    def _ildg_layout(self) -> tuple[list[int], Encoding]:
        self._element(FORMAT, "field", ["su3gauge"].index)
        bits = self._element(FORMAT, "precision", {"32": 32, "64": 64}.__getitem__)
        rows = self._element(FORMAT, "rows", {"2": 2, "3": 3}.__getitem__, default="3")
        return [self._element(FORMAT, f"l{axis}", int) for axis in "txyz"], Encoding(bits, rows)

    def _scidac_layout(self) -> tuple[list[int], Encoding]:
        def time_first(text: str) -> list[int]:
            x, y, z, t = map(int, text.split())
            return [t, x, y, z]

        bits = self._element(SCIDAC_RECORD, "precision", {"F": 32, "D": 64}.__getitem__)
        return self._element(SCIDAC_FILE, "dims", time_first), Encoding(bits)

    def _element(
        self, record: str, tag: str, convert: Callable[[str], Any], default: str | None = None
    ) -> Any:
        """Found by pattern: these flat lists of numbers are not always well-formed XML."""
        if record not in self.records:
            raise DamagedError(f"{self.path} has no {record} record")
        xml = lime.read_text(self.path, self.records[record])
        match = re.search(rf"<(?:\w+:)?{tag}\s*>([^<]*)</", xml)
        text = match[1].strip() if match else default
        if text is None:
            raise DamagedError(f"{self.path}: {record} has no <{tag}>")
        try:
            return convert(text)
        except (KeyError, ValueError):
            raise DamagedError(f"{self.path}: <{tag}> in {record} cannot be {text!r:.60}") from None


def write_ildg(file: BinaryIO, field: StoredField, encoding: Encoding) -> None:
    t, x, y, z = field.extents
    description = (
        f'{XML}<ildgFormat xmlns="http://www.lqcd.org/ildg"><version>1.0</version>'
        f"<field>su3gauge</field><precision>{encoding.bits}</precision>"
        f"<lx>{x}</lx><ly>{y}</ly><lz>{z}</lz><lt>{t}</lt></ildgFormat>"
    )
    file.write(lime.text_record(FORMAT, description, lime.BEGINS_MESSAGE))
    if field.phi_prime:  # before the links, so that no truncation can lose it unnoticed
        angles = f"{XML}<sf><phiPrime>{spell_angles(field.phi_prime)}</phiPrime></sf>"
        file.write(lime.text_record(BOUNDARY, angles))
    file.write(lime.record_header(BINARY[0], math.prod(field.extents) * encoding.site_bytes))
    for stored in lexicographic(field.slices(), encoding):
        file.write(stored.tobytes())
    a, b = scidac_checksum(lexicographic(field.slices(), encoding)).split()
    sums = f"<version>1.0</version><suma>{a}</suma><sumb>{b}</sumb>"
    checksum = f"{XML}<scidacChecksum>{sums}</scidacChecksum>"
    file.write(lime.text_record(CHECKSUM, checksum, lime.ENDS_MESSAGE))
