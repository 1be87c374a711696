"""The verdict of `make validate` on one run."""

import math

import pytest

from tools import validate


@pytest.mark.parametrize(
    ("correction", "value", "worst"),
    [("accept1", 10.0, 10.0), ("none", 10.0, 0.0), ("none", 1.0, math.inf)],
)
def test_only_an_uncorrected_run_may_miss_its_reference(monkeypatch, correction, value, worst):
    run = {"job": {"algorithm": {"correction": correction}}, "updates": 1, "exact": False}
    run["observables"] = {"plaquette": {"value": value, "error": 1.0}}
    monkeypatch.setattr(validate.lba_mpi, "reduce", lambda *_, **__: {"runs": [run]})
    monkeypatch.setattr(validate, "label", str)
    assert validate.compare("suite", {"plaquette": (0.0, 0.0)}, "folder") == worst
