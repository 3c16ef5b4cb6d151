"""The public functions that take a portfolio as readily as a single fit.

A single fit does not wait for the portfolio's modules to be imported.
"""

from functools import wraps
from inspect import signature
from typing import TYPE_CHECKING, Any, TypeGuard

import xarray as xr

from bayesres.errors import InputError
from bayesres.fitting.result import Fit
from bayesres.yearly import one_year as single
from bayesres.yearly import summary
from bayesres.yearly.basis import CapitalBasis

if TYPE_CHECKING:
    from bayesres.lines.portfolio import Portfolio


@wraps(single.one_year)
def one_year(fit: "Fit | Portfolio", *arguments: Any, **options: Any) -> xr.Dataset:
    if not _is_portfolio(fit):
        return single.one_year(fit, *arguments, **options)  # type: ignore[arg-type]
    from bayesres.lines.one_year import portfolio_year

    for name in sorted(options.keys() - signature(portfolio_year).parameters.keys()):
        raise InputError(f"A portfolio's one-year view takes no setting '{name}'.")
    return portfolio_year(fit, *arguments, **options)


@wraps(summary.summarise)
def summarise(
    fit: "Fit | Portfolio", year: xr.Dataset, basis: CapitalBasis | None = None
) -> dict[str, Any]:
    if not _is_portfolio(fit):
        return summary.summarise(fit, year, basis)  # type: ignore[arg-type]
    from bayesres.lines.summary import summarise_portfolio

    return summarise_portfolio(fit, year, basis)


def _is_portfolio(subject: object) -> "TypeGuard[Portfolio]":
    if isinstance(subject, Fit):
        return False
    from bayesres.lines.portfolio import Portfolio

    return isinstance(subject, Portfolio)
