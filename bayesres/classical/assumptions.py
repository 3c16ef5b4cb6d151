"""Mack's (1994) checks of the chain ladder's assumptions."""

import math
from dataclasses import dataclass

import numpy as np

from bayesres.arrays import Floats
from bayesres.classical.arithmetic import ratio
from bayesres.classical.development import Development


@dataclass(frozen=True)
class Check:
    """A statistic, with its mean and standard deviation if the assumption holds."""

    statistic: float
    expected: float
    sd: float

    @property
    def p_value(self) -> float:
        """Two-sided, by the normal approximation. NaN if the triangle is too small to tell."""
        if not self.sd > 0:
            return math.nan
        return math.erfc(abs(self.statistic - self.expected) / self.sd / math.sqrt(2))


def link_ratios(development: Development) -> Floats:
    """The link ratios (origin, step) in use, and NaN elsewhere."""
    amounts = development.amounts
    return np.where(development.used, ratio(amounts[:, 1:], amounts[:, :-1], np.nan), np.nan)


def residuals(development: Development) -> Floats:
    """Each link's surprise in standard deviations; NaN where there is no link or no spread.

    Like sigma, they are taken about the measured factor even where another is supplied.
    """
    amounts = np.nan_to_num(development.amounts)
    start, end = amounts[:, :-1] * development.used, amounts[:, 1:] * development.used
    factors = ratio(end.sum(axis=0), start.sum(axis=0))
    spread = development.sigma * np.sqrt(np.abs(start))
    # A lone link ratio is its own factor, so it says nothing of the fit.
    informative = development.used & (np.sum(~np.isnan(link_ratios(development)), axis=0) > 1)
    return np.where(informative, ratio(end - factors * start, spread, np.nan), np.nan)


def calendar_effect(development: Development) -> Check:
    """Do link ratios above, or below, their step's median gather on some diagonals?

    The statistic adds up the smaller of the two counts on each diagonal: low means an effect.
    """
    ratios = link_ratios(development)
    side = np.zeros_like(ratios)
    for step, column in enumerate(ratios.T):
        known = ~np.isnan(column)
        if known.any():
            side[known, step] = np.sign(column[known] - np.median(column[known]))

    dates = development.cell_dates[:, 1:]
    statistic = expected = variance = 0.0
    for date in np.unique(dates[side != 0]):
        above, below = (int(np.sum(side[dates == date] == sign)) for sign in (1, -1))
        n = above + below
        shortfall = math.comb(n - 1, (n - 1) // 2) * n / 2**n
        mean = n / 2 - shortfall
        statistic += min(above, below)
        expected += mean
        variance += n * (n - 1) / 4 - shortfall * (n - 1) + mean - mean**2
    return Check(statistic, expected, math.sqrt(variance))


def factor_correlation(development: Development) -> Check:
    """Does one link ratio foretell the next? A weighted mean of Spearman's coefficients."""
    ratios = link_ratios(development).T
    total = weight = 0.0
    for pair in np.stack([ratios[:-1], ratios[1:]], axis=1):
        both = pair[:, ~np.isnan(pair).any(axis=0)]
        # Ranks about their mean, with ties sharing a rank.
        first, second = np.sign(both[:, :, None] - both[:, None, :]).sum(axis=2)
        if first.any() and second.any():
            freedom = len(first) - 1
            total += freedom * (first @ second) / math.sqrt((first @ first) * (second @ second))
            weight += freedom
    if weight == 0:
        return Check(math.nan, 0.0, math.nan)
    return Check(total / weight, 0.0, 1 / math.sqrt(weight))
