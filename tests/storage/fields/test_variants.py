"""Sound files that stray from their standard, and what other readers demand of ours."""

import json
import struct
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

from lba_mpi import make_job
from lba_mpi.errors import InputError
from lba_mpi.storage.blocks import Block
from lba_mpi.storage.fields import load_links, open_field
from lba_mpi.storage.fields.base import Size
from lba_mpi.storage.fields.conversion import convert_field
from lba_mpi.storage.files import DamagedError
from lba_mpi.storage.ranks import ALONE
from tests.storage.fields import foreign
from tests.storage.fields.foreign import ildg, lime, nersc

LINKS = foreign.random_links((2, 3, 4, 2))
WORDS = dict.fromkeys(["CHECKSUM", "LINK_TRACE", "PLAQUETTE"], "not available")
ZEROS = dict.fromkeys(WORDS, 0)


def payload(links, bits=64, rows=3, order=">"):
    return b"".join(foreign.lexicographic_sites(links, bits, rows, order))


def bare(*arguments):
    return lime([("ildg-binary-data", payload(*arguments))])


def with_records(**changes):
    changes = {name.replace("_", "-"): data for name, data in changes.items()}
    return lime((foreign.ildg_records(LINKS) | changes).items())


def with_sums(text, **changes):
    return with_records(scidac_checksum=foreign.xml("sums", suma=text, sumb=text), **changes)


def assert_holds(field, links):
    field.verify()
    np.testing.assert_allclose(list(field.slices()), links, rtol=0, atol=2e-7)


STRAYS = {
    "no field": (ildg(LINKS, field=None), "has no <field>"),
    "empty field": (ildg(LINKS, field=""), "has no <field>"),
    "field in capitals": (ildg(LINKS, field="SU3gauge"), ""),
    "no precision": (ildg(LINKS, 32, precision=None), ""),
    "zero padding": (ildg(LINKS) + bytes(3), ""),
    "a block of zeros": (ildg(LINKS) + bytes(200_000), ""),
    "words as sums": (with_sums("unknown"), "has no checksum"),
    "zeros as sums": (with_sums(0), "has no checksum"),
    "little-endian": (with_sums("", ildg_binary_data=payload(LINKS, order="<")), "little-endian"),
    "words": (nersc(LINKS, **WORDS), "'not available' as its PLAQUETTE"),
    "zeros": (nersc(LINKS, **ZEROS), "has no checksum"),
    "nan": (nersc(LINKS, LINK_TRACE="NaN"), "'NaN' as its LINK_TRACE"),
    "Fortran's exponent": (nersc(LINKS, PLAQUETTE=f"{foreign.plaquette(LINKS):.9f}D+00"), ""),
    "no datatype": (nersc(LINKS, 32, 2, DATATYPE=None), "has no DATATYPE"),
    "letter case": (nersc(LINKS, DATATYPE="4D_SU3_GAUGE_3X3", FLOATING_POINT="ieee64big"), ""),
    "MILC without sums": (
        foreign.milc(LINKS)[:88] + bytes(8) + payload(LINKS, 32, 3, "<"),
        "no ch",
    ),
}


@pytest.mark.parametrize("case", STRAYS)
def test_a_stray_is_read_and_warned_of_if_a_check_is_lost(stored, caplog, case):
    content, warning = STRAYS[case]
    assert_holds(open_field(stored(content)), LINKS)
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)


def test_a_placeholder_leaves_the_other_checks(stored):
    with pytest.raises(DamagedError, match="the plaquette is"):
        open_field(stored(nersc(LINKS, **WORDS | {"PLAQUETTE": 0.5}))).verify()


@pytest.mark.parametrize("encoding", [(64, 3, ">"), (32, 3, ">"), (64, 2, "<"), (32, 2, ">")])
def test_a_bare_record_that_one_lattice_fits(stored, caplog, encoding):
    links = foreign.random_links((6, 4, 4, 4))
    assert_holds(open_field(stored(bare(links, *encoding))), links)
    assert "L = 4 and T = 6 are assumed" in caplog.text


def test_a_job_does_not_inherit_guessed_extents(stored):
    path = stored(bare(foreign.random_links((6, 4, 4, 4))))
    keys = {"beta": 6, "algorithm": {"name": "external", "fields": str(path)}}
    with pytest.raises(InputError, match=r"lattice.*missing"):
        make_job(keys)
    assert make_job(keys | {"lattice": {"L": 4, "T": 6}}).model == "qcd"


def test_a_bare_record_that_two_lattices_fit(stored, tmp_path):
    links = foreign.random_links((4, 8, 8, 8))
    path = stored(bare(links, 32))
    for size in None, Size(L=6), Size(8, 8):
        with pytest.raises(InputError, match="fit L = 4, T = 32 or L = 8, T = 4"):
            open_field(path, size)
    keys = {"model": "qcd", "beta": 6, "algorithm": {"name": "quenched"}, "updates": 1}
    job = make_job(keys | {"lattice": {"L": 8, "T": 4}})
    np.testing.assert_allclose(
        load_links(path, job, Block.whole(links), ALONE)[0], links, atol=2e-7
    )

    convert_field(path, out := tmp_path / "out.h5", overrides=["lattice.T=4"])
    assert_holds(open_field(out), links)
    for override, cause in ("lattice.T=32", "not the one"), ("beta=1", "only lattice.L"):
        with pytest.raises(InputError, match=cause):
            convert_field(out, tmp_path / "never.h5", overrides=[override])


@pytest.mark.parametrize(
    "content",
    [
        struct.pack("<6i", 59354, 4, 4, 4, 4, 0) + bytes(1000),
        struct.pack("<4id", 2, 2, 4, 3, 1.0) + payload(LINKS, order="<"),
        struct.pack("<4id", 2, 2, 2, 2, 1.0) + payload(foreign.random_links((2,) * 4), order="<"),
    ],
    ids=["another header", "odd extents", "another order"],
)
def test_a_guess_is_not_reported_as_damage(stored, content):
    with pytest.raises(InputError, match="is not in a format that we know") as refusal:
        open_field(stored(content)).verify()
    assert not isinstance(refusal.value, DamagedError)


@pytest.mark.parametrize(
    "string",
    [
        np.bytes_,
        lambda text: np.bytes_(text.ljust(300)),
        lambda text: np.array([text + "\0rest"], "S300"),
        lambda text: np.array([text], h5py.string_dtype("ascii")),
    ],
    ids=["fixed", "Fortran", "C", "array"],
)
@pytest.mark.parametrize("number", [">c16", "<c8", [("real", "<f8"), ("imag", "<f8")]])
def test_hdf5_from_other_languages(tmp_path, string, number):
    links = 1j ** np.arange(48).reshape(4, 6, 2)
    with h5py.File(path := tmp_path / "field", "w") as file:
        file.attrs.update(format=string("lba_mpi.field"), format_version=np.int32([1]))
        file["links"] = links.view(number) if isinstance(number, list) else links.astype(number)
    digest = open_field(path).verify()
    with h5py.File(path, "a") as file:
        file.attrs.update(field_digest=string(digest), job=string(json.dumps({"beta": 2.0})))
    assert_holds(field := open_field(path), links)
    assert (field.checksum, field.job) == (digest, {"beta": 2.0})


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("phi_prime", [None, foreign.PHI_PRIME])
def test_what_grid_asserts_of_an_ildg_file(stored, tmp_path, bits, phi_prime):
    """Each demand of `IldgReader::readConfiguration`, in Grid/parallelIO/IldgIO.h."""
    links = foreign.sf_links((2, 3, 4, 5))
    convert_field(
        stored(nersc(links)), out := tmp_path / "out.ildg", bits=bits, phi_prime=phi_prime
    )
    content, records, flags = out.read_bytes(), {}, []
    while content:
        magic, version, flag, size, name = struct.unpack_from(">IHHQ128s", content)
        assert (magic, version) == (0x456789AB, 1)
        records[name.rstrip(b"\0").decode()] = content[144 : 144 + size]
        flags.append(flag)
        content = content[144 + size + -size % 8 :]
    assert flags == [0x8000, *[0] * (len(flags) - 2), 0x4000]  # one message, or c-lime stops

    def elements(record, root):
        tree = ElementTree.fromstring(records[record].rstrip(b"\0"))
        assert tree.tag.rpartition("}")[2] == root
        return {child.tag.rpartition("}")[2]: child.text for child in tree}

    described = {"version": "1.0", "field": "su3gauge", "precision": str(bits)}
    extents = {"lx": "3", "ly": "4", "lz": "5", "lt": "2"}
    assert elements("ildg-format", "ildgFormat") == described | extents
    assert list(records).index("ildg-format") < list(records).index("ildg-binary-data")
    assert records["ildg-binary-data"] == payload(links, bits)
    assert records["ildg-data-lfn"].startswith(b"lfn://")
    sums = elements("scidac-checksum", "scidacChecksum")
    records["theirs"] = foreign.ildg_records(links, bits)["scidac-checksum"].encode()
    theirs = elements("theirs", "scidacChecksum")
    assert sums["version"] == "1.0"
    assert all(int(sums[key], 16) == int(theirs[key], 16) for key in ("suma", "sumb"))
    # With one of these it would go on to check a plaquette or a norm.
    assert not [name for name in records if name.startswith(("grid", "Field", "scidac-record"))]
