"""Next year's calendar shocks, integrated out, against a fine grid of them."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm

import bayesres as br
from bayesres.families.gaussian.effects import CALENDAR_EFFECTS, carried_forward
from bayesres.families.protocol import Amounts
from bayesres.fitting.models import load_model, parse_model
from bayesres.fitting.result import family_of
from bayesres.one_year_risk.reliability import total_cdr
from bayesres.sampling.sampler import pooled
from tests.simulation import blank_triangle, from_prior, prior_draws, with_future_origin

COPIES = 400
GRID = np.meshgrid(np.linspace(-5, 6, 221), np.linspace(-5, 5, 41))


def default_with(noise, model="paid-incurred", **structure):
    spec = load_model(model).model_dump(exclude_none=True)
    spec["structure"] |= structure
    for priors in ("priors", "priors_one_table"):
        spec[priors]["paid_noise"] = {"median": noise, "log_sd": 0.1}
    return parse_model(spec, "The test's model")


def on_the_grid(family, draw, year_end):
    """The log likelihood of one scenario, and its closing ultimates, from the longer triangle."""
    values = {name: np.tile(each, (GRID[0].size, 1)) for name, each in draw.items()}
    for name, shocks in zip(CALENDAR_EFFECTS, GRID, strict=True):
        if name in values:
            values[name] = carried_forward(name, values, shocks.reshape(-1, 1))
    later = family.after(year_end)
    logs = later.density.log_likelihood(np, values, later.constants) + norm.logpdf(GRID).sum(0).flat
    today = {name: np.atleast_2d(each) for name, each in draw.items()}
    before = family.density.log_likelihood(np, today, family.constants)[0]
    ultimates = later.expected_ultimate(values)
    return logsumexp(logs) - before, softmax(logs) @ ultimates


class Surge:
    def __init__(self, shock, rng):
        self.shock, self.rng = shock, rng

    def cells(self, table, draws, origin, edge):
        return self.rng.standard_normal((draws, len(origin)))

    def calendar(self, index, draws, years):
        return np.full((draws, years), self.shock if index == "inflation_index" else 1.0)


@pytest.mark.parametrize("shock", [0, 3])
@pytest.mark.parametrize(
    ("spec", "blank"),
    [
        (default_with(0.05), blank_triangle(4)),
        (default_with(0.3), blank_triangle(4)),
        (default_with(0.1), blank_triangle(4, incurred=False)),
        (default_with(0.1, case_reserves="equal-totals"), blank_triangle(4)),
        (default_with(0.1, inflation=False), blank_triangle(4)),
        (default_with(0.1), with_future_origin(blank_triangle(2, origin_months=6))),
        (default_with(0.1, "adaptive"), blank_triangle(4)),
        (default_with(0.1, "adaptive"), blank_triangle(4, incurred=False)),
    ],
    ids=[
        "steady",
        "erratic",
        "paid",
        "equal-totals",
        "adequacy",
        "half-years and premium",
        "outliers",
        "outliers, paid",
    ],
)
def test_fitted_shocks_give_the_integral_over_their_prior(spec, blank, shock):
    rng = np.random.default_rng(5)
    family = spec.apply(from_prior(spec, blank, rng)[0])
    # Two draws that differ in the law of their shocks, and a little in all else.
    pair = {name: np.repeat(each, 2, axis=0) for name, each in prior_draws(family, 1, rng).items()}
    for name, factor in (("inflation_sd", 2), ("adequacy_sd", 2), ("paid_noise", 1.2)):
        if name in pair:
            pair[name][1] *= factor
    year_end = family.simulate_year(pair, rng, Surge(shock, rng))[:1]

    copies = {name: np.repeat(each, COPIES, axis=0) for name, each in pair.items()}
    year = family.open_year(copies, rng).fitted_to(year_end)
    logs, found, exact = year.log_weights(year_end).reshape(2, COPIES), [], []
    for row in range(2):
        log, ultimates = on_the_grid(family, {n: x[row] for n, x in pair.items()}, year_end[0])
        weights = np.zeros((2, COPIES))
        weights[row] = softmax(logs[row])
        assert 1 / (weights**2).sum() > COPIES / 2
        closing = year.expected_ultimate(year_end, weights.reshape(1, -1))[0]
        reserves = (each - year_end.paid[0] for each in (closing, ultimates))
        np.testing.assert_allclose(*reserves, rtol=0.02, atol=1e-3 * ultimates.max())
        found.append(logsumexp(logs[row]))
        exact.append(log)
    assert np.diff(found) == pytest.approx(np.diff(exact), abs=0.1)


def test_fitted_shocks_waste_far_fewer_draws_than_the_priors():
    # Under adaptive, most of a tail's draws are wasted on its many parameters, whatever the shocks.
    fit = br.fit(br.example_triangle(), "paid-incurred")
    family, rng, year = family_of(fit), np.random.default_rng(1), br.one_year(fit, refits=0)
    draws = pooled(fit.data["posterior"].dataset)
    rows = np.argsort(total_cdr(year))[:50]
    year_end = Amounts(*(year[name].values[rows] for name in ("paid", "incurred")))
    years = family.next_year(draws, rng, 1), family.open_year(draws, rng).fitted_to(year_end)
    plain, fitted = (1 / (softmax(x.log_weights(year_end), axis=1) ** 2).sum(axis=1) for x in years)
    assert fitted.mean() > 10 * plain.mean()
