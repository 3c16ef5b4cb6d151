"""Szatkowski and Delong's Theorems 1 to 6, against forward simulation and their formulas."""

import numpy as np
import pytest
from scipy import stats

import bayesres as br
from bayesres.capital import risk_adjustment, value_at_risk_ratio
from bayesres.emergence import GaussianEmergence, factors_from_triangle
from tests.emergence.support import KINDS, assert_mean, even_scores, ultimates

LEVELS = [0.8, 0.9, 0.99, 0.995]
SCORES = even_scores(100_000)


def assert_standard_normal_noise(noise, given):
    assert stats.kstest(noise, "norm").pvalue > 1e-3
    assert_mean(noise * given)
    assert_mean((noise**2 - 1) * given)


def lognormal_risk(log_variance, level):
    """Value at risk from the mean, for a mean of 1."""
    return np.expm1(np.sqrt(log_variance) * stats.norm.ppf(level) - log_variance / 2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alpha", [0.2, 0.7])
def test_theorems_1_and_2_the_linear_rule_scales_every_risk_by_alpha(kind, alpha):
    samples = ultimates(kind)
    estimates = br.emerge(samples, method="linear", alpha=alpha)
    assert estimates.mean() == pytest.approx(samples.mean())
    assert estimates.var() == pytest.approx(alpha**2 * samples.var())
    for ratio in value_at_risk_ratio(estimates, samples, LEVELS):
        assert ratio.value == pytest.approx(alpha)


def test_theorems_1_and_2_the_linear_rule_keeps_the_tail():
    def tail_index(values):
        top = np.sort(values)[-101:]
        return 1 / np.mean(np.log(top[1:] / top[0]))

    pareto = stats.pareto(2.2).ppf(stats.norm.cdf(SCORES))
    assert tail_index(br.emerge(pareto, method="linear", alpha=0.6)) == pytest.approx(2.2, rel=0.05)
    light = br.emerge(np.exp(0.3 * SCORES), method="linear", alpha=0.6)
    assert stats.kurtosis(light) == pytest.approx(stats.kurtosis(np.exp(0.3 * SCORES)))


@pytest.mark.parametrize("method", ["conditional-normal", "gaussian"])
def test_theorem_3_the_conditional_law_in_the_gaussian_model(method):
    samples = 100 + 15 * SCORES
    estimates = br.emerge(samples, method=method, alpha=0.6, seed=1)
    noise = (estimates - 0.36 * samples - 0.64 * 100) / (15 * np.sqrt(0.36 * 0.64))
    assert_standard_normal_noise(noise, SCORES)
    assert stats.kstest(estimates, stats.norm(100, 0.6 * 15).cdf).pvalue > 1e-3


@pytest.mark.parametrize("method", ["linear", "conditional-normal"])
def test_theorem_4_the_linear_rule_is_right_in_the_gaussian_model(method):
    increments = np.random.default_rng(1).normal([50, 30, 20], [6, 6.4, 4.8], (100_000, 3))
    samples, true_estimates = increments.sum(axis=1), increments[:, 0] + 50
    estimates = br.emerge(samples, method=method, alpha=0.6, seed=1)
    assert stats.ks_2samp(estimates, true_estimates).pvalue > 1e-3
    for ratio in value_at_risk_ratio(estimates, samples, LEVELS):
        assert ratio.value == pytest.approx(0.6, abs=4 * ratio.standard_error + 1e-9)


@pytest.mark.parametrize("method", ["conditional-lognormal", "gaussian"])
def test_theorem_5_the_conditional_law_in_the_lognormal_model(method):
    log_mean, log_variance, alpha = 3.0, 0.25, 0.6
    samples = np.exp(log_mean + np.sqrt(log_variance) * SCORES)
    share = np.log1p(alpha**2 * np.expm1(log_variance)) / log_variance
    logs = np.log(br.emerge(samples, method=method, alpha=alpha, seed=1))
    centre = share * np.log(samples) + (1 - share) * (log_mean + log_variance / 2)
    assert_standard_normal_noise(
        (logs - centre) / np.sqrt(share * (1 - share) * log_variance), SCORES
    )
    law = stats.norm(log_mean + (1 - share) * log_variance / 2, np.sqrt(share * log_variance))
    assert stats.kstest(logs, law.cdf).pvalue > 1e-3


def test_theorem_6_the_linear_rule_is_wrong_in_the_lognormal_model():
    samples, alpha = np.exp(np.sqrt(np.log(5)) * SCORES), 0.5  # a coefficient of variation of 2
    estimates = br.emerge(samples, method="conditional-lognormal", alpha=alpha, seed=1)
    levels = [0.75, 0.9, 0.9995]
    low, middle, high = ratios = value_at_risk_ratio(estimates, samples, levels)
    assert low.value > 1
    assert middle.value > alpha > high.value
    emerged = np.log1p((alpha * samples.std() / samples.mean()) ** 2)
    for level, ratio in zip(levels, ratios, strict=True):
        exact = (
            samples.mean() * lognormal_risk(emerged, level) / risk_adjustment(samples, level).value
        )
        assert ratio.value == pytest.approx(exact, abs=4 * ratio.standard_error)


def test_theorem_6_one_year_risk_vanishes_far_in_the_tail():
    distribution = stats.lognorm(np.sqrt(np.log(5)))
    model = GaussianEmergence(distribution)
    clock = [model.time_at(0.5), 1]
    levels = 1 - np.logspace(-2, -9, 8)
    one_year = np.array([model.value_at_risk(clock, level=level) for level in levels])
    ratios = (one_year - model.mean) / (distribution.ppf(levels) - model.mean)
    exact = lognormal_risk(np.log(2), levels) / lognormal_risk(np.log(5), levels)
    assert ratios == pytest.approx(exact, rel=1e-4)
    assert (np.diff(ratios) < 0).all()
    assert ratios[-1] < 0.5**2


def test_alpha_from_a_simulated_additive_triangle():
    rng = np.random.default_rng(1)
    exposure = rng.uniform(50, 500, 20_000)
    sds = np.array([0.6, 0.64, 0.48])
    increments = rng.normal(np.outer(exposure, [0.4, 0.2, 0.1]), np.outer(np.sqrt(exposure), sds))
    increments[-2:, 2] = increments[-1, 1] = np.nan
    factors = factors_from_triangle(increments, exposure=exposure)
    # A standard deviation from n values has a relative error of 1/√(2n).
    assert factors == pytest.approx(np.sqrt(np.cumsum(sds**2)), rel=4 / np.sqrt(40_000))


def test_alpha_from_a_simulated_multiplicative_triangle():
    rng = np.random.default_rng(1)
    exposure = rng.uniform(50, 500, 50_000)
    ratios = rng.lognormal([-1, 1.5, 1], [0.3, 0.25, 0.15], (50_000, 3)).cumprod(axis=1)
    increments = np.diff(exposure[:, None] * ratios, prepend=0)
    factors = factors_from_triangle(increments, model="multiplicative", exposure=exposure)
    # Each age's best estimate is proportional to its cumulative amount.
    spreads = ratios.std(axis=0) / ratios.mean(axis=0)
    assert factors == pytest.approx(spreads / spreads[-1], rel=0.015)


def test_the_last_age_of_a_triangle_takes_macks_rule():
    increments = [[10, 5, 1], [12, 7, np.nan], [14, np.nan, np.nan]]
    assert factors_from_triangle(increments) == pytest.approx(np.sqrt([4 / 7, 6 / 7, 1]))


@pytest.mark.parametrize(
    ("increments", "options", "message"),
    [
        ([[1, 2], [2, np.nan]], {}, "Column 2 of the increments has too few"),
        ([[0, 2], [2, 1]], {"model": "multiplicative"}, "row 1, column 1 reaches 0"),
        ([[1, 2], [2, 1]], {"exposure": [1, 0]}, "2 positive amounts"),
        ([[1, 2], [1, 2]], {}, "nothing to emerge"),
    ],
)
def test_unusable_triangles_are_refused(increments, options, message):
    with pytest.raises(br.InputError, match=message):
        factors_from_triangle(increments, **options)
