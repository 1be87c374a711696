"""What we write is what other codes write, and nothing is lost or overwritten on the way."""

import errno
import os
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lba_mpi.errors import InputError
from lba_mpi.storage.fields import lime, open_field
from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.fields.conversion import convert_field
from tests.storage.fields import foreign

LINKS = foreign.random_links((4, 2, 6, 4))


@settings(max_examples=30)
@given(foreign.files(), st.lists(st.sampled_from(["hdf5", "nersc", "ildg", "openqcd"]), max_size=3))
def test_any_route_keeps_every_bit(stored, tmp_path_factory, file, route):
    path, folder = stored(file[0]), tmp_path_factory.mktemp("route")
    digest = open_field(path).verify()
    for step, name in enumerate(route):
        if name == "openqcd" and any(extent % 2 for extent in file[1].shape[:4]):
            with pytest.raises(InputError, match="even extents"):
                convert_field(path, folder / str(step), name)
            continue
        convert_field(path, path := folder / str(step), name)
        assert (open_field(path).format, open_field(path).verify()) == (name, digest)
    assert not list(folder.glob(".*"))


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("rows", [2, 3])
def test_nersc_as_others_write_it(stored, tmp_path, bits, rows):
    convert_field(stored(foreign.ildg(LINKS)), tmp_path / "out.nersc", bits=bits, rows=rows)
    head, _, payload = (tmp_path / "out.nersc").read_bytes().partition(b"\nEND_HEADER\n")
    their_head, _, their_payload = foreign.nersc(LINKS, bits, rows).partition(b"\nEND_HEADER\n")
    assert payload == their_payload
    ours, theirs = (dict(re.findall(r"(\w+) = (.*)", h.decode())) for h in (head, their_head))
    for key in "DATATYPE", "FLOATING_POINT", *(f"DIMENSION_{k}" for k in (1, 2, 3, 4)):
        assert ours[key] == theirs[key]
    assert int(ours["CHECKSUM"], 16) == int(theirs["CHECKSUM"], 16)
    saved = np.array(list(open_field(tmp_path / "out.nersc").slices()))
    assert float(ours["PLAQUETTE"]) == pytest.approx(foreign.plaquette(saved), abs=2e-15)
    assert float(ours["LINK_TRACE"]) == pytest.approx(foreign.link_trace(saved), abs=2e-15)


@pytest.mark.parametrize("bits", [32, 64])
def test_ildg_as_others_write_it(stored, tmp_path, bits):
    convert_field(stored(foreign.nersc(LINKS)), out := tmp_path / "out.lime", bits=bits)
    content, records = out.read_bytes(), lime.list_records(out)
    assert [(r.type, content[r.offset - 138]) for r in records] == [
        ("ildg-format", 0x80),
        ("ildg-binary-data", 0),
        ("ildg-data-lfn", 0),
        ("scidac-checksum", 0x40),
    ]
    assert foreign.ildg_records(LINKS, bits)["ildg-binary-data"] in content
    assert open_field(out).checksum == open_field(stored(foreign.ildg(LINKS, bits))).checksum


@pytest.mark.parametrize("phi_prime", [None, foreign.PHI_PRIME, [-1.0, 0.25, 0.75]])
def test_openqcd_there_and_back(stored, tmp_path, phi_prime):
    original = foreign.openqcd(foreign.sf_links((4, 2, 6, 4)), phi_prime=phi_prime)
    given = None if phi_prime == foreign.PHI_PRIME else phi_prime
    convert_field(stored(original), path := tmp_path / "a.nersc", phi_prime=given)
    for name in "b.ildg", "c.h5", "d.openqcd":
        convert_field(path, path := tmp_path / name)
    back = path.read_bytes()
    assert (back[:16], back[24:]) == (original[:16], original[24:])
    ours, theirs = (struct.unpack_from("<d", content, 16)[0] for content in (back, original))
    assert abs(ours - theirs) < (6 * 192) ** 0.5 * np.finfo(float).eps  # as openQCD demands


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("out", {}, "choose a --format"),
        ("out.openqcd", {"bits": 32}, "cannot be written with 32 bits"),
        ("out.ildg", {"rows": 2}, "cannot be written with 2 rows"),
        ("absent/out.h5", {}, "not a folder"),
        ("out.h5", {"phi_prime": [1, 1, 1]}, "add up to 0"),
        ("out.h5", {"phi_prime": [1, 0, -1]}, "no Schrödinger-functional boundary"),
    ],
)
def test_refusals_leave_nothing(stored, tmp_path, name, options, cause):
    with pytest.raises(InputError, match=cause):
        convert_field(stored(foreign.nersc(LINKS)), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_damage_is_not_given_a_fresh_checksum(stored, tmp_path):
    with pytest.raises(InputError, match="does not match its checksum"):
        convert_field(stored(foreign.nersc(LINKS, CHECKSUM="1")), tmp_path / "out.ildg")


def failing(number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("hard_links", [True, False])
def test_nothing_is_overwritten(stored, tmp_path, monkeypatch, hard_links):
    if not hard_links:
        monkeypatch.setattr(Path, "hardlink_to", failing(errno.EPERM))
    source, out = stored(foreign.nersc(LINKS)), tmp_path / "out.ildg"
    convert_field(source, out)
    with pytest.raises(InputError, match="never overwritten"):
        convert_field(source, out)
    out.unlink()
    monkeypatch.setattr(StoredField, "verify", lambda field: out.write_text("came meanwhile"))
    with pytest.raises(InputError, match="never overwritten"):
        convert_field(source, out)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["came meanwhile"]


@pytest.mark.parametrize("name", ["out.h5", "out.nersc"])
def test_a_full_disk_leaves_nothing(stored, tmp_path, monkeypatch, name):
    source = stored(foreign.nersc(LINKS))
    with monkeypatch.context() as patch:
        patch.setattr(os, "write", failing(errno.ENOSPC))
        with pytest.raises(OSError, match="No space left"):
            convert_field(source, tmp_path / name)
    assert not list(tmp_path.iterdir())
