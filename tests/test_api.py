import subprocess
import sys

import pytest

import lba_mpi


def test_the_public_names_are_these():
    promised = {"load_job", "make_job", "run_job", "run_scan", "read_run", "reduce", "load_results"}
    promised |= {"Dirac", "Field", "Simulation", "load_field", "load_fields"}
    assert set(lba_mpi.__all__) == promised | {"InputError", "SimulationError"}
    assert all(getattr(lba_mpi, name).__name__ == name for name in lba_mpi.__all__)
    assert not hasattr(lba_mpi, "anything_else")


@pytest.mark.parametrize(
    ("modules", "unwanted"),
    [
        ("lba_mpi.campaigns.status, lba_mpi.campaigns.plan", {"mpi4py.MPI", "numba"}),
        ("lba_mpi.campaigns.scan, lba_mpi.production.loop", {"pyerrors", "matplotlib"}),
        ("lba_mpi.simulation.stored, lba_mpi.simulation.functions", {"mpi4py.MPI", "numba"}),
    ],
)
def test_nothing_heavy_is_imported_without_need(modules, unwanted):
    script = f"import sys, {modules}; print(*sys.modules)"
    assert not unwanted & set(
        subprocess.check_output([sys.executable, "-c", script], text=True).split()
    )
