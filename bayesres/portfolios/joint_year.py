"""Which of the lines' own scenarios of next year happen together.

One random pairing would add a few percent of noise to the portfolio's SCR. So several are made,
and the one is kept whose SCR and TVaR lie nearest to the mean of them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayesres.arrays import Floats, Ints
from bayesres.capital.risk_measures import (
    SCR_LEVEL,
    TVAR_LEVEL,
    tail_value_at_risk,
    value_at_risk,
)
from bayesres.classical.arithmetic import ratio
from bayesres.executor import in_threads
from bayesres.families.draws import count_of
from bayesres.families.protocol import Amounts
from bayesres.fitting.result import family_of
from bayesres.one_year_risk.candidates import rough_rule
from bayesres.one_year_risk.simulation_error import SimulationError, is_stratified
from bayesres.portfolios.allocation import euler_shares
from bayesres.portfolios.pairing import copula_orders, ordered_like, spread_over, totals
from bayesres.portfolios.portfolio import Portfolio
from bayesres.portfolios.shocks import SharedShocks
from bayesres.portfolios.stored import joint_posterior
from bayesres.progress import announce

_PAIRINGS, _MOST_PAIRINGS = 10, 400
_FEWEST_SCENARIOS = 1000  # With fewer there is no SCR.
_WEIGHT_OF_TVAR = 0.3

# From random numbers to each line's order of its scenarios: (scenario, past or future).
type Pairing = Callable[[np.random.Generator], list[Ints]]


def paired(
    portfolio: Portfolio, years: Sequence[xr.Dataset], seed: int, precision: float | None
) -> tuple[list[Ints], SimulationError | None]:
    """The orders, and the portfolio's error unless its scenarios are independent."""
    results = [totals(year["cdr"].values, year["is_future"].values) for year in years]
    pairing: Pairing
    if "joint_posterior" in portfolio.data.children:
        announce("Simulating the lines' next year together")
        pairing = _by_joint_model(portfolio, years, results)
    else:
        pairing = partial(copula_orders, results, portfolio.correlation.values)
    if not any(map(is_stratified, years)) or len(results[0]) < _FEWEST_SCENARIOS:
        return pairing(np.random.default_rng([seed, 8])), None

    def tried(number: int) -> tuple[list[Ints], Floats]:
        orders = pairing(np.random.default_rng([seed, 8, number]))
        pairs = zip(results, orders, strict=True)
        return orders, -np.column_stack([own[order[:, 0], 0] for own, order in pairs])

    def figures_of(number: int) -> list[float]:
        total = tried(number)[1].sum(axis=1)
        return [value_at_risk(total).value, tail_value_at_risk(total, TVAR_LEVEL).value]

    of_lines = [
        astuple(SimulationError.of(year) or SimulationError.of_independent(-own[:, 0]))
        for year, own in zip(years, results, strict=True)
    ]
    figures: list[list[float]] = []
    while True:
        figures += in_threads([partial(figures_of, len(figures) + n) for n in range(_PAIRINGS)])
        size = np.abs(np.mean(figures, axis=0))
        gaps = ratio(figures - np.mean(figures, axis=0), size)
        best = int(np.argmin(gaps**2 @ [1, _WEIGHT_OF_TVAR**2]))
        orders, losses = tried(best)
        shares = ratio(euler_shares(losses, SCR_LEVEL), size[0])
        variances = shares**2 @ np.square(of_lines) + gaps[best] ** 2
        error = SimulationError(*np.sqrt(variances + gaps.var(axis=0, ddof=1) / len(gaps)).tolist())
        if precision is None or error.scr_error <= precision or len(gaps) >= _MOST_PAIRINGS:
            return orders, error


def _by_joint_model(
    portfolio: Portfolio, years: Sequence[xr.Dataset], results: Sequence[Floats]
) -> Pairing:
    """Years are simulated together. Only their ranks are needed, so a rough rule revalues them."""
    families: list[Any] = [family_of(fit) for fit in portfolio.fits.values()]
    posterior, scenarios = joint_posterior(portfolio.data), len(results[0])
    source = spread_over(count_of(posterior[0]), scenarios, np.random.default_rng(0))
    simulators = [
        family.many_years({name: each[source] for name, each in draws.items()})
        for family, draws in zip(families, posterior, strict=True)
    ]
    rules = [
        rough_rule(Amounts(*(year[x].values for x in ("paid", "incurred") if x in year)), own)
        for year, own in zip(years, results, strict=True)
    ]

    def pairing(rng: np.random.Generator) -> list[Ints]:
        shocks = SharedShocks(families, portfolio.correlation.values, rng, whole_year=True)
        return [
            ordered_like(own, rule(simulate(rng, shocks.of(line))))
            for line, (own, rule, simulate) in enumerate(
                zip(results, rules, simulators, strict=True)
            )
        ]

    return pairing
