"""Sound files of every variant are read right, in whole and in part."""

import hashlib
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lba_mpi.errors import InputError
from lba_mpi.job import make_job
from lba_mpi.storage.blocks import Block
from lba_mpi.storage.fields import load_links, open_field
from lba_mpi.storage.fields.binary import BinaryField
from lba_mpi.storage.ranks import ALONE
from tests.storage.fields import foreign

WRITERS = [foreign.nersc, foreign.ildg, foreign.openqcd]
OTHER_ANGLES = [-1.0, 0.25, 0.75]


def qcd_job(T=4, **keys):
    common = {"model": "qcd", "beta": 6, "algorithm": {"name": "external"}, "updates": 1}
    return make_job(common | {"lattice": {"L": 4, "T": T}} | keys)


@given(foreign.files(), st.data())
def test_any_part_of_any_variant(stored, file, data):
    content, links, precision = file
    field = pickle.loads(pickle.dumps(open_field(stored(content))))
    whole = np.array(list(field.slices()))
    assert whole.dtype == np.complex128
    np.testing.assert_allclose(whole, links, rtol=0, atol=precision)
    assert field.verify() == hashlib.sha256(whole.astype("<c16").tobytes()).hexdigest()
    assert field.survey.plaquette() == pytest.approx(foreign.plaquette(whole), abs=1e-14)
    assert field.phi_prime is None

    ends = (data.draw(st.sets(st.integers(0, n), min_size=2, max_size=2)) for n in links.shape)
    region = tuple(slice(*sorted(pair)) for pair in ends)
    np.testing.assert_array_equal(field.read(region), whole[region])


@pytest.mark.parametrize(
    "content",
    [
        lambda links: foreign.nersc(links, CHECKSUM=None),
        lambda links: foreign.ildg(links, without=["scidac-checksum"]),
    ],
)
def test_an_absent_checksum_is_a_warning(stored, caplog, content):
    open_field(stored(content(foreign.random_links((2, 2, 2, 2))))).verify()
    assert caplog.text.count("has no checksum") == 1


@pytest.mark.parametrize("write", WRITERS)
def test_a_rank_reads_its_part_and_nobody_holds_the_whole(stored, monkeypatch, caplog, write):
    links = foreign.random_links((64, 4, 2, 4))
    field = open_field(stored(write(links)))
    tracemalloc.start()
    field.verify()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < links.nbytes / 3
    assert not caplog.text

    sites, read_runs = [], BinaryField.read_runs

    def counting(self, starts, count):
        sites.append(starts.size * count)
        return read_runs(self, starts, count)

    monkeypatch.setattr(BinaryField, "read_runs", counting)
    field.read(Block(links[8:16, 2:], (8, 2, 0, 0, 0, 0, 0), links.shape).region)
    assert sum(sites) == (9 * 3 if write is foreign.openqcd else 8 * 2) * 2 * 4


@pytest.mark.mpi
@pytest.mark.parametrize("write", WRITERS)
def test_ranks_load_their_parts_or_all_refuse(tmp_path, write):
    from mpi4py import MPI

    comm, links = MPI.COMM_WORLD, foreign.random_links((4, 4, 4, 4))
    path = comm.bcast(tmp_path / "field")
    t, x = divmod(comm.rank, 2)
    own = Block(links[2 * t :][:2, 2 * x :][:, :2], (2 * t, 2 * x, 0, 0, 0, 0, 0), links.shape)
    if comm.rank == 0:
        path.write_bytes(write(links))
    np.testing.assert_array_equal(load_links(path, qcd_job(), own, comm)[0], own.data)
    if comm.rank == 0:
        path.write_bytes(write(links)[:-1000])
    with pytest.raises(InputError, match="truncated"):
        load_links(path, qcd_job(), own, comm)


@pytest.mark.parametrize("phi", [foreign.PHI, [0, 0, 0], OTHER_ANGLES])
def test_openqcd_boundaries_are_recognised(stored, phi):
    links = foreign.sf_links((4, 2, 4, 6), phi)
    field = open_field(stored(foreign.openqcd(links, phi_prime=foreign.PHI_PRIME)))
    field.verify()
    assert field.phi == pytest.approx(phi, abs=1e-14)
    assert field.phi_prime == pytest.approx(foreign.PHI_PRIME)
    assert field.survey.plaquette(field.phi_prime) == pytest.approx(foreign.sf_plaquette(links))
    # The same links can be a periodic field, and then the header says so.
    assert open_field(stored(foreign.openqcd(links))).phi_prime is None


def test_the_boundaries_must_be_the_jobs(stored):
    links = foreign.sf_links((4, 4, 4, 4))

    def load(content, **keys):
        return load_links(stored(content), qcd_job(**keys), Block.whole(links), ALONE)[0]

    other = foreign.openqcd(links, phi_prime=OTHER_ANGLES)
    np.testing.assert_array_equal(load(other, boundary="sf", sf={"phi_prime": OTHER_ANGLES}), links)
    np.testing.assert_array_equal(load(foreign.nersc(links), boundary="sf"), links)
    standard = foreign.openqcd(links, phi_prime=foreign.PHI_PRIME)
    for content, keys, cause in [
        (other, {"boundary": "sf"}, "give them as sf.phi_prime"),
        (standard, {}, "but the job's are antiperiodic"),
        (standard, {"boundary": "sf", "sf": {"phi": OTHER_ANGLES}}, "the job's sf.phi is"),
        (standard, {"boundary": "sf", "T": 6}, "4x4x4x4 lattice, but the job's is 4x4x4x6"),
        (foreign.nersc(links, SF_PHI_PRIME="1 -1 0"), {"boundary": "sf"}, "was made with"),
        (foreign.ildg(links[::-1]), {"boundary": "sf"}, "no Schrödinger-functional boundary"),
    ]:
        with pytest.raises(InputError, match=cause):
            load(content, **keys)
