import json
from pathlib import Path

import numpy as np
import pytest

from lba_mpi.analysis.roots import with_same_delta
from lba_mpi.numerics.polynomial import Polynomial


def roots(n, epsilon, *more):
    return "roots", "--n", str(n), "--epsilon", str(epsilon), *more


def test_json_and_table_hold_the_published_numbers(lba):
    command = roots(12, 0.1000000044703483, "--ordering", "pairing")
    facts = json.loads(lba(*command, "--json")[1])
    assert facts["norm"] == pytest.approx(52987.393833221)
    assert np.log10([facts["R_max"], facts["M_max"]]) == pytest.approx([1.97, 1.68], abs=0.02)
    z = np.array(facts["roots"]) @ [1, 1j]
    assert abs(facts["norm"] * np.prod(1 - z) - 1) == pytest.approx(facts["delta"], rel=1e-6)

    table = np.loadtxt(lba(*command)[1].splitlines())
    assert table[:, 1].tolist() == facts["order"] == [1, 6, 4, 3, 2, 5, 7, 12, 10, 9, 8, 11]
    assert table[:, 2:].tolist() == facts["roots"]


def test_what_overflows_is_given_by_its_logarithm(lba):
    command = roots(1000, 1.4e-5, "--ordering", "zurich")
    facts = json.loads(lba(*command, "--json")[1], parse_constant=pytest.fail)
    assert facts["R_max"] is None
    assert f"e+{int(facts['log10_R_max'])}\n" in lba(*command)[1]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (roots(13, 0.1), "n must be even"),
        (roots(10**9, 0.1), "to 2000"),
        (roots(12, 1), "epsilon must"),
        (roots(12, "nan"), "epsilon must"),
        (roots(12, 0.1, "--ordering", "best"), "montvay"),
        (roots(12, 0.1, "--plot", "job.yaml"), ".png"),
        (roots(12, 0.1, "--plot", "absent/roots.png"), "existing folder"),
    ],
)
def test_bad_input(lba, command, cause):
    status, out, err = lba(*command)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_the_plot(lba, monkeypatch):
    monkeypatch.setattr("lba_mpi.analysis.output.figures.roots.DEGREES_SHOWN", 24)
    status, out, _ = lba(*roots(16, 0.05, "--plot", "roots.svg", "--json"))
    assert (status, json.loads(out)["n"]) == (0, 16)
    assert "bitreversal-inverse" in Path("roots.svg").read_text()
    assert with_same_delta(Polynomial(16, 0.05), 298).delta == pytest.approx(
        json.loads(out)["delta"]
    )
