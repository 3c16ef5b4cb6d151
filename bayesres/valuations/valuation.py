"""The Valuation: what an actuary signs, and the draws that every figure is read from."""

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, Self

import numpy as np
import xarray as xr

from bayesres.arrays import Floats
from bayesres.classical.arithmetic import ratio
from bayesres.errors import InputError
from bayesres.fitting.checks import Checks, check_fit
from bayesres.fitting.restated import Restated
from bayesres.fitting.result import Fit, flat
from bayesres.fitting.storage import run_id
from bayesres.one_year_risk.basis import CapitalBasis
from bayesres.one_year_risk.losses import one_year_losses, revisions
from bayesres.one_year_risk.margin import Margin, margin_of_box, margin_of_lines, margin_of_method
from bayesres.one_year_risk.methods import BOX, check_year, recorded
from bayesres.one_year_risk.outlook import outlook_beside
from bayesres.one_year_risk.reliability import reliability
from bayesres.one_year_risk.simulation_error import SimulationError, scr_of
from bayesres.one_year_risk.sources import Sources, sources_of
from bayesres.portfolios.one_year import line_year
from bayesres.portfolios.pairing import reordered
from bayesres.portfolios.portfolio import Portfolio
from bayesres.portfolios.remarks import joint_verdict
from bayesres.triangle.data import Triangle
from bayesres.valuations.booked import Booked
from bayesres.valuations.records import OneYearRisk, Summary


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Valuation(ABC):
    """A fit or a portfolio with its one-year view and capital basis, as `valuation` returns it.

    The arrays are alike for both: a fit is a portfolio of one line. They have every line's origins,
    and are zero for those that a line lacks. Their coordinate `is_future` marks future loss
    periods, which the totals leave out.

    Attributes
    ----------
    results, year, basis
        What was fitted, its one-year view, and the capital basis.
    prediction
        The same fit or portfolio as it is valued here: rebased, if there are booked reserves.
    booked
        Those reserves, and how the draws are rebased on them.
    notes
        What was assumed in putting these together.
    line
        Its name, if it is a line of a portfolio.
    """

    results: Fit | Portfolio
    prediction: Fit | Portfolio
    year: xr.Dataset
    basis: CapitalBasis
    booked: Booked | None = None
    notes: Sequence[str] = ()
    line: str | None = None

    def __post_init__(self) -> None:
        check_year(self.year, self.results.ultimate)
        if not isinstance(self.basis, CapitalBasis):
            raise InputError(f"basis must be a CapitalBasis, not a {type(self.basis).__name__}.")

    # Scenarios and the report are made from a valuation, so these two are filled in above them.
    @property
    @abstractmethod
    def figures(self) -> Summary:
        """The summary as typed records."""

    @abstractmethod
    def write(self, folder: str | PathLike[str], *, all_methods: bool = False) -> dict[str, Any]:
        """Write results.nc, summary.json, report.html and tables.xlsx, and return the summary."""

    def summary(self) -> dict[str, Any]:
        """The figures of summary.json as plain data, verdict included."""
        return self.figures.to_dict()

    def on(self, basis: CapitalBasis) -> Self:
        """The same valuation on another capital basis."""
        return replace(self, basis=basis)

    def rebased(self, booked: Booked) -> Self:
        """The same valuation around these booked reserves. It must have none yet."""
        return replace(self, prediction=booked.rebased(self.prediction), booked=booked)

    @property
    def data(self) -> xr.DataTree:
        """What results.nc holds: the results, and the one-year view with the settings."""
        data, booked = self.results.data.copy(), self.booked.to_dict() if self.booked else {}
        data["one_year"] = self.year.assign_attrs(
            basis=json.dumps(self.basis.to_dict()), booked=json.dumps(booked)
        )
        return data

    @property
    def run_id(self) -> str:
        """The identity that all files of this valuation carry."""
        settings = (each.to_dict() for each in (self.basis, self.booked) if each)
        return run_id(self.results.data, self.year, *settings)

    @property
    def is_portfolio(self) -> bool:
        return isinstance(self.results, Portfolio)

    @cached_property
    def lines(self) -> dict[str, Self]:
        """Each line standing alone, by name. A fit's only line is itself."""
        if isinstance(book := self.results, Fit):
            return dict.fromkeys(book.lines, self)
        return {
            name: replace(
                self,
                results=fit,
                prediction=self.prediction.lines[name],
                year=line_year(book, self.year, name),
                booked=self.booked and self.booked.of_line(name),
                notes=(),
                line=name,
            )
            for name, fit in book.fits.items()
        }

    @property
    def fit(self) -> Fit:
        """The model's own fit, if there is one line."""
        if not isinstance(self.results, Fit):
            raise InputError('This is of one line. Choose it, as in valuation.lines["motor"].')
        return self.results

    @property
    def valued_fit(self) -> Fit:
        """`prediction`, if there is one line."""
        return self.prediction if isinstance(self.prediction, Fit) else self.fit

    @property
    def unbooked_fit(self) -> Fit:
        """The same before any rebasing: the model's reserve, with what the line has learned."""
        fit = self.valued_fit
        return fit.original if self.booked and isinstance(fit, Restated) else fit

    @property
    def triangle(self) -> Triangle:
        """The first line's. All lines have its valuation date."""
        return next(iter(self.results.lines.values())).triangle

    @cached_property
    def checks(self) -> Checks:
        """Whether the model of one line suits its data."""
        return check_fit(self.fit)

    @cached_property
    def reserve(self) -> xr.DataArray:
        """The ultimate less paid to date: (chain, draw, line, origin)."""
        return self._by_line(self.prediction.reserve)

    @cached_property
    def ultimate(self) -> xr.DataArray:
        """Paid at settlement: (chain, draw, line, origin)."""
        return self._by_line(self.prediction.ultimate)

    @cached_property
    def cash_flows_by_origin(self) -> xr.DataArray:
        """The reserve by year of payment: (chain, draw, line, origin, future_year)."""
        if isinstance(self.prediction, Portfolio):
            return self.prediction.cash_flows_by_origin
        return self._by_line(self.prediction.cash_flows)

    @cached_property
    def cash_flows(self) -> xr.DataArray:
        """The same for the past origins together: (chain, draw, line, future_year)."""
        return self._cash_flows(future=False)

    @cached_property
    def future_cash_flows(self) -> xr.DataArray:
        """The same for the future loss periods."""
        return self._cash_flows(future=True)

    @cached_property
    def one_year_losses(self) -> xr.DataArray:
        """Minus the claims development result, in today's money: (scenario, line, origin)."""
        losses = xr.zeros_like(self.year["cdr"]).rename("one_year_loss")
        if isinstance(book := self.results, Fit):
            losses.values = one_year_losses(self.year, self.risk_pattern, self.basis.discount)
            return self._by_line(losses * self.scale)
        for position, line in enumerate(self.lines.values()):
            own, order = line.one_year_losses.values[:, 0], self.year["source"].values[:, position]
            place = book.places[book.rows.line == position]
            losses.values[:, position, place] = reordered(own, order, line.triangle.is_future)
        return losses

    @cached_property
    def total_cash_flows(self) -> Floats:
        """The past origins' payments in all lines: (draw, future year)."""
        return flat(self.cash_flows).sum(axis=1)

    @cached_property
    def present_values(self) -> Floats:
        """Their value today, by draw."""
        return self.basis.discount.present_value(self.total_cash_flows)

    @cached_property
    def losses_by_line(self) -> Floats:
        """The past origins' one-year losses: (scenario, line)."""
        losses = self.one_year_losses
        return (losses.values * ~losses["is_future"].values).sum(axis=2)

    @property
    def total_losses(self) -> Floats:
        """The same in all lines, by scenario. Their 99.5% quantile is the SCR."""
        return self.losses_by_line.sum(axis=1)

    @property
    def revisions(self) -> Floats:
        """One line's `total_losses` before discounting: (scenario, future year)."""
        return revisions(self.year, self.risk_pattern, self.scale * ~self.triangle.is_future)

    @cached_property
    def reliability(self) -> dict[str, Any]:
        """Whether the one-year view can be trusted in its tail: `ok`, `verdict` and the grounds."""
        if self.is_portfolio:
            lines = {name: line.reliability for name, line in self.lines.items()}
            return joint_verdict(lines, "The one-year view is reliable for every line.")
        return recorded(self.year, "reliability") or reliability(self.year)

    @cached_property
    def one_year(self) -> OneYearRisk:
        """Reserve risk over the coming year."""
        year = self.year
        risk = OneYearRisk.of(
            self.total_losses,
            self.present_values,
            method=year.attrs["method"],
            reliability=self.reliability,
            settings=recorded(year, "settings"),
            total_mismatch=float(year["total_mismatch"]) if "total_mismatch" in year else None,
        )
        if (error := SimulationError.of(year)) is None:
            return risk
        scr = scr_of(self.total_losses, year)
        return replace(risk, scr_se=scr.standard_error, tvar_se=abs(risk.tvar) * error.tvar_error)

    @cached_property
    def sources(self) -> Sources | None:
        """What one line's one-year losses are due to, if that can be told."""
        return sources_of(self.fit, self.year, self.total_losses)

    @cached_property
    def margin(self) -> Margin:
        """The capital of every year until settlement, and its cost."""
        if self.is_portfolio:
            lines = [line.margin for line in self.lines.values()]
            return margin_of_lines(self.year, self.losses_by_line, lines, self.basis)
        flows = ~self.triangle.is_future @ self.risk_pattern
        if self.year.attrs["method"] != BOX:
            # Each year's SCR is scaled like the payments that are then still to come.
            past, own = ~self.triangle.is_future, np.abs(flat(self.fit.cash_flows).mean(axis=0))
            scaled, left = np.cumsum([self.scale * past, past] @ own[:, ::-1], axis=1)[:, ::-1]
            scale = 1 + ratio(scaled - left, left)
            return margin_of_method(self.total_losses, self.year, flows, scale, self.basis)
        ahead = outlook_beside(self.fit, self.year, self.scale)
        return margin_of_box(scr_of(self.total_losses, self.year), ahead, flows, self.basis)

    @property
    def scr(self) -> float:
        return self.one_year.scr

    @property
    def scr_by_year(self) -> Floats:
        """The expected SCR at the start of each future year, in the money of that date."""
        return np.array(self.margin.scr_by_year)

    @property
    def risk_margin(self) -> float:
        return self.margin.risk_margin

    @cached_property
    def risk_pattern(self) -> Floats:
        """One line's mean payments (origin, future year), less any shift: that brings no risk."""
        return self.scale[:, None] * flat(self.fit.cash_flows).mean(axis=0)

    @cached_property
    def scale(self) -> Floats:
        """By how much rebasing multiplies the risk of each origin of one line."""
        fit = self.valued_fit
        return fit.scale if isinstance(fit, Restated) else np.ones(len(fit.triangle.origins))

    def _cash_flows(self, *, future: bool) -> xr.DataArray:
        if isinstance(book := self.prediction, Portfolio):
            return book.future_cash_flows if future else book.cash_flows
        flows = self.cash_flows_by_origin
        return flows.isel(origin=self.triangle.is_future == future).sum("origin", skipna=False)

    def _by_line(self, amounts: xr.DataArray) -> xr.DataArray:
        if self.is_portfolio:
            return amounts
        amounts = amounts.expand_dims(line=list(self.lines), axis=amounts.dims.index("origin"))
        return amounts.assign_coords(is_future=(("line", "origin"), [self.triangle.is_future]))

    def __repr__(self) -> str:
        reserve = self.total_cash_flows.sum(axis=1).mean()
        return (
            f"<Valuation of {', '.join(self.lines)}: reserve {reserve:,.6g}, SCR {self.scr:,.6g}>"
        )
