"""The expected SCR at the start of each future year, and the risk margin that follows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesres.arrays import Floats
from bayesres.capital.discounting import DiscountCurve
from bayesres.capital.risk_measures import SCR_LEVEL, Estimate, value_at_risk
from bayesres.classical.arithmetic import ratio
from bayesres.one_year_risk.basis import CapitalBasis
from bayesres.one_year_risk.outlook import Outlook
from bayesres.one_year_risk.simulation_error import scr_of
from bayesres.records import Record


class RunOff(Record):
    estimator: str
    scenarios: int
    cdr_sd_by_year: list[float]
    first_year_scr: float


class Margin(Record):
    scr_by_year: list[float]
    risk_margin: float
    risk_margin_se: float
    run_off: RunOff | None = None


def margin_of_box(scr: Estimate, ahead: Outlook, flows: Floats, basis: CapitalBasis) -> Margin:
    """The iterated box gives the shape over the years, and the repaired first year the level."""
    shares = _discount_shares(flows, basis.discount)
    shape, errors = np.maximum(ahead.scr, 0) * shares, ahead.scr_se * shares
    level = float(ratio(max(scr.value, 0), shape[0]))
    by_year = np.append(scr.value, level * shape[1:])
    margin = basis.risk_margin(by_year)
    # Today's SCR moves all the years, the run-off's first year the later ones, and each its own.
    parts: list[Any] = [
        margin * ratio(scr.standard_error, scr.value),
        basis.risk_margin(np.append(0, by_year[1:])) * ratio(errors[0], shape[0]),
        *map(basis.risk_margin, np.diag(level * errors)[1:]),
    ]
    return Margin(
        scr_by_year=by_year.tolist(),
        risk_margin=margin,
        risk_margin_se=math.hypot(*parts),
        run_off=RunOff(
            estimator=ahead.estimator,
            scenarios=ahead.scenarios,
            cdr_sd_by_year=ahead.cdr_sd.tolist(),
            first_year_scr=float(shape[0]),
        ),
    )


def margin_of_method(
    losses: Floats, year: xr.Dataset, flows: Floats, scale: Floats, basis: CapitalBasis
) -> Margin:
    """`scale` multiplies the SCR that the method gives for each year."""
    scr, shares = value_at_risk(losses), (scale * _discount_shares(flows, basis.discount))[1:]
    by_year = np.append(scr.value, np.maximum(year["later_scr"].values, 0) * shares)
    # The years share their simulations, so their errors are added: an upper bound.
    errors = np.append(scr.standard_error, year["later_scr_se"].values * shares)
    return Margin(
        scr_by_year=by_year.tolist(),
        risk_margin=basis.risk_margin(by_year),
        risk_margin_se=basis.risk_margin(errors),
    )


def margin_of_lines(
    year: xr.Dataset, losses: Floats, lines: Sequence[Margin], basis: CapitalBasis
) -> Margin:
    """From the lines' losses in the first year (scenario, line), and their own margins."""
    scr = scr_of(losses.sum(axis=1), year)
    by_year = np.append(scr.value, later_scr_of_lines(losses, [x.scr_by_year for x in lines]))
    margin = basis.risk_margin(by_year)
    # The lines' errors include those of their first years, so this is an upper bound.
    weight = float(ratio(margin, sum(line.risk_margin for line in lines)))
    errors = [weight * line.risk_margin_se for line in lines]
    return Margin(
        scr_by_year=by_year.tolist(),
        risk_margin=margin,
        risk_margin_se=math.hypot(margin * ratio(scr.standard_error, scr.value), *errors),
    )


def later_scr_of_lines(losses: Floats, lines: Sequence[ArrayLike]) -> Floats:
    """Each line's losses are scaled to its SCR of a later year, so the gain fades as lines end."""
    own = np.zeros((max(map(np.size, lines)), len(lines)))
    for column, line in zip(own.T, lines, strict=True):
        column[: np.size(line)] = line
    return np.maximum(np.quantile(losses @ ratio(own[1:], own[0]).T, SCR_LEVEL, axis=0), 0)


def _discount_shares(expected_flows: Floats, curve: DiscountCurve) -> Floats:
    """At the start of each future year, the value then of one unit of the reserve that is left."""
    flows = np.abs(expected_flows)  # Expected recoveries carry risk too.
    years = np.arange(len(flows))
    soon = curve.factors(years + 0.5)
    value, left = (np.cumsum(each[::-1])[::-1] for each in (flows * soon, flows))
    return np.where(left > 0, ratio(value, left), soon) / curve.factors(years)
