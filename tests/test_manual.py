"""The manual's commands and Python examples work, and so does every example job, all shortened."""

import itertools
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

import lba_mpi
from lba_mpi import measurements
from lba_mpi.algorithms import corrections
from lba_mpi.analysis.physics import observables
from lba_mpi.cli import main
from lba_mpi.job import algorithms, make_job
from lba_mpi.job import measurements as keys
from lba_mpi.job.examples import examples
from lba_mpi.simulation import jobs
from lba_mpi.simulation.jobs import load_job
from lba_mpi.tuning.pilots import Clock
from tests.chains import chain_for
from tests.shortening import shortened

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
ON_RANKS = re.compile(r"^mpiexec( -bind-to core)? -n \d+ ")
SET_UP = ("source", "module", "mkdir", "pip", "python -m venv")
"""Commands that prepare an environment. Installing has its own check, tools/check_install.sh."""


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def lba(*arguments):
    with pytest.raises(SystemExit) as end:
        main(arguments)
    assert end.value.code == 0, arguments


def provide(text):
    """The files that a page takes for granted, unless it makes them."""
    if "job.yaml" in text:
        shutil.copy(examples()["demo"], "job.yaml")
    if "scan.yaml" in text and "lba init scan" not in text:
        shutil.copy(examples()["scan"], "scan.yaml")
    if "out/manifest.json" in text:
        lba("run", str(examples()["demo"]), "--out", "out")
    if "cfg.100" in text:
        shutil.copytree(ROOT / "tests/storage/format-1-qcd", "out/run")
        lba_mpi.run_job(shortened(load_job(examples()["qcd-quenched"]), updates=1), "field")
        lba("convert", "field", "field.nersc")
        Path("field.nersc").rename("cfg.100")


def execute(line):
    """On one rank, and without Slurm: the tests of both are elsewhere."""
    words = shlex.split(ON_RANKS.sub("", line).replace("$SCRATCH", "scratch"), comments=True)
    match words:
        case ["lba", "submit", *_]:
            lba(*words[1:], "--dry-run")
        case ["lba", *arguments]:
            lba(*arguments)
        case ["make", *_]:
            subprocess.run([*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
        case [_, *_]:
            assert line.startswith(SET_UP), f"this test cannot run {line!r}"


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_examples_of_a_page_work_in_their_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "load_job", lambda *given: shortened(load_job(*given), 150))
    looks = itertools.count()  # tuning gets 15 updates to the second, on any machine
    monkeypatch.setattr(Clock, "__call__", lambda _: next(looks) / 15)
    provide("".join(code for _, code in blocks(page)))
    names = {"h5py": h5py, "links": np.ones((4, 4, 2), complex)}
    for language, code in blocks(page):
        if file := re.match(r"# (\w+\.py)\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", "").splitlines():
                execute(line)


def test_the_additions_of_the_manual_work(tmp_path, monkeypatch):
    page = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```py\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    for package, name, text in (
        (measurements, "moment", blocks[0]),
        (corrections, "barker", blocks[3]),
    ):
        (tmp_path / f"{name}.py").write_text(text, encoding="utf-8")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    for module, table, line in (
        (keys, keys.MEASUREMENTS, blocks[1]),
        (observables, observables.OBSERVABLES, blocks[2]),
        (algorithms, algorithms.CORRECTIONS, blocks[4]),
    ):
        monkeypatch.setitem(table, *eval(f"{{{line}}}", vars(module)).popitem())

    lba = {"name": "lba", "n": 4, "epsilon": 0.08}
    plain, barker = (
        chain_for(lba | {"correction": name}, thermalization=0) for name in ("accept1", "barker")
    )
    barker.generator.key = plain.generator.key
    ratio = np.exp(plain.update(0)["log_ratio"])
    assert np.exp(barker.update(0)["log_ratio"]) == pytest.approx(ratio / (1 + ratio))

    tmp_path /= "run"
    job = {"lattice": {"L": 4, "T": 4}, "beta": 1, "kappa": 0.2, "c_M": 1, "updates": 50}
    job |= {"algorithm": "external", "start": {"charge": 2}, "measure": ["charge", "second-moment"]}
    lba_mpi.run_job(make_job(job), tmp_path, quiet=True)
    found = lba_mpi.reduce(tmp_path, report=False)["runs"][0]["observables"]
    assert found["charge_fourth"]["value"] == 16
    moment, exact = found["second_moment"], (1 + 8 * 0.2**2) / (1 + 4 * 0.2) ** 2  # on any field
    assert abs(moment["value"] - exact) < 4 * moment["error"] < 0.1


@pytest.mark.parametrize("name", examples())
def test_an_example_job_runs_and_reduces(name, tmp_path):
    states = lba_mpi.run_scan(shortened(load_job(examples()[name]), 10), tmp_path, quiet=True)
    assert {run.state for run in states} == {"done"}
    for run in lba_mpi.reduce(tmp_path, report=False)["runs"]:
        assert 0 < run["observables"]["plaquette"]["value"] <= 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
