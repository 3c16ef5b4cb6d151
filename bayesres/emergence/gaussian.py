"""Gaussian emergence of one ultimate: best estimates, variances and value at risk.

After Ramsay Nashef, "Gaussian emergence for stochastic reserve risk modelling" (2025).
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from bayesres.arrays import Floats
from bayesres.capital.checks import confidence, finite, whole, within
from bayesres.capital.risk_measures import SCR_LEVEL, require_samples
from bayesres.emergence.clocks import Clock, as_clock, pooled
from bayesres.emergence.samples import Distribution, checked_samples, is_distribution
from bayesres.emergence.surface import GRID, GRID_WEIGHTS, REACH, Surface
from bayesres.errors import InputError

# Quadrature over the states in which a year may begin, under a random clock.
_OPENING_SCORES = np.linspace(-5, 5, 41)
_OPENING_TIMES = 12
_STATES_AT_ONCE = 2000


class GaussianEmergence:
    """The ultimate X = F⁻¹(Φ(W₁)) of a Brownian motion W, and its best estimate E[X | W_t].

    `ultimate` is a list of samples or a SciPy distribution. Nothing here is simulated.
    """

    def __init__(self, ultimate: Distribution) -> None:
        self._count: int | None = None
        if is_distribution(ultimate):
            self._surface = Surface.of_distribution(ultimate)
            self.mean = float(ultimate.mean())
            variance = ultimate.var() if hasattr(ultimate, "var") else ultimate.variance()
            self._variance = float(variance)
            outcomes = self._surface.outcome(GRID)
            spread = GRID_WEIGHTS @ np.abs(outcomes - np.median(outcomes))
            if not abs(GRID_WEIGHTS @ outcomes - self.mean) <= 0.01 * spread + 1e-12:
                raise InputError("The distribution's tail is too heavy to give a best estimate.")
        else:
            samples = checked_samples(finite(ultimate, "samples", ndim=(1,)))
            self._surface = Surface.of_samples(samples)
            self.mean, self._count = float(samples.mean()), samples.size
            self._variance = float(samples.var()) if np.ptp(samples) else 0.0

    def estimate(self, motion: ArrayLike, time: ArrayLike) -> Floats:
        """The best estimate when the motion stands at `motion` and the clock at `time`."""
        motions, times = finite(motion, "motion"), within(time, "time")
        estimates = self._surface.estimate(np.broadcast_arrays(motions, times)[0], times)
        if times.all():
            return estimates
        return np.where((times == 0) & (motions == 0), self.mean, estimates)

    def time_at(self, alpha: ArrayLike) -> Floats:
        """The time by which the estimate's standard deviation is `alpha` times the ultimate's.

        Given life-time factors, this returns the pattern of the fixed clock that meets them.
        """
        alphas = within(alpha, "alpha")
        self._require_variance()

        def solve(factor: float) -> float:
            if factor in (0, 1) or self._variance == 0:
                return factor**2
            # Near zero alpha grows like the root of the time, so solve for that root.
            return brentq(lambda root: self._share(root**2) ** 0.5 - factor, 0, 1, xtol=1e-9) ** 2

        return np.reshape([solve(factor) for factor in alphas.flat], alphas.shape)

    def cdr_sd(self, clock: Clock | ArrayLike) -> Floats:
        """The standard deviation of each year's claims development result, seen from today."""
        clock = as_clock(clock)
        self._require_variance()
        emerged = [0.0]
        for year in range(1, clock.years + 1):
            times, chances = clock.shares(0, year)
            emerged.append(float(chances @ [self._share(time) for time in times]))
        return np.sqrt(self._variance * np.maximum(np.diff(emerged), 0))

    def value_at_risk(
        self,
        clock: Clock | ArrayLike,
        *,
        year: int = 0,
        motion: ArrayLike = 0.0,
        time: ArrayLike | None = None,
        level: float = SCR_LEVEL,
    ) -> Floats:
        """The quantile of the best estimate a year later, given the state after `year` years.

        The state is the `motion` and the `time`, by default the clock's pattern for that year.
        Less `estimate(motion, time)`, this is the SCR in that state.
        """
        clock = as_clock(clock)
        if whole(year, "year", 0) >= clock.years:
            raise InputError(f"year must be below the clock's {clock.years} years; got {year}.")
        self._require_tail(level)
        motions = finite(motion, "motion")
        times = within(clock.mean_times[year] if time is None else time, "time")
        shares, chances = clock.shares(year, year + 1)
        if shares.size == 1:
            step = shares[0] * (1 - times)
            later = 1 - (1 - shares[0]) * (1 - times)
            return self.estimate(motions + np.sqrt(step) * ndtri(level), later)
        motions, times = np.broadcast_arrays(motions, times)
        blocks = np.array_split(np.arange(motions.size), 1 + motions.size // _STATES_AT_ONCE)
        quantiles = [
            self._mixed_quantile(motions.flat[block], times.flat[block], shares, chances, level)
            for block in blocks
        ]
        return np.concatenate(quantiles).reshape(motions.shape)

    def expected_scr(self, clock: Clock | ArrayLike, *, level: float = SCR_LEVEL) -> Floats:
        """The mean SCR at the start of each year, today's first: what a risk margin needs."""
        clock = as_clock(clock)
        self._require_tail(level)
        return np.array([self._expected_scr(clock, year, level) for year in range(clock.years)])

    def _expected_scr(self, clock: Clock, year: int, level: float) -> float:
        times, chances = pooled(*clock.shares(0, year), _OPENING_TIMES)
        shares, _ = clock.shares(year, year + 1)
        if shares.size == 1:
            # Over a known horizon the value at risk is a martingale: its mean is today's.
            times, chances = clock.shares(0, year)
            steps = shares[0] * (1 - times)
            risks = self.estimate(np.sqrt(steps) * ndtri(level), steps) - self.mean
            return float(chances @ risks)
        scores = _OPENING_SCORES if times.any() else np.zeros(1)
        weights = np.exp(-(scores**2) / 2)
        motions = scores[:, None] * np.sqrt(times)
        quantiles = self.value_at_risk(clock, year=year, motion=motions, time=times, level=level)
        return float(weights @ (quantiles - self.estimate(motions, times)) @ chances / sum(weights))

    def _mixed_quantile(
        self, motions: Floats, times: Floats, shares: Floats, chances: Floats, level: float
    ) -> Floats:
        """The quantile of the closing estimate, mixed over the time that the year may take."""
        steps = (1 - times[:, None]) * shares
        closing = self._surface.at(times[:, None] + steps)
        spread = np.sqrt(steps)

        def after(scores: Floats) -> Floats:
            return closing(motions[:, None] + spread * scores)

        # The mixture's quantile lies between those of its parts. Bisect on the amount, and for
        # each amount on the score that leads to it in each part.
        parts = after(np.full(steps.shape, ndtri(level)))
        low, high = parts.min(axis=1), parts.max(axis=1)
        for _ in range(22):
            amount = (low + high) / 2
            scores = np.zeros(steps.shape)
            for move in REACH / 2.0 ** np.arange(1, 16):
                scores += np.where(after(scores) <= amount[:, None], move, -move)
            short = ndtr(scores) @ chances < level
            low, high = np.where(short, amount, low), np.where(short, high, amount)
        return high

    def _share(self, time: float) -> float:
        """The share of the ultimate's variance that has emerged by this time."""
        if time in (0, 1) or self._variance == 0:
            return time
        estimates = self._surface.estimate(np.sqrt(time) * GRID, time)
        return GRID_WEIGHTS @ (estimates - GRID_WEIGHTS @ estimates) ** 2 / self._variance

    def _require_tail(self, level: float) -> None:
        confidence(level)
        if self._count is not None:
            require_samples(self._count, level)

    def _require_variance(self) -> None:
        if self._count is None and not self._share(1 - 1e-12) > 0.99:
            raise InputError("The distribution's tail is too heavy to give a standard deviation.")
