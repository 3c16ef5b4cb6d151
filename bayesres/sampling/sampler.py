"""Sample a family's posterior."""

import numpy as np
import xarray as xr

from bayesres.executor import one_thread as one_thread
from bayesres.families.protocol import Draws, Family, Sampled, sampled
from bayesres.progress import announce
from bayesres.sampling.settings import Sampler as Sampler

# Enough for a posterior mean, which is all that a refit is asked for.
QUICK = Sampler(chains=2, draws=250, tune=150, target_accept=0.85)


def suited_to(family: Family, sampler: Sampler) -> Sampler:
    program = family.program() if isinstance(family, Sampled) else None
    return (
        sampler.centred() if program and (program.centring or program.is_near_normal) else sampler
    )


def sample(
    family: Family, sampler: Sampler, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """The named posterior, and the sampler's statistics."""
    from bayesres.sampling.centred import target_of
    from bayesres.sampling.nuts import run_nuts

    family = sampled(family)
    with one_thread():
        target = target_of(family.program(), rng)
    announce(f"Sampling {sampler.chains} × {sampler.draws * sampler.thin:,} draws")
    if sampler.nuts_sampler == "nutpie":
        points, statistics = run_nuts(target, sampler, rng)
    else:
        from bayesres.sampling.pymc_samplers import run_pymc

        points, statistics = run_pymc(target.program, sampler, target.start(rng), rng)
    dims = ("chain", "draw")
    coords = {"chain": np.arange(sampler.chains), "draw": np.arange(sampler.draws)}
    with one_thread():
        named = family.posterior(target.split(points))
    return (
        named.coarsen(sample=sampler.draws).construct(sample=dims).assign_coords(coords),
        xr.Dataset({name: (dims, each) for name, each in statistics.items()}, coords),
    )


def pooled(posterior: xr.Dataset) -> Draws:
    """The chains end to end."""
    return {
        str(name): variable.values.reshape(-1, *variable.shape[2:])
        for name, variable in posterior.items()
    }
