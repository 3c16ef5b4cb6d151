"""Clocks: how calendar years map to emergence time, which runs from 0 to 1.

Each year uses up a share of the time that is left. In the random clocks that share is
independent of earlier years and of the losses, so the time reached is all that the past tells.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, gammaln, ndtr, ndtri, xlogy

from bayesres.arrays import Floats
from bayesres.capital.checks import rising_pattern, within
from bayesres.errors import InputError

_SCORES = np.linspace(-4.5, 4.5, 37)


class Clock:
    """A fixed clock: `pattern` is the time at the end of each future year, rising to 1.

    Wherever a clock is asked for, a plain list stands for this one.
    """

    def __init__(self, pattern: ArrayLike) -> None:
        self.pattern = rising_pattern(pattern)
        self.years = self.pattern.size
        self.mean_times = np.append(0, self.pattern)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """The times at each year's end, shape (path, year); a single row if all are alike."""
        return self.pattern[None]

    def shares(self, first: int, last: int) -> tuple[Floats, Floats]:
        """The share of the time left after `first` years that is gone after `last`.

        Returned as rising values and their probabilities, for quadrature.
        """
        start, end = self.mean_times[first], self.mean_times[last]
        if end in (1, start):
            return np.array([float(end == 1)]), np.ones(1)
        values, weights = self._shares(start, end)
        return values, weights / weights.sum()

    def _shares(self, start: float, end: float) -> tuple[Floats, Floats]:
        return np.array([(end - start) / (1 - start)]), np.ones(1)


class _RandomClock(Clock, ABC):
    """A clock whose pattern is only its mean."""

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        kept = np.ones((count, self.years))
        for year, (start, end) in enumerate(pairwise(self.mean_times)):
            if end == 1:
                kept[:, year] = 0
            elif end > start:
                kept[:, year] -= self._draw_shares(start, end, count, rng)
        return 1 - np.cumprod(kept, axis=1)

    @abstractmethod
    def _draw_shares(
        self, start: float, end: float, count: int, rng: np.random.Generator
    ) -> Floats: ...


class DirichletClock(_RandomClock):
    """The years split the time at random, around the pattern.

    The time after a year with pattern c has variance c(1 − c) / (concentration + 1).
    """

    def __init__(self, pattern: ArrayLike, *, concentration: float) -> None:
        super().__init__(pattern)
        self.concentration = float(within(concentration, "concentration", 0.01, 1e9, ndim=(0,)))

    def _draw_shares(
        self, start: float, end: float, count: int, rng: np.random.Generator
    ) -> Floats:
        return rng.beta(*self._shapes(start, end), count)

    def _shares(self, start: float, end: float) -> tuple[Floats, Floats]:
        return betaincinv(*self._shapes(start, end), ndtr(_SCORES)), np.exp(-(_SCORES**2) / 2)

    def _shapes(self, start: float, end: float) -> tuple[float, float]:
        return self.concentration * (end - start), self.concentration * (1 - end)


class PoissonClock(_RandomClock):
    """News arrives as a Poisson process, and each item uses `news_size` of the time left.

    Its rate is set, year by year, so that the mean time follows the pattern.
    """

    def __init__(self, pattern: ArrayLike, *, news_size: float) -> None:
        super().__init__(pattern)
        self.news_size = float(within(news_size, "news_size", 1e-4, 1, ndim=(0,)))

    def _draw_shares(
        self, start: float, end: float, count: int, rng: np.random.Generator
    ) -> Floats:
        return 1 - (1 - self.news_size) ** rng.poisson(self._mean_news(start, end), count)

    def _shares(self, start: float, end: float) -> tuple[Floats, Floats]:
        mean = self._mean_news(start, end)
        news = np.arange(int(mean + 6 * np.sqrt(mean)) + 8)
        chances = np.exp(xlogy(news, mean) - mean - gammaln(news + 1))
        return pooled(1 - (1 - self.news_size) ** news, chances, _SCORES.size)

    def _mean_news(self, start: float, end: float) -> float:
        return np.log((1 - start) / (1 - end)) / self.news_size


def pooled(values: Floats, weights: Floats, most: int) -> tuple[Floats, Floats]:
    """A rising discrete distribution on at most `most` points, with its mean and its tails."""
    if values.size <= most:
        return values, weights
    scores = ndtri(np.clip((np.cumsum(weights) - weights / 2) / weights.sum(), 0, 1))
    group = np.digitize(scores, np.linspace(-4, 4, most - 1))
    mass, moment = np.bincount(group, weights), np.bincount(group, weights * values)
    return np.minimum(moment[mass > 0] / mass[mass > 0], 1), mass[mass > 0]


type Clocks = Clock | ArrayLike | Sequence[Clock | ArrayLike]


def as_clock(clock: Clock | ArrayLike) -> Clock:
    return clock if isinstance(clock, Clock) else Clock(clock)


def draw_times(clocks: Clocks, count: int, columns: int, rng: np.random.Generator) -> Floats:
    """Times of shape (path or 1, year, column), from one clock for all or one for each column.

    Columns given the same clock object share its draw. A clock that ends early stays at 1.
    """
    items: list[Any] = list(clocks) if isinstance(clocks, Iterable) else []
    if not any(isinstance(item, Clock | Iterable) for item in items):
        items = [clocks] * columns
    if len(items) != columns:
        raise InputError(f"There are {len(items)} clocks for {columns} columns of samples.")
    distinct = {id(item): as_clock(item) for item in items}
    drawn = {key: clock.draw(count, rng) for key, clock in distinct.items()}
    rows, years = np.max([times.shape for times in drawn.values()], axis=0)
    times = np.ones((rows, years, columns))
    for index, item in enumerate(items):
        times[:, : distinct[id(item)].years, index] = drawn[id(item)]
    return times
