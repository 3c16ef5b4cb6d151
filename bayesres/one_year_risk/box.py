"""The Bayesian actuary in the box: next year's posterior mean, for many simulated years at once.

Refitting each scenario would take hours, so today's draws are reweighted by how likely each makes
it. The weights thin out in extreme scenarios, and where they collapse it is truly refitted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.classical.arithmetic import ratio
from bayesres.families.draws import in_blocks
from bayesres.families.protocol import Amounts, Draws, Sampled, WithShocks
from bayesres.one_year_risk.candidates import Candidates, representatives, rough_rule, strata, work
from bayesres.one_year_risk.own_draws import regressed
from bayesres.one_year_risk.simulation_error import SimulationError, batch_of, error_of_strata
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
from bayesres.sampling.mixing import pareto_k

# Every candidate in so many of the worst strata is revalued: well beyond those that set the SCR.
_CLOSE_SHARE = 0.0125
_PILOTS, _PILOTS_PER_ORIGIN = 600, 20
_NEAR_THE_SCR = 100
_ESS_OF_OTHERS = 40  # They do not set the SCR, so they get only the draws that this takes.
_OWN_PILOTS = 200
_SCENARIOS_PER_ORIGIN_FOR_A_RULE = 40
_FEWEST_DRAWS_OF_OTHERS = 1000
_COLLAPSED_ESS = 1.5
_POOR_ERROR_SHARE = (
    0.25  # A smaller error in one scenario moves the TVaR by under a quarter percent.
)

# For some revalued candidates, and each draw's batch: the closing totals (trial, candidate) under
# the candidate's own draw, and then without each batch.
type Trials = Callable[[Ints, Ints], Floats]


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
        return TailFacts.of(tail.losses(past), tail.error, tail.ess, tail.estimator, self.own_draws)

    def of(self, rows: Ints) -> "Box":
        return replace(self, **{name: getattr(self, name)[rows] for name in BY_SCENARIO})


BY_SCENARIO = ("year_end", "closing", "ess", "error", "pareto_k", "estimator")


def run_box(
    family: Sampled,
    draws: Draws,
    past: Bools,
    scenarios: int,
    rng: np.random.Generator,
    widened: Callable[[float], Draws | None] | None = None,
    *,
    for_tail: bool = False,
) -> Box:
    """By reweighting alone. `past` marks the origins whose total result ranks the scenarios.

    For a thin tail, `widened` may give so many times the draws, beginning with these.
    A run `for_tail` only steadies the worst scenarios of another, so it is rough on the others.
    """
    announce(f"Reweighting {scenarios:,} scenarios of next year")
    # With a stream for each step, a change in one leaves the others' random numbers alone.
    of_years, of_weights, of_choice = rng.spawn(3)
    years = Candidates.of(family, draws, scenarios, len(past), of_years)
    weigher = Weigher.of(family, draws, years.year_end, years.source, of_weights)
    expected, count = _expected(family, draws), len(years.source)

    pilots = of_choice.choice(count, min(count, _pilots(past)), replace=False)
    closing, pilot_ess = weigher.estimates(pilots)
    rough = rough_rule(years.year_end[pilots], closing @ past)(years.year_end)
    order, edges = np.argsort(-rough), strata(count, scenarios)
    close = int(np.ceil(_CLOSE_SHARE * scenarios))
    tail, others = order[: edges[close]], order[of_choice.integers(edges[:-1], edges[1:])[close:]]
    own = weigher.own_and_unweighted(pilots[:_OWN_PILOTS])[0] @ past
    unknown = ratio((own - closing[:_OWN_PILOTS] @ past).std(), (closing @ past).std())
    enough = 1 if for_tail else _ESS_OF_OTHERS
    of_others = _with_fewer_draws(weigher, family, draws, others, pilot_ess, enough, of_weights)
    if _is_integrated(family):
        of_others = _steadied(years.year_end[others], *of_others, float(unknown), past)
    rows = np.append(tail, others)

    shares = np.append(np.ones(len(tail)), np.diff(edges)[close:]) / count

    def revalued_by(weigher: Weigher) -> Box:
        closing, ess = map(np.concatenate, zip(weigher.estimates(tail), of_others, strict=True))
        return _box(family, expected, past, years.year_end[rows], closing, ess)

    def scenarios_among(revalued: Box) -> Ints:
        in_tail, beyond = np.split(revalued.losses(past), [len(tail)])
        kept = representatives(in_tail, edges[: close + 1], scenarios, beyond)
        return np.append(kept, np.arange(len(tail), len(rows)))

    revalued = revalued_by(weigher)
    facts = revalued.of(scenarios_among(revalued)).tail_facts(past)
    if widened and not facts.weights_hold and (wider := widened(facts.draws_wanted)):
        weigher = Weigher.of(family, wider, years.year_end, years.source, of_weights)
        revalued = revalued_by(weigher)
    checked = partial(_checked, years=years, rows=rows, shares=shares, expected=expected, past=past)
    revalued = checked(revalued, lambda near, batch: weigher.trials(rows[near], batch, past).T)
    facts = revalued.of(scenarios_among(revalued)).tail_facts(past)
    if _is_integrated(family) and facts.wants_regression:
        announce("Regressing the estimates, since the weights rest on too few draws")
        revalued = checked(*_regressed(revalued, weigher, rows, shares, past))
    chosen = of_choice.permutation(scenarios_among(revalued))
    box = revalued.of(chosen)
    worst = box.worst(past)
    box.pareto_k[worst] = [pareto_k(each) for each in weigher.weights(rows[chosen[worst]])]
    return box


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
    return _box(family, _expected(family, draws), past, year_end, *found)


def _pilots(past: Bools) -> int:
    return max(_PILOTS, _PILOTS_PER_ORIGIN * len(past))


def _expected(family: Sampled, draws: Draws) -> Floats:
    return np.vstack([family.expected_ultimate(x) for x in in_blocks(draws, work(family))])


def _is_integrated(family: Sampled) -> bool:
    return isinstance(family, WithShocks) and family.has_next_year_unknowns


def _box(
    family: Sampled, expected: Floats, past: Bools, year_end: Amounts, closing: Floats, ess: Floats
) -> Box:
    estimator = Estimator.REWEIGHTED_WIDELY if _is_integrated(family) else Estimator.REWEIGHTED
    return Box(
        opening=expected.mean(axis=0),
        year_end=year_end,
        closing=closing,
        ess=ess,
        error=(expected @ past).std() / np.sqrt(ess),
        pareto_k=np.full(len(ess), np.nan),
        estimator=np.full(len(ess), estimator.value),
    )


def _with_fewer_draws(
    weigher: Weigher,
    family: Sampled,
    draws: Draws,
    rows: Ints,
    usual_ess: Floats,
    enough_ess: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """As `weigher.estimates`, from a part of the draws wherever that is enough."""
    stride = int(min(np.median(usual_ess) // enough_ess, weigher.draws // _FEWEST_DRAWS_OF_OTHERS))
    if stride < 2 or not _is_integrated(family):
        return weigher.estimates(rows)
    fewer = {name: each[::stride] for name, each in draws.items()}
    quick = Weigher.of(family, fewer, weigher.year_end, weigher.source // stride, rng)
    closing, ess = quick.estimates(rows)
    if (thin := ess < enough_ess / 4).any():
        closing[thin], ess[thin] = weigher.estimates(rows[thin])
    return closing, ess


def _steadied(
    year_end: Amounts, closing: Floats, ess: Floats, unknown: float, past: Bools
) -> tuple[Floats, Floats]:
    """Each estimate, drawn towards a rule fitted to them all as far as its own draws are few.

    `unknown` is the spread of one draw's estimate, as a share of the results' spread.
    """
    if len(closing) < _SCENARIOS_PER_ORIGIN_FOR_A_RULE * len(past):
        return closing, ess
    reserves = closing - year_end.paid
    reserves -= reserves.mean(axis=0)
    misses = reserves - rough_rule(year_end, reserves)(year_end)
    # The rule's misses include the estimates' noise, so it is worth at least this many draws.
    worth = np.nan_to_num(ratio(unknown * (closing @ past).std(), (misses @ past).std())) ** 2
    return closing - misses * (worth / (worth + ess))[:, None], ess


def _regressed(
    box: Box, weigher: Weigher, rows: Ints, shares: Floats, past: Bools
) -> tuple[Box, Trials]:
    own, unweighted = weigher.own_and_unweighted(rows)
    closing, error = regressed(box.year_end, (own, unweighted, box.closing), shares, past)

    def trials(near: Ints, batch: Ints) -> Floats:
        """Without a batch, the level of these estimates would be that of the others' own draws."""
        totals, of_rows = own[near] @ past, batch[weigher.source[rows[near]]]
        misses = totals - closing[near] @ past
        return np.array(
            [totals, *(0 * totals + misses[of_rows != x].mean() for x in np.unique(batch))]
        )

    estimator = np.full(len(rows), Estimator.REGRESSED.value)
    return replace(box, closing=closing, error=error, estimator=estimator), trials


def _checked(
    box: Box,
    trials: Trials,
    *,
    years: Candidates,
    rows: Ints,
    shares: Floats,
    expected: Floats,
    past: Bools,
) -> Box:
    """The revalued candidates with their checks. `expected` is the ultimate (draw, origin)."""
    losses, totals = box.losses(past), expected @ past
    order = np.argsort(-losses, kind="stable")
    worst = order[: max(2, np.searchsorted(shares[order].cumsum(), TAIL_SHARE))]
    # Trials by reweighting are dear, so a sample has to do.
    is_regressed = box.estimator[0] == Estimator.REGRESSED
    step = 1 if is_regressed else max(1, len(worst) // max(_NEAR_THE_SCR, 4 * len(past)))
    near, batch = worst[len(worst) // 20 :: step], batch_of(np.arange(len(totals)), len(totals))
    own, *without = trials(near, batch)
    left_out = np.mean(without, axis=1) - [totals[batch != x].mean() for x in range(len(without))]
    in_round = rows * years.rounds // len(years.source)
    gaps = ratio(own - totals.mean() - losses[near], abs(np.median(losses[worst])))
    error = error_of_strata(losses, shares, batch[years.source[rows]], in_round, left_out)
    return replace(box, simulation_error=error, own_draws=OwnDraws.of(gaps, len(totals)))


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
