"""The Portfolio: several lines' fits, and their joint prediction."""

import json
import warnings
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesres.arrays import Floats
from bayesres.capital.checks import confidence, one_of
from bayesres.errors import BayesresWarning, InputError
from bayesres.fitting import storage
from bayesres.fitting.fit import whole
from bayesres.fitting.result import Fit, describe, diagnostics_of, flat
from bayesres.fitting.sampling import one_thread
from bayesres.lines.alignment import all_origins
from bayesres.lines.allocation import correlation_of, diversification
from bayesres.lines.correlation import Correlation, correlation_matrix
from bayesres.lines.dependence import Joined, join
from bayesres.lines.remarks import joint_diagnostics, of_lines
from bayesres.lines.settings import QUANTILE, Method

_KIND = "portfolio"
# Of a line's standard deviation: a larger move of its best estimate deserves a look.
_LARGE_MOVE = 0.5
_NOTABLE_GAP = 0.05  # In a correlation: about three times its simulation error.


class Portfolio:
    """What `portfolio` returns. Everything is held in `data`, the lines' own fits included.

    The arrays have every line's origins, and are zero for those that a line does not have. They
    include future loss periods, which their coordinate `is_future` marks.
    """

    def __init__(self, data: xr.DataTree) -> None:
        self.data = data

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """Each line standing alone."""
        names = storage.recorded(self.data, "correlation")["lines"]
        return {name: Fit(self.data["lines"][str(n)].copy()) for n, name in enumerate(names)}  # type: ignore[arg-type]

    @property
    def seed(self) -> int:
        return storage.recorded(self.data, "seed")

    @property
    def quantile(self) -> float:
        """The level at which `summary` gives reserves, unless told another."""
        return storage.recorded(self.data, "quantile")

    @property
    def correlation(self) -> xr.DataArray:
        """As given or estimated: (line, other_line)."""
        facts = storage.recorded(self.data, "correlation")
        return xr.DataArray(
            facts["matrix"],
            {"line": facts["lines"], "other_line": facts["lines"]},
            name="correlation",
        )

    @property
    def warnings(self) -> list[str]:
        """The portfolio's own, and then the lines'."""
        return own_warnings(self) + of_lines(
            {name: fit.warnings for name, fit in self.fits.items()}
        )

    @property
    def ultimate(self) -> xr.DataArray:
        """Paid at settlement: (chain, draw, line, origin)."""
        return self._predicted["ultimate"]

    @property
    def reserve(self) -> xr.DataArray:
        """The ultimate less paid to date: (chain, draw, line, origin)."""
        return self._predicted["reserve"]

    @property
    def ibnr(self) -> xr.DataArray | None:
        """The ultimate less incurred to date; None unless every line has incurred amounts."""
        if "latest_incurred" not in self._predicted:
            return None
        return (self.ultimate - self._predicted["latest_incurred"]).rename("ibnr")

    @property
    def cash_flows(self) -> xr.DataArray:
        """The past origins' reserve by year of payment: (chain, draw, line, future_year)."""
        return self._predicted["cash_flows"]

    @property
    def future_cash_flows(self) -> xr.DataArray:
        """The same for the future loss periods."""
        return self._predicted["future_cash_flows"]

    def summary(self, quantile: float | None = None) -> dict[str, Any]:
        """The main figures as plain data. Totals leave out future loss periods."""
        level = self.quantile if quantile is None else confidence(quantile, "quantile")
        lines = {name: fit.summary() for name, fit in self.fits.items()}
        return ultimate_summary(self, lines, level)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file. An interruption leaves any earlier file whole."""
        storage.write(self.data, Path(path))

    @property
    def _predicted(self) -> xr.Dataset:
        return self.data["posterior_predictive"].to_dataset()

    def __repr__(self) -> str:
        total = _by_line(self.reserve, "past").sum(axis=1)
        state = (
            "" if all(diagnostics_of(fit).ok for fit in self.fits.values()) else "; NOT converged"
        )
        figures = f"reserve {total.mean():,.6g}, sd {total.std():,.3g}"
        return f"<Portfolio of {', '.join(self.fits)}: {figures}{state}>"


def portfolio(
    fits: Mapping[str, Fit],
    correlation: Correlation = None,
    seed: int = 1,
    *,
    quantile: float = QUANTILE,
    method: Method = "joint",
) -> Portfolio:
    """Predict several lines of business together. Nothing is sampled again.

    Parameters
    ----------
    fits
        Each line's name and its fit. They must have one valuation date, and may differ in length.
    correlation
        A matrix in the order of `fits`; one number for all pairs; a DataFrame with the lines'
        names; or pairs, as in ``{"motor": {"fire": 0.4}}``. None or "estimate" estimates it.
    quantile
        The level at which the summary gives reserves and the gain from diversification.
    method
        "joint" correlates the cells and the parameters of Gaussian lines of one grain. "copula"
        correlates only the totals, and is what any other lines get.
    """
    _check_fits(fits)
    one_of(method, "method", ("joint", "copula"))
    given, level = correlation_matrix(correlation, list(fits)), confidence(quantile, "quantile")
    rng = np.random.default_rng([whole("seed", seed, 0), 7])
    chains, draws = max((fit.paid.shape[:2] for fit in fits.values()), key=np.prod)
    with one_thread():
        joined = join(fits, given, method, chains * draws, rng)

    groups: dict[str, Any] = {"posterior_predictive": _predictions(fits, joined, (chains, draws))}
    groups |= {f"lines/{line}": fit.data.copy() for line, fit in enumerate(fits.values())}
    for line, posterior in enumerate(joined.posterior):
        groups[f"joint_posterior/{line}"] = xr.Dataset(
            {name: (("sample", f"{name}_entry")[: x.ndim], x) for name, x in posterior.items()}
        )
    record = {
        "seed": int(seed),
        "quantile": level,
        "correlation": joined.correlation,
        "assumptions": joined.assumptions + _weaker_totals(fits, joined),
        "warnings": joined.warnings + _large_moves(fits, joined),
    }
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"format_version": storage.FORMAT_VERSION, "kind": _KIND}
    tree.attrs |= {name: json.dumps(each) for name, each in record.items()}
    result = Portfolio(tree)
    for warning in own_warnings(result):
        warnings.warn(warning, BayesresWarning, stacklevel=2)
    return result


def is_portfolio(tree: xr.DataTree) -> bool:
    """Whether a stored tree is for `Portfolio`, and not for `Fit`."""
    return tree.attrs.get("kind") == _KIND


def own_warnings(lines: Portfolio) -> list[str]:
    return storage.recorded(lines.data, "warnings")


def ultimate_summary(
    whole_book: Portfolio, lines: Mapping[str, Mapping[str, Any]], level: float
) -> dict[str, Any]:
    """`Portfolio.summary`, round the lines' own summaries."""
    fits, facts = whole_book.fits, storage.recorded(whole_book.data, "correlation")
    figures = {"reserve": ("reserve", "past"), "ultimate": ("ultimate", "past")}
    if whole_book.ibnr is not None:
        figures["ibnr"] = "ibnr", "past"
    if whole_book.reserve["is_future"].any():
        figures |= {
            "future_losses": ("ultimate", "future"),
            "with_future_losses": ("reserve", "all"),
        }
    models = dict.fromkeys(fit.model for fit in fits.values())
    summary: dict[str, Any] = {"model": ", ".join(models), "seed": whole_book.seed}
    for name in ("latest_paid", "latest_incurred"):
        if all(name in line for line in lines.values()):
            summary[name] = sum(line[name] for line in lines.values())
    gains = {}
    for name, (array, origins) in figures.items():
        joint = _by_line(getattr(whole_book, array), origins)
        summary[name] = describe(joint.sum(axis=1))
        if name != "ultimate":
            alone = {line: _alone(fit, array, origins) for line, fit in fits.items()}
            gains[name] = diversification(joint, alone, level)
    payments = flat(whole_book.cash_flows).sum(axis=1).T
    return summary | {
        "cash_flows": [{"future_year": n} | describe(x) for n, x in enumerate(payments, start=1)],
        "correlation": facts
        | {"of_reserves": correlation_of(_by_line(whole_book.reserve, "past"))},
        "diversification": gains,
        "diagnostics": joint_diagnostics({name: diagnostics_of(fit) for name, fit in fits.items()}),
        "assumptions": storage.recorded(whole_book.data, "assumptions")
        + of_lines({name: line["assumptions"] for name, line in lines.items()}),
        "warnings": own_warnings(whole_book)
        + of_lines({name: line["warnings"] for name, line in lines.items()}),
        "lines": dict(lines),
    }


def _chosen(is_future: Any, origins: str) -> Any:
    return {"past": ~is_future, "future": is_future, "all": is_future | True}[origins]


def _by_line(amounts: xr.DataArray, origins: str) -> Floats:
    """Totals (draw, line) of the "past" origins, the "future" ones or "all"."""
    return (flat(amounts) * _chosen(amounts["is_future"].values, origins)).sum(axis=2)


def _alone(fit: Fit, array: str, origins: str) -> Floats:
    return flat(getattr(fit, array))[:, _chosen(fit.triangle.is_future, origins)].sum(axis=1)


def _check_fits(fits: Mapping[str, Fit]) -> None:
    if not isinstance(fits, Mapping):
        raise InputError(
            f'portfolio needs the lines by name, as in {{"motor": fit, "fire": other_fit}}, not a '
            f"{type(fits).__name__}."
        )
    for name, fit in fits.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"A line's name must be text, not {name!r}.")
        if not isinstance(fit, Fit):
            raise InputError(
                f"The line '{name}' needs a Fit from fit or load, not a {type(fit).__name__}."
            )
    if len(fits) < 2:
        raise InputError(f"A portfolio needs two lines or more, not {len(fits)}.")


def _predictions(fits: Mapping[str, Fit], joined: Joined, shape: tuple[int, int]) -> xr.Dataset:
    triangles = {name: fit.triangle for name, fit in fits.items()}
    origins, places = all_origins(triangles)
    years = max(future.cash_flows.shape[-1] for future in joined.futures)
    ultimate, reserve = np.zeros((2, shape[0] * shape[1], len(fits), len(origins)))
    flows = np.zeros((2, *ultimate.shape[:2], years))
    is_future, incurred = np.zeros(ultimate.shape[1:], dtype=bool), np.zeros(ultimate.shape[1:])
    for line, (triangle, future) in enumerate(zip(triangles.values(), joined.futures, strict=True)):
        own = places[line]
        ultimate[:, line, own], reserve[:, line, own] = future.ultimate, future.reserve
        flows[:, :, line, : future.cash_flows.shape[-1]] = future.cash_flows.swapaxes(0, 1)
        is_future[line, own] = triangle.is_future
        incurred[line, own] = np.nan if triangle.incurred is None else triangle.latest("incurred")

    def drawn(values: Floats, last: str) -> tuple[tuple[str, ...], Floats]:
        return ("chain", "draw", "line", last), values.reshape(*shape, *values.shape[1:])

    return xr.Dataset(
        {
            "ultimate": drawn(ultimate, "origin"),
            "reserve": drawn(reserve, "origin"),
            "cash_flows": drawn(flows[0], "future_year"),
            "future_cash_flows": drawn(flows[1], "future_year"),
        }
        | ({} if np.isnan(incurred).any() else {"latest_incurred": (("line", "origin"), incurred)}),
        {
            "chain": np.arange(shape[0]),
            "draw": np.arange(shape[1]),
            "line": list(fits),
            "origin": origins,
            "future_year": 1 + np.arange(years),
            "is_future": (("line", "origin"), is_future),
        },
    )


def _weaker_totals(fits: Mapping[str, Fit], joined: Joined) -> list[str]:
    """Lines whose risks lie in different cells have totals less correlated than their cells."""
    pairs = zip(fits.values(), joined.futures, strict=True)
    reserves = np.column_stack([x.reserve @ ~fit.triangle.is_future for fit, x in pairs])
    used, found = np.array(joined.correlation["matrix"]), np.array(correlation_of(reserves))
    gaps, names = np.abs(used) - np.abs(found), list(fits)
    one, other = sorted(divmod(int(gaps.argmax()), len(names)))
    if not joined.posterior or joined.correlation["estimated"] or gaps.max() < _NOTABLE_GAP:
        return []
    return [
        f"Totals are less correlated than cells: the reserves of '{names[one]}' and "
        f"'{names[other]}' come out at {found[one, other]:.2f}, for a given {used[one, other]:g}. "
        'If the correlation is meant for the totals, choose method = "copula".'
    ]


def _large_moves(fits: Mapping[str, Fit], joined: Joined) -> list[str]:
    doubts = []
    for (name, fit), future in zip(fits.items(), joined.futures, strict=True):
        alone = _alone(fit, "reserve", "past")
        joint = future.reserve[:, ~fit.triangle.is_future].sum(axis=1).mean()
        if joined.posterior and abs(joint - alone.mean()) > _LARGE_MOVE * alone.std():
            doubts.append(
                f"The other lines' data move the reserve of '{name}' from {alone.mean():,.6g} to "
                f"{joint:,.6g}, which is over half its standard deviation."
            )
    return doubts
