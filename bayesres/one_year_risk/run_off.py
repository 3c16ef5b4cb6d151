"""The box iterated over all future years."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from bayesres import ranges
from bayesres.arrays import Floats, Ints
from bayesres.classical.box import Algorithm
from bayesres.errors import InputError
from bayesres.families.protocol import Algorithmic, Amounts, Family
from bayesres.families.selections.family import Selected
from bayesres.fitting.restated import each_table
from bayesres.fitting.result import Fit, best_estimate, family_of
from bayesres.one_year_risk.futures import (
    by_year,
    centre_of,
    completed_triangles,
    from_one_start,
    yearly_blocks,
)
from bayesres.one_year_risk.regression import (
    bands_of,
    in_bands,
    origin_reserves,
    tamed,
)
from bayesres.sampling.sampler import one_thread

# The regression needs far more scenarios than its sixty or so features.
_FEWEST_SCENARIOS = 1000


def run_off(
    fit: Fit, scenarios: int = 10_000, seed: int = 1, *, algorithm: Algorithm | None = None
) -> xr.Dataset:
    """Simulate every year until settlement, and the best estimate that would be set after each.

    A bootstrap's algorithm, or the one given, is rerun each year. A posterior mean is found by
    regression across the scenarios, so for the first year alone `one_year` is more exact.

    Parameters
    ----------
    fit
        The fit of one line.
    scenarios, seed
        How many futures are simulated. The same seed gives the same numbers.
    algorithm
        For a bootstrap, as in `one_year`.

    Returns
    -------
    xarray.Dataset
        `cdr` (scenario, future_year, origin) adds up over the years to `opening` less the ultimate.
        `paid` and `incurred` are cumulative at each year's end.

    Examples
    --------
    >>> import bayesres as br
    >>> fit = br.fit(br.example_triangle(), "mack-bootstrap", draws=250)
    >>> br.run_off(fit, scenarios=1000)["cdr"].dims
    ('scenario', 'future_year', 'origin')
    """
    if not isinstance(fit, Fit):
        raise InputError(f"run_off needs a Fit from fit or load, not a {type(fit).__name__}.")
    scenarios, seed = (
        ranges.SCENARIOS.at_least(_FEWEST_SCENARIOS).check(scenarios, "scenarios"),
        ranges.SEED.check(seed, "seed"),
    )
    bootstrap, origins = bootstrap_of(fit, algorithm), np.arange(len(fit.triangle.origins))
    with one_thread():
        amounts, estimates = simulated_years(fit, bootstrap, scenarios, seed, origins)
        if estimates is None:
            reserves = origin_reserves(for_regression(fit, amounts), bands_of(fit.triangle))
            estimates = amounts.paid + reserves
            if _has_heavy_tails(fit):  # What was capped is still expected.
                estimates += (amounts.paid[:, -1:] - estimates).mean(axis=0)
            estimates[:, 0] = best_estimate(fit)
    dims = ("scenario", "future_year", "origin")
    return xr.Dataset(
        {"cdr": (dims, -np.diff(estimates, axis=1)), "opening": ("origin", estimates[0, 0])}
        | {
            name: (dims, table[:, 1:]) for name, table in vars(amounts).items() if table is not None
        },
        coords={
            "scenario": np.arange(scenarios),
            "future_year": np.arange(1, estimates.shape[1]),
            "origin": list(fit.triangle.origins),
            "is_future": ("origin", fit.triangle.is_future),
        },
        attrs={"estimator": "algorithm" if bootstrap else "regression", "seed": str(seed)},
    )


def _has_heavy_tails(fit: Fit) -> bool:
    return "cell_freedom" in fit.data["posterior"]


def for_regression(fit: Fit, amounts: Amounts) -> Amounts:
    return tamed(amounts) if _has_heavy_tails(fit) else amounts


def family_with(fit: Fit, algorithm: Algorithm | None) -> Family:
    """The fit's family, reserving by this algorithm in place of its own if one is given."""
    family = family_of(fit)
    if algorithm is None:
        return family
    if not isinstance(family, Algorithmic):
        raise InputError(
            f"Only a bootstrap takes an algorithm. In {fit.model} it is the posterior mean."
        )
    return family.with_algorithm(algorithm)


def bootstrap_of(fit: Fit, algorithm: Algorithm | None) -> Algorithmic | None:
    family = family_with(fit, algorithm)
    return family if isinstance(family, Algorithmic) else None


def simulated_years(
    fit: Fit,
    bootstrap: Algorithmic | None,
    scenarios: int,
    seed: int,
    bands: Ints,
    scale: Floats | float = 1.0,
    yearly: Iterable[Amounts] | None = None,
) -> tuple[Amounts, Floats | None]:
    """Amounts (scenario, year, band) and, for a bootstrap, its algorithm's ultimates likewise.

    They are those of the fit's own futures, unless blocks of others are given as `yearly`.
    """
    amounts, estimates = [], []
    if bootstrap:
        # The stored triangles do not tell the algorithm's part from that of the selections.
        rng, anew = np.random.default_rng([seed, 2]), isinstance(bootstrap, Selected)
        for completed in completed_triangles(fit, scenarios, rng, anew=anew):
            amounts.append(in_bands(scaled(by_year(fit, completed), scale), bands))
            years = range(amounts[-1].paid.shape[1])
            ultimates = np.stack([bootstrap.closing_ultimates(completed, k) for k in years], axis=1)
            estimates.append(in_bands(Amounts(ultimates * scale), bands).paid)
    else:
        blocks = yearly or yearly_blocks(fit, scenarios, seed)
        amounts = [in_bands(scaled(block, scale), bands) for block in blocks]
    centre = (own := centre_of(fit)) and in_bands(scaled(own, scale), bands)
    # The regressions read one year and band of all scenarios at a time.
    simulated = from_one_start([each_table(np.asfortranarray, x) for x in amounts], centre)
    if not estimates:
        return simulated, None
    ultimates = np.concatenate(estimates)
    if centre:
        ultimates[:, 1:] += centre.paid[0, -1] - ultimates[:, 1:].mean(axis=0)
    return simulated, ultimates


def scaled(amounts: Amounts, scale: Floats | float) -> Amounts:
    return amounts if np.all(scale == 1) else each_table(lambda table: table * scale, amounts)
