"""A damaged file is refused by name, or gives the very links it was written with."""

import os
import struct
import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lba_mpi.errors import InputError
from lba_mpi.storage.fields import open_field
from tests.storage.fields.foreign import (
    files,
    ildg,
    ildg_records,
    lime,
    milc,
    nersc,
    openqcd,
    random_links,
)

LINKS = random_links((2, 2, 4, 2))
RECORDS = list(ildg_records(LINKS).items())
OPEN = LINKS.copy()
OPEN[-1, ..., 0, :, :] = 0


def changed(content, at, new):
    return content[:at] + new + content[at + len(new) :]


def swapped_sites(content):
    return content[:-1152] + content[-576:] + content[-1152:-576]


@given(files(), st.data())
def test_truncation(stored, file, data):
    content = file[0]
    digest = open_field(stored(content)).verify()
    length = data.draw(st.integers(24, len(content) - 1) | st.integers(-400, -1))
    try:
        field = open_field(stored(content[: max(24, length % len(content))]))
    except InputError as error:
        assert "truncated" in str(error)  # noqa: PT017
    else:  # cut between LIME records, behind the links
        assert (field.format, field.verify()) == ("ildg", digest)


@settings(max_examples=200)
@given(files(), st.data())
def test_a_changed_byte(stored, file, data):
    content, links, precision = file
    at = data.draw(st.integers(0, len(content) - 1) | st.integers(-300, 600)) % len(content)
    new = data.draw(st.sampled_from(b"09-<\n\0\xff") | st.integers(0, 255))
    try:
        field = open_field(stored(changed(content, at, bytes([new]))))
        field.verify()
    except InputError:
        return
    # Without a checksum, only the group and the plaquette guard the links.
    unnoticed = 1e-4 if field.checksum is None else 0
    np.testing.assert_allclose(list(field.slices()), links, rtol=0, atol=precision + unnoticed)


@given(
    st.sampled_from([nersc(LINKS), ildg(LINKS), openqcd(LINKS)]), st.integers(0, 400), st.binary()
)
def test_any_bytes_behind_a_sound_beginning(stored, content, length, rest):
    with pytest.raises(InputError):
        open_field(stored(content[:length] + rest))


REFUSED = {
    "has no END_HEADER in its first 65536": nersc(LINKS, COMMENT="x" * 70_000),
    "has no DIMENSION_3": nersc(LINKS, DIMENSION_3=None),
    "DIMENSION_1 cannot be 'two'": nersc(LINKS, DIMENSION_1="two"),
    "DATATYPE cannot be '4D_SU2_GAUGE'": nersc(LINKS, DATATYPE="4D_SU2_GAUGE"),
    "FLOATING_POINT cannot be 'CRAY'": nersc(LINKS, FLOATING_POINT="CRAY"),
    "SF_PHI_PRIME cannot be": nersc(LINKS, SF_PHI_PRIME="nan 0 0"),
    "wrong header: .* 2 rows": nersc(LINKS, DATATYPE="4D_SU3_GAUGE"),
    "wrong header: .* 32 bits": ildg(LINKS, precision=32),
    "wrong header: .* there are 18433": openqcd(LINKS) + b"\n",
    "truncated.* 2x4x2x4000000": nersc(LINKS, DIMENSION_4=4_000_000),
    "truncated.* 256x256x256x2": ildg(LINKS, lx=256, ly=256, lz=256),
    "-2x-4x2x2, but the limits": nersc(LINKS, DIMENSION_1=-2, DIMENSION_2=-4),
    "2x4x2x0, but the limits": ildg(LINKS, lt=0),
    "9999x9999x9999x2, but the limits": changed(openqcd(LINKS), 4, struct.pack("<i", 9999) * 3),
    "is odd": changed(openqcd(LINKS), 0, struct.pack("<2i", 1, 4)),
    "checksum: it records 00000000, but": nersc(LINKS, CHECKSUM="0"),
    "does not match its checksum": changed(ildg(LINKS), 5000, b"\xff\xff\xff\xff\xff\xff\xff\xff"),
    "the plaquette is 0.5 there": nersc(LINKS, PLAQUETTE=0.5),
    "the plaquette is nan there": changed(openqcd(LINKS), 16, struct.pack("<d", np.nan)),
    "header: the plaquette": swapped_sites(nersc(LINKS)),
    "does not match its header": nersc(LINKS, DIMENSION_1=4, DIMENSION_2=2),
    "the link trace is 0.5 there": nersc(LINKS, LINK_TRACE=0.5),
    "not unitary at t = 0": ildg(1.001 * LINKS),
    "not unitary": openqcd(np.nan * LINKS),
    "determinant is not 1": nersc(-LINKS),
    "open boundaries": openqcd(OPEN),
    "<field> in ildg-format cannot be 'su2gauge'": ildg(LINKS, field="su2gauge"),
    "ildg-format has no <lz>": ildg(LINKS, lz=None),
    "has no ildg-format record": ildg(LINKS, without=["ildg-format"]),
    "has no ildg-binary-data": ildg(LINKS, without=["ildg-binary-data"]),
    "holds 2 fields": lime(2 * RECORDS),
    "no LIME header": ildg(LINKS) + b"more",
    "'xlf-info' has .* of 18446744073709551615 bytes": changed(ildg(LINKS), 8, b"\xff" * 8),
    "limit of 1048576 bytes": ildg(LINKS, comment=" " * 2**20),
    "limit of 10000": lime(RECORDS) + 10_000 * lime([("empty", "")]),
    "no LIME header at": ildg(LINKS) + bytes(100_000) + b"more",
    "its checksum: it records": swapped_sites(milc(LINKS)),
    "order of its nodes": milc(LINKS, site_order=1),
    "holds SU.3. links in none": lime([("ildg-binary-data", b"\1" * 576 * 256)]),
    "not a gauge field": b"model: qcd\n" * 10,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_cause_and_take_little_memory(stored, cause):
    path = stored(REFUSED[cause])
    tracemalloc.start()
    with pytest.raises(InputError, match=cause) as refusal:
        open_field(path).verify()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert str(path) in str(refusal.value)
    assert peak < 5e6


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ((64, 256, 256, 256, 4, 3, 3), "holds fewer links"),
        ((4, 2**40, 2), "but the limits"),
        ((4, 4, 4, 4, 4, 2, 2), "no gauge field has links of shape"),
    ],
)
def test_an_hdf5_file_that_only_claims_its_links(tmp_path, shape, cause):
    with h5py.File(tmp_path / "field", "w") as file:
        file.attrs.update(format="lba_mpi.field", format_version=1)
        file.create_dataset("links", shape, complex)
    with pytest.raises(InputError, match=cause):
        open_field(tmp_path / "field")


def test_a_file_that_changes_after_it_was_opened(stored):
    field = open_field(stored(nersc(LINKS)))
    os.truncate(field.path, 1000)
    with pytest.raises(InputError, match="truncated while"):
        field.time_slice(1)
    field.path.unlink()
    with pytest.raises(InputError, match="cannot be read"):
        field.time_slice(1)


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a gauge field"):
        open_field(tmp_path / "pipe")
