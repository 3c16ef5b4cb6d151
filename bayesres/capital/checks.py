"""Checks on numbers that users hand in. Each error names the argument and the place."""

import numpy as np
from numpy.typing import ArrayLike

from bayesres.arrays import Floats
from bayesres.errors import InputError


def finite(values: ArrayLike, name: str, *, ndim: tuple[int, ...] | None = None) -> Floats:
    """The values as floats, refused if they are empty, not numbers or have a gap."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = values.astype(float).filled(np.nan)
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


def confidence(level: float) -> float:
    """A confidence level, strictly between 0 and 1."""
    level = float(finite(level, "level", ndim=(0,)))
    if not 0 < level < 1:
        raise InputError(f"level must be above 0 and below 1 (0.995 for 99.5%); got {level:g}.")
    return level
