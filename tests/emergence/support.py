"""Simulated ultimates, and assertions whose tolerance is their Monte Carlo error."""

import numpy as np
from scipy.special import ndtri

COUNT = 40_000


def ultimates(kind, count=COUNT):
    rng = np.random.default_rng(1)
    return {
        "skewed": lambda: rng.lognormal(4, 0.7, count),
        "discrete": lambda: rng.poisson(2, count).astype(float),
        "rare event": lambda: 100.0 * (rng.random(count) < 0.02),
        "heavy-tailed": lambda: 1 + rng.pareto(2.5, count),
        "bimodal": lambda: rng.gamma(9, 1, count) + 40 * (rng.random(count) < 0.2),
    }[kind]()


KINDS = ["skewed", "discrete", "rare event", "heavy-tailed", "bimodal"]


def even_scores(count):
    """A standard normal sample with no sampling noise."""
    return ndtri((np.arange(count) + 0.5) / count)


def assert_mean(terms, expected=0.0, rounding=1e-9):
    """The mean over the first axis is within four standard errors of what is expected."""
    terms = np.asarray(terms, dtype=float)
    error = terms.std(axis=0) / np.sqrt(len(terms))
    miss = np.abs(terms.mean(axis=0) - expected)
    assert np.all(miss <= 4 * error + rounding), (terms.mean(axis=0), expected, error)


def assert_sd(values, expected):
    assert_mean((values - values.mean(axis=0)) ** 2, np.square(expected))


def assert_martingale(paths):
    """Each year's result has mean zero: in all, and after a low and after a high estimate."""
    for opening, cdr in zip(paths.best_estimate.T, paths.cdr.T, strict=False):
        low, high = np.quantile(opening, [0.3, 0.9])
        assert_mean(cdr)
        # A low estimate may rest on a loss too rare to show in any path: allow for one such.
        assert_mean(cdr * (opening < low), rounding=np.abs(cdr).max() / cdr.size)
        assert_mean(cdr * (opening > high))
