from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy.stats import ks_2samp

import bayesres as br
from bayesres.families.protocol import Amounts
from bayesres.fitting.result import family_of
from bayesres.one_year_risk import refits
from bayesres.one_year_risk.precision import DrawSets
from bayesres.one_year_risk.refits import refit_all
from bayesres.one_year_risk.reliability import reliability, total_cdr
from bayesres.one_year_risk.trust import MIN_ESS, Estimator
from bayesres.sampling.sampler import Sampler
from bayesres.sampling.target import Target
from tests.refits import errors_against_refits

pytestmark = pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")


def test_the_box_agrees_with_true_refits(example_fit, example_year):
    errors = errors_against_refits(example_fit, example_year, draws=1000)
    assert len(errors) == 20
    assert np.sqrt(np.mean(errors**2)) < 0.1


def mean_results(year):
    """By origin and in total, in standard deviations."""
    cdr = np.column_stack([year["cdr"], total_cdr(year)])
    return abs(cdr.mean(axis=0)) / cdr.std(axis=0)


def test_the_mean_result_is_zero_where_the_likelihood_is_the_simulated_law():
    fit = br.fit(br.example_triangle(), "paid-incurred", draws=500)
    assert (mean_results(br.one_year(fit, refits=0)) < 3.5 / np.sqrt(10_000)).all()


def test_a_t_likelihood_drifts_little_and_a_year_reveals_only_part_of_the_risk(
    example_fit, example_year
):
    *origins, total = mean_results(example_year)
    assert total < 0.05
    assert max(origins) < 0.15
    assert (example_year["cdr"].std("scenario") < example_fit.ultimate.std(["chain", "draw"])).all()


def test_next_years_amounts_are_those_of_the_predicted_triangles(example_fit, example_year):
    for column in ("paid", "incurred"):
        predicted = getattr(example_fit, column).sel(origin=2024, development=36).values.ravel()
        assert ks_2samp(predicted, example_year[column].sel(origin=2024)).pvalue > 0.001


def test_the_worst_scenario_is_repaired_and_the_tail_is_checked(example_year):
    worst = example_year.isel(scenario=np.argsort(total_cdr(example_year))[:100])
    assert worst["estimator"][0] == Estimator.REFITTED
    assert (worst["estimator"] != Estimator.REWEIGHTED).all()
    assert worst["pareto_k"].notnull().sum() >= 90
    assert reliability(example_year)["ok"]


def test_too_few_draws_make_the_scr_unreliable(example_fit):
    thin = br.Fit(example_fit.data.isel(draw=slice(2), missing_dims="ignore"))
    with pytest.warns(br.BayesresWarning, match="NOT reliable"):
        br.one_year(thin, scenarios=1000, refits=0)


def test_a_seed_repeats_the_year_from_a_stored_fit(example_fit, tmp_path):
    example_fit.save(tmp_path / "fit.nc")
    fits = (example_fit, br.load(tmp_path / "fit.nc"))
    xr.testing.assert_identical(
        *(br.one_year(each, scenarios=1000, seed=3, refits=1) for each in fits)
    )


def test_workers_give_the_same_refits_as_this_process(example_fit):
    # So few draws leave the whole tail in need of refits.
    thin = br.Fit(example_fit.data.isel(draw=slice(10), missing_dims="ignore"))
    here, shared = (
        br.one_year(thin, scenarios=2000, refits=3, workers=workers) for workers in (None, 2)
    )
    assert (here["estimator"] == Estimator.REFITTED).sum() == 3
    xr.testing.assert_identical(here, shared)


def test_a_refit_whose_warm_start_fails_is_made_from_scratch(
    example_fit, example_year, monkeypatch
):
    rows = np.argsort(total_cdr(example_year))[40:42]
    year_end = Amounts(*(example_year[name].values[rows] for name in ("paid", "incurred")))
    warm_start = Target.warm_start
    # Chains that begin so far out find nothing possible.
    monkeypatch.setattr(
        Target, "warm_start", lambda *given: replace(warm_start(*given), spread=1e300)
    )
    past, rng = ~example_fit.triangle.is_future, np.random.default_rng(1)
    for row, refit in zip(
        rows, refit_all(family_of(example_fit), year_end, past, MIN_ESS, rng), strict=True
    ):
        scenario = example_year.isel(scenario=row)
        earlier = float((scenario["opening"] - scenario["cdr"]).sum())
        assert refit.closing.sum() == pytest.approx(earlier, abs=8 * float(scenario["error"]))


def test_further_draws_that_do_not_converge_are_refused(example_fit, monkeypatch):
    monkeypatch.setattr(refits, "Sampler", partial(Sampler, tune=1))
    sets = DrawSets(family_of(example_fit), {"level": np.zeros(40)}, np.random.default_rng(1))
    with pytest.raises(br.ModelError, match="did not converge"):
        sets[1]


def test_discounting_and_capital_follow_their_definitions(example_fit, example_year):
    plain = br.summarise(example_fit, example_year)
    losses = -total_cdr(example_year)
    assert plain["one_year"]["scr"] == pytest.approx(np.quantile(losses, 0.995))
    assert plain["one_year"]["tvar"] == pytest.approx(np.sort(losses)[-100:].mean())
    assert plain["risk_margin"] == pytest.approx(0.06 * sum(plain["scr_by_year"]))

    basis = br.CapitalBasis(discount=0.05, cost_of_capital=0.04)
    discounted = br.summarise(example_fit, example_year, basis)
    flows = [year["mean"] / 1.05 ** (year["future_year"] - 0.5) for year in plain["cash_flows"]]
    assert discounted["discounted_reserve"]["mean"] == pytest.approx(sum(flows))
    costs = [0.04 * scr / 1.05**year for year, scr in enumerate(discounted["scr_by_year"], 1)]
    assert discounted["risk_margin"] == pytest.approx(sum(costs))
    shrinkage = discounted["one_year"]["scr"] / plain["one_year"]["scr"]
    assert shrinkage == pytest.approx(sum(flows) / plain["reserve"]["mean"], abs=0.04)
