"""A scenario before reinsurance: its payments, and its best estimates year by year.

An *estimate* is a pair on the last axis: the ultimate, and the present value of future payments.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesres.arrays import Bools, Floats
from bayesres.capital.discounting import DiscountCurve
from bayesres.what_if.groundwork import Groundwork
from bayesres.what_if.payments import restatement
from bayesres.what_if.settings import Changes


@dataclass(frozen=True, kw_only=True, eq=False)
class Gross:
    """`members` (origin, group) is one where an origin belongs to a group."""

    ground: Groundwork
    changes: Changes
    curve: DiscountCurve
    members: Floats

    def groups_of(self, origins: Bools) -> list[int]:
        return np.flatnonzero(origins @ self.members).tolist()

    @cached_property
    def discount(self) -> Floats:
        return self.curve.factors(np.arange(self._restatement.shape[-1]) + 0.5)

    @cached_property
    def drawn(self) -> Floats:
        """Cumulative payments (draw, group, date) in the fit's own draws."""
        return self._cumulative(self.ground.drawn)

    @cached_property
    def futures(self) -> Floats:
        """The same in the simulated run-offs."""
        return self._cumulative(self.ground.futures[0])

    @cached_property
    def opening(self) -> Floats:
        """Today's estimate by group."""
        paid = self.drawn.mean(axis=0)
        return np.column_stack([paid[:, -1], np.diff(paid) @ self.discount])

    @cached_property
    def estimates(self) -> Floats:
        """By (year, future, group), today first."""
        return self.opening + _at_speed(self._news, self.changes.speed, self._rng(0))

    @cached_property
    def losses(self) -> Floats:
        """The rise of the estimate by (scenario, group) of the one-year view."""
        year, worth, speed = self.ground.year, self._worth, self.changes.speed
        closing = self._worth_of_reserve(int("paid" in year))
        losses = self._grouped(-year["cdr"].values, closing)
        if "paid" in year:
            paid = year["paid"].values
            losses += self._grouped(paid - paid.mean(axis=0), worth[:, 0] - closing)
        if speed < 1:
            return _at_speed(np.stack([0 * losses, losses]), speed, self._rng(1))[1]
        if speed > 1:
            # The further news comes from the run-off whose first year has the same rank.
            first, ranks = self._news[1], np.argsort(np.argsort(losses[..., 0].sum(axis=1)))
            alike = np.argsort(first[..., 0].sum(axis=1))[ranks * len(first) // len(ranks)]
            further = (self.estimates[1] - first)[alike]
            losses += (further - further.mean(axis=0)) * self.unknown_after_a_year[:, None]
        return losses

    @property
    def unknown_after_a_year(self) -> Floats:
        return self.ground.unknown_after_a_year[self.members.argmax(axis=0)]

    @cached_property
    def _restatement(self) -> Floats:
        return restatement(self.changes, self.ground.fit.triangle, self.ground.drawn.shape[-1])

    @cached_property
    def _worth(self) -> Floats:
        """What a unit of the model's payments (origin, year) adds to an estimate."""
        return np.stack([self._restatement.sum(axis=-1), self._restatement @ self.discount], -1)

    def _worth_of_reserve(self, year: int) -> Floats:
        """The same for a unit of reserve after so many years, paid on today's expected pattern."""
        later = self._pattern[:, year:, None]
        total, worth = later.sum(axis=1), (later * self._worth[:, year:]).sum(axis=1)
        return np.divide(worth, total, out=self._worth[:, 0].copy(), where=total > 0)

    @cached_property
    def _pattern(self) -> Floats:
        # Expected recoveries carry risk too.
        return np.abs(self.ground.drawn.mean(axis=0))

    @cached_property
    def _news(self) -> Floats:
        """How far the estimates (year, future, group) have moved, in the model's own years."""
        payments, reserves = self.ground.futures
        paid = np.zeros((len(payments), *self.opening.shape))
        news = [paid]
        for year in range(payments.shape[-1]):
            paid = paid + self._grouped(payments[..., year], self._worth[:, year])
            estimate = paid + self._grouped(reserves[..., year], self._worth_of_reserve(year + 1))
            news.append(estimate - estimate.mean(axis=0))
        return np.stack(news)

    def _grouped(self, amounts: Floats, worth: Floats) -> Floats:
        return np.tensordot(amounts, self.members[..., None] * worth[:, None], 1)

    def _cumulative(self, payments: Floats) -> Floats:
        spread = self._restatement[:, :, None] * self.members[:, None, :, None]
        later = np.tensordot(payments, spread, 2).cumsum(axis=-1)
        today = self.ground.paid_to_date @ self.members
        return today[:, None] + np.pad(later, ((0, 0), (0, 0), (1, 0)))

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.ground.seed, 3, stream])


def _at_speed(news: Floats, speed: float, rng: np.random.Generator) -> Floats:
    """The news (year, future, ...) when a year brings `speed` of the model's years.

    Within one of those it follows a bridge, whose noise is that year's news in another future. So
    a part of a year brings that part of its variance, and is uncorrelated with the rest.
    """
    years, time, known = len(news) - 1, 0.0, [news[0]]
    for count in range(1, math.ceil(years / speed - 1e-9) + 1):
        before, time = time, min(count * speed, years)
        end = math.ceil(time - 1e-9)
        start, origin = (before, known[-1]) if before > end - 1 else (end - 1, news[end - 1])
        share, whole = (time - start) / (end - start), news[end] - news[end - 1]
        noise = rng.permutation(whole - whole.mean(axis=0))
        known.append(
            origin + share * (news[end] - origin) + math.sqrt(share * max(end - time, 0)) * noise
        )
    return np.stack(known)
