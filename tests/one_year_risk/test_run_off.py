from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import bayesres as br
from bayesres import capital
from bayesres.families.protocol import Amounts
from bayesres.fitting.models import load_model
from bayesres.fitting.result import family_of
from bayesres.one_year_risk.regression import band_reserves, origin_reserves
from bayesres.sampling.sampler import pooled
from tests.classical.triangles import published

pytestmark = pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")

# Merz and Wüthrich's run-off for Taylor and Ashe's triangle, by R ChainLadder.
MERZ_WUTHRICH = [1778968, 1177727, 885178, 607736, 428681, 267503, 128557, 96764, 49055]


@pytest.fixture(scope="module")
def example_run_off(example_fit):
    return br.run_off(example_fit, seed=1)


def in_standard_errors(terms):
    return terms.mean(axis=0) / terms.std(axis=0) * np.sqrt(len(terms))


def test_yearly_results_are_fair_uncorrelated_and_add_up(example_run_off):
    run = example_run_off
    xr.testing.assert_allclose(
        run["opening"] - run["cdr"].sum("future_year"),
        run["paid"].isel(future_year=-1, drop=True).T,
    )
    cdr = run["cdr"].sum("origin").values
    assert (abs(in_standard_errors(cdr)) < 4).all()
    # Errors of products, since surges make the years' sizes depend on each other.
    first, second = np.triu_indices(6, k=1)
    assert (abs(in_standard_errors(cdr[:, first] * cdr[:, second])) < 4).all()
    assert abs(in_standard_errors((cdr**2).sum(axis=1) - cdr.sum(axis=1) ** 2)) < 4


def test_the_first_year_agrees_with_reweighting_on_the_same_scenarios(example_fit, example_run_off):
    first = example_run_off.isel(future_year=0, scenario=slice(-3000, None))
    year_end = Amounts(first["paid"].values, first["incurred"].values)
    draws = pooled(example_fit.data["posterior"].to_dataset())
    year = family_of(example_fit).open_year(draws, np.random.default_rng(1)).fitted_to(year_end)
    weights = year.log_weights(year_end)
    weights = np.exp((weights - weights.max(axis=1, keepdims=True)).clip(min=-100))
    # Each half of the chains has a noise of its own, which cancels in the gaps' product.
    halves = np.eye(2).repeat(weights.shape[1] // 2, axis=1)
    first_half, second_half = (
        (
            first["opening"].values - year.expected_ultimate(year_end, x / x.sum(axis=1)[:, None])
        ).sum(1)
        for x in (weights * half + 1e-300 for half in halves)
    )
    regressed = first["cdr"].sum("origin").values
    squared_gap = np.mean((regressed - first_half) * (regressed - second_half))
    assert squared_gap < 0.15**2 * np.cov(first_half, second_half)[0, 1]


@pytest.mark.parametrize("model", ["chain-ladder", "mack-bootstrap"])
def test_the_chain_ladder_follows_merz_and_wuthrichs_run_off(model):
    spec = load_model(model)
    if model == "chain-ladder":
        spec = spec.model_copy(update={"variances": "plug-in"})
    run = br.run_off(br.fit(published("genins"), spec), 20_000)
    found = run["cdr"].sum("origin").std("scenario").values
    # Each has an error of about 0.7%, from the scenarios and from the 4,000 draws behind them.
    assert found[:-1] == pytest.approx(MERZ_WUTHRICH[:-1], rel=0.03)
    # A regression misses products of factors, and what it has missed comes out in the last year.
    missed = 0.04 if run.attrs["estimator"] == "regression" else 0
    assert -0.03 < found[-1] / MERZ_WUTHRICH[-1] - 1 < 0.03 + missed


def test_regression_finds_a_known_estimate_for_origins_that_share_a_band():
    rng = np.random.default_rng(1)
    growth = np.array([0.2, 0.6, 1.0])
    paid = np.zeros((5000, 4, 3))
    for year in (1, 2, 3):
        paid[:, year] = paid[:, year - 1] * (1 + growth) + rng.standard_normal((5000, 3))
    reserves = origin_reserves(Amounts(paid), np.array([0, 1, 1]))
    for year in (1, 2):
        exact = paid[:, year] * ((1 + growth) ** (3 - year) - 1)
        assert np.sqrt(np.mean((reserves[:, year] - exact) ** 2)) < 0.15


def test_a_scenario_cannot_see_its_own_outcome():
    paid = np.random.default_rng(1).standard_normal((1000, 4, 5)).cumsum(axis=1)
    altered = paid.copy()
    altered[0, -1] += 1000
    before, after = (band_reserves(Amounts(each))[0, 1] for each in (paid, altered))
    # Fitted on all scenarios, the estimate would move by about 8.
    assert abs(after - before).max() < 2


def test_the_expected_scr_is_the_mean_of_the_conditional_quantiles():
    rng = np.random.default_rng(1)
    reserves = rng.lognormal(0, 0.4, (100_000, 1))
    cdr = reserves * rng.standard_normal(reserves.shape)
    exact = norm.ppf(0.995) * reserves.mean()
    (found,) = capital.expected_scr(cdr, reserves)
    assert abs(found.value - exact) < 3 * found.standard_error
    assert capital.scr_by_year(cdr)[0].value > 1.2 * exact


def test_later_scrs_follow_the_run_off_from_todays(premium_fit, premium_year):
    summary = br.summarise(premium_fit, premium_year)
    assert summary == br.summarise(premium_fit, premium_year)
    scr = np.array(summary["scr_by_year"])
    assert scr[0] == summary["one_year"]["scr"]
    assert summary["risk_margin"] == pytest.approx(0.06 * scr.sum())
    sd = br.run_off(premium_fit, seed=2)["cdr"][..., :-1].sum("origin").std("scenario").values
    # The early years are near normal, so their quantiles are in proportion to these.
    assert scr[:4] / scr[0] == pytest.approx(sd[:4] / sd[0], rel=0.15)


def test_an_amount_that_is_unknown_today_is_part_of_the_first_years_risk():
    triangle = published("genins")
    paid = triangle.paid.copy()
    paid[-4:-1][[0, 1, 2], [3, 2, 1]] = np.nan
    fit = br.fit(replace(triangle, paid=paid), "mack-bootstrap")
    summary = br.summarise(fit, br.one_year(fit))
    first = summary["one_year"]
    assert abs(summary["run_off"]["first_year_scr"] - first["scr"]) < 5 * first["scr_se"]


def test_a_bootstrap_takes_an_algorithm_and_a_posterior_does_not(premium_fit, example_fit):
    run = br.run_off(premium_fit, 1000, algorithm=lambda known: np.nan_to_num(known).max(axis=2))
    assert run["opening"].values == pytest.approx(premium_fit.triangle.latest("paid"))
    with pytest.raises(br.InputError, match="Only a bootstrap"):
        br.run_off(example_fit, algorithm="cape-cod")
    with pytest.raises(br.InputError, match="1000 or more"):
        br.run_off(example_fit, 50)
