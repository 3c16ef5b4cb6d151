"""The model file of the Gaussian family: its parts, and the parameters that each brings."""

from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bayesres.families.gaussian.curves import Curve
from bayesres.families.gaussian.judgement import LeaveOut, Term, TermName
from bayesres.families.gaussian.steps import Linkage
from bayesres.families.gaussian.surges import StatedSurges
from bayesres.families.spec import ModelSpec, Parameter, Prior, Settings, check_priors

PARAMETERS_BY_PART = {
    "paid": {
        "loss_ratio": Parameter("Ultimate over exposure, for the middle origin"),
        "trend": Parameter("Yearly growth of the loss ratio", positive=False),
        "delay_scale": Parameter("Typical years from a loss to its payment"),
        "delay_shape": Parameter("Above 1, payments start slowly"),
        "delay_tail": Parameter("The smaller, the longer the tail of payments"),
        "paid_noise": Parameter("Noise in payments, relative to the ultimate"),
        "paid_noise_power": Parameter("How a payment's variance grows with its mean"),
        "first_year_noise": Parameter("A factor on the noise in the first year's payments"),
        "variance_floor": Parameter("A share of the ultimate that keeps variances above zero"),
        "late_noise": Parameter("Noise left when claims seem settled, over paid_noise", False),
        "volume_power": Parameter("How variance grows with an origin's size", positive=False),
    },
    "two-peaks": {
        "second_peak_weight": Parameter("Payments in the second peak, over those in the first"),
        "second_peak_lag": Parameter("Years by which the second peak's scale exceeds delay_scale"),
        "second_peak_shape": Parameter("The larger, the narrower the second peak"),
    },
    "incurred": {
        "case_share": Parameter("Case reserves over what is unpaid, once all is reported"),
        "reporting_delay": Parameter("Mean years from a loss to its case reserve"),
        "incurred_noise_ratio": Parameter("Noise in incurred, over paid_noise"),
        "incurred_noise_power": Parameter("How its variance grows with the unpaid share"),
    },
    "run-off": {
        "excess_paid": Parameter("What is paid in the end for each unit of excess case reserve"),
        "paid_with_incurred": Parameter("How payments move with news in incurred", positive=False),
        "case_noise_weight": Parameter("Weight of the actual case reserve in the noise"),
        "large_claim_noise": Parameter("Uncertainty of a case reserve far above the expected one"),
        "negative_case_noise": Parameter("Further uncertainty of a case reserve below zero", False),
    },
    "pattern_effect": {
        "pattern_sd": Parameter("How far payments depart from the curve, from age to age"),
        "tail_remainder": Parameter("How much of what the curve leaves at settlement is paid"),
        "longest_tail": Parameter("The most that the tail pays, over payments that stay level"),
    },
    "case_effect": {"case_pattern_sd": Parameter("How the case share changes from age to age")},
    "recoveries": {
        "recovery_share": Parameter("Recoveries over the payments before them"),
        "recovery_delay": Parameter("Half the mean years from a loss to its recovery"),
    },
    "outliers": {
        "cell_freedom": Parameter("Degrees of freedom of a cell: the fewer, the more outliers"),
        "cell_skew": Parameter("How far a noisy cell's mean lies above its likeliest value", False),
        "least_noise": Parameter("The least noise in a step, as a share of its amounts", False),
        "rounding": Parameter("A share of the ultimate that cannot be told from zero"),
        "least_payment": Parameter("A share of the ultimate: less is paid seldom, in one lump"),
        "refund_reach": Parameter("How far an expected refund can reverse, in its noise", False),
        "money_back": Parameter("How far below zero a payment can fall, in its noise", False),
    },
    "origin_effect": {
        "origin_sd": Parameter("Spread of single origins' loss ratios"),
        "origin_drift_sd": Parameter("Yearly drift of the loss ratio"),
    },
    "speed_effect": {
        "speed_drift_sd": Parameter("Yearly drift in settlement speed, by origin"),
        "speed_sd": Parameter("Spread of single origins' settlement speeds"),
        "case_with_speed": Parameter("How much stronger a faster origin's reserves are", False),
    },
    "inflation_index": {
        "inflation_sd": Parameter("Lasting change in payment levels in an ordinary year"),
        "surge_weight": Parameter("Weight of rare surges in that change, in a typical book"),
        "surge_noise_power": Parameter("How that weight grows with paid_noise", positive=False),
        "surge_slowing_power": Parameter("How it grows where old claims linger", positive=False),
        "surge_calm_power": Parameter("How it grows with the ordinary years' changes", False),
        "surge_log_sd": Parameter("How skewed the surges are"),
        "surge_load": Parameter("The share of the surges' cost that past years lacked", False),
        "reversion": Parameter("The odds that an unusual loss ratio is an error", positive=False),
        "reversion_at_once": Parameter("The share of the reversion that comes next year", False),
    },
    "adequacy_index": {
        "adequacy_sd": Parameter("Yearly change in case reserves' adequacy"),
        "case_lead": Parameter("The share of that change that payments follow next year", False),
    },
    "error_scale": {
        "error_noise_power": Parameter("How the model error grows with paid_noise", False),
        "error_origin_power": Parameter("How it grows with origin_sd", positive=False),
        "error_swing_power": Parameter("How it grows with the swings in exposure", False),
        "error_delay_power": Parameter("How it grows with the years to payment", positive=False),
        "error_slowing_power": Parameter("How it grows where old claims linger", positive=False),
    },
}
# A model that gives one of these no prior does without what it brings.
OPTIONAL = (
    *("large_claim_noise", "speed_sd", "case_lead", "surge_load"),
    *("first_year_noise", "case_with_speed", "reversion", "error_swing_power", "least_payment"),
    *("negative_case_noise", "refund_reach", "reversion_at_once", "longest_tail"),
    *("surge_noise_power", "surge_slowing_power", "surge_calm_power"),
)
# These link their own part to another, and are left out without that.
ALSO_NEEDS = {"case_lead": "inflation_index", "case_with_speed": "incurred"}
PARAMETERS = {
    name: replace(each, takes_max=each.positive)
    for part in PARAMETERS_BY_PART.values()
    for name, each in part.items()
}


class Structure(Settings):
    """The parts of the model. The defaults are Posthuma's."""

    case_reserves: Linkage = "equal-totals"
    origin_effects: bool = False
    inflation: bool = False
    case_adequacy: bool = False
    speed_drift: Literal["never", "one-table", "always"] = "never"
    departures: bool = False
    outliers: bool = False
    recoveries: Literal["never", "if-seen", "always"] = "never"
    error_scale: bool = False
    curve: Curve = "burr"
    tail_years: int = Field(default=10, ge=3, le=100)

    def effects(self, *, both_tables: bool, has_exposure: bool) -> tuple[str, ...]:
        switches = {
            "pattern_effect": self.departures,
            "case_effect": self.departures and both_tables,
            # Without exposure, nothing else could tell a large origin from a small one.
            "origin_effect": self.origin_effects or not has_exposure,
            "speed_effect": self.speed_drift == "always"
            or (self.speed_drift == "one-table" and not both_tables),
            "inflation_index": self.inflation,
            "adequacy_index": self.case_adequacy and both_tables,
        }
        return tuple(effect for effect, on in switches.items() if on)


class GaussianSpec(ModelSpec):
    structure: Structure = Structure()
    loss_ratio: dict[TermName, Term] = Field(default_factory=dict)
    speed: dict[TermName, Term] = Field(default_factory=dict)
    leave_out: LeaveOut = LeaveOut()
    priors: dict[str, Prior]
    priors_one_table: dict[str, Prior] = Field(default_factory=dict)
    priors_without_exposure: dict[str, Prior] = Field(default_factory=dict)
    surges: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _take_surges_from_priors(cls, table: Any) -> Any:
        priors = table.get("priors") if isinstance(table, dict) else None
        if not isinstance(priors, dict) or "surges" not in priors:
            return table
        others = {name: prior for name, prior in priors.items() if name != "surges"}
        return table | {"priors": others, "surges": priors["surges"]}

    @field_validator("surges", mode="before")
    @classmethod
    def _read_surges(cls, words: Any) -> Any:
        if words is not None:
            StatedSurges.read(words)
        return words

    @field_validator("loss_ratio", mode="before")
    @classmethod
    def _point_to_priors(cls, terms: Any) -> Any:
        if not isinstance(terms, dict) or not all(
            isinstance(t, dict | Term) for t in terms.values()
        ):
            raise ValueError(
                "This holds named terms, such as [loss_ratio.reform]. The loss ratio's own prior "
                "goes under [priors]."
            )
        return terms

    @model_validator(mode="after")
    def _check_priors(self) -> Self:
        for table in (self.priors, self.priors_one_table, self.priors_without_exposure):
            check_priors(table, PARAMETERS)
            freedom = table.get("cell_freedom")
            if freedom and not (freedom.is_fixed and freedom.figure > 2):
                raise ValueError("cell_freedom must be a plain number above 2.")
        for name in self.speed:
            if f"speed_{name}" in (*PARAMETERS, *PARAMETERS_BY_PART):
                raise ValueError(f"The name speed.{name} is taken by the model. Choose another.")
        return self
