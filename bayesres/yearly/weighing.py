"""Weight today's draws by how likely each makes a scenario of next year."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from bayesres.arrays import Floats, Ints
from bayesres.executor import available_cores
from bayesres.families.protocol import Amounts, NextYear

_WEIGHTS_PER_BLOCK = 1_000_000
_MOST_THREADS = 4


@dataclass(frozen=True, kw_only=True)
class Weighing:
    """Arrays are by scenario, and then by origin or by draw."""

    closing: Floats
    weights: Floats  # Of each draw's columns together. A scenario's add up to one.
    log_total: Floats  # What they added up to before that.

    @property
    def ess(self) -> Floats:
        return 1 / np.einsum("sd,sd->s", self.weights, self.weights)

    def pooled_with(self, other: Self) -> Self:
        """As if the columns of both had been weighed at once."""
        share = expit(self.log_total - other.log_total)[:, None]
        return type(self)(
            closing=share * self.closing + (1 - share) * other.closing,
            weights=share * self.weights + (1 - share) * other.weights,
            log_total=np.logaddexp(self.log_total, other.log_total),
        )


@dataclass(frozen=True, kw_only=True)
class Weigher:
    """Weighs scenarios, each of which was simulated from the draw that `source` names."""

    year: NextYear
    draws: int
    columns_per_draw: int
    year_end: Amounts
    source: Ints

    def estimates(self, rows: Ints) -> tuple[Floats, Floats]:
        """The closing estimates and effective samples. So many scenarios' weights are not kept."""
        blocks = self._in_blocks(rows, lambda block: (block.closing, block.ess))
        closing, ess = map(np.concatenate, zip(*blocks, strict=True))
        return closing, ess

    def weigh(self, rows: Ints) -> Weighing:
        blocks = self._in_blocks(rows, vars)
        return Weighing(**{name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]})

    def _in_blocks[T](self, rows: Ints, keep: Callable[[Weighing], T]) -> list[T]:
        size = max(1, _WEIGHTS_PER_BLOCK // (self.draws * self.columns_per_draw))
        first, *others = np.split(rows, range(size, len(rows), size))
        # One goes ahead, or every thread would work out what the year caches.
        kept = keep(self._block(first))
        # NumPy frees the interpreter, and the blocks are the same however many threads run.
        with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as threads:
            return [kept, *threads.map(lambda block: keep(self._block(block)), others)]

    def _block(self, rows: Ints) -> Weighing:
        year_end = self.year_end[rows]
        weights = self.year.log_weights(year_end)
        by_draw = weights.reshape(len(rows), self.draws, -1)
        # The draw that made a scenario explains it too well, and would widen the result.
        by_draw[np.arange(len(rows)), self.source[rows]] = -np.inf
        weights = by_draw.reshape(len(rows), -1)
        largest = weights.max(axis=1)
        weights -= largest[:, None]
        # Subnormal numbers would slow the products tenfold.
        np.exp(weights.clip(min=-100, out=weights), out=weights)
        total = weights.sum(axis=1)
        weights *= 1 / total[:, None]
        closing = self.year.expected_ultimate(year_end, weights)
        if (columns := self.columns_per_draw) > 1:
            weights = weights.reshape(len(rows), self.draws, columns) @ np.ones(columns)
        return Weighing(closing=closing, weights=weights, log_total=largest + np.log(total))


def pareto_k(weights: Floats) -> float:
    from arviz_stats.base import array_stats

    try:
        with np.errstate(all="ignore"):
            # ArviZ expects log likelihoods, whose negatives are the log weights.
            return float(array_stats.psislw(-np.log(weights))[1])
    except ValueError:  # The weights are too few, or too alike, to have a tail.
        return np.nan
