"""The claims development result of the coming twelve months."""

import json
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any, Literal

import numpy as np
import xarray as xr

from bayesres import ranges
from bayesres.arrays import Bools
from bayesres.capital.risk_measures import SCR_LEVEL, require_samples
from bayesres.classical.box import Algorithm
from bayesres.errors import BayesresWarning, InputError
from bayesres.executor import check_workers, meanwhile, one_thread
from bayesres.families.protocol import Algorithmic, Sampled, sampled
from bayesres.families.spec import unknown_name
from bayesres.fitting.result import Fit
from bayesres.one_year_risk.box import Box, refit_worst
from bayesres.one_year_risk.futures import centre_of, centred
from bayesres.one_year_risk.methods import (
    BOX,
    METHODS,
    check_settings,
    checked_box,
    identity,
    recorded,
    year_by,
)
from bayesres.one_year_risk.outlook import outlook, replicated
from bayesres.one_year_risk.precision import (
    DrawSets,
    checked_precision,
    may_go_on,
    refined,
    shortfall,
)
from bayesres.one_year_risk.reliability import reliability
from bayesres.one_year_risk.run_off import family_with
from bayesres.one_year_risk.simulations import Simulations
from bayesres.one_year_risk.stratified import run_box
from bayesres.one_year_risk.trust import Estimator
from bayesres.sampling.sampler import pooled

A_FUNCTION = "a function"  # How an algorithm of the user's own is recorded.
REFITS = 12


def year_of_fit(
    fit: Fit,
    method: str = BOX,
    scenarios: int = 10_000,
    seed: int = 1,
    *,
    refits: int = REFITS,
    precision: float | str | None = None,
    algorithm: Algorithm | Literal["model"] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> xr.Dataset:
    """What `one_year` gives for one line."""
    if method not in (BOX, *METHODS):
        raise InputError(unknown_name("method", str(method), [BOX, *METHODS]))
    # A stream of its own, or the fit's seed would repeat the fit's noise.
    rng = np.random.default_rng([ranges.SEED.check(seed, "seed"), 1])
    scenarios, refits = (
        ranges.SCENARIOS.check(scenarios, "scenarios"),
        ranges.REFITS.check(refits, "refits"),
    )
    ranges.check_scenarios_fit(scenarios, len(fit.triangle.origins))
    check_workers(workers, scheduler)
    repairs: dict[str, Any] = {"refits": refits, "workers": workers, "scheduler": scheduler}
    if (share := checked_precision(precision)) is not None:
        if method != BOX:
            raise InputError(f"The method {method} takes no precision. Give it more scenarios.")
        require_samples(scenarios, SCR_LEVEL)
    if method != BOX:
        return _other_method(fit, method, scenarios, int(seed), repairs, algorithm, settings)
    check_settings(method, settings)
    if algorithm == "model":
        raise InputError('algorithm="model" is for the method hindsight.')
    # No refits means no sampling.
    goes_on, past = refits > 0 and may_go_on(fit, scenarios), ~fit.triangle.is_future
    with one_thread(), meanwhile(partial(outlook, fit, int(seed)) if goes_on else None):
        if isinstance(family := family_with(fit, algorithm), Algorithmic):
            rerun = partial(_box_of_algorithm, fit, family, scenarios, rng)
            box = refined(rerun(), rerun, past, share, rng) if share else rerun()
        else:
            family = sampled(family)
            sets = DrawSets(family, pooled(fit.data["posterior"].to_dataset()), rng)
            boxes = _boxes_of_posterior(family, sets, past, scenarios, rng)
            box, (of_refits,) = next(boxes), rng.spawn(1)
            if share or goes_on:
                box = refined(box, partial(next, boxes), past, share, rng)
            refit_worst(box, family, past, of_refits, **repairs)
    by_origin = {"cdr": box.opening - box.closing} | vars(box.year_end)
    legend = ", ".join(f"{each.value}: {each.name.lower().replace('_', ' ')}" for each in Estimator)
    year = xr.Dataset(
        {name: (("scenario", "origin"), x) for name, x in by_origin.items() if x is not None}
        | {name: ("scenario", getattr(box, name)) for name in ("ess", "pareto_k", "weak")}
        | {
            "opening": ("origin", box.opening),
            "error": ("scenario", box.error),
            "estimator": ("scenario", box.estimator, {"legend": legend}),
        },
        coords={
            "scenario": np.arange(scenarios),
            "origin": list(fit.triangle.origins),
            "is_future": ("origin", fit.triangle.is_future),
        },
        attrs={"method": method, "seed": str(seed), "refits": str(refits)},
    ).assign_attrs(fit=identity(fit.ultimate))
    if box.simulation_error:
        year = year.assign({"strata": float(scenarios)} | vars(box.simulation_error))
    if box.own_draws and np.isfinite(box.own_draws.tail_gap):
        year = year.assign(vars(box.own_draws))
    if np.isfinite(box.thinning_gap):
        year = year.assign(thinning_gap=box.thinning_gap)
    if goes_on:
        with one_thread():
            year = year.assign(replicated(fit, year, sets.further(), rng))
    if share:
        year.attrs["precision"] = str(share)
    if algorithm is not None:
        year.attrs["algorithm"] = algorithm if isinstance(algorithm, str) else A_FUNCTION
    if not (checks := reliability(year))["ok"]:
        warnings.warn(checks["verdict"], BayesresWarning, stacklevel=2)
    for doubt in shortfall(year):
        warnings.warn(doubt, BayesresWarning, stacklevel=2)
    return year


def arguments_of(year: xr.Dataset) -> dict[str, Any]:
    """Those of `one_year` that made it, as far as it says. A `box` is given by its own."""
    found: dict[str, Any] = {"scenarios": year.sizes["scenario"], "seed": int(year.attrs["seed"])}
    found |= {"refits": int(year.attrs["refits"])} if "refits" in year.attrs else {}
    found |= {"precision": float(year.attrs["precision"])} if "precision" in year.attrs else {}
    found |= {"algorithm": year.attrs.get("algorithm")} | (recorded(year, "arguments") or {})
    return {name: value for name, value in found.items() if value is not None}


def _plain(argument: object) -> Any:
    return A_FUNCTION if callable(argument) else np.asarray(argument).tolist()


def stored_year(data: xr.DataTree) -> xr.Dataset | None:
    return data["one_year"].to_dataset() if "one_year" in data else None


def box_of(fit: Fit, seed: int, refits: int = REFITS) -> xr.Dataset:
    """The stored one-year view if it is the box's, or else a new one."""
    stored = stored_year(fit.data)
    if stored is not None and stored.attrs["method"] == BOX:
        return stored
    return year_of_fit(fit, seed=seed, refits=refits)


def _other_method(
    fit: Fit,
    method: str,
    scenarios: int,
    seed: int,
    repairs: dict[str, Any],
    algorithm: Algorithm | Literal["model"] | None,
    settings: dict[str, Any],
) -> xr.Dataset:
    given = settings.pop("box", None)
    arguments = settings | {"refits": repairs["refits"], "algorithm": algorithm}
    if algorithm is not None and (method == "hindsight" or given is not None):
        settings["algorithm"] = algorithm
    check_settings(method, settings)
    make_box = partial(year_of_fit, fit, BOX, scenarios, seed, algorithm=algorithm, **repairs)
    if given is not None:
        make_box = partial(checked_box, given, fit)
    simulations = Simulations(fit=fit, scenarios=scenarios, seed=seed, make_box=make_box)
    year = year_by(method, simulations, settings)
    if isinstance(given, xr.Dataset):
        arguments["box"] = arguments_of(given)
    year.attrs["arguments"] = json.dumps(arguments, default=_plain)
    for warning in recorded(year, "warnings"):
        warnings.warn(warning, BayesresWarning, stacklevel=3)
    return year


def _boxes_of_posterior(
    family: Sampled, sets: DrawSets, past: Bools, scenarios: int, rng: np.random.Generator
) -> Iterator[Box]:
    """The first is on the fit's draws. The others are on new ones, so its luck is not repeated."""
    yield (first := run_box(family, sets[0], past, scenarios, rng))
    for number in count(1):
        yield run_box(family, sets[number], past, scenarios, rng, first=first)


def _box_of_algorithm(
    fit: Fit, family: Algorithmic, scenarios: int, rng: np.random.Generator
) -> Box:
    year_end, closing = family.rerun(scenarios, rng)
    if centre := centre_of(fit):
        year_end = centred(year_end, centre[:, 1])
        closing += centre.paid[0, -1] - closing.mean(axis=0)
    # The algorithm is truly rerun in every scenario, so none is weak or has an error.
    return Box(
        opening=family.opening_ultimates(),
        year_end=year_end,
        closing=closing,
        ess=np.full(scenarios, float(scenarios)),
        error=np.zeros(scenarios),
        pareto_k=np.full(scenarios, np.nan),
        estimator=np.full(scenarios, Estimator.REFITTED.value),
    )
