"""The Bayesian actuary in the box: next year's posterior mean, for many simulated years at once.

Refitting each scenario would take hours, so today's draws are reweighted by how likely each makes
it. The weights thin out in extreme scenarios, and where they collapse it is truly refitted.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.families.draws import in_blocks
from bayesres.families.protocol import Amounts, Draws, Sampled, integrates_shocks
from bayesres.one_year_risk.candidates import work
from bayesres.one_year_risk.simulation_error import SimulationError
from bayesres.one_year_risk.trust import (
    MIN_ESS,
    TAIL_SHARE,
    Estimator,
    OwnDraws,
    TailFacts,
    is_weak,
)
from bayesres.one_year_risk.weighing import Weigher
from bayesres.progress import announce

_COLLAPSED_ESS = 1.5
# A smaller error in one scenario moves the TVaR by under a quarter percent.
_POOR_ERROR_SHARE = 0.25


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
    simulation_error: SimulationError | None = None  # None for independent scenarios.
    own_draws: OwnDraws | None = None
    thinning_gap: float = np.nan

    @classmethod
    def reweighted(
        cls,
        family: Sampled,
        expected: Floats,
        past: Bools,
        year_end: Amounts,
        closing: Floats,
        ess: Floats,
    ) -> Self:
        """`expected` is today's ultimate (draw, origin)."""
        is_wide = integrates_shocks(family)
        estimator = Estimator.REWEIGHTED_WIDELY if is_wide else Estimator.REWEIGHTED
        return cls(
            opening=expected.mean(axis=0),
            year_end=year_end,
            closing=closing,
            ess=ess,
            error=(expected @ past).std() / np.sqrt(ess),
            pareto_k=np.full(len(ess), np.nan),
            estimator=np.full(len(ess), estimator.value),
        )

    @property
    def weak(self) -> Bools:
        return is_weak(self.ess, self.pareto_k)

    def losses(self, past: Bools) -> Floats:
        return (self.closing - self.opening) @ past

    def worst(self, past: Bools) -> Ints:
        """The scenarios of the tail, the largest loss first."""
        order = np.argsort(-self.losses(past), kind="stable")
        return order[: int(np.ceil(TAIL_SHARE * len(order)))]

    def tail_facts(self, past: Bools) -> TailFacts:
        tail = self.of(self.worst(past))
        checks = self.own_draws, self.thinning_gap
        return TailFacts.of(tail.losses(past), tail.error, tail.ess, tail.estimator, *checks)

    def of(self, rows: Ints) -> "Box":
        return replace(self, **{name: getattr(self, name)[rows] for name in BY_SCENARIO})


BY_SCENARIO = ("year_end", "closing", "ess", "error", "pareto_k", "estimator")


def revalue(
    family: Sampled,
    draws: Draws,
    past: Bools,
    year_end: Amounts,
    source: Ints,
    rng: np.random.Generator,
) -> Box:
    """Reweight given scenarios, each of which was simulated from the draw that `source` names."""
    announce(f"Reweighting {len(source):,} scenarios of next year")
    found = Weigher.of(family, draws, year_end, source, rng).estimates(np.arange(len(source)))
    return Box.reweighted(family, expected_ultimates(family, draws), past, year_end, *found)


def expected_ultimates(family: Sampled, draws: Draws) -> Floats:
    """(draw, origin)"""
    return np.vstack([family.expected_ultimate(x) for x in in_blocks(draws, work(family))])


def _in_doubt(box: Box, past: Bools) -> Ints:
    """The worst scenarios that are worth a refit, the largest losses first."""
    worst, facts = box.worst(past), box.tail_facts(past)
    if facts.is_regressed:
        return worst[:0]
    tail = box.of(worst)
    losses, chosen = tail.losses(past), tail.weak
    if facts.weights_hold:
        # The very worst lies farthest from the draws, and weighs most in the TVaR.
        is_poor = (tail.ess < _COLLAPSED_ESS) | (tail.error > _POOR_ERROR_SHARE * losses)
        chosen &= is_poor | (losses == losses.max())
    elif facts.own_draws_agree:
        return worst[:0]
    return worst[chosen]


def refit_worst(
    box: Box, family: Sampled, past: Bools, rng: np.random.Generator, *, refits: int, **workers: Any
) -> None:
    """In place, for at most so many of the scenarios that are in doubt."""
    if not len(rows := _in_doubt(box, past)[:refits]):
        return
    from bayesres.one_year_risk.refits import refit_all

    found = refit_all(family, box.year_end[rows], past, MIN_ESS, rng, **workers)
    # If a refit fails, the scenario stays as it was: weak.
    for row, refit in zip(rows, found, strict=True):
        if refit:
            box.closing[row] = refit.closing
            box.ess[row], box.error[row] = refit.ess, refit.error
            box.estimator[row], box.pareto_k[row] = Estimator.REFITTED, np.nan
