import autograd.numpy as anp
import numpy as np
import pytest
from scipy import optimize

from lba_mpi.analysis.physics.channels import CHANNELS
from lba_mpi.analysis.physics.fits import Ranges, fit
from lba_mpi.analysis.physics.plateau import find_plateau
from lba_mpi.analysis.statistics.covariance import Covariance, covariance
from lba_mpi.analysis.statistics.estimates import WINDOW_FACTOR, Obs, estimate
from lba_mpi.errors import InputError
from tests import dense
from tests.analysis.synthetic import (
    SINGLETS,
    TRIPLETS,
    autoregressive,
    correlator,
    ensemble,
    full_run,
    long_run,
    mass_pull,
    pull,
    reduced,
    state,
)

IN_2D = {name: channel for name, channel in CHANNELS.items() if channel.gamma is not None}


def assert_masses_covered(pulls):
    """Every trial has a mass, within one and two errors at least as often as it should be.

    The spread counts chance differences between fits too, so where all of them are right the error
    is on the safe side. It must stay below one and a half times the scatter.
    """
    assert np.isfinite(pulls).all()
    for errors, rate in ((1, 0.683), (2, 0.954)):
        assert np.mean(np.abs(pulls) < errors) > rate - 3 * np.sqrt(rate * (1 - rate) / len(pulls))
    assert np.sqrt(np.mean(np.square(pulls))) > 1 / 1.5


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
        pulls.append(mass_pull(mean, 0.63, case == "constant"))
    assert_masses_covered(pulls)


def test_errors_cover_the_mass_at_a_million_measurements():
    rng, shape = np.random.default_rng(0), {"excited": (0.5, 1.0), "gap": (0.6, 1.5)}
    assert_masses_covered([mass_pull(long_run(rng, 10**6, 0.63, **shape), 0.63) for _ in range(80)])


def pion_like(rng, precision):
    """As at 8×20, β = 3, κ = 0.24: a tower of states, and noise that lies mostly in the mass."""
    mean = state(0.628) + sum(0.4 * state(0.628 + 0.8 * k) for k in range(1, 5))
    t = np.arange(11)
    shape = 0.1 * rng.normal(size=(500, 11)).cumsum(axis=1) + rng.normal(size=(500, 1)) * t
    return mean * (1 + precision * np.sqrt(500) * shape)


@pytest.mark.parametrize("precision", [1e-2, 2e-3, 2e-4, 1e-5, 1e-7])
def test_more_statistics_never_take_the_mass_away(precision):
    rng = np.random.default_rng(0)
    for _ in range(5):
        entry = reduced({"pion": pion_like(rng, precision)})
        mass = entry["observables"]["pion_mass"]
        assert mass["value"] == pytest.approx(0.628, abs=max(4 * precision, 1e-3))
        assert abs(pull(mass, 0.628)) < 4 or entry["warnings"]


@pytest.mark.parametrize("precision", [1e-2, 2e-3])
def test_a_sound_run_uses_its_plateau_and_gets_no_warning(precision):
    """By chance the last three points can deserve the most weight, but seldom."""
    rng = np.random.default_rng(0)
    entries = [reduced({"pion": pion_like(rng, precision)}) for _ in range(20)]
    assert np.percentile([entry["fits"]["pion"]["dof"] for entry in entries], 20) >= 3
    assert np.median([e["observables"]["pion_mass"]["error"] for e in entries]) < 1.3 * precision
    assert not any(entry["warnings"] for entry in entries)
    for entry in entries:
        assert 0 < entry["fits"]["pion"]["spread"] < entry["observables"]["pion_mass"]["error"]


def test_a_mass_below_all_effective_masses_is_called_extrapolated():
    tower = {"excited": 0.4, "gap": 0.5 * np.arange(1, 6)}
    pion = correlator(np.random.default_rng(0), 2000, 0.8, noise=0.005, extent=8, **tower)
    entry = reduced({"pion": pion}, keys={"lattice": {"L": 8, "T": 8}})
    assert pull(entry["observables"]["pion_mass"], 0.8) > 4
    assert [text.partition(":")[0] for text in entry["warnings"]] == ["extrapolated mass"]


@pytest.mark.parametrize("constant", [False, True])
def test_a_two_state_fit_and_its_gradient_agree_with_scipy(constant):
    mean = long_run(np.random.default_rng(1), 10**4, 0.6)
    cov, t = Covariance(covariance(mean).matrix, 1e9), np.arange(2, 11)
    factor = np.linalg.cholesky(cov.matrix[2:, 2:])

    def theirs(values):
        def residuals(p):
            model = p[2] * state(p[0]) + p[3] * state(p[0] + p[1]) + p[4:].sum()
            return [*np.linalg.solve(factor, (model - values)[t]), np.log(p[1] / 0.6)]

        return optimize.least_squares(residuals, [0.6, 0.8, 1, 1, 0][: 4 + constant], ftol=1e-14)

    _, ours = Ranges(mean.value, cov, [(1, 10), (2, 10)], constant).two_states(0.7)
    best, error = theirs(mean.value), cov.error(ours.gradient)
    assert ours.mass == pytest.approx(best.x[0], abs=0.01 * error)
    assert ours.chi_squared == pytest.approx(2 * best.cost, abs=1e-4)
    assert np.hypot(error, ours.prior_error) == pytest.approx(
        np.sqrt(np.linalg.inv(best.jac.T @ best.jac)[0, 0]), rel=0.01
    )
    shifted = theirs(mean.value + 0.1 * cov.matrix @ ours.gradient / error)
    assert shifted.x[0] - best.x[0] == pytest.approx(0.1 * error, rel=0.1)


def test_the_spread_is_in_the_fluctuations_but_not_correlated_with_the_mass(monkeypatch):
    mean = long_run(np.random.default_rng(2), 3000, 0.63)
    cov, verdict = covariance(mean), find_plateau(mean, False)
    monkeypatch.setattr("lba_mpi.analysis.physics.plateau._widened", lambda gradient, *_: gradient)
    bare = find_plateau(mean, False).fit.gradient
    added = verdict.fit.gradient - bare
    assert cov.error(added) >= verdict.spread > 0.1 * cov.error(bare)
    assert abs(added @ cov.matrix @ bare) < 1e-9 * cov.error(bare) ** 2


@pytest.mark.parametrize("constant", [False, True])
def test_a_fit_agrees_with_pyerrors(constant):
    import pyerrors

    def model(p, t):
        return p[1] * anp.cosh(p[0] * (t - 10)) + (p[2] if constant else 0)

    samples = correlator(np.random.default_rng(1), 500, 0.6, excited=0, noise=0.03) + constant
    points = [Obs([column], ["chain"]) for column in samples.T]
    for point in points:
        point.gamma_method()
    guess = [0.6, 0.005, 1.0][: 2 + constant]
    options = {"correlated_fit": True, "initial_guess": guess, "silent": True}
    theirs = pyerrors.least_squares(np.arange(3, 11), points[3:], model, **options)
    theirs.gamma_method(S=WINDOW_FACTOR)

    ours = fit(samples.mean(axis=0), Covariance(pyerrors.covariance(points), 1e9), 3, 10, constant)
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
    for channel in IN_2D.values():
        gamma = gammas[channel.gamma]
        trace = np.einsum("ab,txbc,cd,dtxa->t", gamma, g[..., 0, 0, :], gamma, g[0, 0])
        assert (channel.connected * trace.real[1:] > 0).all()
        assert channel.disconnected(2) == -2 * channel.connected * channel.singlet


def test_all_channels_and_their_ratios():
    ranges = dict.fromkeys(IN_2D, (7, 10))
    entry = reduced(full_run(np.random.default_rng(2), 2000), fit_ranges=ranges)
    for name, channel in IN_2D.items():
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
    noise = rng.normal(size=(1000, 21))
    for pion in (valley, noise, 1 + 0.01 * noise, np.exp(0.1 * t) + 0.01 * noise):
        entry = reduced({"pion": pion}, keys={"lattice": {"L": 16, "T": 40}})
        assert entry["fits"]["pion"]["status"] == "no plateau"
        assert "pion_mass" not in entry["observables"]
        assert "no pion mass: no plateau" in entry["warnings"]


def test_noise_does_not_bend_a_flat_correlator_into_a_mass():
    rng = np.random.default_rng(0)
    for _ in range(25):
        flat = ensemble({"pion": 1 + 0.1 * rng.normal(size=(200, 11))}).expectation("pion")
        assert find_plateau(flat, False).status == "no plateau"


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
