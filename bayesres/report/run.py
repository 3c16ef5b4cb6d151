"""Everything that a report says of a fit or a portfolio, worked out once."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from bayesres.arrays import Floats
from bayesres.errors import BayesresWarning, InputError
from bayesres.fitting.result import Fit, flat
from bayesres.lines.one_year import line_year, portfolio_year
from bayesres.lines.portfolio import Portfolio, own_warnings
from bayesres.lines.summary import portfolio_losses, summarise_portfolio
from bayesres.report.verdict import judge, judge_lines
from bayesres.studies.checks import Checks, check_fit
from bayesres.triangle.data import Triangle
from bayesres.what_if.summary import scenario_figures
from bayesres.yearly.basis import CapitalBasis
from bayesres.yearly.compare import compare_methods
from bayesres.yearly.methods import BOX
from bayesres.yearly.one_year import one_year
from bayesres.yearly.summary import discounted, summarise

# These cost next to nothing. The others would take longer than the rest of the report together.
QUICK_METHODS = (BOX, "linear", "outstanding", "variance-run-off", "hindsight", "perfect-foresight")
_NO_YEAR = (
    "No one-year view was stored with the fit, so one was made for this report, without refits."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Settled:
    """`notes` join the summary's assumptions."""

    year: xr.Dataset
    basis: CapitalBasis
    all_methods: bool = False
    notes: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Run(Settled):
    """`figures` are those of `summarise`, where a portfolio has them already."""

    fit: Fit
    figures: Mapping[str, Any] | None = None

    @property
    def triangle(self) -> Triangle:
        return self.fit.triangle

    @cached_property
    def summary(self) -> dict[str, Any]:
        summary = dict(self.figures or summarise(self.fit, self.year, self.basis))
        summary["assumptions"] = [*summary["assumptions"], *self.notes]
        if scenarios := scenario_figures(self.fit, self.year, self.basis):
            summary["scenarios"] = scenarios
        return summary | {"verdict": judge(self.fit, summary, self.checks)}

    @cached_property
    def checks(self) -> Checks:
        return check_fit(self.fit)

    @cached_property
    def methods(self) -> dict[str, dict[str, Any]]:
        """The figures of each method. Most are calibrated to the box, so without it none."""
        if self.year.attrs["method"] != BOX:
            return {}
        chosen = None if self.all_methods else QUICK_METHODS
        with warnings.catch_warnings():
            # A method that does not apply gives its reason in its own row.
            warnings.simplefilter("ignore", BayesresWarning)
            table = compare_methods(self.fit, box=self.year, basis=self.basis, methods=chosen)
        return {
            str(name): {str(key): None if pd.isna(cell) else cell for key, cell in row.items()}
            for name, row in table.to_dict("index").items()
        }

    @cached_property
    def flows(self) -> Floats:
        return past_flows(self.fit)

    @cached_property
    def losses(self) -> Floats:
        """The past origins' loss over one year, in today's money, by scenario."""
        return (
            discounted(self.fit, self.year, self.basis.discount).losses @ ~self.triangle.is_future
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class PortfolioRun(Settled):
    portfolio: Portfolio

    @property
    def triangle(self) -> Triangle:
        """Any line's will do for the dates, which they share."""
        return next(iter(self.portfolio.fits.values())).triangle

    @cached_property
    def lines(self) -> dict[str, Run]:
        return {
            name: Run(
                fit=fit,
                year=line_year(self.portfolio, self.year, name),
                basis=self.basis,
                all_methods=self.all_methods,
                figures=self._figures["lines"][name],
            )
            for name, fit in self.portfolio.fits.items()
        }

    @cached_property
    def summary(self) -> dict[str, Any]:
        lines = {name: run.summary for name, run in self.lines.items()}
        verdicts = {name: line["verdict"] for name, line in lines.items()}
        return self._figures | {
            "assumptions": [*self._figures["assumptions"], *self.notes],
            "lines": lines,
            "verdict": judge_lines(verdicts, own_warnings(self.portfolio)),
        }

    @cached_property
    def flows(self) -> Floats:
        return past_flows(self.portfolio)

    @cached_property
    def losses(self) -> Floats:
        return portfolio_losses(self.portfolio, self.year, self.basis)[..., 0].sum(axis=1)

    @cached_property
    def _figures(self) -> dict[str, Any]:
        return summarise_portfolio(self.portfolio, self.year, self.basis)


def run_of(
    fit: Fit | Portfolio,
    year: xr.Dataset | None,
    basis: CapitalBasis | None,
    *,
    all_methods: bool = False,
) -> Run | PortfolioRun:
    """What is not given is what was stored with the fit or, failing that, the default."""
    groups = checked(fit).data.children
    stored = groups["one_year"].to_dataset() if "one_year" in groups else None
    if basis is None:
        text = None if stored is None else stored.attrs.get("basis")
        basis = CapitalBasis.from_dict(json.loads(text)) if text else CapitalBasis()
    if not isinstance(basis, CapitalBasis):
        raise InputError(f"basis must be a CapitalBasis, not a {type(basis).__name__}.")
    year, notes = stored if year is None else year, []
    if year is None:
        make: Any = portfolio_year if isinstance(fit, Portfolio) else one_year
        year, notes = make(fit, seed=fit.seed, refits=0), [_NO_YEAR]
    if isinstance(fit, Portfolio):
        return PortfolioRun(
            portfolio=fit, year=year, basis=basis, all_methods=all_methods, notes=notes
        )
    return Run(fit=fit, year=year, basis=basis, all_methods=all_methods, notes=notes)


def checked[T](fit: T) -> T:
    if not isinstance(fit, Fit | Portfolio):
        raise InputError(f"A Fit or a Portfolio is needed, not a {type(fit).__name__}.")
    return fit


def past_flows(fit: Fit | Portfolio) -> Floats:
    """The past origins' payments: (draw, future year)."""
    if isinstance(fit, Portfolio):
        return flat(fit.cash_flows).sum(axis=1)
    return ~fit.triangle.is_future @ flat(fit.cash_flows)
