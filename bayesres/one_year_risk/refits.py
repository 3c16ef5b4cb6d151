"""Next year's posterior mean in a few scenarios, by NUTS.

The scenarios' posteriors have much the same shape. The first is sampled from scratch, and the
others start from its shape, which spares them most of the tuning. A program with a centring finds
its own shape quickly, and needs no first.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesres.arrays import Bools, Floats
from bayesres.errors import ModelError
from bayesres.executor import one_thread, run_all
from bayesres.families.protocol import Amounts, Draws, Sampled
from bayesres.progress import announce
from bayesres.sampling import mixing
from bayesres.sampling.centred import target_of
from bayesres.sampling.diagnostics import varying
from bayesres.sampling.nuts import run_nuts
from bayesres.sampling.sampler import QUICK, Sampler, pooled, samples, suited_to
from bayesres.sampling.target import Start

_WARM = Sampler(chains=2, draws=150, tune=40, target_accept=0.8)
_MAX_RHAT = 1.05
_STEP = "Refitting the worst scenarios"


@dataclass(frozen=True, kw_only=True)
class Refit:
    closing: Floats  # The mean ultimate by origin.
    ess: float  # This and the error are those of the past origins' total.
    error: float
    start: Start | None = None  # For others to start from.


def refit_all(
    family: Sampled,
    year_end: Amounts,
    past: Bools,
    least_ess: float,
    rng: np.random.Generator,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Refit | None]:
    """A refit of each scenario (scenario, origin), or None where it did not converge."""
    seeds = rng.integers(2**63, size=len(year_end.paid))
    laters = [(family.after(year_end[row]), past, int(seed)) for row, seed in enumerate(seeds)]
    announce(_STEP)
    # The middle one is the most like all the others.
    first, start, middle = list[Refit | None](), None, len(seeds) // 2
    if family.program().centring is None:
        with one_thread():
            first.append(pilot := _cold(*laters.pop(middle)))
        start = pilot.start if pilot else None
    tasks = [partial(_warm, *later, start, least_ess) for later in laters]
    refits = run_all(tasks, workers=workers, scheduler=scheduler, step=_STEP)
    return [*refits[:middle], *first, *refits[middle:]]


def further_draws(family: Sampled, count: int, rng: np.random.Generator) -> Iterator[Draws]:
    """Sets of so many new draws of today's posterior, each by chains of its own.

    The posterior's shape is learned once. The sets end if even safer chains do not converge.
    """
    usual = suited_to(family, Sampler(draws=-(-count // Sampler().chains)))
    for sampler in (usual, usual.safer()):
        for posterior, _ in samples(family, sampler, rng):
            with np.errstate(all="ignore"):
                if not (mixing.split_rhat(varying(posterior)[1]) <= _MAX_RHAT).all():
                    break
            yield pooled(posterior)


def _cold(later: Sampled, past: Bools, seed: int) -> Refit | None:
    return _refit(later, past, QUICK, np.random.default_rng([seed, 0]), None)


def _warm(
    later: Sampled, past: Bools, seed: int, start: Start | None, least_ess: float
) -> Refit | None:
    refit = None
    if start or later.program().centring:
        refit = _refit(later, past, _WARM, np.random.default_rng([seed, 1]), start)
    return refit if refit and refit.ess >= least_ess else _cold(later, past, seed)


def _refit(
    later: Sampled, past: Bools, sampler: Sampler, rng: np.random.Generator, start: Start | None
) -> Refit | None:
    try:
        target = target_of(later.program(), rng)
        points, _ = run_nuts(target, sampler, rng, start)
    except ModelError:
        return None
    posterior = later.posterior(target.split(points))
    ultimates = later.expected_ultimate({str(name): x.values for name, x in posterior.items()})
    total = ultimates[:, past].sum(axis=1).reshape(sampler.chains, -1)
    with np.errstate(all="ignore"):
        rhat, ess = mixing.rhat_and_bulk_ess(total)
    if not rhat <= _MAX_RHAT:
        return None
    return Refit(
        closing=ultimates.mean(axis=0),
        ess=float(ess),
        error=mixing.error_of_mean(total),
        start=None if sampler is _WARM else target.warm_start(points),
    )
