"""The NERSC archive format: lines of `KEY = value`, then the links."""

import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.fields.binary import (
    ByteOrder,
    Encoding,
    LexicographicField,
    Stored,
    decode,
    find_encoding,
    first_bytes,
    lexicographic,
)
from lba_mpi.storage.fields.boundary import parse_angles, spell_angles
from lba_mpi.storage.fields.survey import Survey
from lba_mpi.storage.files import DamagedError

MOST_HEADER_BYTES = 1 << 16
ROWS = {"4D_SU3_GAUGE": 2, "4D_SU3_GAUGE_3x3": 3}
BYTE_ORDERS: dict[str, ByteOrder] = {"BIG": "big", "LITTLE": "little", "SMALL": "little"}
FLOATING_POINT = {
    f"IEEE{bits}{suffix}": (bits, BYTE_ORDERS.get(suffix))
    for bits in (32, 64)
    for suffix in ("", *BYTE_ORDERS)
}
# As in Grid. Headers have few digits, and often describe the links before rounding to 32 bits.
PLAQUETTE_TOLERANCE, LINK_TRACE_TOLERANCE = 1e-5, 1e-6


def word_sum(slices: Iterable[Stored]) -> str:
    """The stored numbers' bits, added up as 32-bit integers."""
    total = 0
    for stored in slices:
        total += int(stored.view(f"{stored.dtype.byteorder}u4").sum(dtype=np.uint64))
    return f"{total % 2**32:08x}"


def _real(text: str) -> float:
    """Also with Fortran's exponent. Raises ValueError for the placeholders 0 and NaN."""
    value = float(text.upper().replace("D", "E"))
    if value == 0 or not math.isfinite(value):
        raise ValueError(text)
    return value


class NerscField(LexicographicField):
    format = "nersc"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return first_bytes(path, 64).lstrip().startswith(b"BEGIN_HEADER")

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        head = first_bytes(path, MOST_HEADER_BYTES)
        end = re.search(rb"(?m)^[ \t]*END_HEADER[ \t\r]*\n", head)
        if end is None:
            raise DamagedError(
                f"{path} is truncated, or has no END_HEADER in its first {MOST_HEADER_BYTES} bytes"
            )
        lines = (line.partition("=") for line in head[: end.start()].decode("latin-1").split("\n"))
        self.header = {key.strip().upper(): value.strip() for key, _, value in lines}

        x, y, z, t = (self._required(f"DIMENSION_{k}", int) for k in (1, 2, 3, 4))
        rows = self._optional("DATATYPE", lambda text: ROWS[text.upper().replace("3X3", "3x3")])
        number = self._optional("FLOATING_POINT", lambda text: FLOATING_POINT[text.upper()])
        bits, order = number or (None, None)
        # A bare IEEE32 is big-endian to QDP++ and little-endian to Grid: the links must tell.
        found = find_encoding(path, end.end(), bits, rows, order)
        encoding = found or Encoding(bits or 32, rows or 3, order or "big")
        self.locate((t, x, y, z), encoding, end.end(), path.stat().st_size - end.end())
        if rows is None:
            self.doubts += ("has no DATATYPE, and is taken to be an SU(3) field",)

        self.plaquette = self._check_value("PLAQUETTE", _real)
        self.link_trace = self._check_value("LINK_TRACE", _real)
        checksum = self._check_value("CHECKSUM", lambda text: int(text, 16))
        # A zero is meant only by a code that has computed the other two.
        if checksum or (checksum == 0 and (self.plaquette or self.link_trace)):
            self.checksum = f"{checksum:08x}"
        if re.fullmatch("[0-9]{1,18}", number_in_chain := self.header.get("SEQUENCE_NUMBER", "")):
            self.updates_done = int(number_in_chain) or None
        self.phi_prime = self._optional("SF_PHI_PRIME", parse_angles)

    def compute_checksum(self, digest: str) -> str:
        return word_sum(self.stored_slices())

    def check_header(self) -> None:
        if self.plaquette is not None:
            self.compare("plaquette", self.plaquette, self.survey.plaquette(), PLAQUETTE_TOLERANCE)
        if self.link_trace is not None:
            found = self.survey.link_trace
            self.compare("link trace", self.link_trace, found, LINK_TRACE_TOLERANCE)

    def _check_value(self, key: str, convert: Callable[[str], Any]) -> Any:
        """None if it is absent, or if its writer only held its place."""
        try:
            return convert(text) if (text := self.header.get(key)) else None
        except ValueError:
            self.doubts += (f"has {text!r:.60} as its {key}, so that is not checked",)
            return None

    def _required(self, key: str, convert: Callable[[str], Any]) -> Any:
        if (value := self._optional(key, convert)) is None:
            raise DamagedError(f"{self.path}: the header has no {key}")
        return value

    def _optional(self, key: str, convert: Callable[[str], Any]) -> Any:
        text = self.header.get(key)
        try:
            return convert(text) if text else None
        except (KeyError, ValueError):
            raise DamagedError(f"{self.path}: the header's {key} cannot be {text!r:.60}") from None


def write_nersc(file: BinaryIO, field: StoredField, encoding: Encoding) -> None:
    """The header describes the links as rounded, and as periodic, which is how all codes check."""
    survey = Survey.of(decode(encoding.encode(links)) for links in field.slices())
    t, *space = field.extents
    header = {
        "HDR_VERSION": "1.0",
        "DATATYPE": next(name for name, rows in ROWS.items() if rows == encoding.rows),
        "STORAGE_FORMAT": "1.0",
        **{f"DIMENSION_{k}": extent for k, extent in enumerate((*space, t), start=1)},
        "LINK_TRACE": f"{survey.link_trace:.15f}",
        "PLAQUETTE": f"{survey.plaquette():.15f}",
        **{f"BOUNDARY_{k}": "PERIODIC" for k in (1, 2, 3, 4)},
        **({"SF_PHI_PRIME": spell_angles(field.phi_prime)} if field.phi_prime else {}),
        "CHECKSUM": word_sum(lexicographic(field.slices(), encoding)),
        "SEQUENCE_NUMBER": field.updates_done or 0,  # Grid cannot do without it
        "CREATOR": "lba_mpi",
        "FLOATING_POINT": f"IEEE{encoding.bits}{encoding.byte_order.upper()}",
    }
    lines = "".join(f"{key} = {value}\n" for key, value in header.items())
    file.write(f"BEGIN_HEADER\n{lines}END_HEADER\n".encode())
    for stored in lexicographic(field.slices(), encoding):
        file.write(stored.tobytes())
