"""The part of the Gaussian family that looks a year ahead, and values the book then and now."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesres.arrays import Floats, Ints
from bayesres.families.draws import Independent
from bayesres.families.gaussian.cells import Law
from bayesres.families.gaussian.effects import (
    CALENDAR_EFFECTS,
    carried_forward,
)
from bayesres.families.gaussian.layout import Layout
from bayesres.families.gaussian.many_years import ManyYears
from bayesres.families.gaussian.next_year import GaussianYear
from bayesres.families.gaussian.open_year import GaussianOpenYear
from bayesres.families.gaussian.projection import Position, advance
from bayesres.families.gaussian.selected import weighted_sum
from bayesres.families.gaussian.setup import Setup
from bayesres.families.gaussian.steps import Tables
from bayesres.families.protocol import Amounts, Chance, Draws

# Where the worst scenarios' inflation shocks lie, which the prior would seldom try.
_SURGE, _SURGE_SD = 2.4, 0.7
_CELLS_PER_BLOCK = 50_000


@dataclass(frozen=True, eq=False)
class YearAhead:
    setup: Setup

    @property
    def layout(self) -> Layout:
        return self.setup.layout

    @property
    def ages(self) -> Ints:
        return self.layout.ages

    @property
    def has_next_year_unknowns(self) -> bool:
        return bool(self._indices)

    def expected_ultimate(self, draws: Draws) -> Floats:
        # Payments are linear in an index whose mean stays level, so level indices give the mean.
        tables, start = self._tables(draws), Position.latest(self.layout, self.layout.active)

        def paid_by(edge: Ints) -> Floats:
            """A step has one level of prices, and next year's is not that of the later years."""
            midway = self._year_end(tables, None, at_most=edge)
            with np.errstate(invalid="ignore"):
                return advance(tables, self.setup.linkage, midway, edge).paid - start.paid

        return self._all_origins(start.paid + self._to_come(start, paid_by))

    def simulate_year(
        self, draws: Draws, rng: np.random.Generator, chance: Chance | None = None
    ) -> Amounts:
        chance = chance or Independent(rng)
        tables = self._tables(draws, self._shocks(draws, 1, chance))
        return self._amounts(self._year_end(tables, chance))

    def many_years(self, draws: Draws) -> ManyYears:
        start = Position.latest(self.layout, self.layout.active)
        edge = self.layout.year_end[self.layout.active]

        def law(doubled: str | None) -> Law:
            tables = self._tables(self._a_year_longer(draws, doubled))
            with np.errstate(invalid="ignore"):
                return tables.law(start.steps_to(edge), self.setup.linkage)

        return ManyYears(
            draws=draws,
            start=start,
            edge=edge,
            level=law(None),
            doubled={index: law(index) for index in self._indices},
            amounts_of=self._amounts,
        )

    def next_year(
        self, draws: Draws, rng: np.random.Generator, columns_per_draw: int = 1
    ) -> GaussianYear:
        columns = {name: np.repeat(each, columns_per_draw, axis=0) for name, each in draws.items()}
        shocks, log_prior = {}, np.zeros(len(columns["loss_ratio"]))
        for name in self._indices:
            uniforms = _stratified(len(log_prior), columns_per_draw, rng)
            shock = ndtri(uniforms)
            if name == "inflation_index" and columns_per_draw > 1:
                standard = ndtri(2 * uniforms % 1)
                shock = np.where(uniforms < 0.5, standard, _SURGE + _SURGE_SD * standard)
                log_odds = (shock**2 - ((shock - _SURGE) / _SURGE_SD) ** 2) / 2 - np.log(_SURGE_SD)
                log_prior = -np.logaddexp(0, log_odds)
            shocks[name] = shock[:, None]
        return replace(self._year(columns, shocks), log_prior=log_prior)

    year_by_draw = next_year

    def open_year(self, draws: Draws, rng: np.random.Generator) -> GaussianOpenYear:
        level, *doubled = (
            self._year(self._a_year_longer(draws, index), {}) for index in (None, *self._indices)
        )
        return GaussianOpenYear.of(
            level, dict(zip(self._indices, doubled, strict=True)), draws, rng
        )

    def _a_year_longer(self, draws: Draws, doubled: str | None) -> Draws:
        """With indices that stay level next year, but for one that doubles."""
        longer = dict(draws)
        for index in self._indices:
            latest = draws[index][:, -1] + np.log(2 if index == doubled else 1)
            longer[index] = np.column_stack([draws[index], latest])
        return longer

    def _year(self, columns: Draws, shocks: dict[str, Floats]) -> GaussianYear:
        """Under these shocks, or under indices that already reach into next year."""
        log_prior = np.zeros(len(columns["loss_ratio"]))
        layout, edge = self.layout, self.layout.year_end[self.layout.active]
        start = Position.latest(layout, layout.active[edge > 0])
        steps, whole = start.steps_to(edge[edge > 0]), dict[str, Any]()
        # A few columns at a time stay in the processor's cache, and bound the working memory.
        block = max(1, _CELLS_PER_BLOCK // len(self.ages))
        for first in range(0, len(log_prior), block):
            rows = slice(first, first + block)
            tables = self._tables(*({n: x[rows] for n, x in d.items()} for d in (columns, shocks)))
            parts = vars(tables.law(steps, self.setup.linkage).fitted()) | {
                "without_case": self._year_end_reserve(tables, case=0),
                "with_case": self._year_end_reserve(tables, case=1),
            }
            for name, part in parts.items():
                if part is not None:
                    whole.setdefault(name, np.empty((len(log_prior), part.shape[1])))[rows] = part
        without_case = whole.pop("without_case")
        return GaussianYear(
            unit=self.setup.unit,
            developing=start.origin,
            reserve_without_case=without_case,
            reserve_per_case=whole.pop("with_case") - without_case,
            law=Law(**whole),
            paid_before=start.paid,
            incurred_before=start.incurred,
            log_prior=log_prior,
            active=layout.active,
        )

    @property
    def _indices(self) -> list[str]:
        return [effect for effect in self.setup.effects if effect in CALENDAR_EFFECTS]

    def _shocks(self, draws: Draws, years: int, chance: Chance) -> dict[str, Floats]:
        count = len(draws["loss_ratio"])
        return {name: chance.calendar(name, count, years) for name in self._indices}

    def _tables(self, draws: Draws, shocks: dict[str, Floats] | None = None) -> Tables:
        """The tables under each draw, with calendar indices moved by the shocks and then level."""
        values = {name: each.reshape(len(each), -1) for name, each in draws.items()}
        for name, shock in (shocks or {}).items():
            values[name] = carried_forward(name, values, shock)
        years = max((values[name].shape[1] for name in self._indices), default=1)
        return Tables(np, values, self.layout.age_grid, self.layout.origin_grid(years))

    def _year_end(
        self, tables: Tables, chance: Chance | None, at_most: Ints | None = None
    ) -> Position:
        """Twelve months on, in one step: the box sees only the year-end valuation."""
        start = Position.latest(self.layout, self.layout.active)
        edge = self.layout.year_end[self.layout.active]
        edge = edge if at_most is None else np.minimum(edge, at_most)
        # An origin that has yet to begin takes an empty step, which has no slope.
        with np.errstate(invalid="ignore"):
            return advance(tables, self.setup.linkage, start, edge, chance)

    def _year_end_reserve(self, tables: Tables, case: float) -> Floats:
        """What each active origin is expected to pay after next year, with this case reserve."""
        active = self.layout.active
        edge = self.layout.year_end[active]
        amounts = {"paid": np.zeros(len(edge)), "incurred": np.full(len(edge), case)}
        end = Position(origin=active, paid_edge=edge, incurred_edge=edge, **amounts)
        return self._to_come(end, lambda last: advance(tables, self.setup.linkage, end, last).paid)

    def _to_come(self, start: Position, paid_by: Callable[[Ints], Floats]) -> Floats:
        """The expected payments from there to settlement, under any weights."""
        if self.setup.weights is None:
            return paid_by(np.full(len(start.origin), len(self.ages)))
        return weighted_sum(self.setup.weights[start.origin], start.paid_edge, paid_by)

    def _amounts(self, position: Position) -> Amounts:
        incurred = self._all_origins(position.incurred) if self.setup.linkage else None
        return Amounts(self._all_origins(position.paid), incurred)

    def _all_origins(self, amounts: Floats) -> Floats:
        every = np.zeros((len(amounts), len(self.layout.exposure)))
        every[:, self.layout.active] = amounts * self.setup.unit
        return every


def _stratified(count: int, group: int, rng: np.random.Generator) -> Floats:
    """Evenly spread probabilities in random order, each group of them spanning the whole range."""
    strata = np.arange(count).reshape(group, -1)
    return (rng.permuted(rng.permuted(strata, axis=1), axis=0).T.ravel() + 0.5) / count
