"""The public functions that value a fit or a portfolio, and show or write its figures."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayesres.capital.discounting import DiscountCurve
from bayesres.errors import BayesresWarning, InputError
from bayesres.executor import one_thread
from bayesres.families.spec import unknown_name
from bayesres.fitting.restated import gap_to, moved_by
from bayesres.fitting.result import Fit
from bayesres.one_year_risk.basis import CapitalBasis
from bayesres.one_year_risk.methods import BOX, METHODS, checked_box
from bayesres.one_year_risk.one_year import box_of, stored_year
from bayesres.outputs import RESULTS
from bayesres.portfolios.one_year import one_year
from bayesres.portfolios.portfolio import Portfolio, checked, load
from bayesres.regulation.model_file import with_regulation
from bayesres.report.results import write_files
from bayesres.scenarios.baseline import Baseline
from bayesres.scenarios.evaluate import evaluate
from bayesres.scenarios.result import Scenario
from bayesres.scenarios.settings import parse_changes
from bayesres.scenarios.summary import check_changes, named_table, with_scenarios
from bayesres.valuations.booked import Rebase
from bayesres.valuations.booked_file import BookedSource
from bayesres.valuations.exhibit import with_exhibit
from bayesres.valuations.methods_compared import compared
from bayesres.valuations.past_results import with_past_results
from bayesres.valuations.records import Summary
from bayesres.valuations.scr_by_origin import with_scr_by_origin
from bayesres.valuations.scr_by_source import with_scr_by_source, with_surges
from bayesres.valuations.settings import CapitalSettings
from bayesres.valuations.summary import summary_of
from bayesres.valuations.triangles import with_triangles
from bayesres.valuations.valuation import Valuation
from bayesres.valuations.verdict import with_verdict
from bayesres.year_end.movement import roll_forward

type Number = float | str
type Step = Callable[[Valuation, Summary], Summary]


def _with_regulation(valuation: Valuation, summary: Summary) -> Summary:
    return with_regulation(valuation, summary, as_valuation)


# What is made from a valuation joins its summary here. The verdict reads all that is before it.
_STEPS: tuple[Step, ...] = (
    with_scr_by_origin,
    with_scr_by_source,
    with_surges,
    with_past_results,
    with_triangles,
    with_exhibit,
    with_scenarios,
    _with_regulation,
    with_verdict,
)
_STALE_MOVEMENT = (
    "The stored roll forward ended at other figures, so it is left out. Give --previous again."
)
_NO_YEAR = "No one-year view was stored with the fit, so the box was run, without refits."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReportedValuation(Valuation):
    # The roll forward to here as plain data, with the `run_id` of the valuation that it ends at.
    movement: Mapping[str, Any] | None = None

    @cached_property
    def figures(self) -> Summary:
        lines = {name: line.figures for name, line in self.lines.items() if line is not self}
        summary = _after(_STEPS, self, lines)
        if self.movement is None or self.line:
            return summary
        if self.movement["run_id"] != self.run_id:
            return summary.noting(assumptions=[_STALE_MOVEMENT])
        doubts = self.movement["warnings"]
        return replace(summary, movement=deepcopy(dict(self.movement))).noting(warnings=doubts)

    @property
    def data(self) -> xr.DataTree:
        data = super().data
        is_current = self.movement and self.movement["run_id"] == self.run_id
        data["one_year"].attrs["movement"] = json.dumps(self.movement if is_current else None)
        return data

    def write(self, folder: str | PathLike[str], *, all_methods: bool = False) -> dict[str, Any]:
        return write_files(self, Path(folder), all_methods=all_methods, with_results=True)


def valuation(
    fit: Fit | Portfolio,
    year: xr.Dataset | None = None,
    basis: CapitalBasis | None = None,
    booked: BookedSource | None = None,
    rebase: Rebase | None = None,
    *,
    previous: Valuation | Fit | Portfolio | str | PathLike[str] | None = None,
) -> Valuation:
    """Value a fit or a portfolio: its reserve, one-year SCR and risk margin, and a verdict.

    Parameters
    ----------
    fit
        A fit or a portfolio, new or from `load`.
    year
        What `one_year` gave for it; another fit's is refused. By default the stored one. Failing
        that, the box is run without refits.
    basis
        By default the stored one. Failing that, the model file's [capital], if it has one.
    booked
        The undiscounted reserves that the company books, which become the means: a file or a
        DataFrame with the columns origin, reserve and line; or ``{origin: reserve}``, for a
        portfolio under each line's name. By default the stored ones; ``{}`` for none.
    rebase
        "scale" keeps each origin's coefficient of variation, and "shift" its standard deviation.
        By default "scale", or as stored if the booked reserves are.
    previous
        An earlier valuation or its results. The summary and the report then show the movement.

    Examples
    --------
    >>> import bayesres as br
    >>> fit = br.fit(br.example_triangle(), "mack-bootstrap", draws=250)
    >>> year = br.one_year(fit, scenarios=1000)
    >>> basis = br.CapitalBasis(discount=0.03)
    >>> valuation = br.valuation(fit, year, basis, booked={2025: 25_000})
    >>> round(valuation.summary()["by_origin"][-1]["reserve"]["mean"])
    25000
    >>> valuation.one_year_losses.dims
    ('scenario', 'line', 'origin')
    """
    triangles, notes = {name: line.triangle for name, line in checked(fit).lines.items()}, []
    basis = basis_for(fit) if basis is None else basis
    stored = _stored(fit, "booked") if booked is None else None
    settings = CapitalSettings.of(fit.tables.get("capital") if stored is None else stored)
    own = settings.booked_for(triangles, booked, rebase)
    if (year := stored_year(fit.data) if year is None else year) is None:
        year, notes = one_year(fit, seed=fit.seed, refits=0), [_NO_YEAR]
    valued = ReportedValuation(results=fit, prediction=fit, year=year, basis=basis, notes=notes)
    algorithm = year.attrs.get("algorithm")
    if algorithm and (gap := gap_to(valued.fit, year["opening"].values)) is not None:
        note = f"The draws are shifted to the one-year view's estimate, which is by {algorithm}."
        valued = replace(valued, prediction=moved_by(valued.fit, gap), notes=[note])
    valued = replace(valued.rebased(own) if own else valued, movement=_stored(fit, "movement"))
    return valued if previous is None else since(valued, as_valuation(previous))


def since(valued: Valuation, previous: Valuation) -> Valuation:
    """The same valuation, with the roll forward from an earlier one."""
    assert isinstance(valued, ReportedValuation)
    seed = next(iter(valued.results.lines.values())).seed
    movement = roll_forward(valued, previous, seed).to_dict()
    return replace(valued, movement=movement | {"run_id": valued.run_id})


def basis_for(results: Fit | Portfolio) -> CapitalBasis:
    """The stored one or, failing that, the model file's."""
    if stored := _stored(results, "basis"):
        return CapitalBasis.from_dict(stored)
    return CapitalSettings.of(results.tables.get("capital")).basis


def as_valuation(results: Valuation | Fit | Portfolio | str | PathLike[str]) -> Valuation:
    """A valuation as it is, or the stored one of a fit, a portfolio, a file or its folder."""
    if isinstance(results, str | PathLike):
        results = load(path / RESULTS if (path := Path(results)).is_dir() else path)
    return results if isinstance(results, Valuation) else valuation(results)


def summarise(
    fit: Fit | Portfolio, year: xr.Dataset | None = None, basis: CapitalBasis | None = None
) -> dict[str, Any]:
    """A valuation's summary, without the scenarios and the verdict, which take longer.

    Parameters
    ----------
    fit, year, basis
        As in `valuation`.

    Examples
    --------
    >>> import bayesres as br
    >>> fit = br.fit(br.example_triangle(), "mack-bootstrap", draws=250)
    >>> br.summarise(fit, br.one_year(fit, scenarios=1000))["one_year"]["scr_level"]
    0.995
    """
    return _quick_summary(valuation(fit, year, basis)).to_dict()


def _quick_summary(valued: Valuation) -> Summary:
    lines = {name: _quick_summary(x) for name, x in valued.lines.items() if x is not valued}
    return _after([x for x in _STEPS if x not in (with_scenarios, with_verdict)], valued, lines)


def _after(steps: Sequence[Step], valued: Valuation, lines: dict[str, Summary]) -> Summary:
    return reduce(lambda summary, step: step(valued, summary), steps, summary_of(valued, lines))


def write_results(
    fit: Fit | Portfolio,
    year: xr.Dataset,
    folder: str | PathLike[str],
    basis: CapitalBasis | None = None,
) -> dict[str, Any]:
    """Write results.nc, summary.json, report.html and tables.xlsx, and return the summary.

    Parameters
    ----------
    fit, year, basis
        As in `valuation`.
    folder
        It is made if need be. The four files replace any earlier ones together.

    Examples
    --------
    >>> import bayesres as br
    >>> fit = br.fit(br.example_triangle(), "mack-bootstrap", draws=250)
    >>> summary = br.write_results(fit, br.one_year(fit, scenarios=1000), "results")
    >>> br.load("results/results.nc").model
    'mack-bootstrap'
    """
    return valuation(fit, year, basis).write(folder)


def write_report(
    fit: Fit | Portfolio,
    folder: str | PathLike[str],
    *,
    year: xr.Dataset | None = None,
    basis: CapitalBasis | None = None,
    all_methods: bool = False,
) -> dict[str, Any]:
    """Write report.html and tables.xlsx without sampling, and return the summary.

    Parameters
    ----------
    fit, year, basis
        As in `valuation`.
    folder
        It is made if need be.
    all_methods
        Compare every one-year method, and not only the quick ones.

    Examples
    --------
    >>> import bayesres as br
    >>> fit = br.fit(br.example_triangle(), "mack-bootstrap", draws=250)
    >>> summary = br.write_report(fit, "report", year=br.one_year(fit, scenarios=1000))
    """
    return write_files(valuation(fit, year, basis), Path(folder), all_methods=all_methods)


def compare_methods(
    fit: Fit,
    *,
    box: xr.Dataset | None = None,
    basis: CapitalBasis | None = None,
    methods: Sequence[str] | None = None,
    calibrate_on: str = "total",
) -> pd.DataFrame:
    """Reserve risk by each method: the CDR's standard deviation, SCR, TVaR and risk margin.

    Parameters
    ----------
    fit
        The fit of one line.
    box, basis
        By default those that `write_results` stored with the fit. Failing that, the box is run.
    methods
        By default all. One that cannot be applied has empty figures, and the reason in `notes`.
    calibrate_on
        "total" or "origin", for the methods that have a factor for each origin.

    Examples
    --------
    >>> import bayesres as br
    >>> fit = br.fit(br.example_triangle(), "mack-bootstrap", draws=250)
    >>> br.compare_methods(fit, methods=["linear", "gaussian"]).index.tolist()
    ['linear', 'gaussian']
    """
    if not isinstance(fit, Fit):
        raise InputError(f"compare_methods needs a Fit, not a {type(fit).__name__}.")
    chosen = [BOX, *METHODS] if methods is None else list(dict.fromkeys(methods))
    for method in chosen:
        if method not in (BOX, *METHODS):
            raise InputError(unknown_name("method", str(method), [BOX, *METHODS]))
    if calibrate_on not in ("total", "origin"):
        raise InputError(unknown_name("calibration target", calibrate_on, ["total", "origin"]))
    box = box_of(fit, fit.seed) if box is None else box
    table = compared(valuation(fit, checked_box(box, fit), basis), chosen, calibrate_on)
    for doubt in table.attrs["warnings"]:
        warnings.warn(doubt, BayesresWarning, stacklevel=2)
    return table


def scenario(
    fit: Fit | Portfolio,
    name: str | None = None,
    *,
    inflation: Number | Sequence[Number] | None = None,
    speed: Number | None = None,
    exposure: Number | Sequence[Number] | None = None,
    discount: Number | DiscountCurve | None = None,
    treaties: Sequence[Mapping[str, Any]] | None = None,
    year: xr.Dataset | None = None,
    basis: CapitalBasis | None = None,
) -> Scenario:
    """The reserve, SCR and risk margin under other assumptions, gross and net of reinsurance.

    Parameters
    ----------
    fit
        A fit, or a portfolio for all its lines together.
    name
        A [scenarios.NAME] table of the fit's model file. The other arguments replace its keys.
    inflation
        A yearly rate on top of the model's, or one for each future year, the last holding on.
    speed
        A multiple of the speed of settlement: at 1.25, what took five years takes four.
    exposure
        A multiple of the future loss periods' exposure, or one for each of them.
    discount
        A rate or a curve, in place of the basis's.
    treaties
        In the order in which they apply. Each has a `kind` ("quota-share", "stop-loss" or
        "adverse-development") and its terms: `share`, `attachment`, `limit` and `origins`.
    year, basis
        By default those that `write_results` stored with the fit. Failing that, the box is run.

    Returns
    -------
    Scenario
        `summary()` gives the figures and `data` the simulations, for the unchanged model ("base")
        and for the scenario "gross" and "net". docs/scenarios.md has the details.

    Examples
    --------
    >>> import bayesres as br
    >>> fit = br.fit(br.example_triangle(), "mack-bootstrap", draws=250)
    >>> found = br.scenario(fit, treaties=[{"kind": "quota-share", "share": 0.3}]).summary()
    >>> round(found["net"]["one_year"]["scr"] / found["gross"]["one_year"]["scr"], 6)
    0.7
    """
    given = {
        "inflation": inflation,
        "speed": speed,
        "exposure": exposure,
        "discount": discount,
        "treaties": treaties,
    }
    table = {} if name is None else named_table(checked(fit).tables.get("scenarios"), name)
    table |= {key: value for key, value in given.items() if value is not None}
    changes = parse_changes(table, "The scenario")
    check_changes(changes, checked(fit).rows)
    with warnings.catch_warnings():
        # The one-year view's doubts are among the scenario's own.
        warnings.simplefilter("ignore", BayesresWarning)
        baseline = Baseline(valuation(fit, year, basis))
    with one_thread():
        result = evaluate(baseline, changes)
    for doubt in result.summary()["warnings"]:
        warnings.warn(doubt, BayesresWarning, stacklevel=2)
    return result


def _stored(results: Fit | Portfolio, setting: str) -> Any:
    year = stored_year(results.data)
    return None if year is None else json.loads(year.attrs.get(setting, "null"))
