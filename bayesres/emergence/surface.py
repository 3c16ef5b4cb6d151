"""The best estimate E[X | W_t] for X = F⁻¹(Φ(W₁)), as a surface over motion and clock time.

X is a staircase in W₁, so its conditional mean is the sum of each step times the chance of
passing it: x₍₁₎ + Σ (x₍ⱼ₊₁₎ − x₍ⱼ₎) Φ((W_t − Φ⁻¹(j/N)) / √(1 − t)). That is the distorted
expectation, summed by parts. On an even grid of W_t it is one convolution for each time.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from bayesres.arrays import Floats, Ints
from bayesres.emergence.samples import Distribution, quantile_at_score
from bayesres.errors import InputError

REACH = 8.0
_POINTS = 8192
GRID, _SPACING = np.linspace(-REACH, REACH, _POINTS, retstep=True)
_OFFSETS = np.arange(-_POINTS + 1, _POINTS) * _SPACING
GRID_WEIGHTS = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()

# Random clocks put every path at its own time, so they interpolate between these values of
# 1 − t. They crowd towards zero, where the estimate of a discrete ultimate turns into a step.
_TIMES_LEFT = np.r_[0, np.geomspace(0.002, 0.2, 60, endpoint=False), np.linspace(0.2, 1, 81)] ** 2


class Surface:
    """`outcome` maps W₁ to X, which starts at `lowest` and rises by `steps` at the grid points."""

    def __init__(self, outcome: Callable[[Floats], Floats], lowest: float, steps: Floats) -> None:
        self.outcome = outcome
        self._lowest = lowest
        self._rise = float(steps.sum())
        self._spectrum = np.fft.rfft(steps, 2 * _POINTS)

    @classmethod
    def of_samples(cls, samples: Floats) -> Self:
        ordered = np.sort(samples)
        count = ordered.size
        cell, beyond = _on_grid(ndtri(np.arange(1, count) / count))
        rises = np.diff(ordered)
        # Each step is shared between its two neighbours on the grid, which keeps its position.
        steps = np.bincount(cell, rises * (1 - beyond), _POINTS)
        steps += np.bincount(cell + 1, rises * beyond, _POINTS)

        def outcome(scores: Floats) -> Floats:
            return ordered[np.minimum(ndtr(scores) * count, count - 1).astype(np.int64)]

        return cls(outcome, float(ordered[0]), steps.astype(np.float64))

    @classmethod
    def of_distribution(cls, distribution: Distribution) -> Self:
        outcome = quantile_at_score(distribution)
        levels = outcome(np.append(GRID, REACH + _SPACING) - _SPACING / 2)
        if not np.isfinite(levels).all():
            raise InputError(
                "The distribution has quantiles that are not finite. "
                "Check its parameters, or pass samples of it."
            )
        return cls(outcome, float(levels[0]), np.diff(levels))

    def at(self, time: Floats | float) -> Callable[[Floats], Floats]:
        """The best estimate as a function of the motion, at one time or at one for each motion."""
        left = 1 - np.asarray(time, dtype=float)
        row: Ints | int
        if left.size == 1:
            curves, row, next_row, later = self._curve(left.item()), 0, 0, None
        else:
            place = np.interp(left, _TIMES_LEFT, np.arange(_TIMES_LEFT.size))
            row = np.minimum(place, _TIMES_LEFT.size - 2).astype(np.int64)
            curves, next_row, later = self._curves, _POINTS, place - row
        start = row * _POINTS

        def estimate(motion: Floats) -> Floats:
            cell, beyond = _on_grid(motion)
            value = _between(curves, start + cell, beyond)
            if later is not None:
                value += later * (_between(curves, start + next_row + cell, beyond) - value)
            return value

        return estimate

    def estimate(self, motion: Floats, time: Floats | float) -> Floats:
        """E[X | W_t], which at time 1 is the outcome itself, steps and all."""
        value = self.at(time)(motion)
        ended = np.asarray(time) == 1
        return np.where(ended, self.outcome(motion), value) if ended.any() else value

    def _curve(self, time_left: float) -> Floats:
        passed = ndtr(_OFFSETS / np.sqrt(max(time_left, 1e-300)))
        total = np.fft.irfft(self._spectrum * np.fft.rfft(passed, 2 * _POINTS))
        # The transform's rounding must not take the curve out of range, or make it fall.
        rise = np.clip(total[_POINTS - 1 : -1], 0, self._rise)
        return self._lowest + np.maximum.accumulate(rise)

    @cached_property
    def _curves(self) -> Floats:
        return np.concatenate([self._curve(time_left) for time_left in _TIMES_LEFT])


def _on_grid(scores: Floats) -> tuple[Ints, Floats]:
    """The grid point below each score, and the share of the way to the next."""
    place = np.clip((scores + REACH) / _SPACING, 0, _POINTS - 1 - 1e-9)
    cell = place.astype(np.int64)
    return cell, place - cell


def _between(values: Floats, index: Ints, beyond: Floats) -> Floats:
    low = values.take(index)
    return low + beyond * (values[1:].take(index) - low)
