"""Monte Carlo errors of figures from a fit's draws, whose neighbours in a chain are alike."""

import math

from bayesres.arrays import Floats
from bayesres.capital.risk_measures import error_of_mean


def error_in_chains(terms: Floats) -> float:
    """The standard error of the mean of terms (chain, draw), from the means of batches of draws."""
    length = math.isqrt(terms.shape[1])
    whole_batches = terms[:, : terms.shape[1] // length * length]
    return error_of_mean(whole_batches.reshape(-1, length).mean(axis=1))
