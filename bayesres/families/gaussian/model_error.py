"""What moves all open claims together: how large it is for a book, and its law in one year."""

from bayesres.families.gaussian.backend import Backend, Tensor, Values, total
from bayesres.families.gaussian.curves import AgeGrid, open_share, slowing

# The book to which the priors of the model error refer.
_TYPICAL_NOISE = 0.1
_TYPICAL_ORIGIN_SD = 0.1
_TYPICAL_YEARS_TO_PAY = 2.5
_TYPICAL_CALM_SD = 0.04


def log_error_scale(xp: Backend, values: Values, ages: AgeGrid, log_swing: Tensor) -> Tensor:
    """It grows with noisy cells, uneven loss ratios or exposure, and slow or lingering claims."""
    still_open = open_share(xp, values, ages)
    years_to_pay = total(xp, still_open * ages.first_decade)
    # A trickle at a steady rate is added, or a book that is settled would seem to linger.
    log_open = xp.log(still_open + ages.trickle)
    early, late = (total(xp, log_open * span) for span in (ages.early_span, ages.late_span))
    scale = values["error_noise_power"] * xp.log(values["paid_noise"] / _TYPICAL_NOISE)
    scale += values["error_delay_power"] * xp.log(years_to_pay / _TYPICAL_YEARS_TO_PAY)
    scale += values["error_slowing_power"] * xp.log(2 * early / (early + late))
    if "error_swing_power" in values:
        scale += values["error_swing_power"] * log_swing
    if "origin_sd" in values:
        scale += values["error_origin_power"] * xp.log(values["origin_sd"] / _TYPICAL_ORIGIN_SD)
    return scale


def error_scale(xp: Backend, values: Values) -> Tensor:
    return xp.exp(values["log_error_scale"]) if "log_error_scale" in values else 1.0


def calm_sd(xp: Backend, values: Values) -> Tensor:
    """Of the lasting change in payment levels in an ordinary year."""
    if "log_error_scale" in values:
        return values["inflation_sd"] * error_scale(xp, values)
    return values["inflation_sd"]


def surge_weight(xp: Backend, values: Values) -> Tensor:
    weight = values["surge_weight"]
    if "surge_noise_power" in values:
        weight = weight * (values["paid_noise"] / _TYPICAL_NOISE) ** values["surge_noise_power"]
    if "surge_slowing_power" in values:
        weight = weight * slowing(xp, values) ** values["surge_slowing_power"]
    if "surge_calm_power" in values:
        weight = weight * (calm_sd(xp, values) / _TYPICAL_CALM_SD) ** values["surge_calm_power"]
    return weight


def yearly_change(xp: Backend, effect: str, values: Values, shock: Tensor) -> Tensor:
    """The logarithm of a calendar index's growth in a year.

    Inflation's growth has mean one, so it adds risk and no load. It mixes an ordinary lognormal
    with a small share of a very skewed one: most years are calm, and a few bring a surge.
    """
    if effect == "adequacy_index":
        return values["adequacy_sd"] * shock

    def mean_one(log_sd: Tensor) -> Tensor:
        return xp.exp(log_sd * shock - log_sd**2 / 2)

    calm, surge = mean_one(calm_sd(xp, values)), mean_one(values["surge_log_sd"])
    weight = surge_weight(xp, values)
    change = xp.log((calm + weight * surge) / (1 + weight))
    if "case_lead" in values:  # What payments take over from case reserves must add no load either.
        return change - (values["case_lead"] * values["adequacy_sd"]) ** 2 / 2
    return change


def quiet_change(xp: Backend, values: Values, shock: Tensor) -> Tensor:
    """Inflation's change in a year before the latest, in a model with a `surge_load`.

    Such years are normal, so that a past surge shows as a large `inflation_sd`. The skewed law
    would bend the posterior of a calm book beyond what the sampler can follow. They lie below the
    mean by the load, which makes a book that has seen no surge pay for those to come.
    """
    return calm_sd(xp, values) * shock - values["surge_load"] * surge_weight(xp, values)
