"""Checks on numbers that users hand in. Each error names the argument and the place."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from bayesres.arrays import Floats
from bayesres.errors import InputError


def finite(values: ArrayLike, name: str, *, ndim: tuple[int, ...] | None = None) -> Floats:
    """The values as floats, refused if they are empty, not numbers or have a gap."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, with no gaps ({error}).") from None
    if ndim is not None and numbers.ndim not in ndim:
        shapes = ("one number", "a list of numbers", "a table of numbers", "a stack of tables")
        wanted = " or ".join(shapes[count] for count in ndim)
        raise InputError(f"{name} must be {wanted}; got shape {numbers.shape}.")
    if numbers.size == 0:
        raise InputError(f"{name} is empty.")
    gaps = ~np.isfinite(numbers)
    if numbers.ndim == 0 and gaps:
        raise InputError(f"{name} must be a finite number; got {numbers}.")
    if gaps.any():
        raise InputError(
            f"{name} has gaps: {gaps.sum():,} missing or infinite, "
            f"the first at index {np.argwhere(gaps)[0].tolist()}."
        )
    return numbers


def within(
    values: ArrayLike,
    name: str,
    low: float = 0.0,
    high: float = 1.0,
    *,
    ndim: tuple[int, ...] | None = None,
) -> Floats:
    """The values as floats, refused if any lies outside [low, high]."""
    numbers = finite(values, name, ndim=ndim)
    outside = numbers[(numbers < low) | (numbers > high)]
    if outside.size:
        bounds = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {bounds}; got {outside[0]:g}.")
    return numbers


def share(value: float, name: str) -> float:
    """One number in [0, 1]."""
    return float(within(value, name, ndim=(0,)))


def not_negative(value: float, name: str) -> float:
    """One number, zero or more."""
    return float(within(value, name, 0, np.inf, ndim=(0,)))


def confidence(level: float, name: str = "level") -> float:
    """A confidence level, strictly between 0 and 1."""
    level = float(finite(level, name, ndim=(0,)))
    if not 0 < level < 1:
        raise InputError(f"{name} must be above 0 and below 1 (0.995 for 99.5%); got {level:g}.")
    return level


def whole(value: int, name: str, least: int) -> int:
    """A whole number, no smaller than `least`."""
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    return int(value)


def rising_pattern(values: ArrayLike, name: str = "pattern") -> Floats:
    """Cumulative shares by year, which never fall and end at 1."""
    # Rounding forgives the last bits of a cumulative sum.
    shares = within(np.round(finite(values, name, ndim=(1,)), 12), name)
    falls = np.flatnonzero(np.diff(shares) < 0)
    if falls.size:
        year = falls[0] + 1
        raise InputError(
            f"{name} falls from {shares[year - 1]:g} to {shares[year]:g} in year {year + 1}. "
            "It must be cumulative, rising to 1."
        )
    if shares[-1] != 1:
        raise InputError(f"{name} must be cumulative and end at 1; it ends at {shares[-1]:.12g}.")
    return shares


def one_of(value: str, name: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(choices)}.")


def with_gaps(values: ArrayLike, name: str) -> Floats:
    """A table of floats in which NaN marks what is unknown."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table of numbers, NaN if unknown ({error}).") from None
    finite(np.where(np.isnan(numbers), 0, numbers), name, ndim=(2,))
    return numbers
