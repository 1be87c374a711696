"""Four-dimensional runs, which have other series and lack most of the usual ones."""

import numpy as np
import pytest

from lba_mpi.analysis.reduction import reduce
from tests.analysis.synthetic import job
from tests.storage.fabricate import fabricate_run


def test_overflows_are_results_and_do_not_dilute_the_mean(tmp_path):
    polynomials = [{"n": n, "epsilon": e} for n, e in ((16, 0.003), (64, 0.003), (64, 0.002))]
    options = {"polynomials": polynomials, "orderings": ["naive", "montvay"]}
    keys = {"model": "qcd", "kappa": 0.13, "algorithm": {"name": "hmc", "steps": 5}}
    resolved = job(60, measure={"root-orderings": options}, **keys)
    table = np.random.default_rng(0).uniform(1, 2, (60, 3, 2, 1)) * [1e-6, 1e-12, 0]
    table[:, 2, 0] = table[:15, 1, 0] = [0, 0, 1]

    (entry,) = reduce(fabricate_run(tmp_path, resolved, {"root_orderings": table}))["runs"]
    values = {name: fields["value"] for name, fields in entry["observables"].items()}
    assert values["relative_delta.montvay.n16"] == pytest.approx(
        table[:, 0, 1, 1].mean(), rel=1e-9, abs=0
    )
    assert values["delta.naive.n64.e0.003"] == pytest.approx(
        table[15:, 1, 0, 0].mean(), rel=1e-9, abs=0
    )
    assert values["overflow.naive.n64.e0.003"] == 0.25
    assert values["overflow.naive.n64.e0.002"] == 1
    assert "delta.naive.n64.e0.002" not in values
    assert entry["warnings"] == []
    assert [path.name for path in (tmp_path / "reduced/figures").iterdir()] == [
        "root-orderings.pdf"
    ]
