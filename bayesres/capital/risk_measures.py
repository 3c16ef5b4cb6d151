"""Value at risk and tail value at risk of simulated losses, with their Monte Carlo errors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesres.arrays import Floats
from bayesres.capital.checks import confidence, finite
from bayesres.errors import InputError

SCR_LEVEL = 0.995

# With fewer samples beyond a quantile, its 95% interval runs off the end of the sample.
_FEWEST_IN_TAIL = 5
_Z_95 = 1.96


@dataclass(frozen=True)
class Estimate:
    """A simulated figure and its Monte Carlo standard error, for independent samples."""

    value: float
    standard_error: float


def samples_needed(level: float) -> int:
    """The fewest samples from which the quantile at this level is estimated."""
    level = confidence(level)
    return math.ceil(round(_FEWEST_IN_TAIL / min(level, 1 - level), 6))


def value_at_risk(losses: ArrayLike, level: float = SCR_LEVEL) -> Estimate:
    """The quantile of the losses. For the SCR, pass minus the claims development result.

    The error comes from the order statistics that bound the quantile's 95% interval, so it
    assumes no distribution.
    """
    sample = _enough_for(level, losses)
    reach = _Z_95 * math.sqrt(level * (1 - level) / sample.size)
    low, quantile, high = np.quantile(sample, [level - reach, level, level + reach])
    return Estimate(float(quantile), float(high - low) / (2 * _Z_95))


def tail_value_at_risk(losses: ArrayLike, level: float) -> Estimate:
    """The mean of the worst 1 − level of the losses, ties and fractions of a sample included."""
    sample = _enough_for(level, losses)
    quantile = np.quantile(sample, level, method="inverted_cdf")
    excess = np.maximum(sample - quantile, 0) / (1 - level)
    # An error in the quantile cancels to first order, which leaves the error of a plain mean.
    error = excess.std(ddof=1) / math.sqrt(sample.size)
    return Estimate(float(quantile + excess.mean()), float(error))


def _enough_for(level: float, losses: ArrayLike) -> Floats:
    sample = finite(losses, "losses", ndim=(1,))
    needed = samples_needed(level)
    if sample.size < needed:
        raise InputError(
            f"Too few samples for the {100 * level:g}% quantile: it needs at least {needed:,}, "
            f"and there are {sample.size:,}. Simulate more, or ask for a less extreme level."
        )
    return sample
