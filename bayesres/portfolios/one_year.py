"""The next twelve months of a fit, or of a portfolio.

Each line's result is that of its own box, refits included, so it has the distribution that it has
alone. The joint model says which of those scenarios happen together.
"""

from functools import partial
from typing import Any, Literal

import xarray as xr

from bayesres.arrays import Ints
from bayesres.classical.box import Algorithm
from bayesres.errors import InputError
from bayesres.executor import one_thread
from bayesres.families.draws import is_quick
from bayesres.fitting.result import Fit, family_of
from bayesres.one_year_risk.methods import BOX, identity
from bayesres.one_year_risk.one_year import REFITS, year_of_fit
from bayesres.one_year_risk.precision import checked_precision
from bayesres.portfolios.alignment import all_origins
from bayesres.portfolios.joint_year import paired
from bayesres.portfolios.pairing import reordered
from bayesres.portfolios.portfolio import Portfolio, checked
from bayesres.portfolios.remarks import for_each_line

_NOT_OF_ALL_LINES = (
    *("incurred", "strata", "scr_error", "tvar_error", "tail_bias", "tail_gap"),
    *("run_offs", "later_factor", "later_error", "thinning_gap"),
)


def one_year(
    fit: Fit | Portfolio,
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
    """Simulate next year, and the best estimate that would then be set.

    Parameters
    ----------
    fit
        A fit or a portfolio. A portfolio takes only the box, and no `algorithm`.
    method, settings
        docs/one-year.md lists the methods and their settings. Most are calibrated to the box unless
        given `factors`; pass `box=` an earlier result of the box to save running it again.
    scenarios, seed
        How many years are simulated. The same seed gives the same numbers.
    refits
        At most this many of a line's worst scenarios are refitted, where reweighting is too weak.
    precision
        The standard error wanted of the SCR, as a share of it: 0.01 or "1%". The box is repeated,
        each time from new draws, until it has that or has run 40 times.
    algorithm
        For a bootstrap, in place of the model file's: a name, or a function from cumulative
        amounts (scenario, origin, age), NaN where unknown, to ultimates (scenario, origin).
        For hindsight: "chain-ladder" (the default), or "model" to refit at each past valuation.
    workers, scheduler
        Share the refits among this many local processes, or among the workers of the Dask scheduler
        at this address. By default they run in this process. The numbers are the same.

    Returns
    -------
    xarray.Dataset
        `cdr` (scenario, origin) is `opening` less the closing estimate of the ultimate, so a profit
        is positive. `paid` and `incurred` are cumulative at the year's end. `ess`, `pareto_k`,
        `error`, `estimator` and `weak` say how far each scenario can be trusted. Other methods
        have none of these five, and `paid` and `incurred` only where they pair with the result.
        A posterior's scenarios are stratified, so their errors are less than those of independent
        ones: `scr_error` and `tvar_error` give them, as shares.
        A portfolio's has a `line` dimension too, and `source` (scenario, line, part), which says
        which of a line's own scenarios its past origins are in, and which its future ones.

    Examples
    --------
    >>> import bayesres as br
    >>> fit = br.fit(br.example_triangle(), "mack-bootstrap", draws=250)
    >>> br.one_year(fit, scenarios=1000)["cdr"].shape
    (1000, 10)
    """
    repairs: dict[str, Any] = {"refits": refits, "workers": workers, "scheduler": scheduler}
    repairs["precision"] = checked_precision(precision)
    if isinstance(results := checked(fit), Fit):
        return year_of_fit(
            results, method, scenarios, seed, algorithm=algorithm, **repairs, **settings
        )
    for name in [*settings, *["algorithm"] * (algorithm is not None)]:
        raise InputError(f"A portfolio's one-year view takes no setting '{name}'.")
    if method != BOX:
        raise InputError(f"A portfolio's one-year view is by the method {BOX}, not {method!r}.")
    return _year_of_lines(results, scenarios, seed, repairs)


def _year_of_lines(
    portfolio: Portfolio, scenarios: int, seed: int, repairs: dict[str, Any]
) -> xr.Dataset:
    fits = portfolio.fits
    tasks = {x: partial(year_of_fit, fits[x], BOX, scenarios, seed, **repairs) for x in fits}
    is_here = repairs["workers"] is None and repairs["scheduler"] is None
    at_once = is_here and all(is_quick(family_of(fit)) for fit in fits.values())
    years = list(for_each_line(tasks, at_once=at_once).values())

    with one_thread():
        orders, error = paired(portfolio, years, seed, repairs["precision"])
    origins, places = all_origins({name: fit.triangle for name, fit in portfolio.fits.items()})
    parts = []
    for year, order, own in zip(years, orders, places, strict=True):
        part = _in_order(year, order).assign(source=(("scenario", "part"), order))
        part = part.assign_coords(origin=[origins[place] for place in own])
        blank: dict[str, Any] = dict.fromkeys(map(str, part.data_vars), 0.0) | {"is_future": False}
        parts.append(part.reindex(origin=origins, fill_value=blank))
    joined = xr.concat(parts, "line", data_vars="all", coords=["is_future"], join="exact")
    joined = joined.assign_coords(line=list(portfolio.fits), part=["past", "future"])
    if error:
        joined = joined.assign({f"joint_{name}": each for name, each in vars(error).items()})
    return joined.transpose("scenario", "line", ...).assign_attrs(fit=identity(portfolio.ultimate))


def line_year(portfolio: Portfolio, year: xr.Dataset, line: str) -> xr.Dataset:
    """The line's own one-year view, as `one_year` made it."""
    position, fit = list(portfolio.fits).index(line), portfolio.fits[line]
    own = year.isel(
        line=position, origin=portfolio.places[portfolio.rows.line == position], drop=True
    )
    order = own["source"].values.argsort(axis=0)
    lacking = [name for name in _NOT_OF_ALL_LINES if name in own and own[name].isnull().all()]
    lacking += [str(name) for name in own if str(name).startswith("joint_")]
    own = own.drop_vars(["source", "part", *lacking]).assign_attrs(fit=identity(fit.ultimate))
    return _in_order(own, order).assign_coords(origin=list(fit.triangle.origins))


def _in_order(year: xr.Dataset, order: Ints) -> xr.Dataset:
    moved = year.isel(scenario=order[:, 0]).assign_coords(scenario=year["scenario"].values)
    for name, values in year.data_vars.items():
        if values.dims == ("scenario", "origin"):
            moved[name] = values.dims, reordered(values.values, order, year["is_future"].values)
    return moved
