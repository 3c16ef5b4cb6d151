"""The Triangle: one line of business, as known at one valuation date."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.errors import InputError

type Column = Literal["paid", "incurred"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Triangle:
    """Cumulative amounts by origin period and age. NaN is unknown; zero is a known zero.

    Attributes
    ----------
    origins
        Labels of consecutive origin periods, oldest first: whole numbers for calendar years, else
        text. Origins that begin on or after the valuation date are future loss periods.
    ages
        Months from the start of the origin period, rising. They need not be evenly spaced.
    paid, incurred
        Shape (origin, age). At least one is given.
    exposure
        One figure for each origin, usually earned premium.
    origin_months
        The length of an origin period: 12, 6, 3 or 1.
    first_month
        The month in which the first origin begins, as "YYYY-MM", if the labels tell.
    name
        What to call the triangle in reports.
    notes
        What was inferred while reading.
    warnings
        What looks wrong, or was assumed for the user.
    """

    origins: tuple[int, ...] | tuple[str, ...]
    ages: Ints
    paid: Floats | None = None
    incurred: Floats | None = None
    exposure: Floats | None = None
    origin_months: int = 12
    first_month: str | None = None
    name: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[Column, ...]:
        """The tables that are given."""
        names: tuple[Column, ...] = ("paid", "incurred")
        return tuple(name for name in names if getattr(self, name) is not None)

    def table(self, column: Column) -> Floats:
        """The cumulative amounts of one table."""
        amounts = self.paid if column == "paid" else self.incurred
        if amounts is None:
            raise InputError(f"The triangle has no {column} amounts.")
        return amounts

    @property
    def origin_starts(self) -> Ints:
        """When each origin begins, in months since the first one began."""
        return np.arange(len(self.origins)) * self.origin_months

    @property
    def cell_dates(self) -> Ints:
        """When each cell is valued, in months since the first origin began."""
        return self.origin_starts[:, None] + self.ages

    @property
    def valuation(self) -> int:
        """The date of the latest known cell, in months since the first origin began."""
        known = np.any([~np.isnan(self.table(column)) for column in self.columns], axis=0)
        return int(self.cell_dates[known].max())

    @property
    def is_future(self) -> Bools:
        """Which origins have not begun at the valuation date."""
        return self.origin_starts >= self.valuation

    def latest(self, column: Column) -> Floats:
        """Each origin's last known amount, or zero where it has none."""
        amounts = self.table(column)
        last_known = np.where(np.isnan(amounts), 0, np.arange(len(self.ages))).max(axis=1)
        return np.nan_to_num(amounts[np.arange(len(amounts)), last_known])

    def as_at(self, valuation: int) -> Self:
        """The triangle as known at an earlier date, in months since the first origin began."""
        begun = int(np.sum(self.origin_starts < valuation))
        reached = self.ages <= valuation

        def cut(amounts: Floats | None) -> Floats | None:
            if amounts is None:
                return None
            return np.where(self.cell_dates <= valuation, amounts, np.nan)[:begun, reached]

        return replace(
            self,
            origins=self.origins[:begun],
            ages=self.ages[reached],
            paid=cut(self.paid),
            incurred=cut(self.incurred),
            exposure=None if self.exposure is None else self.exposure[:begun],
        )
