"""Paths of the reserving cycle, in yearly steps.

Log development is a Brownian motion on the clock of the payment pattern, except in one stretch
of years, where it is a fractional one. When the stretch ends, the actuary strengthens the reserve
if development over it was in its worst `jump_probability`. Until then the expected cost of that
jump is released year by year, so that the best estimate keeps its mean.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from bayesres.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Cycle:
    """`shares` is the share of the reserve paid at each valuation, from 0 today to 1."""

    paid: float
    reserve: float
    shares: Floats
    reserve_cv: float
    jump_size: float
    jump_probability: float
    hurst: float
    stretch_years: float

    def simulate(self, count: int, rng: np.random.Generator) -> Floats:
        """The best estimate of the ultimate, shape (path, valuation)."""
        starts, ends, chances = self._stretches
        drawn = rng.choice(chances.size, count, p=chances)
        growth = np.ones((count, self.shares.size))
        triggered = np.zeros(count, dtype=bool)
        for index in np.unique(drawn):
            start, end, chosen = starts[index], ends[index], drawn == index
            covariance = self._covariance(start, end)
            logs = rng.multivariate_normal(
                np.zeros(len(covariance)), covariance, chosen.sum(), method="eigh"
            )
            growth[chosen] = np.exp(logs - np.diag(covariance) / 2)
            if sd := self._stretch_sd(start, end):
                excess = (logs[:, end] - logs[:, start]) / sd
                triggered[chosen] = excess > -ndtri(self.jump_probability)

        # Without the cycle, the estimate is the chain-ladder projection of paid.
        estimates = (self.paid + self.reserve) * growth
        reserve_weights, release_rates = self._compensator()
        jumps = self.jump_size * growth @ reserve_weights.T
        year_ends, stretch_end = np.arange(1, self.shares.size), ends[drawn, None]
        strengthened = triggered[:, None] & (year_ends == stretch_end)
        released = release_rates * (year_ends <= stretch_end)
        estimates[:, 1:] += np.cumsum(jumps * (strengthened - released), axis=1)
        return estimates

    def _compensator(self) -> tuple[Floats, Floats]:
        """Each year's opening reserve as weights on growth, and the share of a jump released.

        A jump follows bad development, so it meets a reserve that is larger than usual. The
        release allows for that, which makes the mean exact and not only right to first order.
        """
        starts, ends, chances = self._stretches
        years = self.shares.size - 1
        # E[growth at each valuation; a jump in each year], by tilting the normal distribution.
        at_jump = np.zeros((years, years + 1))
        for start, end, chance in zip(starts, ends, chances, strict=True):
            if sd := self._stretch_sd(start, end):
                covariance = self._covariance(start, end)
                tilt = (covariance[end] - covariance[start]) / sd
                at_jump[end - 1] += chance * ndtr(tilt + ndtri(self.jump_probability))
        weights, rates = np.zeros((years, years + 1)), np.zeros(years)
        released = np.zeros(years + 1)
        for year in range(years):
            weights[year] = -released
            weights[year, year] += self.reserve * (1 - self.shares[year])
            # Late in a long tail, earlier releases can have used up the reserve: nothing jumps.
            if weights[year].sum() <= 0:
                weights[year] = 0
                continue
            still_open = 1 - year / years
            rates[year] = weights[year] @ at_jump[year] / (still_open * weights[year].sum())
            released += self.jump_size * rates[year] * weights[year]
        return weights, rates

    @cached_property
    def _stretches(self) -> tuple[Ints, Ints, Floats]:
        """Every stretch's first and last valuation, and its probability.

        The end is uniform over the years. The length is exponential, and cut off at today.
        """
        starts, ends = np.triu_indices(self.shares.size, k=1)
        goes_on = np.exp(-1 / self.stretch_years)
        chances = goes_on ** (ends - starts - 1) * np.where(starts == 0, 1, 1 - goes_on)
        return starts, ends, chances / chances.sum()

    @cached_property
    def _log_variance(self) -> float:
        """The scale of the motion that gives the ultimate its standard deviation."""
        starts, ends, chances = self._stretches
        spans = self.shares[ends] - self.shares[starts]
        clock = 1 - spans + spans ** (2 * self.hurst)
        target = (self.reserve_cv * self.reserve / (self.paid + self.reserve)) ** 2
        brownian = np.log1p(target)
        # A stretch shortens the clock by a quarter at most, which brackets the answer.
        return brownian * brentq(
            lambda ratio: chances @ np.expm1(ratio * brownian * clock) / target - 1, 0.5, 2
        )

    def _stretch_sd(self, start: int, end: int) -> float:
        return np.sqrt(self._log_variance) * (self.shares[end] - self.shares[start]) ** self.hurst

    def _covariance(self, start: int, end: int) -> Floats:
        """The covariance of log growth between valuations, for one stretch."""
        inside = np.clip(self.shares, self.shares[start], self.shares[end]) - self.shares[start]
        outside = self.shares - inside
        power = 2 * self.hurst
        apart = np.abs(inside[:, None] - inside)
        fractional = (inside[:, None] ** power + inside**power - apart**power) / 2
        return self._log_variance * (np.minimum.outer(outside, outside) + fractional)
