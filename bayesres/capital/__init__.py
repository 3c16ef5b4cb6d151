"""From simulated losses to capital: risk measures, discounting and the risk margin."""

from bayesres.capital.discounting import DiscountCurve
from bayesres.capital.risk_margin import risk_margin
from bayesres.capital.risk_measures import Estimate, tail_value_at_risk, value_at_risk

__all__ = ["DiscountCurve", "Estimate", "risk_margin", "tail_value_at_risk", "value_at_risk"]
