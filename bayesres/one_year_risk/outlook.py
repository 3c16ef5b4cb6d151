"""The capital that each future year is expected to need, from a quick form of the run-off."""

from collections.abc import Sequence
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
from bayesres.families.protocol import Amounts
from bayesres.fitting.result import Fit
from bayesres.one_year_risk.precision import USUAL_PRECISION, may_go_on
from bayesres.one_year_risk.regression import band_reserves, bands_of, first_year_totals, in_bands
from bayesres.one_year_risk.run_off import bootstrap_of, for_regression, scaled, simulated_years
from bayesres.one_year_risk.simulation_error import is_stratified

# As many scenarios as these cells allow, within the range.
_CELLS, _SCENARIOS = 2_500_000, (4000, 10_000)
_MOST_REPLICATES = 12
# With the luck of the regression's slopes, replicates differ by about this multiple of what their
# quantiles' luck explains. That first guess counts as so many replicates.
_WITH_SLOPES, _WEIGHT_OF_GUESS = 2.0, 3


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """The run-off of the past origins together, undiscounted. Arrays are by future year."""

    estimator: str
    scenarios: int
    cdr_sd: Floats
    scr: Floats
    scr_se: Floats
    loss_quantile: Floats  # Of each year's loss as seen from today, at the SCR's level.
    later_error: float  # Of the later years' quantiles together, as a share of their sum.
    # Today's amounts, next year's and the ultimate: (scenario, 3, band). None for a bootstrap.
    first_year: Amounts | None = None


# The summary, the methods compared and the scenarios all ask for the same ones.
_outlooks: WeakKeyDictionary[Fit, dict[tuple[int, bytes, int], Outlook]] = WeakKeyDictionary()


def outlook(fit: Fit, seed: int, scale: Floats | None = None, replicate: int = 0) -> Outlook:
    """The quick form of `run_off` that a risk margin needs: origins are pooled into bands.

    `scale` multiplies each origin's amounts. Each replicate has futures of its own.
    """
    scale = np.ones(len(fit.triangle.origins)) if scale is None else scale
    known, key = _outlooks.setdefault(fit, {}), (seed, scale.tobytes(), replicate)
    if key not in known:
        with one_thread():
            known[key] = _outlook(fit, seed, scale, replicate)
    return known[key]


def outlook_beside(fit: Fit, year: xr.Dataset, scale: Floats) -> Outlook:
    """With the first year's SCR from the box's own scenarios, if those are the more precise.

    Replicates are added until the later years bring the risk margin no more than the usual error.
    """
    seed = int(year.attrs["seed"])
    if (ahead := outlook(fit, seed, scale)).first_year is None or not is_stratified(year):
        return ahead
    most = _MOST_REPLICATES if may_go_on(fit, year.sizes["scenario"]) else 1
    replicates = [_beside(ahead, fit, year, scale)]
    while True:
        mean = _mean_of(replicates)
        if (
            len(replicates) == most
            or np.linalg.norm(mean.scr_se) <= USUAL_PRECISION * mean.scr.sum()
        ):
            return mean
        replicates.append(_beside(outlook(fit, seed, scale, len(replicates)), fit, year, scale))


def _outlook(fit: Fit, seed: int, scale: Floats, replicate: int) -> Outlook:
    bands, bootstrap = bands_of(fit.triangle), bootstrap_of(fit, None)
    scenarios = int(np.clip(_CELLS // fit.paid[0, 0].size, *_SCENARIOS))
    amounts, estimates = simulated_years(fit, bootstrap, scenarios, seed, bands, scale, replicate)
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
    return Outlook(
        estimator="algorithm" if bootstrap else "regression",
        scenarios=scenarios,
        cdr_sd=(cdr - beyond_caps).std(axis=0, ddof=1),
        scr=np.array([year.value for year in capital]),
        scr_se=np.array([year.standard_error for year in capital]),
        loss_quantile=quantiles,
        later_error=float(ratio(error_of_mean(luck), abs(quantiles[1:].sum()))),
        first_year=None if bootstrap else amounts[:, [0, 1, -1]],
    )


def _beside(ahead: Outlook, fit: Fit, year: xr.Dataset, scale: Floats) -> Outlook:
    """The later years are scaled by the ratio of the box's SCR to this one's first.

    On the same scenarios, that ratio measures what the regression misses and has little noise.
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
    # From twice as rare as the SCR to half as rare.
    near = slice(*(round(len(own) * (1 - SCR_LEVEL) * factor) for factor in (0.5, 2)))
    of_box, of_own = (-np.sort(-each)[near] for each in (losses, own))
    if of_box.sum() > 0:
        scr[0] = value_at_risk(losses).value * of_own.mean() / of_box.mean()
    return replace(ahead, scr=scr)


def _mean_of(replicates: Sequence[Outlook]) -> Outlook:
    """The years' errors are scaled so that, taken as independent, they give that of their sum."""
    first, count = replicates[0], len(replicates)
    scr = np.mean([x.scr for x in replicates], axis=0)
    scr_se = np.mean([x.scr_se for x in replicates], axis=0)
    guess = np.mean([(_WITH_SLOPES * x.later_error) ** 2 for x in replicates])
    shapes = np.array([ratio(x.scr[1:].sum(), x.scr[0]) for x in replicates])
    squares = (ratio(shapes - shapes.mean(), shapes.mean()) ** 2).sum() + _WEIGHT_OF_GUESS * guess
    error = float(np.sqrt(squares / (count - 1 + _WEIGHT_OF_GUESS) / count))
    later_se = ratio(scr_se[1:], np.linalg.norm(scr_se[1:])) * error * abs(scr[1:].sum())
    return replace(
        first,
        scenarios=count * first.scenarios,
        cdr_sd=np.sqrt(np.mean([x.cdr_sd**2 for x in replicates], axis=0)),
        scr=scr,
        scr_se=np.append(0, later_se),
        later_error=error,
    )
