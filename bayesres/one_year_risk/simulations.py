"""What the methods other than the box draw on, and what each of them hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import xarray as xr

from bayesres.arrays import Bools, Floats
from bayesres.capital.requirements import risk_adjustment
from bayesres.capital.risk_measures import SCR_LEVEL, Estimate
from bayesres.families.protocol import Amounts
from bayesres.fitting.result import Fit
from bayesres.one_year_risk.futures import futures
from bayesres.one_year_risk.outlook import Outlook, outlook


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulations:
    """Each part is made when first asked for, and once however many methods are compared."""

    fit: Fit
    scenarios: int
    seed: int
    make_box: Callable[[], xr.Dataset]

    @cached_property
    def box(self) -> xr.Dataset:
        return self.make_box()

    @cached_property
    def outlook(self) -> Outlook:
        return outlook(self.fit, self.seed)

    @cached_property
    def futures(self) -> Amounts:
        return futures(self.fit, self.scenarios, self.seed)

    @property
    def past(self) -> Bools:
        return ~self.fit.triangle.is_future

    @property
    def ultimates(self) -> Floats:
        return self.futures.paid[:, -1]

    @cached_property
    def total(self) -> Floats:
        """The ultimate of the past origins together, by scenario."""
        return self.ultimates[:, self.past].sum(axis=1)

    @cached_property
    def reserves(self) -> Floats:
        """The expected reserves (year, origin), from today until none is left."""
        paid = self.futures.paid.mean(axis=0)
        return paid[-1] - paid

    @property
    def box_sd(self) -> Floats:
        return self.box["cdr"].values.std(axis=0)

    @property
    def box_total_sd(self) -> float:
        return float(self.box["cdr"].values[:, self.past].sum(axis=1).std())

    def scaled(self, factors: Floats) -> Floats:
        """Closing estimates that move by these multiples of each ultimate's surprise."""
        mean = self.ultimates.mean(axis=0)
        return mean + factors * (self.ultimates - mean)

    def scaled_scr(self, factors: Floats) -> list[Estimate]:
        """The SCR of years whose results are these multiples of the total ultimate's surprise."""
        whole = risk_adjustment(self.total, SCR_LEVEL)
        return [Estimate(factor * whole.value, factor * whole.standard_error) for factor in factors]


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """A method's year.

    Attributes
    ----------
    closing, paired
        The closing estimates (scenario, origin), and any year-end amounts that go with them.
    later_scr
        The expected SCR of the past origins in the second year and after, undiscounted.
    calibrated
        Whether the box set the method's factors.
    by_origin, settings
        The factors and other settings that were used, given or calibrated.
    """

    closing: Floats
    later_scr: list[Estimate]
    notes: list[str]
    calibrated: bool = False
    paired: Amounts | None = None
    by_origin: dict[str, Floats] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
