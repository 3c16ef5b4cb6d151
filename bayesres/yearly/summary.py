"""From a fit and its one-year view to the figures of summary.json."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from bayesres.arrays import Floats
from bayesres.capital.checks import share
from bayesres.capital.discounting import DiscountCurve
from bayesres.capital.risk_margin import COST_OF_CAPITAL, risk_margin
from bayesres.capital.risk_measures import (
    SCR_LEVEL,
    error_of_mean,
    tail_value_at_risk,
    value_at_risk,
)
from bayesres.classical.chain_ladder import closed_forms
from bayesres.classical.development import develop
from bayesres.errors import BayesresError, InputError
from bayesres.fitting.result import Fit, describe, flat
from bayesres.triangle.data import Triangle
from bayesres.yearly.reliability import reliability

SUMMARY_VERSION = 1
TVAR_LEVEL = 0.99


@dataclass(frozen=True, kw_only=True)
class CapitalBasis:
    """The settings of discounting and of the risk margin. See `capital.risk_margin`."""

    discount: DiscountCurve = field(default_factory=DiscountCurve)
    cost_of_capital: float = COST_OF_CAPITAL
    decay: float = 1.0
    floor: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.discount, DiscountCurve):
            object.__setattr__(self, "discount", DiscountCurve.flat(self.discount))
        for name in ("cost_of_capital", "decay", "floor"):
            share(getattr(self, name), name)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"discount": self.discount.to_dict()}


def summarise(fit: Fit, year: xr.Dataset, basis: CapitalBasis | None = None) -> dict[str, Any]:
    """`fit.summary()` with the one-year view, the SCR and the risk margin, as plain data."""
    basis, past = basis or CapitalBasis(), ~fit.triangle.is_future
    if tuple(year["origin"].values.tolist()) != fit.triangle.origins:
        raise InputError("The one-year view has other origins than the fit.")
    summary: dict[str, Any] = {"format_version": SUMMARY_VERSION} | fit.summary()
    cash_flows = flat(fit.cash_flows)
    present_values = basis.discount.present_value(cash_flows[:, past].sum(axis=1))
    losses = one_year_losses(year, cash_flows.mean(axis=0), basis.discount)
    one_year = _one_year_figures(losses[:, past].sum(axis=1), present_values)
    for row, cdr in zip(summary["by_origin"], -losses.T, strict=True):
        row |= {"cdr_mean": float(cdr.mean()), "cdr_sd": float(cdr.std(ddof=1))}

    scr_by_year = one_year["scr"] * _run_off(cash_flows[:, past].mean(axis=0), basis.discount)
    margin = risk_margin(
        scr_by_year,
        basis.discount,
        cost_of_capital=basis.cost_of_capital,
        decay=basis.decay,
        floor=basis.floor,
    )
    checks = reliability(year)
    summary["assumptions"].append("For the risk margin, the SCR runs off with the best estimate.")
    summary["warnings"] += [] if checks["ok"] else [checks["verdict"]]
    return summary | {
        "discounted_reserve": describe(present_values),
        "one_year": {"method": year.attrs["method"]} | one_year | {"reliability": checks},
        "scr_by_year": scr_by_year.tolist(),
        "risk_margin": margin,
        "risk_margin_se": margin * one_year["scr_se"] / one_year["scr"] if margin else 0.0,
        "basis": basis.to_dict(),
        "chain_ladder": _chain_ladder(fit.triangle),
    }


def one_year_losses(year: xr.Dataset, expected_flows: Floats, curve: DiscountCurve) -> Floats:
    """Minus the CDR (scenario, origin), in today's money.

    Next year's payments fall in mid-year. An origin's closing reserve is discounted on the pattern
    that is expected of it today.
    """
    later = np.abs(expected_flows)
    later[:, 0] = 0
    total, soon = later.sum(axis=1), curve.factors(0.5)
    closing = np.divide(
        curve.present_value(later), total, out=np.full(len(later), soon), where=total > 0
    )
    losses = -closing * year["cdr"].values
    if "paid" in year:
        losses += (soon - closing) * (year["paid"] - year["paid"].mean("scenario")).values
    return losses


def _one_year_figures(losses: Floats, ultimate: Floats) -> dict[str, Any]:
    scr, tvar = value_at_risk(losses, SCR_LEVEL), tail_value_at_risk(losses, TVAR_LEVEL)
    sd, ultimate_sd = float(losses.std(ddof=1)), float(ultimate.std(ddof=1))
    return {
        "scenarios": len(losses),
        "cdr_mean": -float(losses.mean()),
        "cdr_mean_se": error_of_mean(losses),
        "cdr_sd": sd,
        "scr": scr.value,
        "scr_se": scr.standard_error,
        "scr_level": SCR_LEVEL,
        "tvar": tvar.value,
        "tvar_se": tvar.standard_error,
        "tvar_level": TVAR_LEVEL,
        "emergence_factor": sd / ultimate_sd if ultimate_sd else None,
    }


def _run_off(expected_flows: Floats, curve: DiscountCurve) -> Floats:
    """The best estimate at the start of each future year, as a share of today's."""
    # Expected recoveries carry risk too.
    flows = np.abs(expected_flows.sum(axis=0))
    years = np.arange(len(flows))
    outstanding = np.cumsum((flows * curve.factors(years + 0.5))[::-1])[::-1] / curve.factors(years)
    return outstanding / outstanding[0] if outstanding[0] else 1.0 * (years == 0)


def _chain_ladder(triangle: Triangle) -> dict[str, Any]:
    """The familiar figures for each table, without a tail; None where they do not exist."""
    figures: dict[str, Any] = dict.fromkeys(triangle.columns)
    names = {"mack_se": "total_mack_se", "cdr_se": "total_cdr_se"}
    names["reserve"] = "total_reserve" if triangle.paid is None else "total_unpaid"
    for column in triangle.columns:
        try:
            forms = closed_forms(develop(triangle, column))
        except BayesresError:
            continue
        totals = {name: float(forms[source]) for name, source in names.items()}
        figures[column] = {name: x if np.isfinite(x) else None for name, x in totals.items()}
    return figures
