"""`lba inspect` and `lba convert` on the files of other codes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.storage.fields import foreign

SF = foreign.sf_links((6, 4, 4, 4))
ANGLES = [-1.0, 0.25, 0.75]


def inspect(lba, path, *settings):
    status, out, err = lba("inspect", path, "--json", *(f"--set={text}" for text in settings))
    assert status == 0, err
    return json.loads(out)


def test_any_lattice_can_be_converted_and_described(lba):
    links = foreign.random_links((5, 2, 3, 4))
    Path("a").write_bytes(foreign.ildg(links))
    assert lba("convert", "a", "b", "--format=nersc", "--precision=32", "--rows=2") == (0, "", "")
    facts = inspect(lba, "b")
    assert (facts["format"], facts["size"], facts["checksum"]) == ("nersc", "2x3x4x5", "ok")
    assert facts["plaquette"] == pytest.approx(foreign.plaquette(links), abs=1e-7)
    assert "2 rows, 32 bits, big-endian" in lba("inspect", "b")[1]
    assert "needs an LxLxLxT lattice" in lba("inspect", "b", "--set=kappa=0.1")[2]


def test_boundaries_need_no_option_unless_their_angles_are_unusual(lba):
    Path("usual").write_bytes(foreign.openqcd(SF, phi_prime=foreign.PHI_PRIME))
    facts = inspect(lba, "usual")
    assert (facts["boundary"], facts["lattice"]) == ("sf", {"L": 4, "T": 6})
    assert facts["plaquette"] == pytest.approx(foreign.sf_plaquette(SF))
    status, _, err = lba("inspect", "usual", "--set=kappa=0.13")
    assert (status, "beta" in err) == (2, True)

    Path("other").write_bytes(foreign.openqcd(SF, phi_prime=ANGLES))
    assert lba("inspect", "other")[0] == lba("convert", "other", "other.h5")[0] == 2
    assert lba("convert", "other", "other.h5", "--phi-prime", *map(str, ANGLES))[0] == 0
    for facts in inspect(lba, "other", f"sf.phi_prime={ANGLES}"), inspect(lba, "other.h5"):
        assert facts["plaquette"] == pytest.approx(foreign.sf_plaquette(SF, ANGLES))


def test_a_2d_field_has_only_our_format(lba):
    with h5py.File("a", "w") as file:
        file.attrs.update(format="lba_mpi.field", format_version=1)
        file["links"] = np.ones((4, 6, 2), complex)
    assert "2D U(1) field" in lba("convert", "a", "b.nersc")[2]
    assert lba("convert", "a", "b.h5")[0] == 0
    assert inspect(lba, "b.h5")["checksum"] == "ok"


def test_neither_numba_nor_mpi_is_needed(tmp_path):
    (tmp_path / "a").write_bytes(foreign.nersc(SF))
    script = """
import sys
from lba_mpi.cli import lba
for command in "convert a b.h5", "inspect b.h5", "roots --n 4 --epsilon 0.1":
    lba.main(command.split(), standalone_mode=False)
assert not {"numba", "mpi4py", "matplotlib"} & set(sys.modules)
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_spectrum_on_the_classical_background(lba):
    """The reference values are those of a dense matrix, with this rounded one-loop coefficient."""
    links = np.broadcast_to(np.eye(3, dtype=complex), (4, 4, 4, 4, 4, 3, 3)).copy()
    for t, angles in enumerate(np.linspace(foreign.PHI, foreign.PHI_PRIME, 4, endpoint=False)):
        links[t, ..., 1:, :, :] = foreign.boundary_links(angles, (4, 4, 4))
    Path("a").write_bytes(foreign.openqcd(links, phi_prime=foreign.PHI_PRIME))
    facts = inspect(lba, "a", "kappa=0.1343", "c_sw=1.42511", "c_M=0.735", "sf.c_t_tilde=0.984162")
    ends = facts["lambda_min"], facts["lambda_max"]
    assert ends == pytest.approx((0.0039041138, 0.6400267296), abs=1e-10)
