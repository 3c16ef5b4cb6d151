"""Weight today's draws by how likely each makes a scenario of next year."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.executor import in_threads
from bayesres.families.draws import count_of
from bayesres.families.protocol import Amounts, Draws, NextYear, Sampled, integrates_shocks

_WEIGHTS_PER_BLOCK = 120_000
_FEWEST_DRAWS = 3
_LEAST_SHARED = 1e-10  # Far above the floor of the weights, where all draws are alike.


@dataclass(frozen=True, kw_only=True)
class Weigher:
    """Weighs scenarios, each of which was simulated from the draw that `source` names."""

    family: Sampled
    draws: Draws
    year_for: Callable[[Amounts], NextYear]
    year_end: Amounts
    source: Ints

    @classmethod
    def of(
        cls,
        family: Sampled,
        draws: Draws,
        year_end: Amounts,
        source: Ints,
        rng: np.random.Generator,
    ) -> Self:
        year_for: Callable[[Amounts], NextYear]
        if integrates_shocks(family):
            year_for = family.open_year(draws, rng).fitted_to
        else:
            year_for = always(family.next_year(draws, rng))
        return cls(family=family, draws=draws, year_for=year_for, year_end=year_end, source=source)

    @property
    def count(self) -> int:
        return count_of(self.draws)

    def with_part(self, part: slice, rng: np.random.Generator) -> Self:
        """Of the draws. The last one before a scenario's own counts as its own: they are alike."""
        draws = {name: each[part] for name, each in self.draws.items()}
        source = (self.source - part.start) // (part.step or 1)
        return self.of(self.family, draws, self.year_end, source, rng)

    def estimates(self, rows: Ints) -> tuple[Floats, Floats]:
        """The closing estimates (scenario, origin) and effective samples."""

        def estimate(block: Ints) -> tuple[Floats, Floats]:
            year, weights = self._weigh(block)
            ess = 1 / np.vecdot(weights, weights)
            return year.expected_ultimate(self.year_end[block], _shared(weights)), ess

        closing, ess = zip(*self._in_blocks(rows, estimate), strict=True)
        return np.concatenate(closing), np.concatenate(ess, dtype=float)

    def weights(self, rows: Ints) -> Floats:
        """(scenario, draw). A scenario's add up to one."""
        return np.concatenate(self._in_blocks(rows, lambda block: self._weigh(block)[1]))

    def under_own_draws(self, rows: Ints) -> Floats:
        """Closing estimates (scenario, origin)."""
        return self._under(rows, self._own)

    def unweighted(self, rows: Ints) -> Floats:
        """Closing estimates (scenario, origin) under all draws alike."""
        return self._under(rows, lambda block: np.full_like(self._own(block), 1 / self.count))

    def totals_under(self, rows: Ints, parts: Bools, past: Bools) -> Floats:
        """Closing totals (part, scenario), from the draws that each part (part, draw) marks."""

        def totals(block: Ints) -> Floats:
            (year, weights), year_end = self._weigh(block), self.year_end[block]
            trials = _shared(weights) * parts[:, None]
            trials /= trials.sum(axis=2, keepdims=True)
            return np.array([year.expected_ultimate(year_end, each) for each in trials]) @ past

        return np.hstack(self._in_blocks(rows, totals))

    def _under(self, rows: Ints, weights: Callable[[Ints], Floats]) -> Floats:
        def estimate(block: Ints) -> Floats:
            year_end = self.year_end[block]
            return self.year_for(year_end).expected_ultimate(year_end, weights(block))

        return np.concatenate(self._in_blocks(rows, estimate))

    def _own(self, rows: Ints) -> Floats:
        return (np.arange(self.count) == self.source[rows, None]).astype(np.float32)

    def _in_blocks[T](self, rows: Ints, work: Callable[[Ints], T]) -> list[T]:
        size = max(1, _WEIGHTS_PER_BLOCK // self.count)
        # The blocks are the same however many threads run.
        return in_threads([partial(work, x) for x in np.split(rows, range(1, len(rows), size))])

    def _weigh(self, rows: Ints) -> tuple[NextYear, Floats]:
        year_end = self.year_end[rows]
        year = self.year_for(year_end)
        weights = year.log_weights(year_end)
        # The draw that made a scenario explains it too well, and would widen the result.
        weights[np.arange(len(rows)), self.source[rows]] = -np.inf
        weights -= weights.max(axis=1, keepdims=True)
        # Subnormal numbers would slow the products tenfold.
        np.exp(weights.clip(min=-40, out=weights), out=weights)
        weights *= 1 / weights.sum(axis=1, keepdims=True)
        return year, weights


def _shared(weights: Floats) -> Floats:
    """In place. Where one or two draws have all the weight, the best few share it equally.

    The best is then hardly nearer to the posterior than the next, and their mean has less noise.
    """
    if (collapsed := np.vecdot(weights, weights) * _FEWEST_DRAWS > 1).any():
        own, rank = weights[collapsed], -max(1, min(_FEWEST_DRAWS, weights.shape[1] - 1))
        own = np.minimum(own, np.partition(own, rank)[:, rank, None].clip(min=_LEAST_SHARED))
        weights[collapsed] = own / own.sum(axis=1, keepdims=True)
    return weights


def always(year: NextYear) -> Callable[[Amounts], NextYear]:
    """For a year that serves every scenario."""
    return lambda _: year
