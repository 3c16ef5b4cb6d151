"""One run of the box: simulate many candidates, revalue those that matter, and check the tail."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.capital.risk_measures import SCR_LEVEL
from bayesres.classical.arithmetic import ratio
from bayesres.families.protocol import Amounts, Draws, Sampled, integrates_shocks
from bayesres.one_year_risk.box import Box, expected_ultimates
from bayesres.one_year_risk.candidates import Candidates, representatives, rough_rule, strata
from bayesres.one_year_risk.own_draws import own_and_unweighted, regressed
from bayesres.one_year_risk.simulation_error import batch_of, error_of_strata
from bayesres.one_year_risk.trust import TAIL_SHARE, Estimator, OwnDraws, TailFacts
from bayesres.one_year_risk.weighing import Weigher
from bayesres.progress import announce
from bayesres.sampling.mixing import pareto_k

# Every candidate in so many of the worst strata is revalued: well beyond those that set the SCR.
_CLOSE_SHARE = 0.0125
_PILOTS, _PILOTS_PER_ORIGIN = 600, 20
_NEAR_THE_SCR, _MOST_THINNED = 100, 900
# The others do not set the SCR. They get half of the draws if their errors with all would be under
# this share of the results' spread; halving adds a quarter to that.
_SMALL_ERROR = 0.067
_FEWEST_DRAWS_OF_OTHERS, _THIN_ESS = 1000, 4
_OWN_PILOTS = 200
_SCENARIOS_PER_ORIGIN_FOR_A_RULE = 40

# For some revalued candidates, and each draw's batch: the closing totals (trial, candidate) under
# the candidate's own draw, and then without each batch.
type Trials = Callable[[Ints, Ints], Floats]


def run_box(
    family: Sampled,
    draws: Draws,
    past: Bools,
    scenarios: int,
    rng: np.random.Generator,
    *,
    first: Box | None = None,
) -> Box:
    """By reweighting alone. `past` marks the origins whose total result ranks the scenarios.

    After a `first` run, this only steadies its worst scenarios, and is rough on the others.
    """
    announce(f"Reweighting {scenarios:,} scenarios of next year")
    # With a stream for each step, a change in one leaves the others' random numbers alone.
    of_years, of_weights, of_choice = rng.spawn(3)
    years = Candidates.of(family, draws, scenarios, len(past), of_years)
    weigher = Weigher.of(family, draws, years.year_end, years.source, of_weights)
    pilots = _Pilots.of(weigher, past, of_choice)
    sample = _Sample.of(years, expected_ultimates(family, draws), pilots, scenarios, of_choice)
    of_others = _ordinary(weigher, sample.others, pilots, of_weights, roughly=bool(first))

    revalued = sample.checked(
        sample.revalued(weigher, of_others), partial(_trials, weigher, sample)
    )
    if first:
        regress = first.tail_facts(past).is_regressed
    else:
        facts = sample.tail_facts(revalued)
        if facts.wants_thinning:
            gap = sample.thinning_gap(revalued, weigher)
            revalued, facts = replace(revalued, thinning_gap=gap), replace(facts, thinning_gap=gap)
        regress = facts.wants_regression
    if regress and integrates_shocks(family):
        announce("Regressing the estimates, since the weights rest on too few draws")
        revalued = sample.checked(*_regressed(revalued, weigher, sample, of_weights))

    chosen = of_choice.permutation(sample.scenarios_among(revalued))
    box = revalued.of(chosen)
    worst = box.worst(past)
    box.pareto_k[worst] = [pareto_k(each) for each in weigher.weights(sample.rows[chosen[worst]])]
    return box


@dataclass(frozen=True)
class _Pilots:
    """A few candidates taken at random and reweighted, which tell how to treat all the others."""

    rows: Ints
    totals: Floats
    ess: Floats
    past: Bools

    @classmethod
    def of(cls, weigher: Weigher, past: Bools, rng: np.random.Generator) -> Self:
        count, wanted = len(weigher.source), max(_PILOTS, _PILOTS_PER_ORIGIN * len(past))
        rows = rng.choice(count, min(count, wanted), replace=False)
        closing, ess = weigher.estimates(rows)
        return cls(rows, closing @ past, ess, past)

    def left_unknown(self, weigher: Weigher) -> float:
        """The spread of a single draw's estimate, as a share of the results' spread."""
        own = weigher.under_own_draws(self.rows[:_OWN_PILOTS]) @ self.past
        return float(ratio((own - self.totals[:_OWN_PILOTS]).std(), self.totals.std()))


@dataclass(frozen=True, kw_only=True)
class _Sample:
    """The candidates that are revalued: all those of the worst strata, and one of each other."""

    years: Candidates
    expected: Floats  # The ultimate (draw, origin).
    past: Bools
    edges: Ints  # Of all the strata.
    tail: Ints
    others: Ints

    @classmethod
    def of(
        cls,
        years: Candidates,
        expected: Floats,
        pilots: _Pilots,
        scenarios: int,
        rng: np.random.Generator,
    ) -> Self:
        rough = rough_rule(years.year_end[pilots.rows], pilots.totals)(years.year_end)
        order, edges = np.argsort(-rough), strata(len(rough), scenarios)
        close = int(np.ceil(_CLOSE_SHARE * scenarios))
        return cls(
            years=years,
            expected=expected,
            past=pilots.past,
            edges=edges,
            tail=order[: edges[close]],
            others=order[rng.integers(edges[:-1], edges[1:])[close:]],
        )

    @cached_property
    def rows(self) -> Ints:
        return np.append(self.tail, self.others)

    @property
    def _close(self) -> int:
        """How many strata the tail has."""
        return len(self.edges) - 1 - len(self.others)

    @cached_property
    def shares(self) -> Floats:
        """Of all candidates, for which each row stands."""
        sizes = np.append(np.ones(len(self.tail)), np.diff(self.edges)[self._close :])
        return sizes / len(self.years.source)

    def revalued(self, weigher: Weigher, of_others: tuple[Floats, Floats]) -> Box:
        estimates = map(np.concatenate, zip(weigher.estimates(self.tail), of_others, strict=True))
        year_end = self.years.year_end[self.rows]
        return Box.reweighted(weigher.family, self.expected, self.past, year_end, *estimates)

    def scenarios_among(self, revalued: Box) -> Ints:
        in_tail, beyond = np.split(revalued.losses(self.past), [len(self.tail)])
        kept = representatives(in_tail, self.edges[: self._close + 1], len(self.edges) - 1, beyond)
        return np.append(kept, np.arange(len(self.tail), len(self.rows)))

    def tail_facts(self, revalued: Box) -> TailFacts:
        return revalued.of(self.scenarios_among(revalued)).tail_facts(self.past)

    def thinning_gap(self, revalued: Box, weigher: Weigher) -> float:
        """How the SCR would move, on average, with a quarter of the draws."""
        quarters = np.arange(weigher.count) * 4 // weigher.count == np.arange(4)[:, None]
        sample = slice(0, len(self.tail), step := -(-len(self.tail) // _MOST_THINNED))
        thin = weigher.totals_under(self.rows[sample], quarters, self.past)
        whole, thin = revalued.losses(self.past)[sample], thin - revalued.opening @ self.past
        rank = round((1 - SCR_LEVEL) * len(self.years.source) / step)
        near = -np.sort(-np.vstack([whole, thin]))[:, rank // 2 : rank + rank // 2 + 1].mean(axis=1)
        return float(ratio(near[1:].mean() - near[0], abs(near[0])))

    def checked(self, revalued: Box, trials: Trials) -> Box:
        """With the simulation error, and the check against the draws that made the worst."""
        losses, totals = revalued.losses(self.past), self.expected @ self.past
        order = np.argsort(-losses, kind="stable")
        worst = order[: max(2, np.searchsorted(self.shares[order].cumsum(), TAIL_SHARE))]
        # Trials by reweighting are dear, so a sample has to do.
        step = max(1, len(worst) // max(_NEAR_THE_SCR, 4 * len(self.past)))
        step = 1 if revalued.estimator[0] == Estimator.REGRESSED else step
        near, batch = worst[len(worst) // 20 :: step], batch_of(np.arange(len(totals)), len(totals))
        own, *without = trials(near, batch)
        openings = [totals[batch != each].mean() for each in range(len(without))]
        source, rounds = self.years.source, self.years.rounds
        error = error_of_strata(
            losses,
            self.shares,
            batch[source[self.rows]],
            self.rows * rounds // len(source),
            np.mean(without, axis=1) - openings,
        )
        gaps = ratio(own - totals.mean() - losses[near], abs(np.median(losses[worst])))
        return replace(revalued, simulation_error=error, own_draws=OwnDraws.of(gaps, len(totals)))


def _ordinary(
    weigher: Weigher, rows: Ints, pilots: _Pilots, rng: np.random.Generator, *, roughly: bool
) -> tuple[Floats, Floats]:
    """As `weigher.estimates`, from a part of the draws wherever that is enough."""
    if not integrates_shocks(weigher.family):
        return weigher.estimates(rows)
    unknown, usual_ess = pilots.left_unknown(weigher), np.median(pilots.ess)
    stride = weigher.count // _FEWEST_DRAWS_OF_OTHERS
    # Where even ordinary years rest on a few draws, more would hardly help.
    if not (roughly := roughly or bool(usual_ess < _THIN_ESS)):
        stride = min(stride, 2 if unknown <= _SMALL_ERROR * np.sqrt(usual_ess) else 1)
    if stride < 2:
        closing, ess = weigher.estimates(rows)
    else:
        closing, ess = weigher.with_part(slice(0, None, stride), rng).estimates(rows)
        if not roughly and (thin := ess < _THIN_ESS).any():
            closing[thin], ess[thin] = weigher.estimates(rows[thin])
    if len(rows) >= _SCENARIOS_PER_ORIGIN_FOR_A_RULE * len(pilots.past):
        closing = _steadied(weigher.year_end[rows], closing, ess, unknown, pilots.past)
    return closing, ess


def _steadied(
    year_end: Amounts, closing: Floats, ess: Floats, unknown: float, past: Bools
) -> Floats:
    """Each estimate, drawn towards a rule fitted to them all as far as its own draws are few."""
    reserves = closing - year_end.paid
    reserves -= reserves.mean(axis=0)
    misses = reserves - rough_rule(year_end, reserves)(year_end)
    # The rule's misses include the estimates' noise, so it is worth at least this many draws. Its
    # own miss counts for half, since it is worth little for a scenario unlike the others.
    squares = (misses @ past) ** 2
    worth = ratio(2 * unknown**2 * (closing @ past).var(), squares.mean() + squares)
    return closing - misses * (worth / (worth + ess))[:, None]


def _trials(weigher: Weigher, sample: _Sample, near: Ints, batch: Ints) -> Floats:
    rows, without = sample.rows[near], batch != np.unique(batch)[:, None]
    own = weigher.under_own_draws(rows) @ sample.past
    return np.vstack([own, weigher.totals_under(rows, without, sample.past)])


def _regressed(
    box: Box, weigher: Weigher, sample: _Sample, rng: np.random.Generator
) -> tuple[Box, Trials]:
    rows, past = sample.rows, sample.past
    own, unweighted = own_and_unweighted(weigher, rows, rng)
    closing, error = regressed(box.year_end, (own, unweighted, box.closing), sample.shares, past)

    def trials(near: Ints, batch: Ints) -> Floats:
        """Without a batch, the level of these estimates would be that of the others' own draws."""
        totals, of_rows = own[near] @ past, batch[weigher.source[rows[near]]]
        misses = totals - closing[near] @ past
        return np.array(
            [totals, *(0 * totals + misses[of_rows != x].mean() for x in np.unique(batch))]
        )

    estimator = np.full(len(rows), Estimator.REGRESSED.value)
    return replace(box, closing=closing, error=error, estimator=estimator), trials
