from pathlib import Path

import pytest

from lba_mpi.campaigns.slurm.site import load_site
from lba_mpi.job import load_job
from lba_mpi.job.examples import examples


@pytest.mark.parametrize("name", examples())
def test_every_example_is_listed_written_and_valid(lba, tmp_path, name):
    assert f"\n{name} " in "\n" + lba("init")[1]
    assert lba("init", name)[0] == 0
    status, resolved, _ = lba("check", f"{name}.yaml")
    assert status == 0
    (tmp_path / "resolved.yaml").write_text(resolved)
    assert load_job("resolved.yaml") == load_job(examples()[name])


def test_the_jobs_of_the_thesis_are_examples_too(lba):
    assert "`lba init thesis`" in lba("init")[1]
    assert "\nthesis/tunnelling " in lba("init", "thesis")[1]
    assert lba("init", "thesis/tunnelling")[0] == 0
    assert "# points: 20\n" in lba("check", "tunnelling.yaml")[1]
    assert "did you mean 'thesis/noise'" in lba("init", "thesis/nose")[2]


def test_the_demo_comes_first_and_a_site_file_can_be_had(lba):
    assert lba("init")[1].startswith("demo ")
    assert lba("init", "site")[0] == 0
    assert load_site(Path("site.yaml")).partition == "compute"


def test_init_never_overwrites(lba, tmp_path):
    (tmp_path / "demo.yaml").write_text("mine")
    status, _, message = lba("init", "demo")
    assert (status, (tmp_path / "demo.yaml").read_text()) == (2, "mine")
    assert "exists already" in message


def test_init_suggests_a_name(lba):
    assert "did you mean 'demo'" in lba("init", "deom")[2]


def test_check_gives_points_delta_and_memory(lba):
    output = lba("check", str(examples()["demo"]), "--set", "scan.seed=[1, 2, 3]")[1]
    assert "# points: 3\n" in output
    assert "# delta(n, epsilon): 0.008941\n" in output
    assert "# memory per rank: about 251 MB" in output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--ranks", "3"], "cannot divide"),
        (["--set", "lattice={L: 32768, T: 32768}", "--set", "algorithm.n=1000"], "GB of memory"),
        (["--set", "start.file=none.h5"], "does not exist"),
        (["--set", "algorithm.n=200", "--set", "algorithm.ordering=naive"], "digits to rounding"),
    ],
)
def test_check_refuses_what_could_not_start(lba, arguments, cause):
    status, output, message = lba("check", str(examples()["demo"]), *arguments)
    assert (status, output, message.count("\n")) == (2, "", 1)
    assert cause in message
