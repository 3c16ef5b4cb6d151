"""The Fit: a posterior with its predicted triangles, and the reserves that follow from them."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesres.arrays import Floats
from bayesres.families.protocol import Family
from bayesres.families.spec import ModelSpec
from bayesres.fitting import storage
from bayesres.fitting.diagnostics import Diagnostics
from bayesres.fitting.models import parse_model
from bayesres.fitting.sampling import pooled
from bayesres.triangle.data import Triangle

PERCENTILES = (0.5, 5, 25, 50, 75, 95, 99.5)


class Fit:
    """What `fit` and `load` return. Everything is held in `data`, in ArviZ's schema."""

    def __init__(self, data: xr.DataTree) -> None:
        self.data = data

    @cached_property
    def triangle(self) -> Triangle:
        return storage.stored_triangle(self.data)

    @property
    def model(self) -> str:
        """The model's name."""
        return storage.recorded(self.data, "model")["name"]

    @property
    def seed(self) -> int:
        return storage.recorded(self.data, "seed")

    @property
    def warnings(self) -> list[str]:
        """What looks wrong in the data, what had to be assumed, and any failure to converge."""
        diagnostics = diagnostics_of(self)
        failure = [] if diagnostics.ok else [diagnostics.verdict]
        return [*self.triangle.warnings, *storage.recorded(self.data, "warnings"), *failure]

    @property
    def paid(self) -> xr.DataArray:
        """Cumulative paid, known and predicted: (chain, draw, origin, development)."""
        return self.data["posterior_predictive"].to_dataset()["paid"]

    @property
    def incurred(self) -> xr.DataArray | None:
        """Cumulative incurred, like `paid`; None if the model has only the paid table."""
        return self.data["posterior_predictive"].to_dataset().get("incurred")

    @property
    def ultimate(self) -> xr.DataArray:
        """Paid at settlement: (chain, draw, origin)."""
        return self.paid.isel(development=-1, drop=True).rename("ultimate")

    @property
    def reserve(self) -> xr.DataArray:
        """The ultimate less paid to date: (chain, draw, origin)."""
        return (self.ultimate - paid_to_date(self)).rename("reserve")

    @property
    def ibnr(self) -> xr.DataArray | None:
        """The ultimate less incurred to date; None if the triangle has no incurred amounts."""
        if self.triangle.incurred is None:
            return None
        return (self.ultimate - self.triangle.latest("incurred")).rename("ibnr")

    @cached_property
    def cash_flows(self) -> xr.DataArray:
        """The reserve by the year in which it is paid: (chain, draw, origin, future_year).

        Year 1 is the twelve months after the valuation.
        """
        triangle, ages = self.triangle, self.paid["development"].values
        last_date = max(triangle.origin_starts[-1] + ages[-1], triangle.valuation + 1)
        year_ends = range(triangle.valuation + 12, last_date + 12, 12)
        paid = np.stack([_paid_at(self, date) for date in year_ends], axis=-1)
        opening = np.broadcast_to(paid_to_date(self), paid.shape[:-1])[..., None]
        return xr.DataArray(
            np.diff(paid, prepend=opening),
            {**self.ultimate.coords, "future_year": 1 + np.arange(len(year_ends))},
            (*self.ultimate.dims, "future_year"),
            name="cash_flows",
        )

    def summary(self) -> dict[str, Any]:
        """The main figures as plain data. Totals leave out future loss periods."""
        triangle, past = self.triangle, ~self.triangle.is_future
        amounts = {"reserve": self.reserve, "ibnr": self.ibnr, "ultimate": self.ultimate}
        draws = {name: flat(each) for name, each in amounts.items() if each is not None}
        latest = {f"latest_{name}": triangle.latest(name) for name in triangle.columns}
        summary: dict[str, Any] = {"model": self.model, "seed": self.seed}
        summary |= {name: float(each.sum()) for name, each in latest.items()}
        summary |= {name: describe(each[:, past].sum(axis=1)) for name, each in draws.items()}
        if not past.all():
            summary["future_losses"] = describe(draws["ultimate"][:, ~past].sum(axis=1))
        summary["by_origin"] = [
            {"origin": origin, "future": not past[row]}
            | {name: float(each[row]) for name, each in latest.items()}
            | {name: describe(each[:, row]) for name, each in draws.items()}
            for row, origin in enumerate(triangle.origins)
        ]
        summary["cash_flows"] = [
            {"future_year": year} | describe(payments)
            for year, payments in enumerate(flat(self.cash_flows)[:, past].sum(axis=1).T, start=1)
        ]
        return summary | {
            "diagnostics": diagnostics_of(self).to_dict(),
            "assumptions": [
                *triangle.notes,
                *storage.recorded(self.data, "assumptions"),
                *_tail_share(self),
            ],
            "warnings": self.warnings,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file. An interruption leaves any earlier file whole."""
        storage.write(self.data, Path(path))

    def __repr__(self) -> str:
        total = flat(self.reserve)[:, ~self.triangle.is_future].sum(axis=1)
        state = "" if diagnostics_of(self).ok else "; NOT converged"
        return f"<Fit of {self.model}: reserve {total.mean():,.6g}, sd {total.std():,.3g}{state}>"


def load(path: str | PathLike[str]) -> Fit:
    """Open what `Fit.save` or `bayesres fit` wrote."""
    return Fit(storage.read(Path(path)))


def _tail_share(fit: Fit) -> list[str]:
    """How much of the reserve no data speak for."""
    oldest, past = int(fit.triangle.ages[-1]), ~fit.triangle.is_future
    reserve = flat(fit.reserve)[:, past].sum()
    tail = flat(fit.ultimate - fit.paid.sel(development=slice(oldest))[..., -1])[:, past].sum()
    if not (reserve > 0 and tail > 0):
        return []
    return [f"{tail / reserve:.0%} of the reserve is tail, to be paid after {oldest} months."]


def spec_of(fit: Fit) -> ModelSpec:
    return parse_model(storage.recorded(fit.data, "model"), place="The stored model")


def family_of(fit: Fit) -> Family:
    return spec_of(fit).apply(fit.triangle)


def best_estimate(fit: Fit) -> Floats:
    """The mean ultimate by origin, free of the noise of the predicted draws."""
    draws = pooled(fit.data["posterior"].to_dataset())
    return family_of(fit).expected_ultimate(draws).mean(axis=0)


def diagnostics_of(fit: Fit) -> Diagnostics:
    return Diagnostics(**storage.recorded(fit.data, "diagnostics"))


def paid_to_date(fit: Fit) -> Floats:
    """By origin or, if the triangle has no paid amounts, as predicted: (chain, draw, origin)."""
    if fit.triangle.paid is not None:
        return fit.triangle.latest("paid")
    return _paid_at(fit, fit.triangle.valuation)


def _paid_at(fit: Fit, date: int) -> Floats:
    paid, starts = fit.paid, fit.triangle.origin_starts
    reached = np.searchsorted(paid["development"].values, date - starts, side="right")
    return np.where(reached > 0, paid.values[..., np.arange(len(starts)), reached - 1], 0.0)


def flat(draws: xr.DataArray) -> Floats:
    """The chains end to end."""
    return draws.values.reshape(-1, *draws.shape[2:])


def describe(draws: Floats) -> dict[str, Any]:
    percentiles = np.percentile(draws, PERCENTILES).tolist()
    return {
        "mean": float(draws.mean()),
        "sd": float(draws.std(ddof=1)),
        "percentiles": {f"{level:g}": x for level, x in zip(PERCENTILES, percentiles, strict=True)},
    }
