import autograd.numpy as anp
import numpy as np
import pytest

from lba_mpi.analysis.channels import CHANNELS, FLAVOURS
from lba_mpi.analysis.estimates import WINDOW_FACTOR, Obs, estimate
from lba_mpi.analysis.fits import Covariance, fit
from lba_mpi.analysis.plateau import find_plateau
from lba_mpi.errors import InputError
from tests import dense
from tests.analysis.synthetic import (
    SINGLETS,
    TRIPLETS,
    assert_covered,
    autoregressive,
    correlator,
    ensemble,
    full_run,
    pull,
    reduced,
    state,
)


@pytest.mark.parametrize("case", ["excited state", "constant", "weights"])
def test_errors_cover_the_mass(case):
    rng, pulls, trials = np.random.default_rng(0), [], 120
    for _ in range(trials):
        series = {"pion": correlator(rng, 2000, 0.63, excited=0.5, gap=1.2)}
        x = autoregressive(rng, 2000, 3)
        if case == "constant":
            series["pion"] += 14 + x[:, None]  # as for the f0, far noisier than the signal
        if case == "weights":  # without them the mass would be 0.615
            series["pion"] *= 1 + 0.03 * (0.5 - x[:, None]) * np.arange(11)
            series["log_weight"] = 0.5 * x
        mean = ensemble(series).expectation("pion")
        if found := find_plateau(mean, case == "constant").fit:
            mass = estimate(mean.derive(found.mass, found.gradient))
            pulls.append((mass.value - 0.63) / mass.error)
    assert len(pulls) > 0.9 * trials
    assert_covered(pulls)


@pytest.mark.parametrize("constant", [False, True])
def test_a_fit_agrees_with_pyerrors(constant):
    from pyerrors import covariance, least_squares

    def model(p, t):
        return p[1] * anp.cosh(p[0] * (t - 10)) + (p[2] if constant else 0)

    samples = correlator(np.random.default_rng(1), 500, 0.6, excited=0, noise=0.03) + constant
    points = [Obs([column], ["chain"]) for column in samples.T]
    for point in points:
        point.gamma_method()
    guess = [0.6, 0.005, 1.0][: 2 + constant]
    options = {"correlated_fit": True, "initial_guess": guess, "silent": True}
    theirs = least_squares(np.arange(3, 11), points[3:], model, **options)
    theirs.gamma_method(S=WINDOW_FACTOR)

    ours = fit(samples.mean(axis=0), Covariance(covariance(points), 1e9), 3, 10, constant)
    mass = estimate(ensemble({"pion": samples}).expectation("pion").derive(0, ours.gradient))
    assert (ours.mass, ours.chi_squared) == pytest.approx(
        (theirs[0].value, theirs.chisquare), rel=1e-5
    )
    assert mass.error == pytest.approx(theirs[0].dvalue, rel=0.01)
    assert ours.curve(np.array([5])) == pytest.approx(
        model([theirs[0].value, theirs[1].value, 0], 5), rel=1e-5
    )


def test_signs_make_every_free_correlator_positive():
    """Reflection positivity, on a free field, where only triplets differ from zero.

    The singlets follow from Wick's theorem: a second loop brings one more minus sign and a sum
    over flavours.
    """
    L, T = 4, 12
    g = np.linalg.inv(dense.wilson_matrix(np.ones((T, L, 2)), 0.2)).reshape(T, L, 2, T, L, 2)
    gammas = [dense.ONE, dense.GAMMA5, *dense.GAMMA]
    for channel in CHANNELS.values():
        gamma = gammas[channel.gamma]
        trace = np.einsum("ab,txbc,cd,dtxa->t", gamma, g[..., 0, 0, :], gamma, g[0, 0])
        assert (channel.connected * trace.real[1:] > 0).all()
        assert channel.disconnected == -FLAVOURS * channel.connected * channel.singlet


def test_all_channels_and_their_ratios():
    ranges = dict.fromkeys(CHANNELS, (7, 10))
    entry = reduced(full_run(np.random.default_rng(2), 2000), fit_ranges=ranges)
    for name, channel in CHANNELS.items():
        mass = (SINGLETS if channel.singlet else TRIPLETS)[channel.gamma][1]
        assert abs(pull(entry["observables"][f"{name}_mass"], mass)) < 3.5
        assert entry["fits"][name]["range"] == [7, 10]
        assert entry["fits"][name]["status"] == "chosen range"
    for name in ("pion_eta_ratio", "pion_eta_ratio_g1"):
        assert abs(pull(entry["observables"][name], 0.63 / 0.78)) < 3.5


def test_a_ratio_keeps_the_correlation_of_its_masses():
    connected = np.repeat(correlator(np.random.default_rng(3), 1000, 0.6)[:, None], 4, axis=1)
    entry = reduced({"mesons.connected": connected, "mesons.disconnected": 0 * connected})
    assert entry["observables"]["pion_eta_ratio"]["value"] == 1
    assert entry["observables"]["pion_eta_ratio"]["error"] == 0
    assert entry["observables"]["pion_mass"] == entry["observables"]["pion_g5_mass"]


def test_the_eta_gets_a_constant_at_fixed_charge():
    series = full_run(np.random.default_rng(4), 400)
    assert not reduced(series)["fits"]["eta"]["constant"]
    assert reduced(series, sector=1)["fits"]["eta"]["constant"]
    assert reduced(series | {"charge": np.ones(400)})["fits"]["eta"]["constant"]


@pytest.mark.parametrize(("name", "constant"), [("pion", 0), ("f0", 3)])
def test_effective_masses_of_one_state_and_their_errors(name, constant):
    """Each field has a slightly different mass, so each effective mass has the error of theirs."""
    masses = 0.5 + 1e-5 * np.random.default_rng(5).normal(size=200)
    rows = np.repeat([[state(m) + constant] for m in masses], 4, axis=1)
    rows[:, 0] *= -1
    series = {"mesons.connected": rows, "mesons.disconnected": 0 * rows, "plaquette": masses}
    observables = reduced(series)["observables"]
    for t in range(9 if constant else 10):
        fields = observables[f"{name}_effective_mass.{t}"]
        assert fields["value"] == pytest.approx(masses.mean(), abs=1e-8)
        assert fields["error"] == pytest.approx(observables["plaquette"]["error"], rel=1e-3)


def test_an_excited_state_that_is_resolved_but_harmless_leaves_the_plateau():
    """The noise is nearly all in the mass, so the shape is known far better than the mass."""
    rng = np.random.default_rng(9)
    pion = np.array([state(m) + 0.3 * state(m + 1) for m in rng.normal(0.6, 0.05, 2000)])
    pion /= np.mean(pion, axis=0) / (state(0.6) + 0.3 * state(1.6))
    entry = reduced({"pion": pion * (1 + 2e-4 * rng.normal(size=pion.shape))})
    assert abs(pull(entry["observables"]["pion_mass"], 0.6)) < 2


def test_a_valley_or_noise_is_no_plateau():
    rng, t = np.random.default_rng(6), np.arange(21)
    valley = np.exp(-0.6 * t + 0.014 * t**2) * (1 + 0.01 * rng.normal(size=(1000, 21)))
    for pion in (valley, rng.normal(size=(1000, 21))):
        entry = reduced({"pion": pion}, keys={"lattice": {"L": 16, "T": 40}})
        assert entry["fits"]["pion"]["status"] == "no plateau"
        assert "pion_mass" not in entry["observables"]
        assert "no pion mass: no plateau" in entry["warnings"]


def test_a_chosen_range_is_fitted_even_if_it_is_bad():
    series = {"pion": correlator(np.random.default_rng(7), 1000, 0.6)}
    entry = reduced(series, fit_ranges={"pion": (1, 10)})
    assert entry["observables"]["pion_mass"]["value"] > 0.63
    assert any(warning.startswith("bad fit") for warning in entry["warnings"])
    for bad in ((5, 11), (9, 10)):
        with pytest.raises(InputError, match="T/2 = 10"):
            reduced(series, fit_ranges={"pion": bad})


@pytest.mark.parametrize(
    ("rows", "extent", "status"), [(10, 20, "too few measurements"), (500, 4, "lattice too short")]
)
def test_why_there_is_no_fit(rows, extent, status):
    pion = correlator(np.random.default_rng(8), rows, 0.6, extent=extent)
    entry = reduced({"pion": pion}, keys={"lattice": {"L": 4, "T": extent}})
    assert entry["fits"]["pion"]["status"] == status
    assert entry["observables"]["pion_effective_mass.1"]["error"] > 0
