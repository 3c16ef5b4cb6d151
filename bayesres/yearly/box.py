"""The Bayesian actuary in the box: next year's posterior mean, for many simulated years at once.

Refitting each scenario would take hours, so today's draws are reweighted by how likely each makes
it. The weights thin out in extreme scenarios, which are the ones that set the SCR. Those are
reweighted again over more columns and, where that is not enough, truly refitted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.families.frame import in_blocks, joined
from bayesres.families.protocol import Amounts, Draws, Family
from bayesres.progress import announce
from bayesres.yearly.weighing import Weigher, pareto_k

# A scenario is weak below this effective sample, or below the second if its Pareto k is high too.
MIN_ESS = 100
_MIN_ESS_IF_HEAVY = 200
MAX_PARETO_K = 0.7
# The worst scenarios: twice as many as lie beyond the SCR.
TAIL_SHARE = 0.01

_COLUMNS_PER_DRAW = 12
_MOST_COLUMN_CELLS = 1_000_000
_MOST_COLUMNS_IN_ROUNDS = 36
_NUMBERS_PER_AGE = 8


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

    def weigher(columns: int) -> Weigher:
        year = family.next_year(draws, rng, columns)
        return Weigher(
            year=year, draws=count, columns_per_draw=columns, year_end=year_end, source=source
        )

    at_once = int(np.clip(_MOST_COLUMN_CELLS // (count * origins), 2, _COLUMNS_PER_DRAW))
    _reweight(box, past, weigher, at_once if family.has_next_year_unknowns else 1)
    box.error[:] = expected[:, past].sum(axis=1).std() / np.sqrt(box.ess)

    tail = _worst(box, past, TAIL_SHARE)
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


def _reweight(box: Box, past: Bools, weigher: Callable[[int], Weigher], columns: int) -> None:
    """All scenarios with one column for a draw, and the worst and the weakest with `columns`."""
    current = weigher(1)
    box.closing[:], box.ess[:] = current.estimates(np.arange(len(box.ess)))
    if columns > 1:
        del current  # It is large, and so is the next.
        current = weigher(columns)
        # Losses are understated where weights are thin, so look well beyond today's tail.
        rows = np.union1d(_worst(box, past, 5 * TAIL_SHARE), np.flatnonzero(box.ess < MIN_ESS / 5))
        box.closing[rows], box.ess[rows] = current.estimates(rows)
        box.estimator[rows] = Estimator.REWEIGHTED_WIDELY

    # A large triangle's columns do not fit in memory at once, so its tail is given several rounds.
    rounds = _MOST_COLUMNS_IN_ROUNDS // columns if 1 < columns < _COLUMNS_PER_DRAW else 1
    rows = _worst(box, past, TAIL_SHARE * min(rounds, 3))
    weighing, tail = current.weigh(rows), np.s_[: int(np.ceil(TAIL_SHARE * len(box.ess)))]
    del current
    for _ in range(rounds - 1):
        if np.median(weighing.ess[tail]) >= MIN_ESS / 2:
            break
        weighing = weighing.pooled_with(weigher(columns).weigh(rows))
    box.closing[rows], box.ess[rows] = weighing.closing, weighing.ess
    checked = np.isin(rows, _worst(box, past, TAIL_SHARE))
    box.pareto_k[rows[checked]] = [pareto_k(each) for each in weighing.weights[checked]]
