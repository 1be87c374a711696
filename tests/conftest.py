"""What holds for all tests: one thread, seeded examples, and safe MPI runs.

Tests marked `mpi` run under `mpiexec -n N python -m pytest --only-mpi`, as `make test` does on 2
ranks and CI on 4. There, a failure on one rank ends all of them: the others would wait for ever in
a collective, or pair it with one of the next test. A run that skipped them all fails too.
"""

import io
import os
import sys
import time

# Before NumPy or MPI start: tests run more processes than there are cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
os.environ.setdefault("MPIR_CVAR_DEVICE_COLLECTIVES", "none")  # MPICH's own never give up the core

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--ranks", type=int, help="fail unless MPI tests ran on this many ranks")


def pytest_configure(config):
    if config.getoption("--only-mpi") or config.getoption("--with-mpi"):
        config.pluginmanager.register(AllRanksOrNone(config))
    elif config.getoption("--ranks"):
        raise pytest.UsageError("--ranks needs --only-mpi or --with-mpi")


class AllRanksOrNone:
    def __init__(self, config):
        from mpi4py import MPI

        self.world = MPI.COMM_WORLD
        self.passed = 0
        # Another MPI's launcher starts separate one-rank copies, which would skip or pass.
        ranks = config.getoption("--ranks")
        if ranks not in (None, self.world.size):
            raise pytest.UsageError(f"expected {ranks} ranks, but MPI has {self.world.size}")
        # Signals cannot interrupt a rank that waits inside MPI; a thread can end it.
        config.option.timeout_method = "thread"

    @pytest.hookimpl(trylast=True)
    def pytest_sessionstart(self, session):
        if self.world.rank > 0:
            session.config.get_terminal_writer()._file = io.StringIO()  # one report is enough

    def pytest_collection_modifyitems(self, config, items):
        if config.getoption("--only-mpi"):
            items[:] = [item for item in items if item.get_closest_marker("mpi")]

    def pytest_collectreport(self, report):
        if report.failed:
            self.abort(report)

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.abort(report)
        self.passed += report.when == "call" and report.passed

    def pytest_sessionfinish(self, session):
        if not self.passed and not session.config.option.collectonly:
            print("\nNo MPI test ran: all were skipped or deselected.", file=sys.stderr)
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def abort(self, report):
        if self.world.size > 1:
            heading = f"\nRank {self.world.rank} failed {report.nodeid}:"
            print(heading, report.longreprtext, sep="\n", file=sys.stderr, flush=True)
            time.sleep(0.5)  # for the launcher to pass the report on
            self.world.Abort(1)
