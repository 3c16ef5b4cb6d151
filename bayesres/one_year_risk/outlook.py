"""The capital that each future year is expected to need, from a quick form of the run-off."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from bayesres.arrays import Floats
from bayesres.capital.requirements import expected_scr
from bayesres.capital.risk_measures import (
    SCR_LEVEL,
    error_of_mean,
    quantile_influence,
    value_at_risk,
)
from bayesres.classical.arithmetic import ratio
from bayesres.executor import one_thread
from bayesres.families.protocol import Amounts, Draws
from bayesres.fitting.result import Fit, family_of
from bayesres.one_year_risk.futures import by_year, triangles_under
from bayesres.one_year_risk.regression import band_reserves, bands_of, first_year_totals, in_bands
from bayesres.one_year_risk.run_off import bootstrap_of, for_regression, scaled, simulated_years
from bayesres.one_year_risk.simulation_error import is_stratified
from bayesres.progress import announce

# As many scenarios as these cells allow, within the range.
_CELLS, _SCENARIOS = 2_500_000, (4000, 10_000)
# The replicates' luck may bring the risk margin the first error. A book that needs more than one
# has wild years, whose stated errors are less sure, so it goes on to the second.
_LATER_PRECISION, _MOST_REPLICATES = (0.022, 0.017), 12
_NEAR, _FAR = 2, 5
# With the luck of their draws and slopes, replicates differ by about this multiple of what their
# quantiles' luck explains, for one table and for two. That guess counts as so many replicates.
_WHOLE_LUCK, _WEIGHT_OF_GUESS = (3.0, 1.5), 3


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """The run-off of the past origins together, undiscounted. Arrays are by future year."""

    estimator: str
    scenarios: int
    cdr_sd: Floats
    scr: Floats
    scr_se: Floats
    loss_quantile: Floats  # Of each year's loss as seen from today, at the SCR's level.
    later_error: float  # A guess at that of the later years' SCRs together, as a share of them.
    # Today's amounts, next year's and the ultimate: (scenario, 3, band). None for a bootstrap.
    first_year: Amounts | None = None


# The summary, the methods compared and the scenarios all ask for the same one.
_outlooks: WeakKeyDictionary[Fit, dict[tuple[int, bytes], Outlook]] = WeakKeyDictionary()


def outlook(fit: Fit, seed: int, scale: Floats | None = None) -> Outlook:
    """The quick form of `run_off` that a risk margin needs: origins are pooled into bands.

    `scale` multiplies each origin's amounts.
    """
    scale = np.ones(len(fit.triangle.origins)) if scale is None else scale
    known, key = _outlooks.setdefault(fit, {}), (seed, scale.tobytes())
    if key not in known:
        with one_thread():
            known[key] = _outlook(fit, seed, scale)
    return known[key]


def outlook_beside(fit: Fit, year: xr.Dataset, scale: Floats) -> Outlook:
    """With the first year's SCR from the box's own scenarios, if those are the more precise.

    The later years are then brought to the level of the year's replicates, if it has any.
    """
    ahead = outlook(fit, int(year.attrs["seed"]), scale)
    if ahead.first_year is None or not is_stratified(year):
        return ahead
    (scr, of_level), own_errors = _scr_beside(ahead, fit, year, scale, _NEAR), ahead.scr_se[1:]
    scr[1:] *= float(year.get("later_factor", 1))
    error = float(year.get("later_error", np.hypot(ahead.later_error, of_level)))
    error *= abs(scr[1:].sum())
    # Taken as independent, these give the error of the years' sum.
    errors = np.append(0, ratio(own_errors, np.linalg.norm(own_errors)) * error)
    scenarios = ahead.scenarios * int(year.get("run_offs", 1))
    return replace(ahead, scr=scr, scr_se=errors, scenarios=scenarios)


def replicated(
    fit: Fit, year: xr.Dataset, further: Iterator[Draws], rng: np.random.Generator
) -> dict[str, float]:
    """What the year keeps of the run-offs that it takes to make the risk margin precise.

    Each has futures and draws of its own, since a few draws with long tails set the late years.
    `later_factor` takes the later SCRs from the fit's own run-off to the mean of all, and
    `later_error` is the standard error of their sum, as a share of it.
    """
    seed, scale = int(year.attrs["seed"]), np.ones(len(fit.triangle.origins))
    ahead, later, guesses = outlook(fit, seed), [], []
    own = _scr_beside(ahead, fit, year, scale, _NEAR)[0]
    while True:
        scr, of_level = _scr_beside(ahead, fit, year, scale, _FAR)
        later.append(float(ratio(scr[1:].sum(), scr[0])))
        guesses.append(ahead.later_error)
        count, mean, error = len(later), float(np.mean(later)), error_of_replicates(later, guesses)
        is_precise = error * mean <= _LATER_PRECISION[count > 1] * (1 + mean)
        if is_precise or count == _MOST_REPLICATES or not (draws := next(further, None)):
            return {
                "run_offs": float(count),
                "later_factor": float(ratio(mean * own[0], own[1:].sum(), otherwise=1.0)),
                # All share the box's scenarios, and so the luck of their level.
                "later_error": float(np.hypot(error, of_level)),
            }
        announce(f"Simulating the run-off again, for the risk margin: {count + 1}")
        triangles = triangles_under(family_of(fit), draws, ahead.scenarios, rng)
        ahead = _outlook(fit, seed, scale, (by_year(fit, each) for each in triangles))


def error_of_replicates(values: Sequence[float], guesses: Sequence[float]) -> float:
    """Of their mean, as a share of it. A few tell little, so guesses at one's error count too."""
    count, gaps = len(values), ratio(np.subtract(values, np.mean(values)), np.mean(values))
    squares = gaps @ gaps + _WEIGHT_OF_GUESS * np.mean(np.square(guesses))
    return float(np.sqrt(squares / (count - 1 + _WEIGHT_OF_GUESS) / count))


def _outlook(
    fit: Fit, seed: int, scale: Floats, yearly: Iterator[Amounts] | None = None
) -> Outlook:
    bands, bootstrap = bands_of(fit.triangle), bootstrap_of(fit, None)
    scenarios = int(np.clip(_CELLS // fit.paid[0, 0].size, *_SCENARIOS))
    amounts, estimates = simulated_years(fit, bootstrap, scenarios, seed, bands, scale, yearly)
    whole = amounts.paid
    if estimates is None:
        amounts = for_regression(fit, amounts)
        estimates = amounts.paid + band_reserves(amounts)
    past = slice(bands[~fit.triangle.is_future].max() + 1)
    total, paid, uncapped = (x[..., past].sum(axis=2) for x in (estimates, amounts.paid, whole))
    cdr, beyond_caps = -np.diff(total), np.diff(uncapped - paid)
    capital = expected_scr(cdr, (total - paid)[:, :-1])
    quantiles = np.quantile(-cdr, SCR_LEVEL, axis=0)
    luck = sum((quantile_influence(-each, SCR_LEVEL) for each in cdr.T[1:]), np.zeros(scenarios))
    error = _WHOLE_LUCK[amounts.incurred is not None] * error_of_mean(luck)
    return Outlook(
        estimator="algorithm" if bootstrap else "regression",
        scenarios=scenarios,
        cdr_sd=(cdr - beyond_caps).std(axis=0, ddof=1),
        scr=np.array([year.value for year in capital]),
        scr_se=np.array([year.standard_error for year in capital]),
        loss_quantile=quantiles,
        later_error=float(ratio(error, abs(quantiles[1:].sum()))),
        first_year=None if bootstrap else amounts[:, [0, 1, -1]],
    )


def _scr_beside(
    ahead: Outlook, fit: Fit, year: xr.Dataset, scale: Floats, reach: float
) -> tuple[Floats, float]:
    """The later years are scaled by the ratio of the box's SCR to this one's first.

    On the same scenarios, that ratio measures what the regression misses and has little noise.
    It is taken from `reach` times as rare as the SCR to as much less rare. Its error comes second.
    """
    assert ahead.first_year
    # Knowing the state lowers the SCR on average. In the last, very skewed years, a few
    # large claims can mislead the fit of the losses' size, and raise it instead.
    scr = np.minimum(ahead.scr, ahead.loss_quantile)
    bands, past = bands_of(fit.triangle), ~fit.triangle.is_future
    year_end = Amounts(*(year[name].values for name in ("paid", "incurred") if name in year))
    with one_thread():
        totals = first_year_totals(
            ahead.first_year, in_bands(scaled(year_end, scale), bands), np.unique(bands[past])
        )
    losses, own = -(year["cdr"].values * scale) @ past, totals - totals.mean()
    near = slice(*(round(len(own) * (1 - SCR_LEVEL) * factor) for factor in (1 / reach, reach)))
    rows, own_rows = np.argsort(-losses)[near], np.argsort(-own)[near]
    if not (level := losses[rows].mean()) > 0:
        return scr, 0.0
    scr[0] = value_at_risk(losses).value * own[own_rows].mean() / level
    return scr, float(error_of_mean((own - losses)[rows]) / level)
