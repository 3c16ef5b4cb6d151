"""Fit a model to a triangle."""

import json
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayesres import ranges
from bayesres.arrays import Floats
from bayesres.errors import BayesresWarning, InputError, ModelError
from bayesres.families.protocol import Algorithmic, Draws, Family, Sampled, StoresMore
from bayesres.families.spec import ModelSpec
from bayesres.fitting.given_priors import unused_priors, with_priors
from bayesres.fitting.given_selections import with_selections
from bayesres.fitting.models import Model, load_model
from bayesres.fitting.restated import centred_on
from bayesres.fitting.result import Fit
from bayesres.fitting.selection_effects import GROUP, selected_in, selection_effects
from bayesres.fitting.storage import assemble
from bayesres.progress import announce
from bayesres.sampling.diagnostics import Diagnostics, diagnose, independent
from bayesres.sampling.sampler import QUICK, Sampler, for_retry, pooled, sample, suited_to
from bayesres.sampling.settings import NutsSampler
from bayesres.triangle.data import Triangle

# Predicted cells are made this many at a time, which bounds the working memory.
_CELLS_PER_BLOCK = 2_000_000
_MOST_CELLS = 250_000_000  # 2 GB for each table.
_QUICK_MAX_RHAT = 1.1


def fit(
    triangle: Triangle,
    model: Model = "auto",
    seed: int = 1,
    *,
    draws: int = 1000,
    chains: int = 4,
    retry: bool = True,
    priors: Mapping[str, Any] | None = None,
    selections: Mapping[str, Any] | None = None,
    inflation: Mapping[str, Any] | None = None,
    nuts_sampler: NutsSampler = "nutpie",
    trace_selections: bool = True,
) -> Fit:
    """Sample the model's posterior, and predict the rest of the triangles.

    Parameters
    ----------
    triangle
        The data, from `read_triangle`.
    model
        "auto", the name of a model that comes with bayesres, or the path of a TOML file.
    seed
        The same seed gives the same numbers.
    draws, chains
        How many draws are kept from each of how many chains.
    retry
        Whether to run once more, with safer settings, if the sampler does not converge.
    priors
        Priors in place of the model's, by parameter: words like "65% give or take 10", a number
        that fixes it, ``{"mean": ..., "sd": ...}`` or ``{"median": ..., "log_sd": ...}``.
    selections, inflation
        As a model file's tables of those names, such as ``{"tail": 1.05}``: see docs/year-end.md.
    nuts_sampler
        "nutpie", or another of PyMC's: "pymc", "numpyro" or "blackjax". Those are slower here.
    trace_selections
        Whether to measure what each of the model's selections moved, by up to three short refits.

    Returns
    -------
    Fit
        One that has not converged is returned with a warning, and says so in `summary()`.

    Examples
    --------
    >>> import bayesres as br
    >>> fit = br.fit(br.example_triangle(), priors={"loss_ratio": "65% give or take 10"})
    >>> fit.reserve.dims
    ('chain', 'draw', 'origin')
    """
    if not isinstance(triangle, Triangle):
        kind = f"{type(triangle).__module__.partition('.')[0]} {type(triangle).__name__}"
        raise InputError(
            f"fit needs a bayesres Triangle, not a {kind.removeprefix('builtins ')}. "
            "Pass it through bayesres.read_triangle first."
        )
    sampler = Sampler(
        draws=ranges.DRAWS.check(draws, "draws"), chains=ranges.CHAINS.check(chains, "chains")
    )
    sampling_rng, predicting_rng = np.random.default_rng(ranges.SEED.check(seed, "seed")).spawn(2)
    sampler, spec = sampler.run_by(nuts_sampler), with_priors(load_model(model), priors)
    spec = with_selections(spec, selections=selections, inflation=inflation)
    family = spec.apply(triangle)
    if nuts_sampler != "nutpie" and not isinstance(family, Sampled):
        raise InputError(f"The model {spec.name} runs no sampler, so it takes no nuts_sampler.")
    cells = sampler.chains * sampler.draws * len(triangle.origins) * len(family.ages)
    if cells > _MOST_CELLS:
        raise InputError(
            f"The predicted triangles would have {cells:,} cells over all draws, and the limit is "
            f"{_MOST_CELLS:,}. Use fewer draws, or a coarser grain."
        )

    sampler = suited_to(family, sampler)
    posterior, statistics, diagnostics = _attempt(family, sampler, sampling_rng, retried=False)
    if retry and diagnostics.sampled and not diagnostics.ok:
        announce("The sampler did not converge; trying safer settings")
        sampler = for_retry(family, sampler, diagnostics)
        posterior, statistics, diagnostics = _attempt(family, sampler, sampling_rng, retried=True)

    announce("Predicting the rest of the triangles")
    result = Fit(
        assemble(
            triangle=triangle,
            spec=spec,
            seed=int(seed),
            sampler=sampler,
            diagnostics=diagnostics,
            assumptions=family.assumptions,
            warnings=(*family.warnings, *unused_priors(family, priors)),
            posterior=posterior,
            statistics=statistics,
            predictions=_predict(family, posterior, len(triangle.origins), predicting_rng),
        )
    )
    if isinstance(family, Algorithmic):
        result = centred_on(result, family.opening_ultimates())
    if isinstance(family, StoresMore):
        result.data.attrs["model_code"] = json.dumps(family.to_store)
    if trace_selections and selected_in(spec):
        refit = partial(_quick_draws, seed=int(seed))
        result.data[GROUP] = selection_effects(spec, triangle, pooled(posterior), refit)
    for warning in result.warnings:
        warnings.warn(warning, BayesresWarning, stacklevel=2)
    return result


def quick_estimate(triangle: Triangle, spec: ModelSpec, seed: int) -> Floats:
    """The mean ultimate by origin from short chains, which is all that a refit is asked for."""
    family = spec.apply(triangle)
    return family.expected_ultimate(_quick_draws(family, seed)).mean(axis=0)


def _quick_draws(family: Family, seed: int) -> Draws:
    rng = np.random.default_rng(seed)
    posterior, _, diagnostics = _attempt(family, QUICK, rng, retried=False)
    if diagnostics.max_rhat > _QUICK_MAX_RHAT:
        posterior, _, _ = _attempt(family, QUICK.safer(), rng, retried=True)
    return pooled(posterior)


def _attempt(
    family: Family, sampler: Sampler, rng: np.random.Generator, *, retried: bool
) -> tuple[xr.Dataset, xr.Dataset, Diagnostics]:
    if not isinstance(family, Sampled):
        coords = {"chain": np.arange(sampler.chains), "draw": np.arange(sampler.draws)}
        counted = np.arange(sampler.chains * sampler.draws).reshape(sampler.chains, -1)
        numbers = xr.Dataset({"simulation": (tuple(coords), counted)}, coords)
        diverging = xr.zeros_like(numbers["simulation"], dtype=bool).rename("diverging")
        return numbers, diverging.to_dataset(), independent(diverging.size)
    posterior, statistics = sample(family, sampler, rng)
    return posterior, statistics, diagnose(posterior, statistics["diverging"], retried=retried)


def _predict(
    family: Family, posterior: xr.Dataset, origins: int, rng: np.random.Generator
) -> xr.Dataset:
    draws = pooled(posterior)
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], origins, len(family.ages))
    count, block = shape[0] * shape[1], max(1, _CELLS_PER_BLOCK // (shape[2] * shape[3]))
    tables = {name: np.empty((count, *shape[2:])) for name in ("paid", "incurred")}
    for first in range(0, count, block):
        rows = slice(first, first + block)
        completed = family.predict({name: each[rows] for name, each in draws.items()}, rng)
        tables = {name: tables[name] for name, part in vars(completed).items() if part is not None}
        for name, table in tables.items():
            table[rows] = getattr(completed, name)
    if not all(np.isfinite(table).all() for table in tables.values()):
        raise ModelError("The predictions overflow. Check the amounts, or give firmer priors.")
    dims = ("chain", "draw", "origin", "development")
    return xr.Dataset(
        {name: (dims, table.reshape(shape)) for name, table in tables.items()},
        {"chain": posterior["chain"], "draw": posterior["draw"], "development": family.ages},
    )
