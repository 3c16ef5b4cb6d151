"""A triangle on the model's grid: its ages with the tail, its calendar and its known steps."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.families.gaussian.cells import Increments
from bayesres.families.gaussian.curves import AgeGrid
from bayesres.families.gaussian.steps import OriginGrid, Steps
from bayesres.triangle.data import Triangle

# Even a young triangle is given this long to settle, before its tail is counted.
_YEARS_BEFORE_TAIL = 10
_LEAST_SWING, _TYPICAL_SWING, _WIDEST_SWING = 0.05, 0.2, 0.7


def model_ages(triangle: Triangle, tail_years: int) -> Ints:
    """Even ages up to the oldest origin's age next year, then yearly ones to settlement."""
    step = math.gcd(triangle.origin_months, *triangle.ages)
    fine = np.arange(step, triangle.valuation + 12 + 1, step)
    settlement = max(triangle.valuation, 12 * _YEARS_BEFORE_TAIL) + 12 * tail_years
    return np.append(fine, np.arange(fine[-1] + 12, max(settlement, fine[-1] + 12) + 1, 12))


def on_ages(triangle: Triangle, amounts: Floats | None, ages: Ints) -> Floats:
    """One of the triangle's tables (origin, age) on other ages, NaN where it is silent."""
    table = np.full((len(triangle.origins), len(ages)), np.nan)
    if amounts is not None:
        _, here, there = np.intersect1d(ages, triangle.ages, return_indices=True)
        table[:, here] = amounts[:, there]
    return table


def last_known(table: Floats) -> Ints:
    """For each cell, the position of the last known one up to it."""
    return np.maximum.accumulate(np.where(np.isnan(table), 0, np.arange(table.shape[1])), axis=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """Amounts are (origin, edge), in units of the mean exposure, and zero at age zero.

    An origin with no exposure had no business, and takes no part in the model.
    """

    ages: Ints
    origin_months: int
    valuation: int
    forecast_from: int  # The real valuation, which stays when a simulated year is added.
    exposure: Floats
    paid: Floats
    incurred: Floats
    trend_centre: float  # The position of the origin to which the loss ratio refers.
    rough_level: float = 0  # About the ultimate of a unit of exposure.
    left_out: Bools | None = None  # The cells whose movements are not to be fitted.

    @cached_property
    def active(self) -> Ints:
        return np.flatnonzero(self.exposure > 0)

    @cached_property
    def edges(self) -> Ints:
        return np.append(0, self.ages)

    @cached_property
    def dates(self) -> Ints:
        """When each cell is valued, in months since the first origin began."""
        return np.arange(len(self.exposure))[:, None] * self.origin_months + self.edges

    @property
    def past_years(self) -> int:
        """Calendar years end on the valuation's anniversaries. The first may be a part of one."""
        return math.ceil(self.valuation / 12)

    @property
    def all_years(self) -> int:
        return self.past_years + math.ceil((self.dates.max() - self.valuation) / 12)

    @cached_property
    def year_end(self) -> Ints:
        """Each origin's edge twelve months after the valuation; zero if it has yet to begin."""
        return np.maximum((self.dates <= self.valuation + 12).sum(axis=1) - 1, 0)

    @cached_property
    def age_grid(self) -> AgeGrid:
        tail_from = max(self.forecast_from, 12 * _YEARS_BEFORE_TAIL)
        return AgeGrid.of(self.ages, self.origin_months, tail_from)

    def origin_grid(self, calendar_years: int) -> OriginGrid:
        year_ends = self.valuation + 12 * (np.arange(calendar_years) + 1 - self.past_years)
        # One date stands for all that lie beyond the last year.
        last = max(year_ends[-1], self.forecast_from + 12) + 1
        dates, position = np.unique(self.dates.clip(max=last), return_inverse=True)
        year, years = np.searchsorted(year_ends, dates), np.eye(calendar_years)
        return OriginGrid(
            log_exposure=np.log(np.where(self.exposure > 0, self.exposure, 1)),
            years=(np.arange(len(self.exposure)) - self.trend_centre) * self.origin_months / 12,
            rough_level=np.array(float(self.rough_level)),
            log_swing=np.array(self._log_swing),
            periods_per_year=np.array(12 / self.origin_months),
            dates=position.ravel(),
            edges=np.array(len(self.edges)),
            # One level for a whole calendar year, so a year in one step equals its quarters' sum.
            interpolation=years[:, year.clip(max=calendar_years - 1)],
            year_before=years[:, (year - 1).clip(min=0)],
            is_forecast=(dates > self.forecast_from).astype(float),
            is_after_next_year=(dates > self.forecast_from + 12).astype(float),
        )

    @property
    def _log_swing(self) -> float:
        """How much exposure changes from year to year, against a typical book. Zero if it is flat.

        Flat exposure was not given, or says nothing.
        """
        per_year = max(12 // self.origin_months, 1)
        past = self.exposure[self.dates[:, 0] < self.forecast_from]
        years = past[len(past) % per_year :].reshape(-1, per_year).sum(axis=1)
        changes = np.abs(np.diff(np.log(years[years > 0]))).clip(max=_WIDEST_SWING)
        if not changes.any():
            return 0.0
        return math.log((changes.mean() + _LEAST_SWING) / _TYPICAL_SWING)

    @property
    def valued(self) -> Bools:
        """The cells after age zero at which either table of an active origin is known."""
        known = ~(np.isnan(self.paid) & np.isnan(self.incurred))
        return known & (self.exposure > 0)[:, None] & (self.edges > 0)

    @property
    def cells_per_year(self) -> float:
        """How many known cells make up a year's development of a year's origins."""
        gaps = np.diff(np.unique(self.dates[self.valued]))
        return 12 / self.origin_months * 12 / float(np.median(gaps) if len(gaps) else 12)

    def known_steps(self) -> tuple[Steps, Increments]:
        """A step for each valued cell."""
        origin, previous = np.nonzero(self.valued[:, 1:])
        fitted = True if self.left_out is None else ~self.left_out[origin, previous + 1]
        paid_from, paid_to, incurred_from, incurred_to = (
            last_known(table)[origin, edge]
            for table in (self.paid, self.incurred)
            for edge in (previous, previous + 1)
        )
        paid, incurred = self.paid[origin, paid_from], self.incurred[origin, incurred_from]
        steps = Steps(
            origin=origin,
            paid_from=paid_from,
            paid_to=paid_to,
            incurred_from=incurred_from,
            incurred_to=incurred_to,
            case_before=incurred - paid,
        )
        return steps, Increments(
            paid=self.paid[origin, paid_to] - paid,
            incurred=self.incurred[origin, incurred_to] - incurred,
            paid_weight=((paid_to > paid_from) & fitted).astype(float),
            incurred_weight=((incurred_to > incurred_from) & fitted).astype(float),
        )
