"""Exact best estimates under Gaussian emergence, given the motion W_t at a time t below 1."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import factorial, ndtr, ndtri

from bayesres.arrays import Floats
from bayesres.capital.checks import finite, not_negative, share, within
from bayesres.errors import InputError


def distortion(motion: ArrayLike, time: ArrayLike, *, rank: ArrayLike) -> Floats:
    """The chance that the ultimate ends at or below the quantile that had probability `rank`."""
    motions, times = _state(motion, time)
    return ndtr((ndtri(within(rank, "rank")) - motions) / np.sqrt(1 - times))


def normal(motion: ArrayLike, time: ArrayLike, *, mean: float, sd: float) -> Floats:
    """A normal ultimate: the estimate is a Brownian motion."""
    motions, _ = _state(motion, time)
    return mean + not_negative(sd, "sd") * motions


def lognormal(motion: ArrayLike, time: ArrayLike, *, log_mean: float, log_sd: float) -> Floats:
    """A lognormal ultimate: the estimate is a geometric Brownian motion."""
    motions, times = _state(motion, time)
    return np.exp(log_mean + not_negative(log_sd, "log_sd") * motions + (1 - times) * log_sd**2 / 2)


def uniform(motion: ArrayLike, time: ArrayLike) -> Floats:
    """An ultimate that is uniform between 0 and 1."""
    motions, times = _state(motion, time)
    return ndtr(motions / np.sqrt(2 - times))


def event(motion: ArrayLike, time: ArrayLike, *, probability: float) -> Floats:
    """An ultimate of 1 with this probability, and otherwise 0."""
    motions, times = _state(motion, time)
    return ndtr((motions + ndtri(share(probability, "probability"))) / np.sqrt(1 - times))


def hermite_variance(coefficients: ArrayLike, time: ArrayLike) -> Floats:
    """The variance of the estimate of X = Σ aₙ Heₙ(W₁), from a₀ on: Σ aₙ² n! tⁿ over n ≥ 1."""
    weights = finite(coefficients, "coefficients", ndim=(1,))[1:]
    orders = np.arange(1, weights.size + 1)
    return within(time, "time")[..., None] ** orders @ (weights**2 * factorial(orders))


def _state(motion: ArrayLike, time: ArrayLike) -> tuple[Floats, Floats]:
    motions, times = np.broadcast_arrays(finite(motion, "motion"), within(time, "time"))
    if (times == 1).any():
        raise InputError("time must be below 1: at 1 the ultimate is known.")
    return motions, times
