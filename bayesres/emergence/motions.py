"""Correlated Brownian motions, each read at its own times.

Times have shape (path, year, column), or (1, year, column) where all paths share them. The
readings and the motions' end points are jointly normal, so one Cholesky factor, ordered by year,
both simulates them and says what each year's readings tell about the end points.
"""

from collections.abc import Iterator

import numpy as np

from bayesres.arrays import Floats

# A clock that stands still, or two columns that move as one, make the covariance singular.
# This much noise on each reading keeps it positive definite.
NUGGET = 1e-10
_CELLS_AT_ONCE = 2_000_000


def bridges(ends: Floats, times: Floats, correlation: Floats, rng: np.random.Generator) -> Floats:
    """Readings, shape (path, year, column), of motions that reach `ends` at time 1."""
    count, columns = ends.shape
    # Callers work through the years and columns, so each of those is kept in one piece.
    readings = np.empty((count, *times.shape[1:]), order="F")
    for paths, root in _factors(times, correlation, count):
        shocks = rng.standard_normal((len(ends[paths]), root.shape[-1]))
        free = _times_vectors(root, shocks).reshape(len(shocks), -1, columns)
        pull = np.multiply(times[paths], (ends[paths] - free[:, -1])[:, None], order="F")
        readings[paths] = free[:, :-1] + pull
    # Where the answer is known, leave no trace of the nugget.
    last_reading, last_time = np.zeros_like(ends), np.zeros(columns)
    for reading, time in zip(readings.swapaxes(0, 1), times.swapaxes(0, 1), strict=True):
        np.copyto(reading, last_reading, where=time == last_time)
        np.copyto(reading, ends, where=time == 1)
        last_reading, last_time = reading, time
    return readings


def beliefs(readings: Floats, times: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of the end points, given all readings up to each year.

    Their shapes are (path, year, column) and (path or 1, year, column, column).
    """
    count, years, columns = readings.shape
    means = np.empty_like(readings)
    covariances = np.empty((len(times), years, columns, columns))
    for paths, root in _factors(times, correlation, count):
        observed = readings[paths].reshape(-1, years * columns)
        own_root = root[:, :-columns, :-columns]
        if len(times) == 1:
            shocks = np.linalg.solve(own_root[0], observed.T).T
        else:
            shocks = np.linalg.solve(own_root, observed[..., None])[..., 0]
        for year in range(years):
            seen = (year + 1) * columns
            known, unknown = root[:, -columns:, :seen], root[:, -columns:, seen:]
            means[paths, year] = _times_vectors(known, shocks[:, :seen])
            covariances[paths, year] = unknown @ unknown.mT
    return means, covariances


def _factors(times: Floats, correlation: Floats, count: int) -> Iterator[tuple[slice, Floats]]:
    """Blocks of paths, each with the Cholesky factors of its readings and end points."""
    rows, years, columns = times.shape
    flat = np.column_stack([times.reshape(rows, -1), np.ones((rows, columns))])
    together = np.tile(correlation, (years + 1, years + 1))
    block = count if rows == 1 else max(1, _CELLS_AT_ONCE // together.size)
    for first in range(0, rows, block):
        paths = slice(first, first + block)
        covariance = together * np.minimum(flat[paths, :, None], flat[paths, None, :])
        yield paths, np.linalg.cholesky(covariance + NUGGET * np.eye(len(together)))


def _times_vectors(matrices: Floats, vectors: Floats) -> Floats:
    if len(matrices) == 1:
        return (matrices[0] @ vectors.T).T
    return (matrices @ vectors[..., None])[..., 0]
