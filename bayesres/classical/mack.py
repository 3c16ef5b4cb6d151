"""Prediction errors of the chain ladder: to ultimate (Mack) and year by year (Merz-Wüthrich).

Both are linear in the surprises C[j+1] - f[j] C[j] of the links still to come. A surprise has the
process variance σ² |C|, and shares with the others of its step the error of the factor. Written
so, the published formulas hold for any shape and grain. Each result has one figure for each
origin and then the total.
"""

import numpy as np

from bayesres.arrays import Floats, Ints
from bayesres.classical.arithmetic import ratio, to_ultimate
from bayesres.classical.development import Development


def ultimate_variances(
    development: Development, until: Ints | None = None
) -> tuple[Floats, Floats]:
    """The process and the parameter variance of the ultimate (Mack 1993, 1999).

    `until` stops each origin short of its ultimate, at that position among the ages.
    """
    ahead, steps = _amounts_to_develop(development), np.arange(len(development.factors))
    taken = steps < (np.full(len(ahead), len(steps)) if until is None else until)[:, None]
    leverage = taken * to_ultimate(np.where(taken, development.factors, 1).T)[1:].T
    return (
        _with_total(np.abs(ahead) * leverage**2) @ development.sigma**2,
        _with_total(ahead * leverage) ** 2 @ development.factor_se**2,
    )


def cdr_variances(development: Development) -> Floats:
    """The variance of each future year's claims development result (Merz and Wüthrich 2008, 2014).

    A row is twelve months. The rows add up to Mack's variance, and the last, when all is settled,
    is zero.
    """
    ahead = _amounts_to_develop(development)
    leverage = to_ultimate(development.factors)[1:] ** 2
    link_year = np.where(development.last[:, None] < 0, 0, development.future_year[:, 1:])
    process, factor_variance = development.sigma**2, development.factor_se**2

    rows = []
    for year in range(1, link_year.max() + 2):
        now, later = ahead * (link_year == year), ahead * (link_year > year)
        # The new links resolve part of each factor's variance, for every origin yet to pass it.
        new_volume = np.abs(now).sum(axis=0)
        credibility = ratio(factor_variance * new_volume, process + factor_variance * new_volume)
        resolved = credibility * factor_variance
        size, now, later = _with_total(np.abs(now)), _with_total(now), _with_total(later)
        by_step = (
            process * size
            + factor_variance * now**2
            + 2 * factor_variance * now * later
            + resolved * later**2
        )
        rows.append(np.maximum(by_step @ leverage, 0))
        factor_variance = factor_variance - resolved
    return np.array(rows)


def _amounts_to_develop(development: Development) -> Floats:
    """The expected amount at the start of each link still to come, and zero elsewhere."""
    return np.where(development.future_year[:, 1:] > 0, development.projected[:, :-1], 0.0)


def _with_total(by_origin: Floats) -> Floats:
    return np.vstack([by_origin, by_origin.sum(axis=0)])
