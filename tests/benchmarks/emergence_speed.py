"""Gaussian emergence against Nashef's 100-point nested rule: time, and error on a lognormal.

Run: python tests/benchmarks/emergence_speed.py
"""

import time

import numpy as np
from scipy.special import ndtr, ndtri

from bayesres.emergence import closed_forms, emerge_paths

SAMPLES = 100_000
CLOCK = np.arange(1, 11) / 10
INNER = ndtri((np.arange(100) + 0.5) / 100)
BLOCK = 1000  # Paths at a time, so that the nested rule works within the processor's cache.


def nested_rule(samples, motions):
    """The estimates in the years before the last, for motions that are already simulated."""
    ordered = np.sort(samples)
    estimates = np.empty_like(motions)
    for year, clock_time in enumerate(CLOCK[:-1]):
        for first in range(0, SAMPLES, BLOCK):
            block = slice(first, first + BLOCK)
            ranks = ndtr(motions[block, year, None] + np.sqrt(1 - clock_time) * INNER)
            places = np.minimum(ranks * SAMPLES, SAMPLES - 1).astype(np.intp)
            estimates[block, year] = ordered[places].mean(axis=1)
    return estimates


def best_of_three(function, *arguments, **options):
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = function(*arguments, **options)
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def compare(name, scores, log_sd):
    samples = np.exp(log_sd * scores)
    paths, our_seconds = best_of_three(emerge_paths, samples, CLOCK, seed=1)
    motions = paths.motion[:, 1:-1]
    nested, nested_seconds = best_of_three(nested_rule, samples, motions)
    exact = closed_forms.lognormal(motions, CLOCK[:-1], log_mean=0, log_sd=log_sd)
    our_error, nested_error = (
        np.abs(estimates / exact - 1).mean() for estimates in (paths.best_estimate[:, 1:-1], nested)
    )
    print(
        f"{name:8}{log_sd:7}{our_seconds:9.3f}{nested_seconds:10.2f}"
        f"{nested_seconds / our_seconds:8.1f}{our_error:12.4%}{nested_error:14.4%}"
    )


if __name__ == "__main__":
    print("samples  log sd  ours, s nested, s  faster   our error  nested error")
    # Even quantiles show the error of the method alone; random samples add their own noise.
    even = np.random.default_rng(1).permutation(ndtri((np.arange(SAMPLES) + 0.5) / SAMPLES))
    random = np.random.default_rng(1).standard_normal(SAMPLES)
    for name, scores in (("even", even), ("random", random)):
        for log_sd in (0.25, 1.0):
            compare(name, scores, log_sd)
