"""Development beyond the last age: a given factor or a fitted curve, with its error.

The tail becomes further twelve-month steps with a factor, a sigma and a standard error each, so
that every method treats it like the rest of the triangle.
"""

from dataclasses import dataclass

import numpy as np

from bayesres.arrays import Floats, Ints
from bayesres.classical.arithmetic import to_ultimate
from bayesres.classical.choices import Choices, TailCurve
from bayesres.errors import ModelError

CURVE_YEARS = 100  # How far a fitted curve is carried,
DIED_OUT = 0.002  # and the yearly growth that it must by then have fallen below.
MOST_YEARS = 20  # The last step of the tail takes all that remains after these years,
LAST_SHARE = 0.05  # or once less than this share remains.


@dataclass(frozen=True, kw_only=True)
class Tail:
    """A factor to ultimate with Mack's (1999) two errors, and the share of it in each year."""

    factor: float
    se: float
    sigma: float
    shares: Floats

    def yearly_steps(self) -> tuple[Floats, Floats, Floats]:
        """Factors, standard errors and sigmas whose joint effect is that of the whole tail."""
        factors = self.factor**self.shares
        after = to_ultimate(factors)[1:]
        se = self.se / self.factor * np.sqrt(self.shares) * factors
        sigma = self.sigma * np.sqrt(self.shares * factors / (self.factor * after))
        return factors, se, sigma


def fit_tail(
    choices: Choices, ages: Ints, factors: Floats, se: Floats, sigma: Floats
) -> tuple[Tail, list[str]]:
    """The tail that the choices ask for, and notes on what was assumed."""
    curve = choices.tail if isinstance(choices.tail, str) else "exponential"
    fitted = _fit_curve(curve, ages, factors)
    notes = []
    if isinstance(choices.tail, str):
        if fitted is None:
            raise ModelError(
                f"No {curve} tail fits: it needs three factors above 1 that fall towards 1, fast "
                f"enough to die out in {CURVE_YEARS} years. Give the tail as a factor."
            )
        yearly_logs, fitted_se = fitted
        factor = float(np.exp(yearly_logs.sum()))
        if (factors <= 1).any():
            notes.append(
                "The tail curve leaves out the factors of 1 or less, from age "
                f"{', '.join(map(str, ages[:-1][factors <= 1]))}."
            )
    else:
        factor = choices.tail or 1.0
        yearly_logs = fitted[0] if fitted else np.exp2(-np.arange(CURVE_YEARS, dtype=float))
        fitted_se = _read_across(se, factors, factor)

    tail = Tail(
        factor=factor,
        se=fitted_se if choices.tail_se is None else choices.tail_se,
        sigma=_read_across(sigma, factors, factor)
        if choices.tail_sigma is None
        else choices.tail_sigma,
        shares=_yearly_shares(yearly_logs),
    )
    notes.append(
        f"The tail factor is {tail.factor:.5g}, with standard error {tail.se:.3g} "
        f"({'estimated' if choices.tail_se is None else 'given'}) and sigma {tail.sigma:.4g} "
        f"({'estimated' if choices.tail_sigma is None else 'given'}). "
        f"It is taken to run off by age {ages[-1] + 12 * len(tail.shares)}."
    )
    return tail, notes


def _fit_curve(curve: TailCurve, ages: Ints, factors: Floats) -> tuple[Floats, float] | None:
    """Regress log(factor - 1) on age or its logarithm.

    Gives the log factor of each later year, and the standard error of their product by the delta
    method; or None if the factors do not decay.
    """
    rising = factors > 1 + 1e-12
    if rising.sum() < 3:
        return None
    widths = np.diff(ages)
    width = int(np.median(widths))

    def design(starts: Ints) -> Floats:
        years = starts / 12
        return np.column_stack(
            [np.ones(len(years)), years if curve == "exponential" else np.log(years)]
        )

    # Steps of uneven length are compared as growth over the usual length.
    x, y = design(ages[:-1][rising]), np.log(((factors - 1) * width / widths)[rising])
    coefficients = np.linalg.lstsq(x, y)[0]
    if coefficients[1] >= -1e-9:
        return None
    covariance = np.sum((y - x @ coefficients) ** 2) / (len(y) - 2) * np.linalg.inv(x.T @ x)

    later = np.arange(0, 12 * CURVE_YEARS, width)
    beyond = design(ages[-1] + later)
    growth = np.exp(beyond @ coefficients)
    logs = np.log1p(growth)
    yearly_logs = np.bincount(later // 12, logs).astype(float)
    if yearly_logs[-1] > DIED_OUT:
        return None
    gradient = np.exp(logs.sum()) * (growth / (1 + growth)) @ beyond
    return yearly_logs, float(np.sqrt(gradient @ covariance @ gradient))


def _read_across(spreads: Floats, factors: Floats, tail: float) -> float:
    """The spread that a step would have if its factor were the tail's, after Mack (1999).

    The step is placed where a line through log |factor - 1| reaches the tail, but within the
    triangle; a line through the log spreads is read there.
    """
    if tail == 1:
        return 0.0
    steps = np.arange(len(factors))
    moving, positive = np.abs(factors - 1) > 1e-12, spreads > 0
    if moving.sum() < 2 or positive.sum() < 2:
        return float(spreads[-1])
    slope, level = np.polyfit(steps[moving], np.log(np.abs(factors - 1)[moving]), 1)
    place = (np.log(abs(tail - 1)) - level) / slope if slope < 0 else len(steps)
    line = np.polyfit(steps[positive], np.log(spreads[positive]), 1)
    return float(np.exp(np.polyval(line, np.clip(place, 0, len(steps)))))


def _yearly_shares(yearly_logs: Floats) -> Floats:
    done = np.cumsum(yearly_logs) / yearly_logs.sum()
    years = min(int(np.searchsorted(done, 1 - LAST_SHARE)) + 1, MOST_YEARS)
    return np.diff(done[: years - 1], prepend=0.0, append=1.0)
