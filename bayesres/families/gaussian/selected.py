"""What selections need of the Gaussian tables: a priori levels, and weighted sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesres.arrays import Floats, Ints
from bayesres.families.gaussian.backend import Backend, Tensor, Values
from bayesres.families.gaussian.curves import AgeGrid
from bayesres.families.gaussian.effects import CALENDAR_EFFECTS
from bayesres.families.gaussian.layout import Layout
from bayesres.families.gaussian.steps import OriginGrid, Tables
from bayesres.families.protocol import APriori

_ROUNDING = 1e-12


def term_of(ratio: APriori) -> str:
    """Its name in the posterior."""
    return f"a_priori_{ratio.label}".replace("/", "_").replace(" ", "_")


@dataclass(frozen=True, kw_only=True)
class APrioriLevels:
    """Sets origins' levels so that their expected loss ratios are the selected ones.

    The arrays `origin`, `start` and `end` list spans of edges whose payments are worth the same.
    """

    origin: Tensor
    start: Tensor
    end: Tensor
    worth: Tensor  # (span, origin): what a unit paid adds to the loss ratio.
    terms: Tensor  # (term, origin)
    others: Tensor  # One for each origin that has no selection.
    # (year, year): holds the calendar's indices where they stood when the selection was made.
    as_selected: Tensor

    @classmethod
    def of(
        cls, ratios: Sequence[APriori], years: int, layout: Layout, unit: float, names: list[str]
    ) -> Self:
        origins, spans, worths = len(layout.exposure), list[tuple[int, int, int]](), []
        terms = np.zeros((len(names), origins))
        for ratio in ratios:
            terms[names.index(term_of(ratio)), ratio.origin] = 1
            year = ((layout.dates[ratio.origin, 1:] - layout.valuation - 1) // 12).clip(max=1)
            changes = (np.abs(np.diff(ratio.worth)) > _ROUNDING * ratio.worth.max()) | np.diff(year)
            ends = np.append(np.flatnonzero(changes) + 1, len(year))
            spans += [(ratio.origin, *span) for span in zip([0, *ends[:-1]], ends, strict=True)]
            worths += (unit * ratio.worth[ends - 1]).tolist()
        origin, start, end = np.array(spans, dtype=np.int64).reshape(-1, 3).T.copy()
        every_year = np.arange(layout.past_years)
        return cls(
            origin=origin,
            start=start,
            end=end,
            worth=np.eye(origins)[origin] * np.reshape(worths, (-1, 1)),
            terms=terms,
            others=1 - terms.sum(axis=0),
            as_selected=np.eye(layout.past_years)[:, every_year.clip(max=max(years, 1) - 1)].copy(),
        )

    def shift(self, xp: Backend, values: Values, ages: AgeGrid, origins: OriginGrid) -> Tensor:
        """What to add to each origin's log level."""
        held = {
            name: values[name] @ self.as_selected for name in CALENDAR_EFFECTS if name in values
        }
        tables = Tables(xp, {**values, **held}, ages, origins)
        expected = tables.paid(self.origin, self.start, self.end) @ self.worth
        return xp.log((values["terms"] @ self.terms + self.others) / (expected + self.others))


def weighted_sum(weights: Floats, after: Ints, paid_by: Callable[[Ints], Floats]) -> Floats:
    """The expected payments after each origin's edge, each times its weight (origin, cell).

    `paid_by` gives them up to any later edges. Summed by parts, it is needed only where the
    weights change.
    """
    falls = weights - np.pad(weights[:, 1:], ((0, 0), (0, 1)))
    edges, origins = np.arange(1, weights.shape[1] + 1), np.arange(len(weights))
    counts = (np.abs(falls) > _ROUNDING) & (edges > after[:, None])
    order = np.argsort(~counts, axis=1, kind="stable")[:, : max(counts.sum(axis=1).max(), 1)]
    total: Tensor = 0.0
    for cell in order.T:
        counted = counts[origins, cell]
        paid = paid_by(np.where(counted, edges[cell], edges[-1]))
        total = total + counted * falls[origins, cell] * paid
    return total
