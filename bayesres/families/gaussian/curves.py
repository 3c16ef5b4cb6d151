"""Development curves: what is unpaid, reserved and uncertain at each age."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from bayesres.arrays import Ints
from bayesres.families.gaussian.backend import Backend, Tensor, Values, total, upper_gamma

type Curve = Literal["burr", "weibull", "log-logistic", "gamma", "two-peaks"]

_NODES = 4
# The noise parameters describe a year that pays 20% of the ultimate, with 40% of it unpaid.
_TYPICAL_PAYMENT = 0.2
_TYPICAL_UNPAID = 0.4
# Late noise was measured on ten years of development. Beyond them it halves each year.
_LATE_NOISE_YEARS = 10
# Shares stay above zero, so that their ratios and logarithms exist.
_NEARLY_SETTLED = 1e-12
_SETTLED = 1e-30
_UNDERFLOW = 1e-300
_LEAST_SETTLING = 1e-6
_CEILING_SHARPNESS = 4


@dataclass(frozen=True, kw_only=True)
class AgeGrid:
    """Constants of a grid of ages. Its edges are zero and the ages; the last is settlement."""

    delays: Tensor  # Years from a loss to an edge, at the quadrature nodes.
    averaging: Tensor  # (node, edge): the mean over the dates of loss in an origin period.
    least_open: Tensor
    earned: Tensor
    cell_years: Tensor
    later_cells: Tensor  # (cell, edge): adds up the cells that follow an edge.
    late_noise_years: Tensor
    is_last: Tensor  # One for the cell that pays what is left at settlement.
    is_first_year: Tensor
    cell_before: Tensor  # The cell that ends at each edge. Edge zero has the first.
    first_decade: Tensor  # The years from each edge to the next, within the first ten.
    early_span: Tensor  # Takes the difference between the edges at one and at two years.
    late_span: Tensor  # The same for five and eight years, per year.
    trickle: Tensor
    is_tail: Tensor  # One for each cell of the tail.
    # Gives what the tail would pay if the payments of the year before it went on unchanged.
    level_tail: Tensor

    @classmethod
    def of(cls, ages: Ints, origin_months: int, tail_from: int) -> Self:
        edges = np.append(0, ages) / 12
        period = origin_months / 12
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        inner = edges[1:-1, None]
        averaging = np.kron(np.eye(len(inner)), weights[:, None] / 2)
        later_cells = np.tril(np.ones((len(ages), len(edges))))
        fading = 0.5 ** np.maximum(edges[1:] - _LATE_NOISE_YEARS, 0)
        first, second, fifth, eighth = np.eye(len(edges))[np.searchsorted(edges, (1, 2, 5, 8))]
        is_year_before = (ages > tail_from - 12) & (ages <= tail_from)
        return cls(
            delays=(inner - np.minimum(inner, period) * (nodes + 1) / 2).ravel(),
            averaging=np.pad(averaging, ((0, 0), (1, 1))),
            least_open=np.r_[1, np.full(len(inner), _NEARLY_SETTLED), _SETTLED],
            earned=np.minimum(edges / period, 1),
            cell_years=np.diff(edges),
            later_cells=later_cells,
            late_noise_years=(np.diff(edges) * fading) @ later_cells,
            is_last=np.eye(len(ages))[-1],
            is_first_year=(ages <= 12).astype(float),
            cell_before=np.arange(-1, len(ages)).clip(min=0),
            early_span=first - second,
            late_span=(fifth - eighth) / 3,
            trickle=1e-3 * 0.6**edges,
            first_decade=np.append(np.diff(edges.clip(max=10)), 0),
            is_tail=(ages > tail_from).astype(float),
            level_tail=is_year_before * (ages[-1] - tail_from) / 12,
        )


@dataclass(frozen=True, kw_only=True)
class Pattern:
    """Shares and variances at each edge, for an origin whose expected ultimate is one.

    A variance is that of all the cells after the edge, so a difference gives any span's.
    """

    open: Tensor  # The unpaid share of the losses that have occurred.
    earned: Tensor
    paid_variance: Tensor
    late_variance: Tensor
    recovered: Tensor = None  # What has come back, as a share of the ultimate before it.
    case_departure: Tensor = None  # The factor by which the age raises the case share.
    case_share: Tensor = None  # Case reserves as a share of those unpaid losses.
    incurred_variance: Tensor = None


def log_survival(xp: Backend, delay: Tensor, values: Values) -> Tensor:
    """The log of the chance that a payment takes longer than `delay`.

    The curve is told by its parameters: Burr's, with or without a second peak, or else a gamma.
    """
    scale, shape = values["delay_scale"], values["delay_shape"]
    if "delay_tail" not in values:
        return xp.log(upper_gamma(xp, shape, shape * delay / scale) + _UNDERFLOW)

    def scaled(scale: Tensor, shape: Tensor) -> Tensor:
        return xp.exp(shape * (xp.log(delay) - xp.log(scale)))

    burr = -values["delay_tail"] * xp.log1p(scaled(scale, shape) / values["delay_tail"])
    if "second_peak_weight" not in values:
        return burr
    # Measured from the first, so that the peaks cannot change places.
    second = -scaled(scale + values["second_peak_lag"], values["second_peak_shape"])
    weight = values["second_peak_weight"]
    return xp.log((xp.exp(burr) + weight * xp.exp(second)) / (1 + weight) + _UNDERFLOW)


def slowing(xp: Backend, values: Values) -> Tensor:
    """The settlement rate a year after a loss, over its mean with the rate nine years after.

    It is one if claims settle at a steady rate, and nears two if the old ones hardly move.
    """
    early, late = (
        log_survival(xp, np.float64(years - 0.5), values)
        - log_survival(xp, np.float64(years + 0.5), values)
        for years in (1, 9)
    )
    return 2 * early / (early + late)


def settling(xp: Backend, values: Values, grid: AgeGrid) -> Tensor:
    """The share of the losses that the curve settles in each cell, before any departures."""
    still_open = _curve(xp, values, grid)
    shares = still_open[..., :-1] - still_open[..., 1:] + _LEAST_SETTLING
    return shares * (1 + grid.is_last * (values["tail_remainder"] - 1))


def open_share(xp: Backend, values: Values, grid: AgeGrid) -> Tensor:
    """The unpaid share, at each edge, of the losses that have occurred."""
    if "pattern_effect" not in values:
        return _curve(xp, values, grid)
    shares = settling(xp, values, grid) * xp.exp(values["pattern_effect"])
    if "longest_tail" in values:
        # With no case reserves to say otherwise, payments that have died down do not swell again.
        most = values["longest_tail"] * total(xp, shares * grid.level_tail)
        beyond = (total(xp, shares * grid.is_tail) / most) ** _CEILING_SHARPNESS
        shares = shares * (1 + grid.is_tail * xp.expm1(-xp.log1p(beyond) / _CEILING_SHARPNESS))
    return shares @ grid.later_cells / total(xp, shares) + _SETTLED


def reported(xp: Backend, values: Values, grid: AgeGrid) -> Tensor:
    return 1 - xp.exp(-grid.delays / values["reporting_delay"]) @ grid.averaging


def _curve(xp: Backend, values: Values, grid: AgeGrid) -> Tensor:
    return xp.exp(log_survival(xp, grid.delays, values)) @ grid.averaging + grid.least_open


def _recovered(xp: Backend, values: Values, grid: AgeGrid) -> Tensor:
    """Recoveries follow a loss after two waits, each of the mean `recovery_delay`."""
    waits = grid.delays / values["recovery_delay"]
    to_come = (xp.exp(-waits) * (1 + waits)) @ grid.averaging
    return values["recovery_share"] * grid.earned * (1 - to_come)


def pattern(xp: Backend, values: Values, grid: AgeGrid) -> Pattern:
    """The pattern of paid amounts, and of incurred ones if their parameters are among `values`."""
    still_open = open_share(xp, values, grid)
    unpaid = 1 - grid.earned + grid.earned * still_open
    typical_variance = values["paid_noise"] ** 2 * _TYPICAL_PAYMENT

    def variance_after(share: Tensor, typical: float, power: Tensor, years: Tensor) -> Tensor:
        relative = xp.exp(power * xp.log((xp.abs(share) + values["variance_floor"]) / typical))
        return typical_variance * ((relative * years) @ grid.later_cells)

    yearly_payment = (unpaid[..., :-1] - unpaid[..., 1:]) / grid.cell_years
    parts, years = {}, grid.cell_years
    if "first_year_noise" in values:
        years = years * (1 + grid.is_first_year * (values["first_year_noise"] ** 2 - 1))
    if "recovery_share" in values:
        recovered = parts["recovered"] = _recovered(xp, values, grid)
        # Money is noisy whichever way it moves.
        yearly_payment += (recovered[..., 1:] - recovered[..., :-1]) / grid.cell_years
    if "case_share" in values:
        parts["case_share"] = values["case_share"] * reported(xp, values, grid)
        parts["incurred_variance"] = values["incurred_noise_ratio"] ** 2 * variance_after(
            unpaid[..., :-1], _TYPICAL_UNPAID, values["incurred_noise_power"], grid.cell_years
        )
    if "case_effect" in values:
        parts["case_departure"] = xp.exp(values["case_effect"])[..., grid.cell_before]
        parts["case_share"] = parts["case_share"] * parts["case_departure"]
    return Pattern(
        open=still_open,
        earned=grid.earned,
        paid_variance=variance_after(
            yearly_payment, _TYPICAL_PAYMENT, values["paid_noise_power"], years
        ),
        late_variance=typical_variance * values["late_noise"] ** 2 * grid.late_noise_years,
        **parts,
    )
