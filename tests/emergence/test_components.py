import warnings

import numpy as np
import pytest
from scipy import stats

from bayesres import BayesresWarning, InputError
from bayesres.emergence import DirichletClock, draw_ultimates, emerge_components, emerge_payments
from tests.emergence.support import assert_martingale, assert_mean, assert_sd

pytestmark = pytest.mark.filterwarnings("error")


def pair(first, second, correlation, count=20_000):
    matrix = [[1, correlation], [correlation, 1]]
    return draw_ultimates([first, second], count, correlation=matrix, seed=1)


def test_news_of_one_component_moves_the_other():
    samples = pair(stats.norm(), stats.norm(), 0.6)
    paths = emerge_components(samples, [[1], [0, 1]], seed=1)
    regression = np.polyval(np.polyfit(*samples.T, 1), samples[:, 0])
    assert np.std(paths.best_estimate[:, 1] - samples[:, 0] - regression) < 0.01


def test_a_rare_event_keeps_its_hidden_correlation():
    samples = pair(stats.norm(), stats.bernoulli(0.05), 0.6, 40_000)
    paths = emerge_components(samples, [[1], [0, 1]], seed=1)
    chance = stats.norm.cdf((0.6 * samples[:, 0] + stats.norm.ppf(0.05)) / 0.8)
    assert np.abs(paths.best_estimate[:, 1] - samples[:, 0] - chance).mean() < 0.004


def test_a_weighted_sum_of_normals_has_the_variance_of_dense_algebra():
    samples = pair(stats.norm(), stats.norm(), 0.5) * [1, 2]
    paths = emerge_components(samples, [[0.7, 1], [0.2, 1]], seed=1)
    readings = np.array([[0.7, 0.5 * 0.2], [0.5 * 0.2, 0.2]])
    with_total = np.array([0.7 * (1 + 2 * 0.5), 0.2 * (0.5 + 2)])
    assert_sd(paths.cdr[:, 0], np.sqrt(with_total @ np.linalg.solve(readings, with_total)))


@pytest.mark.parametrize("combine", [None, np.maximum, lambda a, b: np.clip(a + b - 3, 0, 4)])
def test_any_function_of_components_is_a_martingale(combine):
    samples = pair(stats.lognorm(0.6), stats.gamma(2), 0.5, 5000)
    clocks = [[0.6, 1], DirichletClock([0.2, 0.5, 1], concentration=5)]
    paths = emerge_components(samples, clocks, combine=combine, seed=1)
    outcomes = (combine or np.add)(*samples.T)
    assert paths.best_estimate[0, 0] == pytest.approx(outcomes.mean())
    assert paths.best_estimate[:, -1] == pytest.approx(outcomes)
    assert_martingale(paths)


def test_a_product_of_lognormals_has_its_closed_form_variance():
    samples = pair(stats.lognorm(0.3), stats.lognorm(0.4), 0.0, 10_000)
    paths = emerge_components(samples, [[0.8, 1], [0.3, 1]], combine=np.multiply, seed=1)
    assert_sd(paths.cdr[:, 0], np.exp(0.25 / 2) * np.sqrt(np.expm1(0.09 * 0.8 + 0.16 * 0.3)))


def test_quasi_random_points_agree_with_the_exact_sum():
    samples = pair(stats.lognorm(0.5), stats.gamma(3), 0.4, 2000)
    exact, approximate = (
        emerge_components(samples, [[0.6, 1], [0.3, 1]], combine=combine, seed=1).best_estimate
        for combine in (None, np.add)
    )
    assert approximate == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("anticipation", [0, 0.5, 1])
def test_paid_is_a_floor_and_the_estimate_a_martingale(anticipation):
    years = [
        stats.gamma(2, scale=30),
        stats.lognorm(1, scale=10),
        stats.bernoulli(0.1),
        stats.expon(),
    ]
    payments = draw_ultimates(years, 20_000, correlation=0.4 + 0.6 * np.eye(4), seed=1)
    paths = emerge_payments(payments, anticipation=anticipation, seed=1)
    assert (paths.best_estimate >= paths.paid).all()
    assert np.array_equal(paths.paid[:, 1:], payments.cumsum(axis=1))
    assert np.array_equal(paths.best_estimate[:, -1], paths.paid[:, -1])
    assert_martingale(paths)
    assert_mean((paths.cdr**2).sum(axis=1) - paths.cdr.sum(axis=1) ** 2)


def test_without_anticipation_independent_payments_emerge_as_they_are_paid():
    payments = draw_ultimates([stats.gamma(2)] * 3, 20_000, seed=1)
    paths = emerge_payments(payments, anticipation=0, seed=1)
    assert np.std(paths.cdr + payments - payments.mean(axis=0)) < 0.03


def test_the_floor_holds_for_payments_that_move_as_one_or_not_at_all():
    amounts = draw_ultimates(stats.lognorm(1), 5000, seed=1)
    paths = emerge_payments(np.outer(amounts, [0.5, 0.3, 0.2, 0]), seed=1)
    assert (paths.best_estimate >= paths.paid).all()
    assert paths.best_estimate[:, 1] == pytest.approx(amounts, rel=0.05, abs=0.01)


def test_negative_payments_are_warned_of():
    with pytest.warns(BayesresWarning, match="can fall below paid"):
        emerge_payments(pair(stats.norm(), stats.norm(), 0.2, 500), seed=1)


def test_dependence_unlike_a_gaussian_copula_is_warned_of():
    rng = np.random.default_rng(1)
    shock = 1 + 9 * (rng.random((20_000, 1)) < 0.03)
    with warnings.catch_warnings(record=True, action="always") as caught:
        paths = emerge_payments(shock * rng.gamma(2, 1, (20_000, 4)), seed=1)
    share = paths.cdr.var(axis=0).sum() / paths.best_estimate[:, -1].var()
    assert f"add up to {share:.0%}" in str(caught[0].message)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "not positive semi-definite"),
        ([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]], "symmetric"),
        (np.eye(2), "must have shape"),
    ],
)
def test_bad_correlations_are_refused(correlation, message):
    with pytest.raises(InputError, match=message):
        draw_ultimates([stats.norm()] * 3, 100, correlation=correlation)


def test_a_function_that_is_not_element_wise_is_refused():
    with pytest.raises(InputError, match="element by element"):
        emerge_components(np.eye(9, 2), [0.5, 1], combine=lambda a, b: np.sum(a + b))
