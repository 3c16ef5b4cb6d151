"""When reweighting can be trusted: in one scenario, and in the worst of them together."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from bayesres.arrays import Bools, Floats, Ints

# A scenario is weak below this effective sample, or below the second if its Pareto k is high too.
MIN_ESS = 100
_MIN_ESS_IF_HEAVY = 200
MAX_PARETO_K = 0.7
# With fewer effective draws than this, the weights do not tell their own errors.
LEAST_TAIL_ESS = 20
# The worst scenarios: twice as many as lie beyond the SCR.
TAIL_SHARE = 0.01
# Errors in single scenarios mostly cancel in a quantile. This much moves it by a few percent.
MAX_ERROR_SHARE = 0.1
MAX_BIAS_SHARE = 0.03
_FEWEST_OWN_DRAWS = 1000
# With fewer effective draws than this, a quarter of the draws would hardly do worse than all.
LEAST_ESS_TO_THIN = 8
# With a quarter, the SCR may fall or rise this much. A fall is about a third of the bias that is
# left with all the draws; a rise comes from noise, which fades faster.
THINNING_LIMITS = (-0.01, 0.03)


class Estimator(IntEnum):
    """How a scenario's closing estimate was made."""

    REWEIGHTED = 0
    REWEIGHTED_WIDELY = 1
    REFITTED = 2
    REGRESSED = 3


def is_weak(ess: Floats, pareto_k: Floats) -> Bools:
    return (ess < MIN_ESS) | ((pareto_k > MAX_PARETO_K) & (ess < _MIN_ESS_IF_HEAVY))


@dataclass(frozen=True)
class OwnDraws:
    """The worst scenarios' estimates against those under the draws that made them.

    Such a draw is one from the scenario's posterior, and had no part in its estimate. So the gaps
    average the estimates' bias, and their root mean square is more than the estimates' error,
    however few draws have weight. Both are shares of the loss, or NaN if the draws are too few.
    """

    tail_bias: float
    tail_gap: float

    @classmethod
    def of(cls, gaps: Floats, draws: int) -> Self:
        if draws < _FEWEST_OWN_DRAWS:
            return cls(np.nan, np.nan)
        return cls(-float(gaps.mean()), float(np.sqrt((gaps**2).mean())))


@dataclass(frozen=True)
class TailFacts:
    error_share: float
    median_ess: float
    own_draws: OwnDraws | None
    is_regressed: bool = False
    thinning_gap: float = np.nan  # The change in the SCR with a quarter of the draws, if tried.

    @classmethod
    def of(
        cls,
        losses: Floats,
        errors: Floats,
        ess: Floats,
        estimator: Ints,
        own_draws: OwnDraws | None,
        thinning_gap: float,
    ) -> Self:
        error, loss = float(np.sqrt((errors**2).mean())), float(np.median(losses))
        is_regressed = bool(np.mean(estimator == Estimator.REGRESSED) > 0.5)
        share = error / loss if loss > 0 else 0.0
        return cls(share, float(np.median(ess)), own_draws, is_regressed, thinning_gap)

    @property
    def is_sound(self) -> bool:
        """A regression's errors do not rest on the weights, and held-out draws show its bias."""
        if self.is_regressed:
            is_fair = self.own_draws and abs(self.own_draws.tail_bias) <= MAX_BIAS_SHARE
            return bool(is_fair) and self.error_share <= MAX_ERROR_SHARE
        return self.weights_hold or self.own_draws_agree

    @property
    def wants_regression(self) -> bool:
        """It needs as many draws as the check against them does."""
        return not self.is_sound and self._has_many_draws

    @property
    def wants_thinning(self) -> bool:
        return (
            not self.weights_hold and self._has_many_draws and self.median_ess >= LEAST_ESS_TO_THIN
        )

    @property
    def _has_many_draws(self) -> bool:
        return bool(self.own_draws and np.isfinite(self.own_draws.tail_gap))

    @property
    def weights_hold(self) -> bool:
        return self.are_weights_even or self.survives_thinning

    @property
    def are_weights_even(self) -> bool:
        return self.error_share <= MAX_ERROR_SHARE and self.median_ess >= LEAST_TAIL_ESS

    @property
    def survives_thinning(self) -> bool:
        low, high = THINNING_LIMITS
        return self.median_ess >= LEAST_ESS_TO_THIN and low <= self.thinning_gap <= high

    @property
    def own_draws_agree(self) -> bool:
        own = self.own_draws
        return bool(
            own and own.tail_gap <= MAX_ERROR_SHARE and abs(own.tail_bias) <= MAX_BIAS_SHARE
        )
