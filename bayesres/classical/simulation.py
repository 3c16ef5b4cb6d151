"""What the two bootstraps share. Inside them scenarios lie on the last axis, which is quickest."""

import numpy as np

from bayesres.arrays import Bools, Floats
from bayesres.classical import exposure
from bayesres.classical.arithmetic import ratio
from bayesres.classical.development import Development
from bayesres.errors import InputError, ModelError


def known_cells(development: Development, simulations: int) -> Floats:
    """The past in every scenario, (origin, age, simulation), with the future left at zero."""
    if simulations < 1:
        raise InputError(f"The number of simulations must be 1 or more, not {simulations}.")
    if np.isnan(development.sigma).any():
        raise too_small()
    return np.repeat(filled_past(development)[:, :, None], simulations, axis=2)


def cells_within(development: Development, years: float) -> Bools:
    """The future cells (origin, age) that become known within so many years."""
    return (development.future_year > 0) & (development.future_year <= years)


def filled_past(development: Development) -> Floats:
    """The amounts with the future at zero, and gaps filled in step with the development pattern."""
    past, pattern = np.nan_to_num(development.amounts), development.developed()
    for origin, age in np.argwhere(np.isnan(development.amounts) & (development.future_year == 0)):
        known = np.flatnonzero(~np.isnan(development.amounts[origin]))
        before, after = known[known < age][-1:], known[known > age][0]
        # The sums are zero, like the amount at age zero, where no earlier cell is known.
        start, done = past[origin, before].sum(), pattern[before].sum()
        share = np.clip(ratio(pattern[age] - done, pattern[after] - done), 0, 1)
        past[origin, age] = start + share * (past[origin, after] - start)
    return past


def too_small() -> ModelError:
    return ModelError(
        "The triangle has too few origins or link ratios to bootstrap: no residuals are left after "
        "fitting. A Bayesian model such as paid-incurred can take its spread from the prior."
    )


def resample(pool: Floats, rows: int, simulations: int, rng: np.random.Generator) -> Floats:
    return pool.take(rng.integers(len(pool), size=(rows, simulations)))


def signed_gamma(mean: Floats, scale: Floats | float, rng: np.random.Generator) -> Floats:
    """Gamma draws with variance `scale` times |mean|, mirrored where the mean is negative."""
    if np.all(np.asarray(scale) > 0):
        return np.copysign(rng.standard_gamma(np.abs(mean) / scale) * scale, mean)
    draws = np.copysign(rng.standard_gamma(ratio(np.abs(mean), scale)) * scale, mean)
    return np.where(np.asarray(scale) > 0, draws, mean)


def unmeasured_factor(
    development: Development, step: int, simulations: int, rng: np.random.Generator
) -> Floats:
    """Draws of a factor that has no link ratios to resample, as in the tail."""
    factor = development.factors[step]
    scale = development.factor_se[step] ** 2 / factor
    # With a very wide error, a draw can be too near zero to divide by.
    return np.maximum(signed_gamma(np.full(simulations, factor), scale, rng), 1e-12)


def exposure_of_blank_origins(development: Development) -> Floats | None:
    """Everyone's exposure, if origins without amounts are to be simulated from theirs."""
    triangle = development.triangle
    if triangle.is_future.any() or (
        (development.last < 0).any() and exposure.has_exposure(triangle)
    ):
        return exposure.required_exposure(triangle, "A future loss period")
    return None
