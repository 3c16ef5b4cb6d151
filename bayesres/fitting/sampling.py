"""Run NUTS on a family's model."""

import os
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from bayesres.errors import ModelError
from bayesres.families.protocol import Draws, Family
from bayesres.fitting.target import Target
from bayesres.progress import announce

# Healthy fits take about 16 steps a draw. Stopping at 255 lets a hopeless one fail in good time.
_MAX_DEPTH = 8
_KEPT = ("energy", "depth", "logp", "step_size", "n_steps")


@dataclass(frozen=True, kw_only=True)
class Sampler:
    chains: int = 4
    draws: int = 1000
    tune: int = 400
    target_accept: float = 0.85
    thin: int = 1

    def safer(self) -> Self:
        """Smaller steps and longer chains, thinned to the same number of draws."""
        return replace(self, tune=2 * self.tune, target_accept=0.97, thin=2)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be found.

    return ThreadpoolController()


def one_thread() -> Any:
    """Keep BLAS to one thread: our matrices are small, and the chains use the cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


def sample(
    family: Family, sampler: Sampler, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """The named posterior, and the sampler's statistics."""
    import nutpie

    target = Target(family.program())
    announce(f"Sampling {sampler.chains} × {sampler.draws * sampler.thin:,} draws")
    try:
        with one_thread():
            running = nutpie.sample(
                target.for_nutpie(target.mode(rng)),
                chains=sampler.chains,
                draws=sampler.draws * sampler.thin,
                tune=sampler.tune,
                target_accept=sampler.target_accept,
                maxdepth=_MAX_DEPTH,
                adaptation="low_rank",
                seed=int(rng.integers(2**63)),
                cores=min(sampler.chains, os.cpu_count() or 1),
                save_warmup=False,
                progress_bar=False,
                # A blocking call would swallow Ctrl-C and return half a trace.
                blocking=False,
            )
            try:
                trace = running.wait()
            except KeyboardInterrupt:
                running.cancel()
                raise
    except RuntimeError as error:
        raise ModelError(f"The sampler failed: {error}. Check the amounts and priors.") from None
    dims, kept = ("chain", "draw"), np.s_[:, :: sampler.thin]
    coords = {"chain": np.arange(sampler.chains), "draw": np.arange(sampler.draws)}
    recorded = trace["sample_stats"]
    statistics = xr.Dataset({name: (dims, recorded[name].values[kept]) for name in _KEPT}, coords)
    # Thinning must not hide a divergence.
    diverging = recorded["diverging"].values.reshape(sampler.chains, sampler.draws, sampler.thin)
    statistics["diverging"] = dims, diverging.any(axis=2)

    points = trace["posterior"]["point"].values[kept].reshape(-1, target.size)
    named = family.posterior(target.split(points))
    posterior = named.coarsen(sample=sampler.draws).construct(sample=dims)
    return posterior.assign_coords(coords), statistics


def pooled(posterior: xr.Dataset) -> Draws:
    """The chains end to end."""
    return {
        str(name): variable.values.reshape(-1, *variable.shape[2:])
        for name, variable in posterior.items()
    }
