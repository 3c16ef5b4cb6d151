"""R-hat, effective samples and Monte Carlo errors, after Vehtari and others (2021).

These are ArviZ's figures, which the tests hold them to. Importing its statistics would take longer
than sampling does. Draws are (..., chain, draw), and all the leading entries are done at once.
"""

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri, softmax

from bayesres.arrays import Floats

_FEWEST_DRAWS = 4
_TAILS = (0.05, 0.95)
_FEWEST_LARGE_WEIGHTS = 5
_PRIOR_K, _WEIGHT_OF_PRIOR_K = 0.5, 10


def split_rhat(draws: Floats) -> Floats:
    """Of the draws as they are, which is quick."""
    return _rhat(_halves(draws))


def rhat_and_bulk_ess(draws: Floats) -> tuple[Floats, Floats]:
    """From the draws' ranks. R-hat is the worse of those for the place and for the spread."""
    halves = _halves(draws)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(-2, -1), keepdims=True)))
    return np.fmax(_rhat(scores), _rhat(folded)), _ess(scores)


def tail_ess(draws: Floats) -> Floats:
    return np.minimum(*(_quantile_ess(draws, level) for level in _TAILS))


def error_of_mean(draws: Floats) -> float:
    """This and the next two are of one quantity: (chain, draw)."""
    return float(draws.std(ddof=1) / np.sqrt(_ess(_halves(draws))))


def error_of_sd(draws: Floats) -> float:
    squares = (draws - draws.mean()) ** 2
    return float(np.sqrt(squares.var() / _ess(_halves(squares)) / squares.mean()) / 2)


def error_of_quantile(draws: Floats, level: float) -> float:
    """Half of the span between the draws whose ranks are a standard error to either side."""
    ess, ordered = _quantile_ess(draws, level), np.sort(draws, axis=None)
    low, high = draws.size * betaincinv(ess * level + 1, ess * (1 - level) + 1, ndtr([-1, 1])) - 1
    return float(ordered[int(np.ceil(high))] - ordered[int(max(low, 0))]) / 2


def pareto_k(weights: Floats) -> float:
    """The shape of the largest weights' tail, by Zhang and Stephens' (2009) estimator.

    NaN if they are too few, or too alike, to have one.
    """
    count = int(min(3 * np.sqrt(len(weights)), len(weights) / 5))
    threshold, *largest = np.sort(weights)[-count - 1 :].astype(float)
    excess = np.array(largest) - threshold
    if count < _FEWEST_LARGE_WEIGHTS or (quartile := excess[int(count / 4 - 0.5)]) <= excess[0]:
        return np.nan
    points = 30 + int(np.sqrt(count))
    rates = (np.sqrt(points / (np.arange(points) + 0.5)) - 1) / (3 * quartile) - 1 / excess[-1]
    shapes = np.log1p(np.outer(rates, excess)).mean(axis=1)
    rate = rates @ softmax(count * (np.log(rates / shapes) - shapes - 1))
    total = np.log1p(rate * excess).sum() + _WEIGHT_OF_PRIOR_K * _PRIOR_K
    return float(total / (count + _WEIGHT_OF_PRIOR_K))


def _halves(draws: Floats) -> Floats:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=-2)


def _normal_scores(draws: Floats) -> Floats:
    """Equal draws share the mean of their ranks."""
    pooled = draws.reshape(-1, size := draws.shape[-2] * draws.shape[-1])
    by_twice_the_rank = ndtri((np.arange(2 * size) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(pooled.shape)
    for own, values in zip(scores, pooled, strict=True):
        order = np.argsort(values)
        edges = np.flatnonzero(np.diff(values[order], prepend=-np.inf, append=np.inf))
        own[order] = np.repeat(by_twice_the_rank[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores.reshape(draws.shape)


def _rhat(chains: Floats) -> Floats:
    within = chains.var(axis=-1, ddof=1).mean(axis=-1)
    between = chains.mean(axis=-1).var(axis=-1, ddof=1)
    return np.asarray(np.sqrt(between / within + 1 - 1 / chains.shape[-1]))


def _quantile_ess(draws: Floats, level: float) -> Floats:
    is_below = draws <= np.quantile(draws, level, axis=(-2, -1), keepdims=True)
    return _ess(_halves(is_below.astype(float)))


def _ess(chains: Floats) -> Floats:
    """By Geyer's sums of pairs of autocorrelations, for as long as they are positive."""
    count, length = chains.shape[-2:]
    if 2 * length < _FEWEST_DRAWS:
        return np.full(chains.shape[:-2], np.nan)
    means = chains.mean(axis=-1, keepdims=True)
    spectrum = np.fft.rfft(chains - means, 2 * length)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=-2)) / length
    variance = covariance[..., :1] + means.var(axis=-2, ddof=1)
    lost = covariance[..., :1] * length / (length - 1) - covariance
    correlation = 1 - lost / np.where(variance > 0, variance, 1)
    correlation[..., 0] = 1

    lags = 2 * max((length - 1) // 2, 1)
    even, pairs = correlation[..., :lags:2], correlation[..., :lags:2] + correlation[..., 1:lags:2]
    is_over = (pairs <= 0) | (np.arange(lags // 2) == lags // 2 - 1)
    end = is_over.argmax(axis=-1, keepdims=True)
    falling = np.minimum.accumulate(pairs, axis=-1).sum(axis=-1, where=np.arange(lags // 2) < end)
    last = np.take_along_axis(np.where(pairs < 0, even.clip(min=0), even), end, axis=-1)[..., 0]
    steps_per_draw = np.maximum(2 * falling - 1 + last, 1 / np.log10(count * length))
    return np.where(variance[..., 0] > 0, count * length / steps_per_draw, count * length)
