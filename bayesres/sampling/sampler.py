"""Sample a family's posterior."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesres.executor import one_thread as one_thread
from bayesres.families.draws import is_quick
from bayesres.families.protocol import Draws, Family, Sampled, sampled
from bayesres.progress import announce
from bayesres.sampling.diagnostics import MAX_DIVERGENT_SHARE, MIN_ESS, Diagnostics
from bayesres.sampling.settings import Sampler as Sampler

# Enough for a posterior mean, which is all that a refit is asked for.
QUICK = Sampler(chains=2, draws=250, tune=150, target_accept=0.85)
_TO_SPARE, _LONGEST = 4, 30
_BEYOND_HOPE = 1.3  # Of R-hat: a longer run seldom brings such chains together.


def suited_to(family: Family, sampler: Sampler) -> Sampler:
    program = family.program() if isinstance(family, Sampled) else None
    return (
        sampler.centred() if program and (program.centring or program.is_near_normal) else sampler
    )


def for_retry(family: Family, sampler: Sampler, failed: Diagnostics) -> Sampler:
    """A small book's draws are cheap, so its chains get several times what they seem to lack."""
    safer = sampler.safer()
    can_be_mended = failed.max_rhat <= _BEYOND_HOPE and failed.draws >= 2 * MIN_ESS
    if not (is_quick(family) and can_be_mended and sampler.nuts_sampler == "nutpie"):
        return safer
    thin = min(math.ceil(_TO_SPARE * max(failed.shortfall, 1)), _LONGEST)
    # Smaller steps take twice the time, and help only against divergences.
    may_diverge = failed.divergences * thin > MAX_DIVERGENT_SHARE * failed.draws
    return replace(safer, thin=thin, target_accept=safer.target_accept if may_diverge else 0.92)


def sample(
    family: Family, sampler: Sampler, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """The named posterior, and the sampler's statistics."""
    return next(samples(family, sampler, rng))


def samples(
    family: Family, sampler: Sampler, rng: np.random.Generator
) -> Iterator[tuple[xr.Dataset, xr.Dataset]]:
    """As `sample`, again and again. The runs share the search for the posterior's shape."""
    from bayesres.sampling.centred import piloted, target_of
    from bayesres.sampling.nuts import run_nuts

    family = sampled(family)
    with one_thread():
        target = target_of(family.program(), rng)
        announce(f"Sampling {sampler.chains} × {sampler.draws * sampler.thin:,} draws")
        if sampler.nuts_sampler == "nutpie":
            target, sampler = piloted(target, sampler, rng)
    while True:
        if sampler.nuts_sampler == "nutpie":
            points, statistics = run_nuts(target, sampler, rng)
        else:
            from bayesres.sampling.pymc_samplers import run_pymc

            points, statistics = run_pymc(target.program, sampler, target.start(rng), rng)
        with one_thread():
            named = family.posterior(target.split(points))
        yield _by_chain(named, statistics, sampler)


def _by_chain(
    named: xr.Dataset, statistics: dict[str, Any], sampler: Sampler
) -> tuple[xr.Dataset, xr.Dataset]:
    dims = ("chain", "draw")
    coords = {"chain": np.arange(sampler.chains), "draw": np.arange(sampler.draws)}
    split = {
        name: (
            (*dims, *each.dims[1:]),
            each.values.reshape(sampler.chains, -1, *each.shape[1:]),
            each.attrs,
        )
        for name, each in named.items()
    }
    return (
        xr.Dataset(split, {**named.coords, **coords}, named.attrs),
        xr.Dataset({name: (dims, each) for name, each in statistics.items()}, coords),
    )


def pooled(posterior: xr.Dataset) -> Draws:
    """The chains end to end."""
    return {
        str(name): variable.values.reshape(-1, *variable.shape[2:])
        for name, variable in posterior.items()
    }
