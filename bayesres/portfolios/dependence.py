"""Settle how the lines depend on each other, and predict them together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from bayesres.arrays import Floats
from bayesres.errors import BayesresError, InputError
from bayesres.executor import in_threads
from bayesres.families.protocol import Draws, Family, Joinable
from bayesres.fitting.compacting import is_large, shortened
from bayesres.fitting.result import Fit, family_of
from bayesres.portfolios.alignment import check_valuations, have_one_grain
from bayesres.portfolios.conditioning import Overlap
from bayesres.portfolios.estimation import (
    LKJ_SHAPE,
    correlation_draws,
    past_weight,
    safe_weight,
    weakened,
)
from bayesres.portfolios.pairing import spread_over
from bayesres.portfolios.prediction import Future, futures_of, joint_triangles, transported
from bayesres.portfolios.settings import Method
from bayesres.portfolios.surprises import chain_ladder_evidence, model_evidence
from bayesres.portfolios.whitening import Whitened
from bayesres.progress import announce
from bayesres.reading.context import quoted
from bayesres.sampling.sampler import pooled
from bayesres.triangle.data import Triangle

_FEW_IN_COMMON = 20
_MATCHING = (
    "The correlation holds between the lines' matching cells, origin effects, calendar years and "
    "parameter errors."
)
_GIVE_IT = "Give the correlation (--correlation, or correlation= in Python)."


@dataclass(frozen=True, kw_only=True)
class Joined:
    """`posterior` is empty where the lines keep their own."""

    futures: list[Future]
    posterior: list[Draws]
    correlation: dict[str, Any]
    assumptions: list[str]
    warnings: list[str]


def check_lines(
    triangles: Mapping[str, Triangle], families: Sequence[Family], given: Floats | None
) -> None:
    """Refuse lines that cannot be joined. This needs no fit."""
    check_valuations(triangles)
    if given is None and not _have_like_surprises(triangles, families):
        _chain_ladder_overlap(triangles)


def join(
    fits: Mapping[str, Fit],
    given: Floats | None,
    method: Method,
    count: int,
    seed: int,
    *,
    learn: bool,
) -> Joined:
    """`count` draws of all lines, under the given correlation or else an estimated one."""
    rng = np.random.default_rng([seed, 9])
    triangles = {name: fit.triangle for name, fit in fits.items()}
    assumptions = check_valuations(triangles)
    warnings: list[str] = []
    own = list(fits.values())
    families: list[Any] = [family_of(fit) for fit in own]
    why_copula = _obstacle(triangles, families) or "A copula was asked for" * (method == "copula")
    facts: dict[str, Any] = {"lines": list(fits), "method": "copula" if why_copula else "joint"}
    facts |= {"estimated": given is None, "past_weight": 0.0, "learn": False}

    announce("Joining the lines")
    is_independent = given is not None and np.count_nonzero(given) == len(given)
    whitened, overlap = [], None
    is_joint = not (why_copula or is_independent)
    by_surprises = given is None and _have_like_surprises(triangles, families)
    if is_joint or by_surprises:
        whitened = [_whitened(*pair, count, rng) for pair in zip(own, families, strict=True)]
        overlap = Overlap.of(
            in_threads([partial(model_evidence, *x) for x in zip(families, whitened, strict=True)])
        )

    correlation = given
    if correlation is None:
        evidence = overlap if overlap and by_surprises else _chain_ladder_overlap(triangles)
        draws = _estimate(evidence, list(fits), warnings, rng)
        correlation, (low, high) = draws.mean(axis=0), np.quantile(draws, [0.05, 0.95], axis=0)
        facts |= {"low": low.tolist(), "high": high.tolist()}
        assumptions.append(
            "The correlations are estimated from the lines' "
            f"{'past surprises' if by_surprises else 'chain-ladder residuals'}, under an "
            f"LKJ({LKJ_SHAPE}) prior. Their posterior means are used."
        )
    facts["matrix"] = correlation.tolist()

    if overlap is None or not is_joint:
        posterior = []
        assumptions.append(
            "The lines are independent, so each keeps the distribution of its own fit."
            if is_independent
            else f"{why_copula}, so each line keeps the distribution of its own fit, and a "
            "Gaussian copula joins their totals."
        )
        assumptions += ["So the lines do not learn from each other's data."] * learn
    elif not learn:
        posterior = transported(whitened, *overlap.posterior(np.eye(len(fits)), correlation))
        assumptions.append(f"{_MATCHING} Each line keeps the best estimate of its own fit.")
    else:
        supported = 1.0 if by_surprises else past_weight(overlap.rescaled(), correlation)
        facts |= {"past_weight": min(supported, safe_weight(correlation)), "learn": True}
        past = weakened(correlation, facts["past_weight"])
        posterior = transported(whitened, *overlap.posterior(past, correlation))
        assumptions.append(
            f"{_MATCHING} Each line's best estimate also learns from the others' data, and every "
            "table has those estimates."
        )
        if given is not None and supported < 1:
            assumptions.append(
                "The lines' past does not show so strong a correlation as was given. It is used in "
                f"full for the risk, but at {facts['past_weight']:.0%} of its strength where the "
                "lines learn from each other's data."
            )
    if any(is_large(fit.paid) for fit in own):
        posterior = [{name: shortened(x) for name, x in draws.items()} for draws in posterior]
    futures = futures_of(own, joint_triangles(own, posterior, correlation, count, seed))
    return Joined(
        futures=futures if facts["learn"] else list(map(Future.centred_on, futures, own)),
        posterior=posterior,
        correlation=facts,
        assumptions=assumptions,
        warnings=warnings,
    )


def _obstacle(triangles: Mapping[str, Triangle], families: Sequence[Family]) -> str | None:
    """Why the lines can have no joint model, if so."""
    pairs = zip(triangles, families, strict=True)
    if others := [name for name, family in pairs if not isinstance(family, Joinable)]:
        return f"The model of {quoted(others)} is not a Gaussian one"
    return None if have_one_grain(triangles) else "The lines' periods differ"


def _have_like_surprises(triangles: Mapping[str, Triangle], families: Sequence[Family]) -> bool:
    """One line's payments are paired with another's incurred only for want of better."""
    if _obstacle(triangles, families):
        return False
    return len({family.columns for family in families}) == 1


def _whitened(fit: Fit, family: Family, count: int, rng: np.random.Generator) -> Whitened:
    posterior = fit.data["posterior"].to_dataset()
    # Fits that were made with one seed have draws that move together, until they are shuffled.
    rows = spread_over(posterior.sizes["chain"] * posterior.sizes["draw"], count, rng)
    return Whitened.of(family, {name: each[rows] for name, each in pooled(posterior).items()})


def _chain_ladder_overlap(triangles: Mapping[str, Triangle]) -> Overlap:
    if not have_one_grain(triangles):
        raise InputError(
            f"The lines' periods differ, so they have no cells in common from which to estimate a "
            f"correlation. {_GIVE_IT} Or read them at one grain."
        )
    lines = []
    for name, triangle in triangles.items():
        try:
            lines.append(chain_ladder_evidence(triangle))
        except BayesresError as error:
            raise InputError(
                f"No correlation can be estimated for the line '{name}'. {error} {_GIVE_IT}"
            ) from None
    return _not_empty(Overlap.of(lines))


def _not_empty(overlap: Overlap) -> Overlap:
    if not overlap.events:
        raise InputError(
            f"The lines have too little past in common to estimate a correlation. {_GIVE_IT}"
        )
    return overlap


def _estimate(
    overlap: Overlap, lines: Sequence[str], warnings: list[str], rng: np.random.Generator
) -> Floats:
    counts = overlap.pair_counts()
    for one, other in combinations(range(len(lines)), 2):
        if counts[one, other] < _FEW_IN_COMMON:
            warnings.append(
                f"'{lines[one]}' and '{lines[other]}' have only {counts[one, other]} past "
                "surprises in common, so their estimated correlation says little. Better give one."
            )
    return correlation_draws(_not_empty(overlap).rescaled(), rng)
