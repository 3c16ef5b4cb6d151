"""From simulated losses to capital. The names listed here are public; see docs/capital.md."""

from bayesres.capital.discounting import DiscountCurve
from bayesres.capital.enid import EnidLoad, Event, event_load, truncation_load
from bayesres.capital.requirements import (
    confidence_level,
    expected_scr,
    risk_adjustment,
    scr_by_year,
    scr_run_off,
    standard_formula,
    value_at_risk_ratio,
)
from bayesres.capital.risk_margin import risk_margin
from bayesres.capital.risk_measures import Estimate, tail_value_at_risk, value_at_risk

__all__ = [
    "DiscountCurve",
    "EnidLoad",
    "Estimate",
    "Event",
    "confidence_level",
    "event_load",
    "expected_scr",
    "risk_adjustment",
    "risk_margin",
    "scr_by_year",
    "scr_run_off",
    "standard_formula",
    "tail_value_at_risk",
    "truncation_load",
    "value_at_risk",
    "value_at_risk_ratio",
]
