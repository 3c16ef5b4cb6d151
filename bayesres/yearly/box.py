"""The Bayesian actuary in the box: next year's posterior mean, for many simulated years at once.

Refitting each scenario would take hours, so today's draws are reweighted by how likely each makes
it. The weights thin out in extreme scenarios, which are the ones that set the SCR. Those are
reweighted again over more columns and, where that is not enough, truly refitted.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.executor import available_cores
from bayesres.families.frame import in_blocks, joined
from bayesres.families.protocol import Amounts, Draws, Family, NextYear
from bayesres.progress import announce

# A scenario is weak below this effective sample, or below the second if its Pareto k is high too.
MIN_ESS = 100
_MIN_ESS_IF_HEAVY = 200
MAX_PARETO_K = 0.7
# The worst scenarios: twice as many as lie beyond the SCR.
TAIL_SHARE = 0.01

_COLUMNS_PER_DRAW = 12
_MOST_COLUMN_CELLS = 1_000_000
_WEIGHTS_PER_BLOCK = 1_000_000
_NUMBERS_PER_AGE = 8
_MOST_THREADS = 4


class Estimator(IntEnum):
    """How a scenario's closing estimate was made."""

    REWEIGHTED = 0
    REWEIGHTED_WIDELY = 1
    REFITTED = 2


@dataclass(frozen=True, kw_only=True)
class Box:
    """Arrays are by scenario, then origin. Pareto k is NaN outside the tail and after a refit."""

    opening: Floats
    year_end: Amounts
    closing: Floats
    ess: Floats
    error: Floats  # The Monte Carlo error of the past origins' closing total.
    pareto_k: Floats
    estimator: Ints

    @property
    def weak(self) -> Bools:
        heavy = (self.pareto_k > MAX_PARETO_K) & (self.ess < _MIN_ESS_IF_HEAVY)
        return (self.ess < MIN_ESS) | heavy


def run_box(
    family: Family,
    draws: Draws,
    past: Bools,
    scenarios: int,
    refits: int,
    rng: np.random.Generator,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Box:
    """`past` marks the origins whose total result ranks the scenarios."""
    source = np.resize(rng.permutation(len(next(iter(draws.values())))), scenarios)
    blocks = in_blocks({name: each[source] for name, each in draws.items()}, _work(family))
    year_end = joined([family.simulate_year(block, rng) for block in blocks])
    return revalue(
        family, draws, past, year_end, source, refits, rng, workers=workers, scheduler=scheduler
    )


def revalue(
    family: Family,
    draws: Draws,
    past: Bools,
    year_end: Amounts,
    source: Ints,
    refits: int,
    rng: np.random.Generator,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Box:
    """The box on given scenarios, each of which was simulated from the draw that `source` names."""
    scenarios = len(source)
    announce(f"Reweighting {scenarios:,} scenarios of next year")
    expected = np.vstack([family.expected_ultimate(x) for x in in_blocks(draws, _work(family))])
    count, origins = expected.shape
    box = Box(
        opening=expected.mean(axis=0),
        year_end=year_end,
        closing=np.empty((scenarios, origins)),
        ess=np.empty(scenarios),
        error=np.empty(scenarios),
        pareto_k=np.full(scenarios, np.nan),
        estimator=np.zeros(scenarios, dtype=np.int64),
    )

    def reweight(year: NextYear, columns: int, rows: Ints, *, check: bool = False) -> None:
        block = max(1, _WEIGHTS_PER_BLOCK // (count * columns))
        blocks = [rows[first : first + block] for first in range(0, len(rows), block)]
        work = partial(_reweight, box, year, source, count, check)
        # One goes ahead, or every thread would work out what the year caches.
        if blocks:
            work(blocks.pop())
        # NumPy frees the interpreter, and the blocks are the same however many threads run.
        with ThreadPoolExecutor(1 if check else min(available_cores(), _MOST_THREADS)) as threads:
            list(threads.map(work, blocks))

    year, columns = family.next_year(draws, rng, 1), 1
    reweight(year, columns, np.arange(scenarios))
    if family.has_next_year_unknowns:
        columns = int(np.clip(_MOST_COLUMN_CELLS // (count * origins), 2, _COLUMNS_PER_DRAW))
        del year  # It is large, and so is the next.
        year = family.next_year(draws, rng, columns)
        # Losses are understated where weights are thin, so look well beyond today's tail.
        rows = _worst(box, past, 5 * TAIL_SHARE)
        rows = np.union1d(rows, np.flatnonzero(box.ess < MIN_ESS / 5))
        reweight(year, columns, rows)
        box.estimator[rows] = Estimator.REWEIGHTED_WIDELY
    tail = _worst(box, past, TAIL_SHARE)
    reweight(year, columns, tail, check=True)
    box.error[:] = expected[:, past].sum(axis=1).std() / np.sqrt(box.ess)

    weak = tail[box.weak[tail]]
    doubt = (box.closing[weak] - box.opening)[:, past].sum(axis=1) / np.sqrt(box.ess[weak])
    chosen = weak[np.argsort(-doubt, kind="stable")][:refits]
    if len(chosen):
        from bayesres.yearly.refits import refit_all

        found = refit_all(
            family, year_end[chosen], past, MIN_ESS, rng, workers=workers, scheduler=scheduler
        )
        # If a refit fails, the scenario stays as it was: weak.
        for row, refit in zip(chosen, found, strict=True):
            if refit:
                box.closing[row] = refit.closing
                box.ess[row], box.error[row] = refit.ess, refit.error
                box.estimator[row], box.pareto_k[row] = Estimator.REFITTED, np.nan
    return box


def _work(family: Family) -> int:
    """About how many numbers a family holds at once for each draw that it works on."""
    return _NUMBERS_PER_AGE * len(family.ages)


def _worst(box: Box, past: Bools, share: float) -> Ints:
    losses = box.closing[:, past].sum(axis=1)
    return np.argsort(-losses, kind="stable")[: int(np.ceil(share * len(losses)))]


def _reweight(box: Box, year: NextYear, source: Ints, draws: int, check: bool, rows: Ints) -> None:
    year_end = box.year_end[rows]
    weights = year.log_weights(year_end).reshape(len(rows), draws, -1)
    # The draw that made a scenario explains it too well, and would widen the result.
    weights[np.arange(len(rows)), source[rows]] = -np.inf
    weights -= weights.max(axis=(1, 2), keepdims=True)
    # Subnormal numbers would slow the products tenfold.
    np.exp(weights.clip(min=-100, out=weights), out=weights)
    weights *= 1 / weights.sum(axis=(1, 2), keepdims=True)
    box.closing[rows] = year.expected_ultimate(year_end, weights.reshape(len(rows), -1))

    by_draw = weights[..., 0] if weights.shape[2] == 1 else weights @ np.ones(weights.shape[2])
    box.ess[rows] = 1 / np.einsum("sd,sd->s", by_draw, by_draw)
    if check:
        box.pareto_k[rows] = [_pareto_k(each) for each in by_draw]


def _pareto_k(weights: Floats) -> float:
    from arviz_stats.base import array_stats

    try:
        with np.errstate(all="ignore"):
            # ArviZ expects log likelihoods, whose negatives are the log weights.
            return float(array_stats.psislw(-np.log(weights))[1])
    except ValueError:  # The weights are too few, or too alike, to have a tail.
        return np.nan
