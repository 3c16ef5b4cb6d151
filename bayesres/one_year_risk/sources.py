"""What a year's loss is due to: parameters, ordinary calendar effects, surges, or chance in cells.

Years are simulated anew and valued by a straight line fitted to the box's own scenarios. A year
that is played again with one source more left to chance keeps, on average, only the loss that is
due to the others. Nothing but the box's results is needed, so stored results serve.
"""

from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayesres.arrays import Floats, Ints
from bayesres.errors import FunctionNeeded
from bayesres.families.draws import count_of
from bayesres.families.protocol import (
    Amounts,
    Draws,
    Sampled,
    WithoutProcess,
    WithShocks,
    WithSurges,
    integrates_shocks,
)
from bayesres.fitting.result import Fit, family_of
from bayesres.one_year_risk.methods import BOX
from bayesres.sampling.sampler import pooled

SOURCES = ("process", "parameters", "calendar", "surges")
# Where the line explains less of the losses' variance, it cannot stand in for the box.
LEAST_EXPLAINED = 0.7

_YEARS = 20_000
_CELLS_PER_BLOCK = 60_000
_FEWEST_SCENARIOS_PER_SLOPE = 3


@dataclass(frozen=True)
class Valuer:
    """The loss as a linear function of the year-end amounts, and the share that this explains."""

    centre: Floats
    slopes: Floats
    explained: float

    @classmethod
    def of(cls, year: xr.Dataset, losses: Floats) -> Self:
        amounts = np.hstack(
            [
                np.ascontiguousarray(year[name].values)
                for name in ("paid", "incurred")
                if name in year
            ]
        )
        centre, spread = amounts.mean(axis=0), amounts.std(axis=0)
        spread[spread <= 1e-9 * np.abs(centre)] = np.inf
        design, surprises = (amounts - centre) / spread, losses - losses.mean()
        slopes = np.linalg.lstsq(design.T @ design, design.T @ surprises, rcond=1e-10)[0]
        explained = 1 - np.var(surprises - design @ slopes) / surprises.var()
        is_sound = len(losses) >= _FEWEST_SCENARIOS_PER_SLOPE * len(slopes)
        return cls(centre, slopes / spread, float(explained) * is_sound)

    def __call__(self, year_end: Amounts) -> Floats:
        tables = [each for each in (year_end.paid, year_end.incurred) if each is not None]
        return (np.hstack(tables) - self.centre) @ self.slopes


class Sources(Protocol):
    @property
    def valuer(self) -> Valuer: ...

    def parts(self, ranks: Floats) -> dict[str, float]:
        """Each source's mean loss in the years that are worse than these shares of all years."""


def sources_of(fit: Fit, year: xr.Dataset, losses: Floats) -> Sources | None:
    """None if the one-year view is not the box, or the model's sources cannot be told apart."""
    if year.attrs["method"] != BOX or not np.ptp(losses):
        return None
    family, seed = family_of(fit), int(year.attrs["seed"])
    valuer = Valuer.of(year, losses)
    if isinstance(family, Sampled):
        try:
            return Replays(family, pooled(fit.data["posterior"].to_dataset()), valuer, seed)
        except FunctionNeeded:  # Stored results of a user's law that draws by Python code.
            return None
    if isinstance(family, WithoutProcess):
        expected = family.year_without_process(_YEARS, np.random.default_rng([seed, 15]))
        share = valuer(expected).var() / (losses.var() * valuer.explained or np.inf)
        return _ByVariance(valuer, losses - losses.mean(), min(float(share), 1))
    return None


@dataclass(frozen=True)
class _ByVariance:
    """A bootstrap keeps no parameters to play a year again with, so the variances set the parts."""

    valuer: Valuer
    losses: Floats
    of_parameters: float

    def parts(self, ranks: Floats) -> dict[str, float]:
        loss = float(np.quantile(self.losses, ranks).mean())
        return {"process": (1 - self.of_parameters) * loss, "parameters": self.of_parameters * loss}


@dataclass(frozen=True)
class _Calendar:
    """Next year's shocks to each index, for so many years. They are evenly spread over the law."""

    count: int
    rng: np.random.Generator
    shocks: dict[str, Floats] = field(default_factory=dict)

    def of(self, index: str) -> Floats:
        if index not in self.shocks:
            strata = self.rng.permutation(self.count).astype(np.float64)
            self.shocks[index] = ndtri((strata + 0.5) / self.count).astype(np.float64)
        return self.shocks[index]


@dataclass(frozen=True)
class _Chance:
    """New noise in the cells, under the calendar of some of those years."""

    rng: np.random.Generator
    of_calendar: _Calendar
    years: Ints

    def cells(self, table: str, draws: int, origin: Ints, edge: Ints) -> Floats:
        return self.rng.standard_normal((draws, len(origin)))

    def calendar(self, index: str, draws: int, years: int) -> Floats:
        return self.of_calendar.of(index)[self.years, None]


class Replays:
    """Years whose draw and calendar shocks are kept, so that they can be played again."""

    def __init__(self, family: Sampled, draws: Draws, valuer: Valuer, seed: int) -> None:
        self.valuer, self._family, self._draws, self._seed = valuer, family, draws, seed
        self._calendar = _Calendar(_YEARS, np.random.default_rng([seed, 15, 0]))
        self._source = np.arange(_YEARS) % count_of(draws)
        self._losses = self._played(draws, self._source, self._calendar, np.arange(_YEARS), 1)

    def parts(self, ranks: Floats) -> dict[str, float]:
        family, draws = self._family, self._draws
        years = np.argsort(self._losses)[(ranks * _YEARS).astype(int)]

        def again(calendar: _Calendar, rows: Ints) -> float:
            # The same new noise serves every replay, so it cancels from their differences.
            return float(self._played(draws, self._source[years], calendar, rows, 2).mean())

        # What is left of the mean loss as each source in turn is taken away.
        left = {"process": float(self._losses[years].mean())}
        if isinstance(family, WithSurges) and family.has_surges:
            left["surges"] = again(self._calendar, years)
            draws = family.with_surges_scaled(draws, 0)
        if integrates_shocks(family):
            left["calendar"] = again(self._calendar, years)
        anew = _Calendar(len(years), np.random.default_rng([self._seed, 15, 3]))
        left["parameters"] = again(anew, np.arange(len(years)))
        taken = dict(zip(left, -np.diff([*left.values(), self._losses.mean()]), strict=True))
        return {name: float(taken[name]) for name in SOURCES if name in taken}

    def _played(
        self, draws: Draws, source: Ints, calendar: _Calendar, years: Ints, stream: int
    ) -> Floats:
        family: Any = self._family
        rng, losses = np.random.default_rng([self._seed, 15, stream]), []
        size = max(1, _CELLS_PER_BLOCK // len(family.ages))
        for first in range(0, len(source), size):
            rows = slice(first, first + size)
            block = {name: each[source[rows]] for name, each in draws.items()}
            chance = [_Chance(rng, calendar, years[rows])] * isinstance(family, WithShocks)
            losses.append(self.valuer(family.simulate_year(block, rng, *chance)))
        return np.concatenate(losses)
