"""Stratified scenarios, their stated errors, and running to a precision."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import lognorm, norm
from typer.testing import CliRunner

import bayesres as br
from bayesres.cli.app import app
from bayesres.families.protocol import Amounts
from bayesres.fitting.result import family_of
from bayesres.one_year_risk import outlook, precision, weighing
from bayesres.one_year_risk.candidates import representatives, strata
from bayesres.one_year_risk.own_draws import regressed
from bayesres.one_year_risk.regression import band_reserves, tamed
from bayesres.one_year_risk.reliability import reliability, total_cdr
from bayesres.one_year_risk.simulation_error import SimulationError
from bayesres.one_year_risk.stratified import run_box
from bayesres.one_year_risk.trust import Estimator, OwnDraws, TailFacts
from bayesres.sampling.sampler import pooled

PAST = np.ones(1, dtype=bool)


@dataclass
class Level:
    """Next year pays a normal level plus noise, and the level is paid once more after that."""

    draws: dict | None = None
    ages = (12, 24)
    has_next_year_unknowns = False
    noise = 2.0

    def expected_ultimate(self, given, weights=None):
        if weights is None:
            return 2 * given["level"][:, None]
        return given.paid + weights @ self.draws["level"][:, None]

    def simulate_year(self, draws, rng):
        return Amounts(rng.normal(draws["level"], self.noise)[:, None])

    def next_year(self, draws, rng):
        return Level(draws)

    def log_weights(self, year_end):
        return -(((year_end.paid - self.draws["level"]) / self.noise) ** 2) / 2


def exact_scr(levels):
    """For these draws. The loss rises with the payment, whose law is a mixture of normals."""
    paid = brentq(lambda x: norm.cdf(x, levels, Level.noise).mean() - 0.995, 0, 20)
    weights = norm.pdf(paid, levels, Level.noise)
    return paid + np.average(levels, weights=weights) - 2 * levels.mean()


def test_the_scr_is_unbiased_and_its_stated_error_is_true(monkeypatch):
    monkeypatch.setattr("bayesres.one_year_risk.stratified.pareto_k", lambda weights: 0.0)
    found = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        draws = {"level": rng.standard_normal(500)}
        box = run_box(Level(), draws, PAST, 2000, rng)
        scr = np.quantile(box.losses(PAST), 0.995)
        found.append((scr, exact_scr(draws["level"]), box.simulation_error.scr_error))
    scr, exact, stated = np.transpose(found)
    gaps = scr / exact - 1
    assert abs(gaps.mean()) < 3.5 * gaps.std() / np.sqrt(len(gaps))
    assert scr.std() / scr.mean() == pytest.approx(np.sqrt((stated**2).mean()), rel=0.3)


def test_representatives_keep_a_heavy_tails_quantile_and_mean():
    crowd = lognorm(1).ppf((np.random.default_rng(1).permutation(200_000) + 0.5) / 200_000)
    few = crowd[representatives(crowd, strata(len(crowd), 10_000), 10_000, crowd[:0])]
    assert len(set(few)) == 10_000
    assert np.quantile(few, 0.995) == pytest.approx(lognorm(1).ppf(0.995), rel=1e-3)
    assert np.sort(few)[-100:].mean() == pytest.approx(np.sort(crowd)[-2000:].mean(), rel=2e-3)


def test_one_wild_future_leaves_the_others_estimates_alone():
    paid = np.random.default_rng(1).normal(10, 1, (4000, 5, 2)).cumsum(axis=1)
    wild = paid.copy()
    wild[0, -1] += 1e5
    calm, plain, capped = (
        band_reserves(x)[1:] for x in (Amounts(paid), Amounts(wild), tamed(Amounts(wild)))
    )
    assert abs(plain - calm).mean() > 5
    assert abs(capped - calm).mean() < 0.02


def test_many_years_are_those_of_simulate_year(example_fit):
    family, draws = family_of(example_fit), pooled(example_fit.data["posterior"].dataset)
    quick = family.many_years(draws)(np.random.default_rng(1))
    plain = family.simulate_year(draws, np.random.default_rng(1))
    np.testing.assert_allclose([quick.paid, quick.incurred], [plain.paid, plain.incurred], 1e-9)


def test_the_summary_states_the_stratified_error_only_of_the_whole_year(example_fit, example_year):
    whole = br.valuation(example_fit, example_year).one_year
    assert whole.scr_se == pytest.approx(whole.scr * float(example_year["scr_error"]))
    assert whole.scr_se < 0.03 * whole.scr
    part = example_year.isel(scenario=slice(4000))
    plain = br.capital.value_at_risk(-total_cdr(part)).standard_error
    assert br.valuation(example_fit, part).one_year.scr_se == pytest.approx(plain)


def test_a_thin_tail_is_trusted_only_if_its_own_draws_agree(example_year):
    thin = example_year.assign(ess=example_year["ess"] * 0 + 2)
    assert reliability(thin.assign(tail_bias=0.01, tail_gap=0.05))["ok"]
    assert not reliability(thin.assign(tail_bias=-0.05, tail_gap=0.06))["ok"]
    assert not reliability(thin.assign(tail_bias=0.0, tail_gap=0.2))["ok"]
    assert not TailFacts(0.0, 2, OwnDraws.of(np.zeros(100), draws=40)).own_draws_agree


@pytest.fixture(scope="module")
def bootstrap():
    return br.fit(br.example_triangle(), "mack-bootstrap", draws=250)


def test_a_precision_is_reached_with_no_more_scenarios(bootstrap):
    year = br.one_year(bootstrap, scenarios=2000, precision="1%")
    assert year.sizes["scenario"] == 2000
    assert year["scr_error"] <= 0.01
    plain = br.capital.value_at_risk(-total_cdr(br.one_year(bootstrap, scenarios=100_000, seed=2)))
    allowed = 3.5 * np.hypot(plain.standard_error, 0.01 * plain.value)
    assert np.quantile(-total_cdr(year), 0.995) == pytest.approx(plain.value, abs=allowed)


def test_a_posterior_is_sampled_again_up_to_the_limit(example_fit, monkeypatch):
    monkeypatch.setattr(precision, "MOST_RUNS", 2)
    thin = br.Fit(example_fit.data.isel(draw=slice(300), missing_dims="ignore"))
    once = br.one_year(thin, scenarios=1000, refits=0)
    with pytest.warns(br.BayesresWarning, match="short of the 0.1% asked for"):
        twice = br.one_year(thin, scenarios=1000, refits=0, precision=0.001)
    worst = np.argsort(total_cdr(twice))[:50]
    assert 0.2 < np.isin(twice["paid"][worst, -1], once["paid"][:, -1]).mean() < 0.8
    assert any("short of the 0.1%" in each for each in br.summarise(thin, twice)["warnings"])


@pytest.mark.parametrize("given", ["1", "0", "fine", "nan", "60%"])
def test_an_impossible_precision_is_refused_before_any_work(given):
    result = CliRunner().invoke(app, ["fit", "--precision", given])
    assert isinstance(result.exception, br.InputError)
    assert "--precision must be" in str(result.exception)


def test_only_the_box_takes_a_precision(bootstrap):
    with pytest.raises(br.InputError, match="takes no precision"):
        br.one_year(bootstrap, "linear", precision=0.01)


@dataclass
class Levels:
    """As `Level`, for several origins at once: the more there are, the thinner the weights."""

    draws: dict | None = None
    ages = (12, 24)
    has_next_year_unknowns = False

    def expected_ultimate(self, given, weights=None):
        if weights is None:
            return 2 * given["level"]
        return given.paid + weights @ self.draws["level"]

    def simulate_year(self, draws, rng):
        return Amounts(rng.normal(draws["level"]))

    def next_year(self, draws, rng):
        return Levels(draws)

    def log_weights(self, year_end):
        return year_end.paid @ self.draws["level"].T - (self.draws["level"] ** 2).sum(axis=1) / 2


@pytest.mark.parametrize(("origins", "is_trusted"), [(7, True), (30, False)])
def test_a_thin_tail_is_trusted_only_where_its_scr_is_near_the_exact_one(origins, is_trusted):
    rng, past = np.random.default_rng(1), np.ones(origins, dtype=bool)
    box = run_box(Levels(), {"level": rng.standard_normal((3000, origins))}, past, 4000, rng)
    facts, worst = box.tail_facts(past), box.worst(past)
    assert not facts.are_weights_even
    assert facts.is_sound == facts.survives_thinning == is_trusted
    # Each level's posterior mean is half of its payment.
    exact = np.sort(1.5 * box.year_end.paid.sum(axis=1) - box.opening.sum())[-len(worst) :]
    assert (abs(box.losses(past)[worst].mean() / exact.mean() - 1) < 0.04) == is_trusted


def test_thinning_must_hardly_move_the_scr_and_needs_a_few_effective_draws(example_year):
    year = example_year.assign(ess=example_year["ess"] * 0 + 10, tail_gap=0.3, thinning_gap=-0.005)
    assert reliability(year)["ok"]
    assert "quarter of the draws the SCR would move by -0.5%" in reliability(year)["verdict"]
    assert not any(reliability(year.assign(thinning_gap=gap))["ok"] for gap in (-0.02, 0.04))
    assert not reliability(year.assign(ess=year["ess"] / 2))["ok"]


@pytest.mark.parametrize(("error", "runs"), [(0.017, 1), (0.019, 2), (0.026, 4), (0.2, 6)])
def test_unasked_runs_stop_at_the_usual_precision_or_at_their_limit(error, runs):
    rng = np.random.default_rng(1)
    box = run_box(Level(), {"level": rng.standard_normal(100)}, PAST, 1000, rng)
    box = replace(box, simulation_error=SimulationError(error, error))
    found = precision.refined(box, lambda: box, PAST, None, rng)
    assert found.simulation_error.scr_error == pytest.approx(error / np.sqrt(runs))


def test_only_a_full_run_goes_on_unasked(example_fit, bootstrap):
    fewer = br.Fit(example_fit.data.isel(draw=slice(500), missing_dims="ignore"))
    assert precision.may_go_on(example_fit, 10_000)
    assert not precision.may_go_on(example_fit, 5000)
    assert not precision.may_go_on(fewer, 10_000)
    assert not precision.may_go_on(bootstrap, 10_000)


def test_the_later_years_take_the_level_and_the_error_of_the_replicates(example_fit, example_year):
    def margin(factor):
        year = example_year.assign(run_offs=3.0, later_factor=factor, later_error=0.1)
        return br.valuation(example_fit, year).margin

    own, higher = margin(1.0), margin(1.5)
    assert higher.scr_by_year == pytest.approx(
        [own.scr_by_year[0], *np.multiply(own.scr_by_year[1:], 1.5)]
    )
    of_scr = own.risk_margin * float(example_year["scr_error"])
    assert own.risk_margin_se == pytest.approx(np.hypot(of_scr, 0.006 * sum(own.scr_by_year[1:])))
    assert own.run_off.scenarios == 30_000


def test_many_replicates_outweigh_the_guess_at_their_error():
    values = np.random.default_rng(1).normal(50, 5, 400)
    assert outlook.error_of_replicates(values[:1], [0.03]) == pytest.approx(0.03)
    assert outlook.error_of_replicates(values, [0.03] * 400) == pytest.approx(0.1 / 20, rel=0.12)


def test_collapsed_weights_are_shared_by_the_best_few_alone():
    floor = 1e-17
    weights = np.array([[0.9, 0.09, 0.009, 0.001], [1, floor, floor, floor], [0.3, 0.3, 0.2, 0.2]])
    shared = [np.array([9, 9, 9, 1]) / 28, [1, 0, 0, 0], weights[2].copy()]
    np.testing.assert_allclose(weighing._shared(weights), shared, atol=1e-6)


def test_redrawn_levels_give_next_year_the_law_with_them_integrated_out():
    fit = br.fit(br.example_triangle(), "csr")
    draws = pooled(fit.data["posterior"].dataset)
    family, rng = family_of(fit), np.random.default_rng(1)
    cells = family.coming_cells()
    mean, covariance = family.law(draws, cells)
    logs = family.logarithms(family.simulate_year(family.redrawing(draws)(rng), rng), cells)
    scores = np.linalg.solve(np.linalg.cholesky(covariance), (logs - mean)[..., None])[..., 0]
    np.testing.assert_allclose(scores.T @ scores / len(scores), np.eye(len(cells.age)), atol=0.1)


@pytest.mark.parametrize("noise_of_weights", [0.1, 10])
def test_a_regression_on_own_draws_finds_the_posterior_mean(noise_of_weights):
    """Two levels are still to be paid. The amounts show one, and only the weights the other."""
    rng, count = np.random.default_rng(1), 8000
    seen, hidden, unknown, noise = rng.standard_normal((4, count, 1))
    estimates = (3 * seen + hidden + unknown, seen, 3 * seen + hidden + noise_of_weights * noise)
    closing, error = regressed(Amounts(seen), estimates, np.full(count, 1 / count), PAST)
    exact = 3 * seen + (hidden + noise_of_weights * noise) / (1 + noise_of_weights**2)
    missed, stated = (np.sqrt(np.mean(x**2)) for x in (closing - exact, error))
    assert missed < 0.08
    assert 0.4 < missed / stated < 1.8


def test_a_regressed_tail_is_trusted_only_if_it_is_fair_and_precise(example_year):
    year = example_year.assign(
        ess=example_year["ess"] * 0 + 2,
        estimator=example_year["estimator"] * 0 + Estimator.REGRESSED.value,
        error=example_year["error"] * 0 - 0.02 * np.quantile(total_cdr(example_year), 0.005),
        tail_bias=0.01,
        tail_gap=0.4,
    )
    assert "by regression" in reliability(year)["verdict"]
    assert reliability(year)["ok"]
    assert not reliability(year.assign(tail_bias=-0.05))["ok"]
    assert not reliability(year.assign(error=10 * year["error"]))["ok"]
