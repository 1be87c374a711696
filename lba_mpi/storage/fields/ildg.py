"""The ILDG format, and its SciDAC sibling: big-endian links and XML in a LIME container."""

import math
import re
import zlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lba_mpi.errors import InputError
from lba_mpi.storage.fields import lime
from lba_mpi.storage.fields.base import Size, StoredField
from lba_mpi.storage.fields.binary import (
    Encoding,
    LexicographicField,
    Stored,
    find_encoding,
    first_bytes,
    lexicographic,
    rotated_sums,
)
from lba_mpi.storage.fields.boundary import parse_angles, spell_angles
from lba_mpi.storage.files import DamagedError

BINARY = ("ildg-binary-data", "scidac-binary-data")
FORMAT, CHECKSUM, BOUNDARY = "ildg-format", "scidac-checksum", "lba_mpi-boundary"
NAME = "ildg-data-lfn"
SCIDAC_FILE, SCIDAC_RECORD = "scidac-private-file-xml", "scidac-private-record-xml"
XML = '<?xml version="1.0" encoding="UTF-8"?>\n'


def scidac_checksum(slices: Iterable[Stored]) -> str:
    """Of each site's CRC-32."""
    sites = (stored.reshape(len(stored), -1).view(np.uint8) for stored in slices)
    crcs = (np.array([zlib.crc32(site.data) for site in rows], np.uint32) for rows in sites)
    return rotated_sums(crcs)


def cubic_lattices(sites: int, size: Size) -> list[tuple[int, ...]]:
    """Those L³ × T with so many sites that a job could have, time first."""
    sides = range(4, round((sites / 4) ** (1 / 3)) + 1, 2)
    lattices = ((sites // side**3, side, side, side) for side in sides if sites % side**3 == 0)
    return [extents for extents in lattices if extents[0] % 2 == 0 and size.allows(extents)]


class IldgField(LexicographicField):
    format = "ildg"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return first_bytes(path, 4) == lime.MAGIC

    @classmethod
    def open(cls, path: Path, size: Size) -> StoredField:
        return cls(path, size)

    def __init__(self, path: Path, size: Size) -> None:
        super().__init__(path)
        records = lime.list_records(path)
        self.records = {record.type: record for record in records}
        binaries = [record for record in records if record.type in BINARY]
        if not binaries:
            raise DamagedError(f"{path} is truncated, or no gauge field: it has no {BINARY[0]}")
        if len(binaries) > 1:
            raise InputError(f"{path} holds {len(binaries)} fields, and only one can be read")
        (binary,) = binaries
        if FORMAT in self.records and self._element(FORMAT, "field", _is_su3) is None:
            self.doubts += (f"has no <field> in {FORMAT}, and is taken to be an SU(3) field",)
        encoding = self._encoding(binary)
        recorded = self._recorded_extents()
        self.records_extents = recorded is not None
        extents = recorded or self._fitting_extents(binary, encoding, size)
        self.locate(extents, encoding, binary.offset, binary.size)
        sums = [self._element(CHECKSUM, f"sum{k}", _checksum) for k in "ab"]
        if None not in sums and any(sums):
            self.checksum = "{:08x} {:08x}".format(*sums)
        self.phi_prime = self._element(BOUNDARY, "phiPrime", parse_angles)
        if BOUNDARY in self.records and self.phi_prime is None:
            raise DamagedError(f"{path}: {BOUNDARY} has no <phiPrime>")

    def compute_checksum(self, digest: str) -> str:
        return scidac_checksum(self.stored_slices())

    def _encoding(self, binary: lime.Record) -> Encoding:
        bits = self._element(FORMAT, "precision", {"32": 32, "64": 64}.__getitem__)
        bits = bits or self._element(SCIDAC_RECORD, "precision", {"F": 32, "D": 64}.__getitem__)
        rows = self._element(FORMAT, "rows", {"2": 2, "3": 3}.__getitem__)
        found = find_encoding(self.path, binary.offset, bits, rows, None)
        if found is None and bits is None:
            raise InputError(
                f"{self.path} names no precision, and holds SU(3) links in none that we know"
            )
        if found and found.byte_order != "big":
            self.doubts += ("is little-endian, which other readers of ILDG files will not expect",)
        return found or Encoding(bits, rows or 3)  # for `verify` to name the fault

    def _recorded_extents(self) -> Sequence[int] | None:
        def time_first(text: str) -> list[int]:
            x, y, z, t = map(int, text.split())
            return [t, x, y, z]

        extents = [self._element(FORMAT, f"l{axis}", int) for axis in "txyz"]
        if 0 < extents.count(None) < 4:
            raise DamagedError(f"{self.path}: {FORMAT} has no <l{'txyz'[extents.index(None)]}>")
        return self._element(SCIDAC_FILE, "dims", time_first) if None in extents else extents

    def _fitting_extents(
        self, binary: lime.Record, encoding: Encoding, size: Size
    ) -> Sequence[int]:
        sites, rest = divmod(binary.size, encoding.site_bytes)
        if rest:
            raise DamagedError(f"{self.path} does not hold a whole number of sites ({encoding})")
        choices = cubic_lattices(sites, size)
        if len(choices) != 1:
            fitting = " or ".join(f"L = {n}, T = {t}" for t, n, *_ in cubic_lattices(sites, Size()))
            raise InputError(
                f"{self.path} has no {FORMAT} record with its extents, and its {sites} sites fit "
                + (fitting or "no LxLxLxT lattice with even extents from 4")
                + ". Give the right ones as lattice.L and lattice.T, in the job or with --set"
            )
        if size == Size():
            t, side, *_ = choices[0]
            self.doubts += (
                f"does not record its extents: L = {side} and T = {t} are assumed, as the only "
                "LxLxLxT lattice that fits",
            )
        return choices[0]

    def _element(self, record: str, tag: str, convert: Callable[[str], Any]) -> Any:
        """None if absent or empty. Found by pattern: these records are not always well-formed."""
        xml = lime.read_text(self.path, self.records[record]) if record in self.records else ""
        match = re.search(rf"<(?:\w+:)?{tag}\s*>([^<]*)</", xml)
        text = match[1].strip() if match else ""
        try:
            return convert(text) if text else None
        except (KeyError, ValueError):
            raise DamagedError(f"{self.path}: <{tag}> in {record} cannot be {text!r:.60}") from None


def _is_su3(text: str) -> bool:
    return {"su3gauge": True}[text.lower()]


def _checksum(text: str) -> int | None:
    """None for a placeholder."""
    return int(text, 16) if re.fullmatch(r"(?i)(0x)?[0-9a-f]+", text) else None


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
    # Grid insists on a logical file name. Until an archive assigns one, the content is the name.
    file.write(lime.text_record(NAME, f"lfn://lba_mpi/{field.label}/{a}{b}"))
    sums = f"<version>1.0</version><suma>{a}</suma><sumb>{b}</sumb>"
    checksum = f"{XML}<scidacChecksum>{sums}</scidacChecksum>"
    file.write(lime.text_record(CHECKSUM, checksum, lime.ENDS_MESSAGE))
