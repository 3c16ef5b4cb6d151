"""Next year's estimates by least squares, where the weights rest on too few draws.

The draw that made a scenario is a true draw of that scenario's posterior. So the closing estimate
under it, regressed on what the scenario shows, has the posterior mean as its expectation. The
reweighted estimate is among the regressors, and counts for as much as it turns out to know.
"""

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.families.protocol import Amounts
from bayesres.one_year_risk.regression import held_out
from bayesres.one_year_risk.weighing import Weigher

_DRAWS_AT_ONCE = 256  # A scenario is valued under all the draws at hand, so few are taken.
_MOST_GROUPS = 12
_LEVELS_OFF = 2  # An amount this many standard deviations out is an outlier, and tells less.
_BENDS = (0.5, 0.95, 0.99)  # Quantiles of the news, beyond each of which the slope may change.


def own_and_unweighted(
    weigher: Weigher, rows: Ints, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Closing estimates (scenario, origin): under each one's own draw, and under many alike."""
    spread_out = slice(0, None, max(1, weigher.count // _DRAWS_AT_ONCE))
    unweighted = weigher.with_part(spread_out, rng).unweighted(rows)
    own, part = np.empty_like(unweighted), weigher.source[rows] // _DRAWS_AT_ONCE
    for number in np.unique(part):
        draws = slice(number * _DRAWS_AT_ONCE, (number + 1) * _DRAWS_AT_ONCE)
        own[part == number] = weigher.with_part(draws, rng).under_own_draws(rows[part == number])
    return own, unweighted


def regressed(
    year_end: Amounts, estimates: tuple[Floats, Floats, Floats], shares: Floats, past: Bools
) -> tuple[Floats, Floats]:
    """Closing estimates, none of which has seen its own scenario, and the past total's errors.

    `estimates` (scenario, origin) are under the own draw, under all alike, and reweighted. Each
    scenario stands for its share of all years.
    """
    own, unweighted, reweighted = estimates
    groups = np.arange(len(past)) * min(_MOST_GROUPS, len(past)) // len(past)
    members = np.eye(groups.max() + 1)[groups]
    owed = [x - year_end.paid for x in (year_end.incurred, unweighted) if x is not None]
    features = [x @ members for x in (year_end.paid, *owed)]
    scores = _scores(np.column_stack([*features, (reweighted - unweighted) @ past]), shares)
    design = np.column_stack([np.ones(len(own)), scores, scores.clip(-_LEVELS_OFF, _LEVELS_OFF)])
    # The wildest scenarios would otherwise set the slopes alone.
    trust = 1 / np.sqrt(1 + (scores**2).mean(axis=1, keepdims=True))
    order = np.random.default_rng(0).permutation(len(own))  # Each fold gets some of the tail.

    def fitted(design: Floats) -> Floats:
        found = held_out((design * trust)[order], ((own - unweighted) * trust)[order])
        return unweighted + found[np.argsort(order)] / trust

    news = _scores((fitted(design) @ past)[:, None], shares)
    bends = np.quantile(news[:, 0], _BENDS, weights=shares, method="inverted_cdf")
    design = np.hstack([design, np.maximum(news - bends, 0)])
    closing = fitted(design)

    # By the sandwich formula, since the worst years leave the most unknown.
    weighted = design * trust**2
    effects = weighted @ np.linalg.pinv(weighted.T @ design, rtol=1e-7)
    effects *= ((own - closing) @ past)[:, None]
    return closing, np.sqrt(np.abs(np.vecdot(design @ (effects.T @ effects), design)))


def _scores(features: Floats, shares: Floats) -> Floats:
    """Those that vary, standardised over all years."""
    centred = features - shares @ features
    spread = np.sqrt(shares @ centred**2)
    varies = spread > 1e-6 * spread.max()
    return centred[:, varies] / spread[varies]
