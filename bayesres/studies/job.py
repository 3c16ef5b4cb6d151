"""The settings of the main job, which one triangle, a portfolio and a whole book share."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from bayesres.families.spec import ModelSpec
from bayesres.fitting.fit import fit
from bayesres.fitting.result import Fit
from bayesres.triangle.data import Triangle
from bayesres.yearly.basis import CapitalBasis
from bayesres.yearly.one_year import one_year


@dataclass(frozen=True, kw_only=True)
class Job:
    spec: ModelSpec
    seed: int
    draws: int
    scenarios: int
    refits: int
    basis: CapitalBasis

    def settings(self) -> dict[str, Any]:
        """All that the results depend on besides the triangle, as plain data."""
        parts = {"spec": self.spec.model_dump(mode="json"), "basis": self.basis.to_dict()}
        return vars(self) | parts

    def run(
        self, triangle: Triangle, *, workers: int | None = None, scheduler: str | None = None
    ) -> tuple[Fit, xr.Dataset]:
        """The fit and its one-year view. Workers, if any are given, share the true refits."""
        fitted = fit(triangle, self.spec, self.seed, draws=self.draws)
        year = one_year(
            fitted,
            scenarios=self.scenarios,
            seed=self.seed,
            refits=self.refits,
            workers=workers,
            scheduler=scheduler,
        )
        return fitted, year
