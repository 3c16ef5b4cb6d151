"""The law of one step of development, given what was known when it began.

A step takes an origin from one valuation to the next, however far apart. The likelihood is the
product over the known steps, so its cost is linear in the cells, and prediction takes more steps.
"""

from dataclasses import dataclass, replace
from typing import Literal

from bayesres.families.gaussian.backend import Backend, Tensor, Values
from bayesres.families.gaussian.cells import Law, heavy_tailed
from bayesres.families.gaussian.curves import AgeGrid, pattern

type Linkage = Literal["run-off", "equal-totals"]

_CAP_SHARPNESS = 8


@dataclass(frozen=True, kw_only=True)
class OriginGrid:
    """Constants of the origins and of the calendar."""

    log_exposure: Tensor
    years: Tensor  # From the middle of the past origins.
    rough_level: Tensor
    log_swing: Tensor
    periods_per_year: Tensor
    dates: Tensor  # The position in `interpolation` of each origin's edges, flattened.
    edges: Tensor  # How many edges an origin has.
    interpolation: Tensor  # (calendar year, date)
    year_before: Tensor  # The same for twelve months earlier.
    is_forecast: Tensor  # One for each date after the valuation.
    is_after_next_year: Tensor


@dataclass(frozen=True, kw_only=True)
class Steps:
    """Spans between edges of the age grid. A table not valued in a step has an empty one."""

    origin: Tensor
    paid_from: Tensor
    paid_to: Tensor
    incurred_from: Tensor
    incurred_to: Tensor
    case_before: Tensor  # The last known incurred less the last known paid.


class Tables:
    """Expected amounts and their noise under given parameters and effects."""

    def __init__(self, xp: Backend, values: Values, ages: AgeGrid, origins: OriginGrid) -> None:
        self.xp, self.values, self.origins = xp, values, origins
        self.pattern = pattern(xp, values, ages)
        size = origins.log_exposure + values["trend"] * origins.years
        for effect in ("origin_effect", "judged_loss_ratio"):
            if effect in values:
                size = size + values[effect]
        speeds = [values[name] for name in ("speed_effect", "judged_speed") if name in values]
        self.speed = xp.exp(sum(speeds[1:], speeds[0])) if speeds else None
        self.ultimate = values["loss_ratio"] * xp.exp(size)
        # Variances add over the origins of a year, so the priors hold at any grain.
        self.noise_volume = (
            values["loss_ratio"] ** 2
            * xp.exp(values["volume_power"] * size)
            * origins.periods_per_year
        )
        self.indices = {
            name: xp.exp(values[name]) @ origins.interpolation
            for name in ("inflation_index", "adequacy_index")
            if name in values
        }
        if "case_lead" in values:
            lead = xp.exp(values["case_lead"] * values["adequacy_index"]) @ origins.year_before
            self.indices["inflation_index"] = self.indices["inflation_index"] * lead
        if "reversion_effect" in values:
            at_once = values.get("reversion_at_once", 1)
            share = at_once * origins.is_forecast + (1 - at_once) * origins.is_after_next_year
            back = xp.exp(values["reversion_effect"] * share)
            self.indices["inflation_index"] = self.indices["inflation_index"] * back
        # An origin that settles slowly is slow to be reserved too.
        self.strength = None
        if "case_with_speed" in values:
            self.strength = xp.exp(values["case_with_speed"] * values["speed_effect"])

    def index(self, name: str, origin: Tensor, edge: Tensor) -> Tensor:
        if name not in self.indices:
            return 1.0
        return self.indices[name][..., self.origins.dates[origin * self.origins.edges + edge]]

    def open_share(self, origin: Tensor, edge: Tensor) -> Tensor:
        if self.speed is None:
            return self.pattern.open[..., edge]
        return self.xp.exp(self.speed[..., origin] * self.xp.log(self.pattern.open)[..., edge])

    def paid(self, origin: Tensor, start: Tensor, end: Tensor) -> Tensor:
        """The expected payments between two edges, at the prices of the second."""
        before, after = (
            self.pattern.earned[edge] * (1 - self.open_share(origin, edge)) for edge in (start, end)
        )
        if (recovered := self.pattern.recovered) is not None:
            before, after = before - recovered[..., start], after - recovered[..., end]
        prices = self.index("inflation_index", origin, end)
        return self.ultimate[..., origin] * (after - before) * prices

    def case(self, origin: Tensor, edge: Tensor) -> Tensor:
        """The expected case reserve."""
        share = (self.pattern.case_share * self.pattern.earned)[..., edge]
        adequacy = self.index("adequacy_index", origin, edge)
        if self.strength is not None:
            adequacy = adequacy * self.strength[..., origin]
        return self.ultimate[..., origin] * share * self.open_share(origin, edge) * adequacy

    def law(self, steps: Steps, linkage: Linkage | None) -> Law:
        """With no linkage there is only the paid table."""
        laws = {"run-off": self._run_off, "equal-totals": self._equal_totals, None: self._paid_only}
        law = laws[linkage](steps)
        if "cell_freedom" not in self.values:
            return law
        # Were this to fall with the loss ratio, many zeros would pull that down.
        level = self.origins.rough_level
        if linkage == "equal-totals":
            return heavy_tailed(law, self.values, level)
        # At the opening prices, so that the year's own inflation moves nothing but the means.
        payments = law.paid_mean / self._price_growth(steps)
        return heavy_tailed(law, self.values, level, payments, steps.case_before)

    def _price_growth(self, steps: Steps) -> Tensor:
        after = self.index("inflation_index", steps.origin, steps.paid_to)
        return after / self.index("inflation_index", steps.origin, steps.paid_from)

    def _paid_only(self, steps: Steps) -> Law:
        after = self.pattern.paid_variance + self.pattern.late_variance
        return Law(
            paid_mean=self.paid(steps.origin, steps.paid_from, steps.paid_to),
            paid_variance=self.noise_volume[..., steps.origin]
            * (after[..., steps.paid_from] - after[..., steps.paid_to]),
        )

    def _equal_totals(self, steps: Steps) -> Law:
        """Posthuma's independent tables, conditioned on equal totals.

        The cells to come must close the gap between the tables, each in proportion to its variance.
        """
        origin, volume = steps.origin, self.noise_volume[..., steps.origin]
        paid_after = self.pattern.paid_variance + self.pattern.late_variance
        incurred_after = self.pattern.incurred_variance + self.pattern.late_variance
        paid_left, incurred_left = (
            paid_after[..., steps.paid_to],
            incurred_after[..., steps.incurred_to],
        )
        paid = paid_after[..., steps.paid_from] - paid_left
        incurred = incurred_after[..., steps.incurred_from] - incurred_left
        left = paid_left + incurred_left
        unknown = left + paid + incurred

        expected_case = self.case(origin, steps.incurred_from)
        paid_between = self.paid(origin, steps.paid_from, steps.incurred_from)
        excess = steps.case_before - expected_case - paid_between
        return Law(
            paid_mean=self.paid(origin, steps.paid_from, steps.paid_to) + excess * paid / unknown,
            paid_variance=volume * paid * left / (left + paid),
            incurred_mean=self.paid(origin, steps.incurred_from, steps.incurred_to)
            + (self.case(origin, steps.incurred_to) - expected_case)
            - excess * incurred / unknown,
            incurred_variance=volume * incurred * (left + paid) / unknown,
            slope=paid / (left + paid),
        )

    def _run_off(self, steps: Steps) -> Law:
        """A case reserve above the expected one is paid out along the payment curve.

        Both tables must be valued together. Noise grows with the case reserve that is still open.
        """
        xp, values = self.xp, self.values
        origin, start, end = steps.origin, steps.paid_from, steps.paid_to
        expected_case = self.case(origin, start)
        excess = (steps.case_before - expected_case) * self._price_growth(steps)
        staying = remaining = self.open_share(origin, end) / self.open_share(origin, start)
        worth = values["excess_paid"]
        if (departure := self.pattern.case_departure) is not None:
            # Beyond one over the case share, an origin with nothing open would be paid back.
            too_high = (worth * values["case_share"]) ** _CAP_SHARPNESS
            worth = worth * xp.exp(-xp.log1p(too_high) / _CAP_SHARPNESS) / departure[..., start]
            remaining = staying * departure[..., end] / departure[..., start]
        if self.strength is not None:
            worth = worth / self.strength[..., origin]
        paid_mean = self.paid(origin, start, end) + worth * excess * (1 - staying)

        least = values["variance_floor"] * self.ultimate[..., origin]
        relative_case = (xp.abs(steps.case_before) + least) / (expected_case + least)
        weight = values["case_noise_weight"]
        activity = (1 + weight * relative_case) / (1 + weight)
        paid, incurred, late = (
            after[..., start] - after[..., end]
            for after in (
                self.pattern.paid_variance,
                self.pattern.incurred_variance,
                self.pattern.late_variance,
            )
        )
        volume = self.noise_volume[..., origin]
        law = Law(
            paid_mean=paid_mean,
            paid_variance=volume * (paid * activity + late),
            incurred_mean=paid_mean
            + self.case(origin, end)
            + excess * remaining
            - steps.case_before,
            incurred_variance=volume * (incurred * activity + late),
            slope=values["paid_with_incurred"] * xp.sqrt(paid / incurred),
        )
        if "large_claim_noise" not in values:
            return law
        # What lies above the expected case reserve is a few claims, which do not average out.
        large = steps.case_before * (1 - 1 / xp.maximum(relative_case, 1))
        doubt = (values["large_claim_noise"] * large) ** 2
        if "negative_case_noise" in values:  # It may be a recovery, or a slip in the books.
            doubt += (values["negative_case_noise"] * xp.minimum(steps.case_before, 0)) ** 2
        variance = doubt * (1 - staying)
        # Where little else is open the slope can be steep, but a claim pays no more than its news.
        too_steep = xp.maximum(law.slope - 1, 0)
        of_claims = variance / (law.incurred_variance + variance)
        left_over = too_steep**2 * of_claims * law.incurred_variance
        return replace(
            law,
            paid_variance=law.paid_variance + variance * staying + left_over,
            incurred_variance=law.incurred_variance + variance,
            slope=law.slope - too_steep * of_claims,
        )
