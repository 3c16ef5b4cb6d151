"""What every named model must do, whatever its family."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.stats import iqr

import bayesres as br
from bayesres.errors import ModelError
from bayesres.families.protocol import Algorithmic, Amounts
from bayesres.fitting.models import load_model, named_models
from bayesres.fitting.result import best_estimate, family_of, flat
from bayesres.one_year_risk.reliability import reliability
from bayesres.one_year_risk.stratified import run_box
from bayesres.sampling.sampler import Sampler, pooled, sample
from tests.families.support import (
    LOSS_RATIO,
    edited,
    short_run,
    simulated,
    standard_error,
    total,
)
from tests.simulation import with_future_origin

pytestmark = pytest.mark.filterwarnings("ignore::bayesres.errors.BayesresWarning")

# The lines' models differ from the default in their priors alone. Those that are written as
# functions share one family, which the test_function files hold to exact figures.
MODELS = [
    name
    for name in named_models()
    if not name.startswith("paid-incurred-") and load_model(name).family != "function"
]
TAKE_LOGARITHMS = {"lognormal-chain-ladder", "csr", "pic"}
REGULAR = simulated()
TRIANGLE = with_future_origin(REGULAR)
AWKWARD = {
    "zero variance": edited(REGULAR, np.s_[:3, 7:], lambda t: t[:3, 6:7] + 0 * t[:3, 7:]),
    "negative increments": edited(REGULAR, np.s_[:2, 8], lambda table: table[:2, 7] - 20),
    "gaps": edited(REGULAR, ([0, 0, 2, 4], [0, 1, 3, 2]), np.nan),
    "more origins than ages": simulated(origins=14, years=8),
    "quarterly ages": simulated(origins=12, years=6, step=3),
    "half-yearly origins": simulated(origins=16, years=7, origin_months=6, step=6),
}


@pytest.fixture(scope="module", params=MODELS)
def fit(request):
    # The default has the most parameters to reweight, and gets the draws that users give it.
    return br.fit(TRIANGLE, request.param, draws=1000 if request.param == "adaptive" else 600)


@pytest.fixture(scope="module")
def year(fit):
    return br.one_year(fit, scenarios=2000, refits=0)


def draws_of(family):
    return {"simulation": np.arange(200)} if is_bootstrap(family) else short_run(family)


def is_bootstrap(family):
    return isinstance(family, Algorithmic)


def test_the_past_is_kept_and_the_future_is_paid(fit):
    known = ~np.isnan(TRIANGLE.paid)
    for column in ("paid", "incurred"):
        if (predicted := getattr(fit, column)) is not None:
            assert predicted.dims == ("chain", "draw", "origin", "development")
            cells = flat(predicted.sel(development=TRIANGLE.ages))[:, known]
            assert np.allclose(cells, TRIANGLE.table(column)[known])
    assert np.isfinite(fit.paid).all()
    assert np.allclose(fit.cash_flows.sum("future_year"), fit.reserve)


def test_the_summary_is_plain_data_and_the_diagnostics_are_clean(fit):
    summary = json.loads(json.dumps(fit.summary(), allow_nan=False))
    assert summary["diagnostics"]["ok"]
    assert summary["diagnostics"]["sampled"] != is_bootstrap(family_of(fit))
    assert summary["assumptions"]
    assert set(family_of(fit).priors) <= set(fit.data["posterior"].data_vars)


def test_the_simulated_loss_ratio_is_found_for_past_and_future(fit):
    ultimates, truth = flat(fit.ultimate), 0.7 * TRIANGLE.exposure
    # An origin's true ultimate has the variance 8 × its mean, and the model is unsure of it.
    assert (abs(best_estimate(fit) - truth) < 3 * np.sqrt(8 * truth + ultimates.var(axis=0))).all()
    assert (iqr(ultimates, axis=0) < 0.3 * truth).all()
    spread = iqr(ultimates, axis=0)
    assert spread[-1] > spread[-3] > spread[1]


def test_the_best_estimate_is_the_mean_ultimate(fit):
    ultimates = flat(fit.ultimate)
    error = np.abs(ultimates.mean(axis=0) - best_estimate(fit))
    assert (error <= 4 * standard_error(ultimates) + 1e-6).all()


def test_the_one_year_result_averages_zero_and_is_part_of_the_ultimate_risk(fit, year):
    cdr = total(year["cdr"])
    # The posterior's own draws add their error to that of the scenarios.
    assert abs(cdr.mean()) < 5 * standard_error(cdr)
    assert 0.4 < total(year["cdr"][:, :-1]).std() / total(fit.ultimate[..., :-1]).std() < 1.05
    assert year["opening"].values == pytest.approx(best_estimate(fit))
    assert json.dumps(reliability(year), allow_nan=False)
    assert reliability(year)["median_ess"] > 50


def test_next_year_pays_what_the_cash_flows_say(fit, year):
    payments = total(year["paid"]) - TRIANGLE.latest("paid").sum()
    first_year = total(fit.cash_flows.sel(future_year=1))
    assert abs(payments.mean() - first_year.mean()) < 6 * standard_error(payments)
    assert payments.std() == pytest.approx(first_year.std(), rel=0.15)


def test_the_box_agrees_with_fitting_again(fit, year):
    family, cdr = family_of(fit), total(year["cdr"])
    row = int(np.argsort(cdr)[len(cdr) // 20])
    scenario = year.isel(scenario=row)
    if is_bootstrap(family):
        longer = REGULAR.paid.copy()
        longer[range(1, 10), range(9, 0, -1)] = scenario["paid"][1:10]
        closing = br.chain_ladder(replace(REGULAR, paid=longer, incurred=None))["ultimate"].values
        assert (scenario["opening"] - scenario["cdr"]).values[:9] == pytest.approx(closing[:9])
        return
    year_end = Amounts(*(scenario[c].values for c in ("paid", "incurred") if c in scenario))
    later = family.after(year_end)
    posterior, _ = sample(later, Sampler(chains=2, draws=300, tune=150), np.random.default_rng(2))
    closing = later.expected_ultimate(pooled(posterior)).mean(axis=0)
    error = year["opening"].values.sum() - closing.sum() - cdr[row]
    assert abs(error) < 4 * np.hypot(scenario["error"], 0.02 * cdr.std())


def test_a_saved_fit_gives_the_same_answers(fit, tmp_path):
    fit.save(tmp_path / "results.nc")
    loaded = br.load(tmp_path / "results.nc")
    assert loaded.summary() == fit.summary()
    xr.testing.assert_equal(*(br.one_year(f, scenarios=50, refits=0) for f in (fit, loaded)))


@pytest.mark.parametrize("model", MODELS)
def test_the_currency_unit_does_not_matter(model):
    # Scaling by a power of four is exact, so the sampler takes the very same path.
    unit, ultimates = 4.0**10, []
    for scale in (1, unit):
        scaled = {
            name: scale * getattr(TRIANGLE, name) for name in ("paid", "incurred", "exposure")
        }
        family = load_model(model).apply(replace(TRIANGLE, **scaled))
        ultimates.append(family.predict(draws_of(family), np.random.default_rng(3)).paid)
    assert np.allclose(ultimates[1] / unit, ultimates[0], rtol=1e-9)


@pytest.mark.parametrize("shape", AWKWARD)
@pytest.mark.parametrize("model", MODELS)
def test_awkward_data_give_a_reserve_near_the_classical_one(model, shape):
    triangle, rng = AWKWARD[shape], np.random.default_rng(5)
    family = load_model(model).apply(triangle)
    draws, classical = draws_of(family), br.chain_ladder(triangle)
    paid = family.predict(draws, rng).paid
    # The Gaussian models go on beyond the chain ladder's last age.
    ultimate = paid[..., np.searchsorted(family.ages, triangle.ages[-1])].sum(axis=1)
    assert np.isfinite(paid).all()
    assert ultimate.std() < 0.3 * classical["total_reserve"]
    error = np.hypot(ultimate.std(), classical["total_mack_se"])
    assert abs(ultimate.mean() - classical["total_ultimate"]) < 2.5 * error

    if is_bootstrap(family):
        results = family.opening_ultimates() - family.rerun(200, rng)[1]
    else:
        box = run_box(family, draws, ~triangle.is_future, 200, rng)
        results = box.opening - box.closing
    cdr = results.sum(axis=1)
    assert abs(cdr.mean()) < 5 * standard_error(cdr)
    assert 0.3 < cdr.std() / paid[..., -1].sum(axis=1).std() < 1.3


@pytest.mark.parametrize("model", MODELS)
def test_a_true_zero_is_fitted_or_refused_by_name(model):
    triangle = edited(REGULAR, (3, 0), 0.0)
    if model in TAKE_LOGARITHMS:
        with pytest.raises(
            ModelError, match=r"origin 2013 at age 12 is 0\. .*chain-ladder and odp"
        ):
            br.fit(triangle, model)
        return
    family = load_model(model).apply(triangle)
    ultimates = family.expected_ultimate(draws_of(family)).mean(axis=0)
    # The zero rightly raises the first factor, and so the youngest origin.
    assert (ultimates / triangle.exposure)[:-1] == LOSS_RATIO
    assert 0.6 < ultimates[-1] / triangle.exposure[-1] < 0.9
