"""The cost-of-capital risk margin."""

import numpy as np
from numpy.typing import ArrayLike

from bayesres.capital.checks import finite, share
from bayesres.capital.discounting import DiscountCurve

COST_OF_CAPITAL = 0.06


def risk_margin(
    scr_by_year: ArrayLike,
    curve: DiscountCurve,
    *,
    cost_of_capital: float = COST_OF_CAPITAL,
    decay: float = 1.0,
    floor: float = 0.0,
) -> float:
    """cost_of_capital · Σ_t max(decay^t, floor) · SCR_t / (1 + r_{t+1})^{t+1}, from t = 0.

    Parameters
    ----------
    scr_by_year
        The expected SCR at the start of each year of the run-off, today's first.
    curve
        Each year's cost is paid at the end of that year.
    decay, floor
        The weight on later years' capital and its lower limit. The defaults weigh all years alike.
    """
    scr = finite(scr_by_year, "scr_by_year", ndim=(1,))
    years = np.arange(scr.size)
    weights = np.maximum(share(decay, "decay") ** years, share(floor, "floor"))
    capital_held = float(np.sum(weights * scr * curve.factors(years + 1)))
    return share(cost_of_capital, "cost_of_capital") * capital_held
