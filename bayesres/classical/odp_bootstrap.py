"""The over-dispersed Poisson bootstrap (England and Verrall 1999, England 2002)."""

import numpy as np

from bayesres.arrays import Floats
from bayesres.classical import exposure, simulation
from bayesres.classical.arithmetic import ratio
from bayesres.classical.development import Development


def odp_bootstrap(
    development: Development, simulations: int, rng: np.random.Generator, years: float = np.inf
) -> Floats:
    """Completed cumulative triangles (simulation, origin, age), on `development.ages`.

    Pearson residuals, scaled by sqrt(n / (n - p)), are resampled into pseudo triangles. The chain
    ladder on each gives the means of the future increments, which are drawn from gamma laws.
    Cells more than `years` years after the valuation are not drawn, and mean nothing.
    """
    cells = simulation.known_cells(development, simulations)
    pool = scaled_residuals(development)
    dispersion = float(np.mean(pool**2))
    factors, pseudo_latest = _refit_pseudo_triangles(development, pool, simulations, rng)

    expected = pseudo_latest.copy()
    wanted = simulation.cells_within(development, years) & (development.last >= 0)[:, None]
    for step, factor in enumerate(factors):
        ahead = np.flatnonzero(wanted[:, step + 1])
        mean = expected[ahead] * (factor - 1)
        expected[ahead] += mean
        cells[ahead, step + 1] = cells[ahead, step] + simulation.signed_gamma(mean, dispersion, rng)

    premium = simulation.exposure_of_blank_origins(development)
    if premium is not None:
        pattern = development.developed(factors)
        developed = pattern[development.last] * (development.last >= 0)[:, None]
        pooled = exposure.cape_cod_loss_ratio(pseudo_latest.T, developed.T, premium)[:, 0]
        between = loss_ratio_variance(development, premium, dispersion)
        for origin in np.flatnonzero(development.last < 0):
            loss_ratio = simulation.signed_gamma(pooled, ratio(between, np.abs(pooled)), rng)
            means = premium[origin] * loss_ratio * np.diff(pattern, axis=0, prepend=0)
            cells[origin] = simulation.signed_gamma(means, dispersion, rng).cumsum(axis=0)
    return np.moveaxis(cells, -1, 0)


def scaled_residuals(development: Development) -> Floats:
    """The pool to resample. Its mean square is the dispersion, φ.

    The amount across a gap is one observation. Cells with a mean of zero have no variance, so they
    count neither as observations nor towards the parameters.
    """
    fitted, amounts = _fitted(development), development.amounts
    residuals = []
    origins, ages = set(), set()
    for origin, history in enumerate(amounts):
        known = np.flatnonzero(~np.isnan(history))
        actual, mean = np.diff([history[known], fitted[origin, known]], prepend=0)
        keep = np.abs(mean) > 1e-12 * np.abs(fitted[origin, known])
        keep &= ~development.set_aside[origin, known]
        if keep.any():
            residuals.extend((actual - mean)[keep] / np.sqrt(np.abs(mean[keep])))
            origins.add(origin)
            ages.update(known[keep])
    freedom = len(residuals) - (len(origins) + len(ages) - 1)
    if not residuals or freedom < 1:
        raise simulation.too_small()
    return np.array(residuals) * np.sqrt(len(residuals) / freedom)


def _fitted(development: Development) -> Floats:
    """Cumulative amounts worked back from the latest diagonal by the factors."""
    level = ratio(development.latest, exposure.developed_by_origin(development))
    return level[:, None] * development.developed()


def _refit_pseudo_triangles(
    development: Development, pool: Floats, simulations: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Factors (step, simulation) and latest amounts (origin, simulation).

    The pseudo triangles are built an age at a time and never held whole.
    """
    means = np.diff(_fitted(development), axis=1, prepend=0)
    cumulative = np.zeros((len(means), simulations))
    factors = np.empty((len(development.factors), simulations))

    def add_age(age: int) -> None:
        reached = np.flatnonzero(development.last >= age)
        mean = means[reached, age, None]
        increments = simulation.resample(pool, len(reached), simulations, rng)
        increments *= np.sqrt(np.abs(mean))
        increments += mean
        cumulative[reached] += increments

    add_age(0)
    for step, used in enumerate(development.used.T):
        start = cumulative[used].sum(axis=0)
        add_age(step + 1)
        if used.any():
            factors[step] = ratio(cumulative[used].sum(axis=0), start, development.factors[step])
        else:
            factors[step] = simulation.unmeasured_factor(development, step, simulations, rng)
    return factors, cumulative


def loss_ratio_variance(development: Development, premium: Floats, dispersion: float) -> float:
    """How far the origins' loss ratios differ beyond Poisson noise (Bühlmann-Straub)."""
    used_up = premium * exposure.developed_by_origin(development)
    weights, claims = used_up[used_up > 0], development.latest[used_up > 0]
    if len(weights) < 2:
        return 0.0
    pooled = claims.sum() / weights.sum()
    spread = np.sum((claims - pooled * weights) ** 2 / weights)
    noise = (len(weights) - 1) * dispersion * abs(pooled)
    return max(0.0, float((spread - noise) / (weights.sum() - weights @ weights / weights.sum())))
