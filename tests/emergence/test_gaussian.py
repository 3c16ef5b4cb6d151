from functools import partial
from math import factorial

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermeval
from scipy import stats
from scipy.special import ndtr, ndtri

from bayesres import InputError
from bayesres.capital import DiscountCurve, risk_margin, value_at_risk
from bayesres.emergence import (
    DirichletClock,
    GaussianEmergence,
    PoissonClock,
    closed_forms,
    emerge_paths,
    lifetime_factors,
)
from tests.emergence.support import (
    KINDS,
    assert_martingale,
    assert_mean,
    assert_sd,
    even_scores,
    ultimates,
)

PATTERN = [0.35, 0.6, 0.85, 1.0]
CLOCKS = {
    "fixed": PATTERN,
    "dirichlet": DirichletClock(PATTERN, concentration=4),
    "poisson": PoissonClock(PATTERN, news_size=0.25),
}
CLOSED_FORMS = {
    "normal": (stats.norm(10, 2), partial(closed_forms.normal, mean=10, sd=2)),
    "new-style normal": (
        stats.Normal(mu=10, sigma=2),
        partial(closed_forms.normal, mean=10, sd=2),
    ),
    "lognormal": (
        stats.lognorm(1.2, scale=np.e),
        partial(closed_forms.lognormal, log_mean=1, log_sd=1.2),
    ),
    "uniform": (stats.uniform(), closed_forms.uniform),
    "event": (stats.bernoulli(0.05), partial(closed_forms.event, probability=0.05)),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("kind", KINDS)
def test_paths_start_at_the_mean_end_at_the_samples_and_are_martingales(kind, clock):
    samples = ultimates(kind)
    paths = emerge_paths(samples, CLOCKS[clock], seed=1)
    assert paths.best_estimate[:, 0] == pytest.approx(np.full(samples.size, samples.mean()))
    assert np.array_equal(paths.best_estimate[:, -1], samples)
    assert paths.best_estimate.min() >= samples.min()
    assert_martingale(paths)
    # The yearly variances add up to the ultimate's, and each is the one computed without paths.
    assert_mean((paths.cdr**2).sum(axis=1) - (samples - samples.mean()) ** 2)
    assert_sd(paths.cdr, GaussianEmergence(samples).cdr_sd(CLOCKS[clock]))


@pytest.mark.parametrize("kind", KINDS)
def test_the_grid_gives_the_exact_distorted_expectation(kind):
    ordered = np.sort(ultimates(kind, 3000))
    model = GaussianEmergence(ordered)
    ranks = np.linspace(0, 1, ordered.size + 1)
    for time in (0.05, 0.5, 0.95):
        motions = np.sqrt(time) * np.linspace(-3, 3, 13)
        exact = np.diff(closed_forms.distortion(motions[:, None], time, rank=ranks)) @ ordered
        assert model.estimate(motions, time) == pytest.approx(exact, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_estimates_match_the_closed_forms(name):
    distribution, exact = CLOSED_FORMS[name]
    model = GaussianEmergence(distribution)
    # A step in a distribution is placed to within half the grid's spacing, 0.001.
    tolerance = {"abs": 2e-3} if name == "event" else {"rel": 1e-4, "abs": 1e-5}
    motions = np.linspace(-2.5, 2.5, 21)
    for time in (0.1, 0.6, 0.9, np.linspace(0.02, 0.9, 21)):
        assert model.estimate(motions, time) == pytest.approx(exact(motions, time), **tolerance)


def test_paths_from_samples_follow_the_geometric_brownian_motion():
    paths = emerge_paths(np.exp(0.5 * even_scores(50_000)), PATTERN, seed=1)
    motion, time = paths.motion[:, 1:-1], paths.time[:, 1:-1]
    exact = closed_forms.lognormal(motion, time, log_mean=0, log_sd=0.5)
    assert np.abs(paths.best_estimate[:, 1:-1] / exact - 1).mean() < 1e-4
    assert_sd(np.diff(paths.motion), np.sqrt(np.diff(PATTERN, prepend=0)))


def test_variance_follows_the_hermite_series():
    coefficients = [5, 1, 0.3, 0.1]
    model = GaussianEmergence(hermeval(even_scores(400_000), coefficients))
    exact = closed_forms.hermite_variance(coefficients, PATTERN)
    assert exact[-1] == pytest.approx(1 + 0.3**2 * 2 + 0.1**2 * 6)
    assert np.cumsum(model.cdr_sd(PATTERN) ** 2) == pytest.approx(exact, rel=2e-3)


def test_alpha_turns_into_the_lognormal_clock_time():
    alphas = np.array([0, 0.01, 0.3, 0.6, 0.99, 1])
    times = GaussianEmergence(stats.lognorm(1.0)).time_at(alphas)
    assert times == pytest.approx(np.log1p(alphas**2 * (np.e - 1)), rel=1e-5)
    series = [np.exp(0.5) / factorial(order) for order in range(20)]
    variances = closed_forms.hermite_variance(series, times)
    assert variances == pytest.approx(alphas**2 * stats.lognorm(1.0).var(), rel=1e-5)


def test_a_calibrated_clock_gives_the_run_off_asked_for():
    samples = ultimates("skewed")
    wanted = samples.std() * np.sqrt([0.55, 0.25, 0.0, 0.15, 0.05])
    clock = GaussianEmergence(samples).time_at(lifetime_factors(wanted))
    paths = emerge_paths(samples, clock, seed=1)
    assert_sd(paths.cdr, wanted)
    assert not paths.cdr[:, 2].any()


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("kind", ["skewed", "discrete", "heavy-tailed"])
def test_conditional_value_at_risk_matches_nested_simulation(kind, clock):
    samples = np.sort(ultimates(kind, 2000))
    motion, time, count = 0.4, 0.3, 100_000
    rng = np.random.default_rng(2)
    shares = {
        "fixed": np.full(count, 0.25 / 0.65),
        "dirichlet": rng.beta(4 * 0.25, 4 * 0.4, count),
        "poisson": 1 - 0.75 ** rng.poisson(np.log(0.65 / 0.4) / 0.25, count),
    }[clock]
    steps = shares * (1 - time)
    motions = motion + np.sqrt(steps) * rng.standard_normal(count)
    # Only scenarios with a large move can be in the tail; the rest are ranked below them.
    worst = np.argsort(motions)[-count // 20 :]
    ends = motions[worst, None] + np.sqrt(1 - time - steps[worst, None]) * even_scores(1000)
    closing = np.zeros(count)
    closing[worst] = samples[np.minimum(ndtr(ends) * 2000, 1999).astype(int)].mean(axis=1)
    nested = value_at_risk(closing)

    ours = GaussianEmergence(samples).value_at_risk(CLOCKS[clock], year=1, motion=motion, time=time)
    assert ours == pytest.approx(nested.value, abs=4 * nested.standard_error)


def test_expected_scr_and_risk_margin_of_a_lognormal():
    distribution = stats.lognorm(0.3, scale=100)
    log_sds = 0.3 * np.sqrt(np.diff(PATTERN, prepend=0))
    exact = distribution.mean() * np.expm1(log_sds * ndtri(0.995) - log_sds**2 / 2)
    scr = GaussianEmergence(distribution).expected_scr(PATTERN)
    assert scr == pytest.approx(exact, rel=1e-5)
    margin = 0.06 * exact @ 1.02 ** -np.arange(1, 5)
    assert risk_margin(scr, DiscountCurve.flat(0.02)) == pytest.approx(margin, rel=1e-5)


@pytest.mark.parametrize("clock", CLOCKS)
def test_expected_scr_is_the_mean_of_the_scr_along_paths(clock):
    samples = ultimates("skewed", 20_000)
    model, paths = GaussianEmergence(samples), emerge_paths(samples, CLOCKS[clock], seed=1)
    for year, expected in enumerate(model.expected_scr(CLOCKS[clock])):
        state = {"motion": paths.motion[:600, year], "time": paths.time[:600, year]}
        scr = model.value_at_risk(CLOCKS[clock], year=year, **state) - model.estimate(**state)
        assert_mean(scr, expected, rounding=1e-5 * expected)


def test_random_clocks_keep_the_pattern_and_raise_the_first_scr():
    samples = ultimates("skewed")
    model = GaussianEmergence(samples)
    for name in ("dirichlet", "poisson"):
        times = emerge_paths(samples, CLOCKS[name], seed=1).time[:, 1:]
        assert_mean(times, PATTERN)
        assert (np.diff(times) >= 0).all()
        assert model.value_at_risk(CLOCKS[name]) > model.value_at_risk(PATTERN)


def test_random_clocks_tend_to_the_fixed_one():
    model = GaussianEmergence(stats.lognorm(0.5))
    fixed = model.value_at_risk(PATTERN)
    for clock in DirichletClock(PATTERN, concentration=1e5), PoissonClock(PATTERN, news_size=1e-4):
        assert model.value_at_risk(clock) == pytest.approx(fixed, rel=1e-3)


def test_columns_run_on_their_own_clocks():
    samples = np.column_stack([ultimates("skewed"), ultimates("bimodal")])
    paths = emerge_paths(samples, [[0.5, 1], CLOCKS["dirichlet"]], seed=1)
    assert paths.best_estimate.shape == (len(samples), 5, 2)
    assert np.array_equal(paths.best_estimate[:, 2, 0], samples[:, 0])
    assert_sd(paths.cdr[..., 1], GaussianEmergence(samples[:, 1]).cdr_sd(CLOCKS["dirichlet"]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: emerge_paths(x, [0.5, 0.4, 1]), "falls from 0.5 to 0.4 in year 2"),
        (lambda x: emerge_paths(x, [0.5, 0.9]), "end at 1"),
        (lambda x: emerge_paths(x, [[0.5, 1], [1]]), "2 clocks for 1 columns"),
        (lambda x: DirichletClock([0.6, 0.5, 1], concentration=3), "falls"),
        (lambda x: PoissonClock([1], news_size=0), "news_size must be between"),
        (lambda x: GaussianEmergence(x).expected_scr([1]), "at least 1,000, and there are 100"),
        (lambda x: GaussianEmergence(x).value_at_risk([1], year=1), "year must be below"),
        (lambda x: GaussianEmergence(x).time_at(1.2), "alpha must be between 0 and 1"),
        (lambda x: GaussianEmergence(stats.pareto(0.9)), "too heavy to give a best estimate"),
        (lambda x: GaussianEmergence(stats.pareto(1.8)).time_at(0.5), "standard deviation"),
        (lambda x: GaussianEmergence(stats.norm(0, -1)), "not finite"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(ultimates("skewed", 100))
