"""The noise of a step about its means: its likelihood, its residuals and its simulation.

Cells are normal, or normal given a latent scale of their own, which lets one be an outlier. Such
cells are simulated with the skew of real payments. Their likelihood stands in for that law with a
Student's t of the same variance, centred below the mean where the cell is noisy.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import batched
from operator import mul
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from bayesres.arrays import Floats
from bayesres.families.gaussian.backend import Backend, Tensor, Values, log_gamma
from bayesres.families.protocol import CellShock
from bayesres.triangle.data import Column

_HALF_SKEW_NOISE = 0.15  # At this paid_noise a book has the skew `cell_skew`. It nears twice that.
_WIDEST_RATIO = np.sqrt(np.expm1(4))  # Of a lognormal's sd to its mean, at a log sd of 2.
_FACTORS_PER_LOG = 12  # Their product stays far from overflow.
_TINY = 1e-300


@dataclass(frozen=True, kw_only=True)
class Law:
    """Increments: incurred first, then paid, which moves by `slope` times its surprise.

    Attributes
    ----------
    freedom
        The degrees of freedom of the step's latent scale, or None if it is normal.
    mode_gap
        How far the likeliest amounts lie below the means.
    blur
        A variance that only the likelihood has, so that exact zeros cannot make it infinite.
    money_back
        How far payments can fall below zero, in standard deviations. None if they are not skewed.
    refund_reach
        How far an expected refund can turn into a payment, likewise.
    lump
        A step that expects less than this mostly pays nothing, and otherwise about this much.
    """

    paid_mean: Tensor
    paid_variance: Tensor
    incurred_mean: Tensor = None
    incurred_variance: Tensor = None
    slope: Tensor = None
    freedom: Tensor = None
    mode_gap: Tensor = None
    blur: Tensor = None
    money_back: Tensor = None
    refund_reach: Tensor = None
    lump: Tensor = None

    def fitted(self) -> "Law":
        """As the likelihood has it: symmetric about its means."""
        if self.blur is None:
            return self
        tables = ("paid",) if self.slope is None else ("paid", "incurred")
        means = {f"{t}_mean": getattr(self, f"{t}_mean") - self.mode_gap for t in tables}
        variances = {f"{t}_variance": getattr(self, f"{t}_variance") + self.blur for t in tables}
        return Law(slope=self.slope, freedom=self.freedom, **means, **variances)

    @property
    def whole_paid_variance(self) -> Tensor:
        """With incurred not yet known."""
        if self.slope is None:
            return self.paid_variance
        return self.paid_variance + self.slope**2 * self.incurred_variance

    @property
    def tail_power(self) -> Tensor:
        """Of a step that values every table."""
        return (self.freedom + (1 if self.slope is None else 2)) / 2

    def given_scales(self, seen: "Increments") -> Self:
        """The normal law of the known steps, each with the scale that its surprise suggests."""
        if self.freedom is None:
            return self
        squares = sum(_squares(self, seen).values())
        scale = (self.freedom - 2 + squares) / (self.freedom + seen.tables(self))
        incurred = None if self.slope is None else self.incurred_variance * scale
        return replace(
            self, paid_variance=self.paid_variance * scale, incurred_variance=incurred, freedom=None
        )


@dataclass(frozen=True, kw_only=True)
class Increments:
    """What the known steps brought. A table not valued in a step, or left out, has weight zero."""

    paid: Tensor
    incurred: Tensor
    paid_weight: Tensor
    incurred_weight: Tensor

    def tables(self, law: Law) -> Tensor:
        """How many each step fits."""
        return self.paid_weight if law.slope is None else self.paid_weight + self.incurred_weight


def heavy_tailed(
    law: Law, values: Values, level: Tensor, payments: Tensor = None, case: Tensor = None
) -> Law:
    """With the steps' expected `payments` and opening `case` reserves, it is skewed too."""
    blur = (values["rounding"] * level) ** 2
    law = replace(law, freedom=values["cell_freedom"], blur=blur, mode_gap=0.0)
    if payments is None:
        return law
    least = values["least_noise"] ** 2
    law = replace(law, paid_variance=law.paid_variance + least * payments**2)
    if law.slope is not None:
        law = replace(law, incurred_variance=law.incurred_variance + least * case**2)
    # A gamma's mode lies below its mean by the variance over the mean, and never below zero.
    variance, noise = law.whole_paid_variance, values["paid_noise"] ** 2
    skew = values["cell_skew"] * 2 * noise / (noise + _HALF_SKEW_NOISE**2)
    gap = skew * payments * variance / (variance + payments**2)
    lump = values["least_payment"] * values["loss_ratio"] if "least_payment" in values else None
    limits = {"money_back": values["money_back"], "refund_reach": values.get("refund_reach")}
    return replace(law, mode_gap=gap, lump=lump, **limits)


def log_densities(xp: Backend, law: Law, seen: Increments) -> Tensor:
    """The log likelihood of each step under a fitted law."""
    if law.freedom is None:
        return sum(log_densities_by_table(xp, law, seen).values())
    squares = _squares(law, seen)
    variance = reduce(mul, (_variance(law, seen, table) for table in squares))
    return _log_t(xp, law.freedom, seen.tables(law), sum(squares.values()), variance)


def log_densities_by_table(xp: Backend, law: Law, seen: Increments) -> dict[Column, Tensor]:
    """Incurred's, and paid's given it. They add up to `log_densities`."""
    terms: dict[Column, Tensor] = {}
    squares, variance, tables = 0.0, 1.0, 0.0
    for table, own in _squares(law, seen).items():
        weight, own_variance = getattr(seen, f"{table}_weight"), _variance(law, seen, table)
        if law.freedom is None:
            terms[table] = -0.5 * (own + weight * xp.log(2 * np.pi * own_variance))
        else:
            squares, variance, tables = squares + own, variance * own_variance, tables + weight
            terms[table] = _log_t(xp, law.freedom, tables, squares, variance) - sum(terms.values())
    return terms


def _log_t(
    xp: Backend, freedom: Tensor, tables: Tensor, squares: Tensor, variance: Tensor
) -> Tensor:
    """Of none, one or two tables, given their squared surprises and their variances' product."""
    tails = (freedom + tables) * xp.log1p(squares / (freedom - 2))
    of_one = log_gamma(xp, (freedom + 1) / 2) - log_gamma(xp, freedom / 2)
    constant = tables * (2 - tables) * of_one + tables * (tables - 1) / 2 * xp.log(freedom / 2)
    return constant - 0.5 * (xp.log(variance) + tails + tables * xp.log(np.pi * (freedom - 2)))


def normal_scores(law: Law, seen: Increments) -> dict[Column, Floats]:
    """Each table's misfit from its own mean, on a scale that is standard normal under the law."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scores: dict[Column, Floats] = {
            "paid": (seen.paid - law.paid_mean) / np.sqrt(law.whole_paid_variance)
        }
        if law.slope is not None:
            misfit = seen.incurred - law.incurred_mean
            scores["incurred"] = misfit / np.sqrt(law.incurred_variance)
    if law.freedom is not None:
        for table, score in scores.items():
            beyond = stdtr(law.freedom, -np.abs(score) * np.sqrt(law.freedom / (law.freedom - 2)))
            scores[table] = -np.sign(score) * ndtri(beyond)
    return scores


def log_of_product(factors: Iterable[Floats]) -> Floats:
    """With few logarithms, which are slow. The factors are spent."""
    logs: Tensor = 0.0
    for product, *others in batched(factors, _FACTORS_PER_LOG):
        for factor in others:
            product *= factor
        # Rounding can take a sum of large terms just below one.
        logs = logs + np.log(np.maximum(product, 1, out=product), out=product)
    return logs


def simulated(
    law: Law, case: Floats, shock: Callable[[CellShock], Floats]
) -> tuple[Floats, Floats | None]:
    """The increments of paid and of incurred, from standard normal shocks."""
    own = np.sqrt(law.paid_variance) * shock("paid")
    news = None if law.slope is None else np.sqrt(law.incurred_variance) * shock("incurred")
    paid = own if news is None else own + law.slope * news
    scale: Tensor = 1.0
    if law.freedom is not None:
        # A lognormal with the mean and the harmonic mean of the t's latent variance, nearly.
        log_sd = np.sqrt(2 * np.log((law.freedom - 1) / (law.freedom - 2)))
        wildness = shock("scale")
        scale = np.exp(log_sd * wildness / 2 - log_sd**2 / 4)
    if law.money_back is None:
        return (
            law.paid_mean + scale * paid,
            None if news is None else law.incurred_mean + scale * news,
        )
    payments = _skewed(law.paid_mean, law.whole_paid_variance, paid, scale, law)
    # Without refunds, only a case reserve of nothing under rising adequacy expects one, and barely.
    payments = np.where(law.money_back > 0, payments, np.maximum(payments, 0))
    if law.lump is not None:
        _gather_in_lumps(payments, law, wildness)
    if news is None:
        return payments, None
    variance = law.paid_variance + (1 - law.slope) ** 2 * law.incurred_variance
    expected = case + law.incurred_mean - law.paid_mean
    return payments, payments + _skewed(expected, variance, news - paid, scale, law) - case


def _gather_in_lumps(payments: Floats, law: Law, wildness: Floats) -> None:
    """Tiny payments are made only in the wildest futures, and are then larger. Means are kept."""
    squares = (law.paid_mean**2 + law.money_back**2 * law.whole_paid_variance) / law.lump**2
    squares, wildness = (np.broadcast_to(each, payments.shape) for each in (squares, wildness))
    tiny = squares < 1
    chance = np.sqrt(squares[tiny] + _TINY)
    payments[tiny] *= (ndtr(-wildness[tiny]) < chance) / chance


def _skewed(mean: Floats, variance: Floats, noise: Floats, scale: Floats, law: Law) -> Floats:
    """Normal `noise` of this variance, bent into a lognormal from zero, or from beyond it."""
    back = law.money_back
    if law.refund_reach is not None and np.any(back):
        back = np.where(mean < 0, np.maximum(back, law.refund_reach), back)
    reach = np.copysign(np.sqrt(mean**2 + back**2 * variance + _TINY), mean)
    ratio = np.minimum(np.sqrt(variance) * scale / np.abs(reach), _WIDEST_RATIO)
    log_sd = np.sqrt(np.log1p(ratio**2))
    normal = noise / np.copysign(np.sqrt(variance + _TINY), mean)
    return mean + reach * np.expm1(log_sd * (normal - log_sd / 2))


def _variance(law: Law, seen: Increments, table: Column) -> Tensor:
    """One where the table is not fitted, since an empty span has none."""
    weight = getattr(seen, f"{table}_weight")
    return getattr(law, f"{table}_variance") * weight + (1 - weight)


def _squares(law: Law, seen: Increments) -> dict[Column, Tensor]:
    """Each table's squared surprise, in standard deviations: incurred's, then paid's given it."""
    surprises: dict[Column, Tensor] = {"paid": seen.paid - law.paid_mean}
    if law.slope is not None:
        news = seen.incurred - law.incurred_mean
        surprises = {"incurred": news, "paid": surprises["paid"] - law.slope * news}
    return {
        table: getattr(seen, f"{table}_weight") * surprise**2 / _variance(law, seen, table)
        for table, surprise in surprises.items()
    }
