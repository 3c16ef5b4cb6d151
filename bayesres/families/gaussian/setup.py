"""What the Gaussian family makes of a triangle, and what it has to assume to do so."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.errors import ModelError
from bayesres.families.gaussian.effects import age_knots
from bayesres.families.gaussian.judgement import Judgement, judge, left_out, said
from bayesres.families.gaussian.layout import Layout, model_ages, on_ages
from bayesres.families.gaussian.reversion import Reversion
from bayesres.families.gaussian.signs import lone_large_payment, shows_recoveries
from bayesres.families.gaussian.spec import (
    ALSO_NEEDS,
    OPTIONAL,
    PARAMETERS,
    PARAMETERS_BY_PART,
    GaussianSpec,
)
from bayesres.families.gaussian.steps import Linkage
from bayesres.families.gaussian.surges import StatedSurges
from bayesres.families.protocol import APriori
from bayesres.families.spec import Parameter, Prior
from bayesres.triangle.data import Triangle

# Exposure is not premium if the claims are this many times what the prior allows, or this few.
_IMPLAUSIBLE = 5
_UNKNOWN_LEVEL = Prior(median=1, log_sd=1)
# An origin of unknown size that shows nothing for this long is taken to have had no business.
_SILENT_MONTHS = 36
_FEW_CELLS = 15
_MOSTLY = 0.75
_QUARTER = 3
_NEGLIGIBLE = Prior(mean=0.01, sd=0)
# These two curves are Burr's with its tail fixed, and so need no compiling of their own.
_FIXED_TAILS = {"log-logistic": Prior(mean=1, sd=0), "weibull": Prior(mean=1e9, sd=0)}
_SECOND_PEAK = {
    "second_peak_weight": Prior(median=0.3, log_sd=1),
    "second_peak_lag": Prior(median=3, log_sd=0.6),
    "second_peak_shape": Prior(median=2.5, log_sd=0.5),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """The data on the model's grid, and the parts and priors that apply to them."""

    layout: Layout
    # Paid and incurred like the layout's, with the cells left unfitted.
    given: tuple[Floats, Floats]
    unit: float  # The amount that the layout calls one.
    reversion: Reversion  # It stays when a study varies the priors' spreads.
    linkage: Linkage | None
    effects: tuple[str, ...]
    knots: Ints  # The positions of the ages at which departures from the curve may turn.
    priors: dict[str, Prior]
    judgement: Judgement
    warnings: tuple[str, ...]
    surges: StatedSurges | None = None
    a_priori: tuple[APriori, ...] = ()
    a_priori_years: int = 0  # How many calendar years had passed when those were selected.
    weights: Floats | None = None  # See `WeighsPayments`.

    @property
    def in_force(self) -> dict[str, tuple[Parameter, Prior]]:
        """The priors of the model's own parameters, then those of the model file's terms."""
        own = {name: (PARAMETERS[name], prior) for name, prior in self.priors.items()}
        return own | self.judgement.priors


def set_up(spec: GaussianSpec, triangle: Triangle) -> Setup:
    warnings: list[str] = []
    ages = model_ages(triangle, spec.structure.tail_years)
    paid, incurred = (
        np.pad(on_ages(triangle, table, ages), ((0, 0), (1, 0)))
        for table in (triangle.paid, triangle.incurred)
    )
    linkage = _linkage(spec, paid, incurred, warnings)
    given = (paid.copy(), incurred.copy())
    if linkage == "run-off":
        paid[np.isnan(incurred)], incurred[np.isnan(paid)] = np.nan, np.nan

    has_exposure = triangle.exposure is not None and bool(np.nan_to_num(triangle.exposure).any())
    effects = spec.structure.effects(both_tables=bool(linkage), has_exposure=has_exposure)
    priors = _priors(spec, linkage, effects, has_exposure, np.diff(given[0]))
    if surges := StatedSurges.read(spec.surges) if spec.surges else None:
        priors = surges.applied(priors)
    exposure = _exposure(triangle, has_exposure, warnings)
    past = (exposure > 0) & ~triangle.is_future
    if past.sum() < 2:
        raise ModelError("A fit needs at least two origins with business, and there are fewer.")
    unit = float(exposure[past].mean())

    rough = _rough_loss_ratio(triangle, exposure)
    log_expected, log_sd = priors["loss_ratio"].normal(PARAMETERS["loss_ratio"])
    implausible = abs(np.log(rough) - log_expected) > np.log(_IMPLAUSIBLE) + 2 * log_sd
    if has_exposure and implausible:
        warnings.append(
            f"Claims are about {rough:.3g} times exposure, far from the prior loss ratio of "
            f"{np.exp(log_expected):.3g}. Exposure is used only for the origins' relative size."
        )
    exposure = exposure / unit
    if not (is_level_known := bool(has_exposure and not implausible)):
        unit, rough, priors["loss_ratio"] = unit * rough, 1.0, _UNKNOWN_LEVEL

    layout = Layout(
        ages=ages,
        origin_months=triangle.origin_months,
        valuation=triangle.valuation,
        forecast_from=triangle.valuation,
        exposure=exposure,
        paid=paid / unit,
        incurred=incurred / unit,
        rough_level=rough,
        trend_centre=float(np.flatnonzero(past).mean()),
    )
    priors |= _for_grain(priors, layout)
    known = layout.valued
    chosen = left_out(spec.leave_out, triangle, layout.edges, known, warnings)
    unfitted = chosen
    if spec.structure.outliers and not linkage:
        unfitted = chosen | lone_large_payment(layout, chosen, triangle, has_exposure, warnings)
    layout = replace(layout, left_out=unfitted)
    judgement = judge({"loss_ratio": spec.loss_ratio, "speed": spec.speed}, triangle, warnings)
    judgement.assumptions += said(spec.leave_out, int(chosen.sum()))
    if (cells := int((known & ~chosen).sum())) < _FEW_CELLS:
        warnings.append(f"With only {cells} known cells, the results come largely from the priors.")
    return Setup(
        layout=layout,
        given=given,
        unit=unit,
        reversion=Reversion.of(layout, priors["loss_ratio"], is_level_known),
        linkage=linkage,
        effects=effects,
        knots=age_knots(ages, int(triangle.ages[-1])),
        priors=priors,
        judgement=judgement,
        warnings=tuple(warnings),
        surges=surges,
    )


def _linkage(
    spec: GaussianSpec, paid: Floats, incurred: Floats, warnings: list[str]
) -> Linkage | None:
    has_paid, has_incurred = ~np.isnan(paid[:, 1:]), ~np.isnan(incurred[:, 1:])
    if not has_incurred.any():
        return None
    if not has_paid.any():
        warnings.append(
            "There are no paid amounts. IBNR rests on the incurred table, but payments to date, "
            "and so the reserve and its cash flows, rest on the priors. The one-year view assumes "
            "that payments will be known next year."
        )
        return "equal-totals"
    both, either = has_paid & has_incurred, has_paid | has_incurred
    lone = int((either & ~both).sum())
    if not lone or spec.structure.case_reserves == "equal-totals":
        return spec.structure.case_reserves
    ages = np.arange(1, paid.shape[1])
    latest_in_both = ((both * ages).max(axis=1) == (either * ages).max(axis=1)).all()
    if latest_in_both and both.sum() >= _MOSTLY * either.sum():
        warnings.append(
            f"Cells known in only one of the two tables ({lone}) are not fitted: the model steps "
            "from one full valuation to the next."
        )
        return "run-off"
    warnings.append(
        f"Paid and incurred are not always known together (cells with only one: {lone}), so the "
        'tables are linked by case_reserves = "equal-totals", which is not the calibrated form.'
    )
    return "equal-totals"


def _priors(
    spec: GaussianSpec,
    linkage: Linkage | None,
    effects: tuple[str, ...],
    has_exposure: bool,
    payments: Floats,
) -> dict[str, Prior]:
    given, curve = _SECOND_PEAK | spec.priors, spec.structure.curve
    if not linkage:
        given |= spec.priors_one_table
    if not has_exposure:
        given |= spec.priors_without_exposure
    parts = {"paid", curve, *effects, *(["incurred", linkage] if linkage else [])}
    parts |= {part for part in ("outliers", "error_scale") if getattr(spec.structure, part)}
    recoveries = spec.structure.recoveries
    if recoveries == "always" or (recoveries == "if-seen" and shows_recoveries(payments)):
        parts.add("recoveries")
    needed = [name for part, names in PARAMETERS_BY_PART.items() if part in parts for name in names]
    if curve in _FIXED_TAILS:
        given["delay_tail"] = _FIXED_TAILS[curve]
    if curve == "gamma":
        needed.remove("delay_tail")
    needed = [name for name in needed if name in given or name not in OPTIONAL]
    needed = [name for name in needed if ALSO_NEEDS.get(name, "paid") in parts]
    if missing := [name for name in needed if name not in given]:
        raise ModelError(f"The model {spec.name} needs a prior for: {', '.join(missing)}.")
    if "money_back" in needed:
        # Payments can fall below zero only as far as this book has shown that they do.
        shown = np.sqrt((payments < 0).sum() / max(np.isfinite(payments).sum(), 1))
        mean, sd = given["money_back"].normal(PARAMETERS["money_back"])
        given["money_back"] = Prior(mean=float(shown * mean), sd=float(shown * sd))
    return {name: given[name] for name in needed}


def _for_grain(priors: dict[str, Prior], layout: Layout) -> dict[str, Prior]:
    """Fine cells are mostly small, with a few lumps that hold much of the money."""
    changed = {}
    if "cell_freedom" in priors and (cells := layout.cells_per_year) > 1:
        # A t would take the lumps for outliers and find too low a mean, so it nears a normal.
        skew = priors["cell_skew"].normal(PARAMETERS["cell_skew"])
        mean, sd = np.divide(skew, np.sqrt(cells)).tolist()
        changed["cell_freedom"] = Prior(mean=2 + (priors["cell_freedom"].figure - 2) * cells, sd=0)
        changed["cell_skew"] = Prior(mean=mean, sd=sd)
    if layout.origin_months < _QUARTER and "speed_sd" in priors and priors["speed_sd"].max:
        # A month's own speed could explain any large claim, and each would give a second mode.
        changed["speed_sd"] = _NEGLIGIBLE
    return changed


def _exposure(triangle: Triangle, has_exposure: bool, warnings: list[str]) -> Floats:
    """Each origin's size: zero if it had no business, and one for all if none is given."""
    tables = np.array([triangle.table(column) for column in triangle.columns])
    valued: Bools = ~np.isnan(tables).all(axis=0)
    has_claims: Bools = np.nan_to_num(tables).any(axis=(0, 2))
    if not has_claims.any():
        raise ModelError("Every amount in the triangle is zero, so there is nothing to fit.")

    def labels(chosen: Iterable[bool]) -> str:
        return ", ".join(str(o) for o, is_in in zip(triangle.origins, chosen, strict=True) if is_in)

    given = np.full(len(has_claims), np.nan)
    if has_exposure and triangle.exposure is not None:
        given = triangle.exposure
    if (wrong := (given < 0) | ((given == 0) & has_claims)).any():
        raise ModelError(
            f"Exposure must be above zero where there are claims, but is not for origin "
            f"{labels(wrong)}. Correct it, or leave exposure out."
        )
    silent = ~has_claims & ((valued * triangle.ages).max(axis=1) >= _SILENT_MONTHS)
    idle = np.isnan(given) & (silent | ~valued.any(axis=1))
    if idle.any():
        warnings.append(f"Origin {labels(idle)}: no claims or exposure, so taken as no business.")
    if (unvalued := (given > 0) & ~valued.any(axis=1) & ~triangle.is_future).any():
        warnings.append(
            f"Origin {labels(unvalued)}: exposure but no amounts, so its ultimate is all reserve."
        )
    if not has_exposure:
        warnings.append("There is no exposure, so each origin's size is judged from its claims.")
        return np.where(idle, 0.0, 1.0)
    if (guessed := np.isnan(given) & ~idle).any():
        warnings.append(f"Origin {labels(guessed)}: no exposure, so its neighbours' is used.")
    positions = np.arange(len(given))
    between = np.interp(positions, positions[given > 0], given[given > 0])
    return np.where(guessed, between, np.nan_to_num(given))


def _rough_loss_ratio(triangle: Triangle, exposure: Floats) -> float:
    """Claims over used-up exposure, with payments taken to need two years on average."""
    column = max(triangle.columns, key=lambda name: np.nansum(np.abs(triangle.table(name))))
    amounts = triangle.table(column)
    years = np.where(np.isnan(amounts), 0, triangle.ages / 12).max(axis=1)
    used_up = exposure * -np.expm1(-years / (2 if column == "paid" else 1))
    return float(np.abs(np.nan_to_num(amounts)).max(axis=1).sum() / used_up.sum())
