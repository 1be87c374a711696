import numpy as np
import pytest

from lba_mpi import InputError
from tests.analysis.synthetic import assert_covered, correlator, every, pull, reduced


def kinds(entry):
    return {text.partition(":")[0] for text in entry["warnings"]}


def test_theta_on_a_gaussian_charge():
    """With the variance v, the mean phase is exp(−vθ²/2), ⟨Q⟩ = ivθ, and χ does not change."""
    rng, v, theta, pulls = np.random.default_rng(0), 4.0, 0.5, []
    truth = {"sign": np.exp(-v * theta**2 / 2), "charge_im": v * theta, "susceptibility": v / 160}
    truth["charge_squared"] = v - (v * theta) ** 2
    values = np.arange(-20, 21)
    density = np.exp(-(values**2) / (2 * v))
    for _ in range(50):
        charge = rng.choice(values, 2000, p=density / density.sum())
        entry = reduced({"charge": charge}, theta=theta)
        pulls += [pull(entry["observables"][name], value) for name, value in truth.items()]
    assert_covered(pulls)
    assert entry["reweighted"]
    assert "small sign" not in kinds(entry)
    assert "small sign" in kinds(reduced({"charge": charge}, theta=1.4))


def test_signs_phases_and_weights_multiply():
    rng = np.random.default_rng(1)
    sign, charge = rng.choice([1, 1, 1, -1], 600), rng.integers(-1, 2, 600)
    logs, x = rng.normal(size=600) / 3, rng.normal(size=200)
    rows = {"sign": sign, "charge": charge, "log_weight": logs, "plaquette": every(3, x)}
    found = reduced(rows, keys={"flavours": 1}, theta=0.7)["observables"]
    phase = sign * np.cos(0.7 * charge)
    assert found["sign"]["value"] == pytest.approx(np.average(phase, weights=np.exp(logs)))
    weights = (phase * np.exp(logs))[2::3]
    assert found["plaquette"]["value"] == pytest.approx(np.average(x, weights=weights))


def test_signs_that_cancel_exactly_are_warned_of():
    entry = reduced({"sign": [1, -1] * 50, "plaquette": np.arange(100)}, keys={"flavours": 1})
    assert "small sign" in kinds(entry)
    assert "plaquette" not in entry["observables"]


def test_theta_needs_the_charge_and_a_number():
    with pytest.raises(InputError, match="did not measure the charge"):
        reduced({"plaquette": np.ones(9)}, keys={"measure": "plaquette"}, theta=1.0)
    with pytest.raises(InputError, match="real number"):
        reduced({"charge": np.ones(9)}, theta=np.nan)


@pytest.mark.parametrize("flavours", [1, 3])
def test_singlets_follow_the_flavours(flavours):
    connected = np.stack([correlator(np.random.default_rng(2), 9, 0.6)] * 4, axis=1)
    rows = {"mesons.connected": connected, "mesons.disconnected": connected / 10}
    entry = reduced(rows, keys={"flavours": flavours})
    pion, eta = (entry["observables"][name]["value"] for name in ("pion.1", "eta.1"))
    assert eta == pytest.approx(pion * (1 - flavours / 10))
    assert entry["fits"]["pion"].get("connected_only", False) == (flavours == 1)
    assert ("connected only" in kinds(entry)) == (flavours == 1)
    assert "connected_only" not in entry["fits"]["eta"]
