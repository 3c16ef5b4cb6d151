"""Samples on the normal scale, where their dependence is a correlation matrix."""

import numpy as np
from scipy.special import ndtr, ndtri

from bayesres.arrays import Floats
from bayesres.emergence.samples import correlated_normals

# Ties in less than this share of a column leave too little room to matter to its dependence.
_LARGE_TIE = 0.02
_SWEEPS = 20


def correlation_of(table: Floats) -> Floats:
    """The correlation between columns. A constant column is correlated with nothing."""
    varies = np.ptp(table, axis=0) > 0
    matrix = np.eye(table.shape[1])
    if varies.sum() > 1:
        matrix[np.ix_(varies, varies)] = np.corrcoef(table[:, varies], rowvar=False)
    return matrix


def rank_correlation(table: Floats) -> Floats:
    """The correlation of the columns' normal scores, equal values sharing one score."""
    return correlation_of(ndtri(np.mean(_rank_bounds(table), axis=0)))


def normal_scores(table: Floats, rng: np.random.Generator) -> Floats:
    """For each sample a standard normal W with F⁻¹(Φ(W)) equal to that sample.

    Equal samples share a range of W. Their order in it is random, but follows the other columns:
    blind tie-breaks would lose the dependence of a column that is mostly zero.
    """
    count, columns = table.shape
    if columns == 1:
        return _ranked(table, rng.random(table.shape), rng.random(table.shape))
    low, high = _rank_bounds(table)
    together = correlation_of(ndtri((low + high) / 2))
    offsets = ndtr(correlated_normals(together, count, rng))
    scores = _ranked(table, correlated_normals(together, count, rng), offsets)
    largest_tie = (high - low).max(axis=0)
    tied = np.flatnonzero((largest_tie > max(_LARGE_TIE, 1.5 / count)) & (largest_tie < 1))
    if tied.size == 0:
        return scores
    # Gibbs sampling of a Gaussian copula, its correlation re-estimated at each sweep.
    floors, ceilings = ndtri(low), ndtri(high)
    for _ in range(_SWEEPS):
        moments = scores.T @ scores / count
        precision = np.linalg.inv(moments + 1e-12 * np.eye(columns))
        for column in tied:
            variance = 1 / precision[column, column]
            mean = scores[:, column] - variance * (scores @ precision[column])
            bounds = floors[:, column], ceilings[:, column]
            scores[:, column] = _truncated_normal(mean, np.sqrt(variance), *bounds, rng)
    return _ranked(table, scores, offsets)


def _rank_bounds(table: Floats) -> tuple[Floats, Floats]:
    """The share of its column that is below each sample, and the share that is not above it."""
    low, high = np.empty_like(table), np.empty_like(table)
    for index, column in enumerate(table.T):
        _, group, counts = np.unique(column, return_inverse=True, return_counts=True)
        ends = np.cumsum(counts)
        low[:, index], high[:, index] = (ends - counts)[group], ends[group]
    return low / len(table), high / len(table)


def _ranked(table: Floats, tie_breaks: Floats, offsets: Floats) -> Floats:
    """Normal scores by rank, each at its offset, from 0 to 1, within the range of that rank."""
    places = offsets.copy()
    for index, column in enumerate(table.T):
        order = np.argsort(column)
        if not np.diff(column[order]).all():
            order = np.lexsort((tie_breaks[:, index], column))
        places[order, index] += np.arange(len(table))
    return ndtri(np.clip(places / len(table), 1e-15, 1 - 1e-15))


def _truncated_normal(
    mean: Floats, sd: float, low: Floats, high: Floats, rng: np.random.Generator
) -> Floats:
    start, end = ndtr((low - mean) / sd), ndtr((high - mean) / sd)
    ranks = np.clip(start + rng.random(mean.size) * (end - start), 1e-15, 1 - 1e-15)
    # A range far from the mean rounds to no probability at all: take its nearer end.
    return np.clip(mean + sd * ndtri(ranks), low, high)
