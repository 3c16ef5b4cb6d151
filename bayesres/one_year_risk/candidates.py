"""Many more simulated years than are revalued, and the choice of those that stand for them all.

Simulating a year is cheap and revaluing it dear. So the candidates are ranked by a rough estimate
of their loss, and cut into as many equal strata as scenarios are wanted. One from each stratum
makes equally likely scenarios, whose quantiles have the precision of the whole crowd.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from bayesres.arrays import Floats, Ints
from bayesres.capital.risk_measures import SCR_LEVEL
from bayesres.families.draws import SMALL_BOOK_CELLS, Independent, count_of, in_blocks, joined
from bayesres.families.protocol import Amounts, Draws, Redraws, Sampled, WithShocks

# Candidates for each scenario. A family that works out its laws anew each time gets fewer.
_CANDIDATES, _DEAR_CANDIDATES = 20, 5
_MOST_CELLS = 6_000_000
_FEWEST_ROUNDS = 4
_SHORTEST_ROUND = 1000
_NUMBERS_PER_AGE = 8
_SURGE = 2.5
# Multiples of these, less their whole parts, are the most evenly spread.
_IRRATIONALS = ((5**0.5 - 1) / 2, 2**0.5 - 1)
_RIDGE = 1e-6
_ROWS_PER_BLOCK = 4000


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """Rounds end to end. Each takes every draw equally often, and has shocks of its own."""

    year_end: Amounts
    source: Ints
    rounds: int

    @classmethod
    def of(
        cls, family: Sampled, draws: Draws, scenarios: int, origins: int, rng: np.random.Generator
    ) -> Self:
        count = count_of(draws)
        source = np.tile(np.arange(count), -(-_SHORTEST_ROUND // count))
        blocks = list(in_blocks({name: each[source] for name, each in draws.items()}, work(family)))
        if isinstance(family, WithShocks):
            multiple, simulators = _CANDIDATES, [_evenly(family, block, rng) for block in blocks]
        elif isinstance(family, Redraws) and family.cells <= SMALL_BOOK_CELLS:
            multiple, simulators = _CANDIDATES, [_redrawn(family, block, rng) for block in blocks]
        else:
            multiple, simulators = _DEAR_CANDIDATES, [_plainly(family, x, rng) for x in blocks]
        wanted = max(scenarios, min(multiple * scenarios, _MOST_CELLS // origins))
        rounds = max(_FEWEST_ROUNDS, -(-wanted // len(source)))
        year_end = joined([simulate() for _ in range(rounds) for simulate in simulators])
        return cls(year_end=year_end, source=np.tile(source, rounds), rounds=rounds)


def work(family: Sampled) -> int:
    """About how many numbers a family holds at once for each draw that it works on."""
    return _NUMBERS_PER_AGE * len(family.ages)


def rough_rule(year_end: Amounts, results: Floats) -> Callable[[Amounts], Floats]:
    """Least squares of some scenarios' results on their amounts, to apply to any others.

    Each amount enters twice, the second time levelling off, since an outlier tells less.
    """

    def columns(amounts: Amounts) -> Floats:
        paid, incurred = amounts.paid, amounts.incurred
        return paid if incurred is None else np.hstack([paid, incurred - paid])

    centre, spread = columns(year_end).mean(axis=0), columns(year_end).std(axis=0)
    per_spread = 1 / np.where(spread > 1e-9 * np.abs(centre).max(), spread, np.inf)

    def features(amounts: Amounts) -> Floats:
        scores = (columns(amounts) - centre) * per_spread
        return np.hstack([np.ones((len(scores), 1)), scores, scores.clip(-2, 2)])

    design = features(year_end)
    # The wildest scenarios would otherwise set the slopes alone.
    weighted = design.T / (design**2).mean(axis=1)
    ridge = _RIDGE * len(design) * np.eye(len(weighted))
    slopes = np.linalg.solve(weighted @ design + ridge, weighted @ results)
    return lambda amounts: np.concatenate(
        [
            features(amounts[first : first + _ROWS_PER_BLOCK]) @ slopes
            for first in range(0, len(amounts.paid), _ROWS_PER_BLOCK)
        ]
    )


def strata(count: int, scenarios: int) -> Ints:
    """The edges of so many strata, as equal as they can be."""
    return np.arange(scenarios + 1) * count // scenarios


def representatives(losses: Floats, edges: Ints, scenarios: int, others: Floats) -> Ints:
    """For each stratum of the losses, worst first, the one that is nearest to its mean.

    They are to join the `others`, making so many scenarios. The stratum from which the SCR is then
    read gives the candidate that lies at the SCR's own level.
    """
    order = np.argsort(-losses, kind="stable")
    profits, sizes = -losses[order], np.diff(edges)
    means = np.repeat(np.add.reduceat(profits, edges[:-1]) / sizes, sizes)
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    chosen = np.lexsort((np.abs(profits - means), stratum))[edges[:-1]]
    rank = round((scenarios - 1) * (1 - SCR_LEVEL))
    worst = np.argsort(np.append(profits[chosen], -others), kind="stable")[: rank + 1]
    if rank > 1 and worst[-1] < len(chosen):
        chosen[worst[-1]] = edges[worst[-1]]
    return order[chosen]


def _plainly(family: Sampled, draws: Draws, rng: np.random.Generator) -> Callable[[], Amounts]:
    return lambda: family.simulate_year(draws, rng)


def _redrawn(family: Any, draws: Draws, rng: np.random.Generator) -> Callable[[], Amounts]:
    """The luck of what can be drawn anew is then not repeated in every round."""
    redrawn = family.redrawing(draws)
    return lambda: family.simulate_year(redrawn(rng), rng)


def _evenly(family: WithShocks, draws: Draws, rng: np.random.Generator) -> Callable[[], Amounts]:
    """Calendar shocks are spread evenly, also among the draws in which a surge costs the most."""
    simulate = family.many_years(draws)
    surge, calm = (simulate(rng, _Alike(shock)).paid.sum(axis=1) for shock in (_SURGE, 0.0))
    ranks = np.argsort(np.argsort(surge - calm, kind="stable"))
    return lambda: simulate(rng, _Lattice(rng, ranks, list(_IRRATIONALS)))


@dataclass(frozen=True)
class _Alike:
    """One calendar shock for all draws, and no noise in the cells."""

    shock: float

    def cells(self, table: str, draws: int, origin: Ints, edge: Ints) -> Floats:
        return np.zeros((draws, len(origin)))

    def calendar(self, index: str, draws: int, years: int) -> Floats:
        return np.full((draws, years), self.shock)


@dataclass(frozen=True)
class _Lattice(Independent):
    """The first calendar shocks that are asked for lie on a lattice, which is shifted at random."""

    ranks: Ints
    steps: list[float]

    def calendar(self, index: str, draws: int, years: int) -> Floats:
        if years > 1 or not self.steps:
            return super().calendar(index, draws, years)
        levels = (self.ranks * self.steps.pop(0) + self.rng.random()) % 1
        return np.asarray(ndtri(levels.clip(min=1e-16)))[:, None]
