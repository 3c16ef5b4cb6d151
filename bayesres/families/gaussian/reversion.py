"""How far the payments to come lean back towards the usual loss ratio.

On real books, recent origins that look cheap turn out dearer than their triangle says, and dear
ones cheaper, and so do the older origins beside them. Some of a striking loss ratio is thus an
error in all that has been seen so far, which no cell can reveal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesres.families.gaussian.backend import Backend, Tensor, Values, total
from bayesres.families.gaussian.layout import Layout
from bayesres.families.gaussian.model_error import error_scale
from bayesres.families.gaussian.spec import PARAMETERS
from bayesres.families.priors import Prior

_YEARLY_FADING = 0.55  # Of an origin's weight among the recent ones.
_MARKET_LOG_SD = 0.25  # A vaguer prior of the loss ratio pulls less.


@dataclass(frozen=True, kw_only=True)
class Reversion:
    recent: Tensor  # Each origin's weight.
    usual: Tensor  # The centre of the log loss ratio's prior.
    trust: Tensor  # In that centre, from zero to one.

    @classmethod
    def of(cls, layout: Layout, loss_ratio: Prior, is_level_known: bool) -> Self:
        years_old = (layout.forecast_from - layout.dates[:, 0]) / 12
        recent = (years_old > 0) * (layout.exposure > 0) * _YEARLY_FADING**years_old
        centre, spread = loss_ratio.normal(PARAMETERS["loss_ratio"])
        trust = is_level_known * (_MARKET_LOG_SD / max(spread, _MARKET_LOG_SD)) ** 2
        return cls(recent=recent / recent.sum(), usual=np.array(centre), trust=np.array(trust))

    def effect(self, xp: Backend, values: Values) -> Tensor:
        """The logarithm of a factor on all future payments."""
        gap = self.trust * (xp.log(values["loss_ratio"]) - self.usual)
        if "origin_effect" in values:
            gap = gap + total(xp, values["origin_effect"] * self.recent)
        odds = values["reversion"] * error_scale(xp, values)
        # A very wide gap more likely means that the exposure is not premium.
        return -odds / (1 + odds) * gap / (1 + gap**2)
