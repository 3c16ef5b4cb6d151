"""Posthuma's Gaussian run-off tables and their extensions, as a model family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from bayesres.arrays import Bools, Floats, Ints
from bayesres.families.draws import Independent, in_blocks
from bayesres.families.gaussian import surges
from bayesres.families.gaussian.cells import Law, log_densities_by_table, normal_scores
from bayesres.families.gaussian.centring import Centring
from bayesres.families.gaussian.density import Constants, Density
from bayesres.families.gaussian.effects import (
    AGE_EFFECTS,
    CALENDAR_EFFECTS,
    JUDGED_EFFECTS,
    ORIGIN_EFFECTS,
)
from bayesres.families.gaussian.layout import Layout, last_known
from bayesres.families.gaussian.projection import complete
from bayesres.families.gaussian.selected import term_of
from bayesres.families.gaussian.setup import set_up
from bayesres.families.gaussian.spec import PARAMETERS, GaussianSpec
from bayesres.families.gaussian.year_ahead import YearAhead
from bayesres.families.known_cells import KnownCells
from bayesres.families.protocol import Amounts, APriori, Chance, Draws, Program
from bayesres.families.spec import Parameter, Prior, register
from bayesres.triangle.data import Column

_NUMBERS_PER_STEP = 20  # About so many are held at once while a law is worked out.


@dataclass(frozen=True, eq=False)
class GaussianFamily(YearAhead):
    @property
    def cells(self) -> int:
        return self.layout.paid.size

    @property
    def columns(self) -> tuple[Column, ...]:
        return ("paid", "incurred") if self.setup.linkage else ("paid",)

    @property
    def origins_vary(self) -> bool:
        return "origin_effect" in self.setup.effects

    @property
    def priors(self) -> dict[str, tuple[Parameter, Prior]]:
        return self.setup.in_force

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.setup.warnings

    @property
    def assumptions(self) -> tuple[str, ...]:
        tail = (
            "Development follows the fitted curve beyond the data, and all is settled at "
            f"{self.ages[-1] / 12:g} years."
        )
        inflation = "Inflation goes on as in the past, with no risk of a change."
        if "inflation_index" in self.setup.effects:
            inflation = "Inflation is expected to go on as in the past, with a risk of surges."
        said = [tail, inflation]
        if "pattern_effect" in self.setup.effects:
            source = "open case reserves" if self.setup.linkage else "the latest ages"
            said[0] = tail.replace("the fitted curve", f"the fitted curve and {source}")
        if self.setup.priors.get("reversion") not in (None, Prior(mean=0, sd=0)):
            usual = "the prior loss ratio" if self.setup.reversion.trust else "the earlier origins"
            said.append(
                f"Where recent origins look cheap or dear against {usual}, part of that is "
                "expected to reverse in the payments to come."
            )
        if "recovery_share" in self.setup.priors:
            said.append("Money comes back at late ages, so recoveries are expected and deducted.")
        return *said, *self.setup.judgement.assumptions

    @cached_property
    def density(self) -> Density:
        return Density.of(self.setup)

    @cached_property
    def constants(self) -> Constants:
        return Constants.of(self.setup)

    def program(self) -> Program:
        variables = self.density.variables(self.constants)
        start = np.zeros(variables["standardised"])
        centre, spread = self.setup.priors["loss_ratio"].normal(PARAMETERS["loss_ratio"])
        if spread:  # The loss ratio comes first.
            start[0] = (np.log(self.layout.rough_level) - centre) / spread
        centring = None
        if "pattern_effect" in self.setup.effects:
            centring = Centring.of(self.density, self.constants, {"standardised": start})
        return Program(
            key=self.density,
            variables=variables,
            data=self.constants.flat(),
            build=lambda: self.density.pymc_model(self.constants),
            start={"standardised": start},
            centring=centring,
        )

    def posterior(self, sampled: Draws) -> xr.Dataset:
        posterior: dict[str, Any] = {}
        years = self.layout.past_years
        for name, value in self.density.values(np, sampled, self.constants).items():
            if name == "terms":
                for term, draws in zip(self.setup.judgement.priors, value.T, strict=True):
                    posterior[term] = "sample", draws
            elif name in ORIGIN_EFFECTS + JUDGED_EFFECTS:
                posterior[name] = ("sample", "origin"), value
            elif name in AGE_EFFECTS:
                posterior[name], posterior["age"] = (("sample", "age"), value), self.ages
            elif name in CALENDAR_EFFECTS:
                posterior[name] = ("sample", "past_year"), value
                posterior["past_year"] = np.arange(1 - years, 1)
            else:
                posterior[name] = "sample", value[:, 0]
        return xr.Dataset(posterior)

    def predict(
        self, draws: Draws, rng: np.random.Generator, chance: Chance | None = None
    ) -> Amounts:
        chance, future = chance or Independent(rng), self.layout.all_years - self.layout.past_years
        tables = self._tables(draws, self._shocks(draws, future, chance))
        paid, incurred = complete(tables, self.setup.linkage, self.layout, rng, chance)
        # The change of unit rounds, which would leave a settled origin a reserve just below zero.
        latest = np.arange(len(self.layout.paid)), last_known(self.layout.paid)[:, -1]
        rounding = self.setup.given[0][latest] - self.layout.paid[latest] * self.setup.unit
        for table, given in zip((paid, incurred), self.setup.given, strict=True):
            table *= self.setup.unit
            table += np.nan_to_num(rounding)[:, None]
            np.copyto(table, given, where=~np.isnan(given))
        return Amounts(paid[..., 1:], incurred[..., 1:] if self.setup.linkage else None)

    def after(self, year_end: Amounts) -> Self:
        layout, tables = self.layout, {}
        cells = (np.arange(len(layout.exposure)), layout.year_end)
        for name, amounts in (("paid", year_end.paid), ("incurred", year_end.incurred)):
            tables[name] = getattr(layout, name).copy()
            if amounts is not None:
                tables[name][cells] = amounts / self.setup.unit
        later = replace(layout, valuation=layout.valuation + 12, **tables)
        return self._on(later)

    def can_leave_out(self, origin: Ints, age: Ints) -> Bools:
        return np.ones(len(origin), dtype=bool)

    def without(self, origin: Ints, age: Ints) -> Self:
        layout = self.layout
        cells = np.zeros_like(layout.valued) if layout.left_out is None else layout.left_out.copy()
        cells[origin, np.searchsorted(layout.edges, age)] = True
        return self._on(replace(layout, left_out=cells))

    def without_amounts(self, origin: int) -> Self:
        paid, incurred = self.layout.paid.copy(), self.layout.incurred.copy()
        paid[origin, 1:] = incurred[origin, 1:] = np.nan
        return self._on(replace(self.layout, paid=paid, incurred=incurred))

    def with_priors(self, priors: Mapping[str, Prior]) -> Self:
        judgement, own = self.setup.judgement, {name: priors[name] for name in self.setup.priors}
        terms = {name: (each, priors[name]) for name, (each, _) in judgement.priors.items()}
        setup = replace(self.setup, priors=own, judgement=replace(judgement, priors=terms))
        return replace(self, setup=setup)

    @property
    def has_surges(self) -> bool:
        return "surge_weight" in self.setup.priors

    def surges_in_words(self, draws: Draws) -> str:
        return surges.in_words(self.setup.surges, draws)

    def surge_once_in(self, years: float, draws: Draws) -> float:
        return surges.rise_once_in(years, draws)

    def with_surges_scaled(self, draws: Draws, factor: float) -> Draws:
        return {**draws, "surge_weight": factor * draws["surge_weight"]}

    def log_density_of_calendar(self, draws: Draws) -> Floats:
        return surges.log_density_of_past(draws)

    def surge_priors(self, factor: float) -> dict[str, Prior]:
        priors = {name: prior for name, (_, prior) in self.priors.items()}
        sizes = priors["surge_weight"].model_dump(exclude_none=True, exclude={"log_sd"})
        scaled = priors["surge_weight"].model_copy(update={n: factor * x for n, x in sizes.items()})
        return priors | {"surge_weight": scaled}

    def with_weights(self, weights: Floats) -> Self:
        return replace(self, setup=replace(self.setup, weights=weights))

    def with_loss_ratios(self, ratios: Sequence[APriori]) -> Self:
        own, nothing = self.setup.judgement, np.zeros(len(self.layout.exposure))
        meaning = Parameter("The origin's loss ratio, as selected a priori")
        judgement = replace(
            own,
            priors=own.priors | {term_of(each): (meaning, each.prior) for each in ratios},
            columns=own.columns | {term_of(each): ("loss_ratio", nothing) for each in ratios},
            assumptions=[*own.assumptions, *(each.said for each in ratios)],
        )
        selected: dict[str, Any] = {
            "a_priori": (*ratios,),
            "a_priori_years": self.layout.past_years,
        }
        return replace(self, setup=replace(self.setup, judgement=judgement, **selected))

    def known_cells(self, draws: Draws) -> list[KnownCells]:
        steps, seen, law = self.constants.steps, self.constants.seen, self.known_law(draws)
        age = self.layout.edges[np.maximum(steps.paid_to, steps.incurred_to)]
        terms, scores = log_densities_by_table(np, law, seen), normal_scores(law, seen)
        fitted = {table: getattr(seen, f"{table}_weight") > 0 for table in self.columns}
        return [
            KnownCells(
                table=table,
                origin=steps.origin[cells],
                age=age[cells],
                residuals=scores[table][:, cells],
                log_likelihood=terms[table][:, cells],
                actual=self.setup.unit * getattr(seen, table)[cells],
                expected=self.setup.unit * getattr(law, f"{table}_mean").mean(axis=0)[cells],
                has_heavy_tails=law.freedom is not None,
            )
            for table, cells in fitted.items()
        ]

    def known_law(self, draws: Draws) -> Law:
        """The law (draw, step) of each known step: those of `constants.steps`."""
        steps = self.constants.steps
        laws = [
            vars(self._tables(block).law(steps, self.setup.linkage).fitted())
            for block in in_blocks(draws, _NUMBERS_PER_STEP * len(steps.origin))
        ]
        known = (name for name, part in laws[0].items() if part is not None)
        return Law(**{name: np.concatenate([law[name] for law in laws]) for name in known})

    def _on(self, layout: Layout) -> Self:
        return replace(self, setup=replace(self.setup, layout=layout))


register("gaussian", GaussianSpec, lambda spec, triangle: GaussianFamily(set_up(spec, triangle)))
