"""Whether the sampler converged, in figures and in words."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesres.arrays import Floats
from bayesres.sampling import mixing

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.005
_APART = 1.1  # Beyond this R-hat, chains are in different places and not merely slow.


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """The worst R-hat and effective sample sizes over all parameters, and the divergences."""

    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    draws: int
    slowest: str
    retried: bool = False
    sampled: bool = True  # False for a bootstrap, whose simulations are independent.

    @property
    def faults(self) -> list[str]:
        checks = {
            f"R-hat reaches {self.max_rhat:.3f} (limit {MAX_RHAT})": self.max_rhat <= MAX_RHAT,
            f"{self.slowest} has only {self.min_ess_bulk:.0f} effective draws (at least {MIN_ESS} "
            "are needed)": self.min_ess_bulk >= MIN_ESS,
            f"{self.divergences} of {self.draws:,} draws diverged (limit "
            f"{MAX_DIVERGENT_SHARE:.1%})": self.divergences <= MAX_DIVERGENT_SHARE * self.draws,
        }
        return [fault for fault, passed in checks.items() if not passed]

    @property
    def ok(self) -> bool:
        return not self.faults

    @property
    def verdict(self) -> str:
        if not self.sampled:
            few = "" if self.ok else f" They are too few: at least {MIN_ESS} are needed."
            return f"No sampler ran: the {self.draws:,} simulations are independent.{few}"
        retry = ", after one retry with safer settings" if self.retried else ""
        if self.ok:
            return f"The sampler converged{retry}."
        return (
            f"The sampler did NOT converge{retry}: {'; '.join(self.faults)}. Do not rely on these "
            f"figures. {self.advice}"
        )

    @property
    def is_short_of_draws(self) -> bool:
        """Whether a longer run is all that is wanted."""
        few_diverged = self.divergences <= MAX_DIVERGENT_SHARE * self.draws
        return few_diverged and (self.max_rhat <= _APART or self.draws <= MIN_ESS)

    @property
    def shortfall(self) -> float:
        """About how many times longer the chains would have to be."""
        return max(MIN_ESS / max(self.min_ess_bulk, 1), (self.max_rhat - 1) / (MAX_RHAT - 1))

    @property
    def advice(self) -> str:
        if self.is_short_of_draws:
            times = math.ceil(1.5 * self.shortfall)
            return f"The chains are only too short: try {times} times the draws."
        if self.max_rhat > _APART:
            return (
                "The chains found different answers, which more draws will not mend: the model "
                "does not suit these data. Check them for errors, or try another model."
            )
        return (
            "More draws will not mend divergences. They arise where the data barely hold a "
            "parameter, or are fitted exactly: give firmer priors, or try another model."
        )

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"ok": self.ok, "verdict": self.verdict}


def independent(draws: int) -> Diagnostics:
    """For a bootstrap. These figures hold by construction, and are not measured."""
    return Diagnostics(
        max_rhat=1.0,
        min_ess_bulk=draws,
        min_ess_tail=draws,
        divergences=0,
        draws=draws,
        slowest="the bootstrap",
        sampled=False,
    )


def varying(posterior: xr.Dataset) -> tuple[list[str], Floats]:
    """The name and the draws (chain, draw) of each entry that is not fixed, and so has an R-hat."""
    names, columns = [], []
    for name, variable in posterior.items():
        for column in variable.values.reshape(*variable.shape[:2], -1).transpose(2, 0, 1):
            if np.ptp(column) != 0:
                names.append(str(name))
                columns.append(column)
    return names, np.array(columns)


def diagnose(posterior: xr.Dataset, diverging: xr.DataArray, *, retried: bool) -> Diagnostics:
    names, draws = varying(posterior)
    with np.errstate(invalid="ignore", divide="ignore"):
        rhat, bulk = mixing.rhat_and_bulk_ess(draws)
        bulk, tail = np.nan_to_num(bulk), np.nan_to_num(mixing.tail_ess(draws))
    # A chain that never moved has no finite R-hat, and JSON has no infinity.
    stuck = 999.0
    return Diagnostics(
        max_rhat=float(np.nan_to_num(rhat, nan=stuck, posinf=stuck).max(initial=1)),
        min_ess_bulk=float(bulk.min()),
        min_ess_tail=float(tail.min()),
        divergences=int(diverging.sum()),
        draws=diverging.size,
        slowest=names[int(bulk.argmin())],
        retried=retried,
    )
