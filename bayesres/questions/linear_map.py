"""A question as a linear map of the predicted increments. Making one needs no draws."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from bayesres.arrays import Bools, Floats, Ints
from bayesres.capital.discounting import DiscountCurve
from bayesres.errors import InputError
from bayesres.fitting.result import flat
from bayesres.fitting.schedule import Schedule
from bayesres.gaussian.layout import on_ages
from bayesres.questions.calendar import Calendar, Labels
from bayesres.questions.choosing import (
    Span,
    cell_weights,
    chosen_origins,
    name_origins,
    span_of_dates,
    span_of_months,
)
from bayesres.questions.settings import Question
from bayesres.triangle.data import Column, Triangle
from bayesres.triangle.options import PERIOD_NAMES

_MOST_NUMBERS = 50_000_000  # 400 MB.


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearMap:
    """A weight and a group for each entry of the schedule. Groups fill the table of `labels`."""

    schedule: Schedule
    weight: Floats
    group: Ints
    labels: dict[str, Labels]
    description: str
    assumptions: list[str]

    @classmethod
    def of(cls, question: Question, triangle: Triangle, ages: Ints, curve: DiscountCurve) -> Self:
        schedule, calendar = Schedule.of(triangle, ages, question.column), Calendar.of(triangle)
        weight, origins = np.ones(len(schedule.origin)), ~triangle.is_future
        if question.weights is not None:
            by_cell, named = cell_weights(question.weights, triangle, ages)
            weight, origins = by_cell[schedule.origin, schedule.cell], origins | named
            origins &= by_cell.any(axis=1)
        if question.origins is not None:
            origins = chosen_origins(triangle, question.origins)
        spans = span_of_dates(question.dates, calendar), span_of_months(question.months, "months")
        when = max(span[0] for span in spans), min(span[1] for span in spans)
        between = span_of_months(question.ages, "ages")

        wanted = origins[schedule.origin] & (weight != 0)
        wanted &= _within(schedule.month, when) & _within(schedule.age, between)
        taken = wanted & (schedule.to_come | question.include_known)
        if not wanted.any():
            raise InputError(
                "No cell of the triangles has these origins, dates, ages and weights. "
                + (f"The valuation is at {calendar.date(0)}. " if calendar.is_dated else "")
                + f"All is settled at age {ages[-1]} months."
            )
        if not taken.any():
            raise InputError("All of these amounts are already known. include_known counts them.")

        group, labels = np.zeros(len(weight), dtype=np.int64), {}
        for name in question.by:
            position, labels[name] = _grouping(
                name, question, triangle, ages, schedule, calendar, origins, taken
            )
            group = group * len(labels[name]) + position
        months = calendar.period_months
        years = np.where(schedule.to_come, (schedule.period(months) - 0.5) * months / 12, 0)
        weight = np.where(taken, weight, 0)
        assumptions = _on_boundaries(triangle, question.column, ages, schedule, weight, group)
        assumptions += _on_origins(triangle, schedule, taken)
        if (wanted & ~taken).any() and _seems_to_want_the_past(question, calendar, when, between):
            assumptions.append("Amounts known at the valuation are left out.")
        if any(curve.rates):
            assumptions.append(
                f"Amounts fall in the middle of each {PERIOD_NAMES[months]} after the valuation, "
                "and are discounted to the valuation."
                + " Known amounts are at face value."
                * question.include_known
            )
        return cls(
            schedule=schedule,
            weight=weight * curve.factors(years),
            group=group,
            labels=labels,
            description=_describe(question, triangle, calendar, origins, when, between, curve),
            assumptions=assumptions,
        )

    @property
    def groups(self) -> int:
        return math.prod(map(len, self.labels.values()))

    def require_room(self, draws: int) -> None:
        if draws * self.groups > _MOST_NUMBERS:
            raise InputError(
                f"The answer would have {draws * self.groups:,} numbers over all draws, and the "
                f"limit is {_MOST_NUMBERS:,}. Ask for fewer origins or dates, or by longer periods."
            )

    def __call__(self, table: xr.DataArray) -> xr.DataArray:
        """The answer in each draw of a cumulative table (chain, draw, origin, development)."""
        self.require_room(len(cumulative := flat(table)))
        sums = self.schedule.add_up(cumulative, self.weight, self.group, self.groups)
        return xr.DataArray(
            sums.reshape(*table.shape[:2], *map(len, self.labels.values())),
            {"chain": table["chain"], "draw": table["draw"], **self.labels},
            ("chain", "draw", *self.labels),
            name=table.name,
            attrs={"description": self.description, "assumptions": self.assumptions},
        )


def _within(month_ends: Ints, span: Span) -> Bools:
    return (month_ends > span[0]) & (month_ends <= span[1])


def _grouping(
    name: str,
    question: Question,
    triangle: Triangle,
    ages: Ints,
    schedule: Schedule,
    calendar: Calendar,
    origins: Bools,
    taken: Bools,
) -> tuple[Ints, Labels]:
    """Each entry's position along one dimension of the answer, and that dimension's labels."""
    if name == "origin":
        rows = np.flatnonzero(origins)
        return np.searchsorted(rows, schedule.origin), [triangle.origins[row] for row in rows]
    if name == "accounting_year":
        keys = calendar.accounting_year(schedule.month, question.year_end)
    elif name == "development":
        keys = ages[schedule.cell]
    else:
        keys = schedule.period(calendar.period_months if name == "period" else 12)
    used = np.unique(keys[taken])
    labels: Labels = used.tolist()
    if name == "period":
        labels = calendar.period_labels(used)
    elif name == "accounting_year":
        labels = [calendar.years.label(start) for start in used.tolist()]
    return np.searchsorted(used, keys), labels


def _seems_to_want_the_past(
    question: Question, calendar: Calendar, when: Span, between: Span
) -> bool:
    """Whether the question names a span, or an accounting year, that began before the valuation."""
    if "accounting_year" in question.by:
        running = calendar.accounting_year(np.array([1]), question.year_end)[0]
        if running < calendar.valuation and when[0] < 0:
            return True
    return bool(-np.inf < when[0] < 0 or np.isfinite(between).any())


def _on_boundaries(
    triangle: Triangle, column: Column, ages: Ints, schedule: Schedule, weight: Floats, group: Ints
) -> list[str]:
    """What is assumed where a sum begins or ends at an age with no amount of its own."""
    changes = (np.diff(np.where(weight != 0, group, -1)) != 0) | (np.diff(weight) != 0)
    last = np.flatnonzero(changes & (np.diff(schedule.origin) == 0))
    origin, cell = schedule.origin[last], schedule.cell[last]
    is_cut, remarks = schedule.age[last] < ages[cell], []
    if is_cut.any():
        youngest = np.r_[0, ages][cell[is_cut].min()]
        where = f" after age {youngest} months" if youngest else ""
        remarks.append(
            f"Some cells{where} are longer than the periods asked for, or cut by them. They are "
            "spread evenly over their months, so the parts are approximate and vary too little."
        )
    given = on_ages(triangle, getattr(triangle, column), ages)
    if (np.isnan(given[origin, cell]) & ~is_cut & ~schedule.to_come[last]).any():
        remarks.append("Past amounts that the data do not give are the model's estimates.")
    return remarks


def _on_origins(triangle: Triangle, schedule: Schedule, taken: Bools) -> list[str]:
    remarks, origins = [], np.arange(len(triangle.origins))
    if (late := np.isin(origins, schedule.origin[taken & schedule.overdue])).any():
        remarks.append(
            f"The latest amounts of {name_origins(triangle, late)} are older than the valuation. "
            "What has happened since is counted in the first month after it."
        )
    cut = (triangle.unearned_share > 0) & np.isin(
        origins, schedule.origin[taken & schedule.to_come]
    )
    if cut.any():
        remarks.append(f"The unearned part of {name_origins(triangle, cut)} is included.")
    return remarks


def _describe(
    question: Question,
    triangle: Triangle,
    calendar: Calendar,
    origins: Bools,
    when: Span,
    between: Span,
    curve: DiscountCurve,
) -> str:
    amounts = "payments" if question.column == "paid" else "changes in incurred"
    amounts = f"{'past and future' if question.include_known else 'future'} {amounts}"
    parts = [f"{'weighted ' * (question.weights is not None)}{amounts}".capitalize()]
    parts[0] += f" of {name_origins(triangle, origins)}"
    for span, name in ((when, calendar.date), (between, "age {} months".format)):
        ends = zip(("after", "up to"), span, strict=True)
        parts.append(" ".join(f"{word} {name(int(end))}" for word, end in ends if np.isfinite(end)))
    parts.append(f"discounted at {curve}" if any(curve.rates) else "undiscounted")
    return ", ".join(filter(None, parts))
