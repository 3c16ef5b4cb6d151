"""Priors as a model file gives them, and the scale on which each is standard normal."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from bayesres.arrays import Floats
from bayesres.families.settings import Settings, unknown_name

CEILING_BEND = 8  # A parameter at half its max is lowered by 0.05%.
_PAIRS = ({"mean", "sd"}, {"median", "log_sd"})

_NUMBER = r"\s*([-+]?\d*\.?\d+)\s*(%?)\s*"
_GIVE_OR_TAKE = re.compile(rf"{_NUMBER}(?:(?:give or take|±|\+/?-){_NUMBER})?")


@dataclass(frozen=True)
class Parameter:
    """What a parameter means to the actuary. A positive one has a lognormal prior."""

    meaning: str
    positive: bool = True
    takes_max: bool = False


def _from_words(text: str) -> dict[str, float]:
    """In "65% give or take 10" the ten are percentage points."""
    if not (parts := _GIVE_OR_TAKE.fullmatch(text)):
        raise ValueError(f'Write a prior in words like "65% give or take 10", not "{text}".')
    mean, per_cent, sd, sd_per_cent = parts.groups(default="")
    if sd_per_cent and not per_cent:
        raise ValueError(f'In "{text}" only the second figure is in per cent. Give both alike.')
    scale = 100 if per_cent else 1
    return {"mean": float(mean) / scale, "sd": float(sd or 0) / scale}


class Prior(Settings):
    """`{mean, sd}`, also in words; `{median, log_sd}` if positive; or a number, which fixes it.

    `max` bends a positive parameter smoothly under a ceiling, and leaves lower values almost alone.
    """

    mean: float | None = None
    sd: float | None = Field(default=None, ge=0)
    median: float | None = Field(default=None, gt=0)
    log_sd: float | None = Field(default=None, ge=0)
    max: float | None = Field(default=None, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _read_plain_forms(cls, given: Any) -> Any:
        if isinstance(given, str):
            return _from_words(given)
        return {"mean": given, "sd": 0} if type(given) in (int, float) else given

    @model_validator(mode="after")
    def _require_a_pair(self) -> Self:
        if set(self.model_dump(exclude_none=True)) - {"max"} not in _PAIRS:
            raise ValueError(
                "A prior is { mean, sd }, { median, log_sd }, a number, or words like "
                '"65% give or take 10".'
            )
        return self

    @property
    def is_fixed(self) -> bool:
        return not (self.sd or self.log_sd)

    @property
    def figure(self) -> float:
        """The median or the mean, whichever was given."""
        return self.median or self.mean or 0.0

    def normal(self, parameter: Parameter) -> tuple[float, float]:
        """The mean and standard deviation of the parameter or, if positive, of its logarithm."""
        if self.max is not None and (self.is_fixed or not parameter.takes_max):
            raise ValueError("It takes no max.")
        if self.median is not None and self.log_sd is not None:
            if not parameter.positive:
                raise ValueError("It may be negative, so give { mean, sd }.")
            return math.log(self.median), self.log_sd
        assert self.mean is not None
        assert self.sd is not None
        if not parameter.positive:
            return self.mean, self.sd
        if self.mean <= 0:
            raise ValueError(f"It must be above zero, not {self.mean:g}.")
        log_variance = math.log1p((self.sd / self.mean) ** 2)
        return math.log(self.mean) - log_variance / 2, math.sqrt(log_variance)

    def __str__(self) -> str:
        if self.is_fixed:
            return f"fixed at {self.figure:g}"
        ceiling = f", max {self.max:g}" if self.max else ""
        if self.median is None:
            return f"mean {self.mean:g}, sd {self.sd:g}{ceiling}"
        return f"median {self.median:g}, log sd {self.log_sd:g}{ceiling}"


def check_priors(priors: Mapping[str, Prior], parameters: Mapping[str, Parameter]) -> None:
    """Refuse a prior for no parameter, or one that does not suit its parameter."""
    for name, prior in priors.items():
        if name not in parameters:
            raise ValueError(unknown_name("prior", name, parameters))
        try:
            prior.normal(parameters[name])
        except ValueError as error:
            raise ValueError(f"The prior of {name} is wrong. {error}") from None


def natural(parameter: Parameter, prior: Prior, standard: Floats) -> Floats:
    centre, spread = prior.normal(parameter)
    normal = centre + spread * standard
    if prior.max is not None:
        normal = (
            normal - np.logaddexp(0, CEILING_BEND * (normal - np.log(prior.max))) / CEILING_BEND
        )
    return np.exp(normal) if parameter.positive else normal


def standardised(parameter: Parameter, prior: Prior, values: Floats) -> Floats:
    """The inverse of `natural`, for a prior that is not fixed."""
    centre, spread = prior.normal(parameter)
    normal = np.log(values) if parameter.positive else values
    if prior.max is not None:
        # A value that rounds to its ceiling could have come from anywhere far above it.
        room = np.maximum(
            -np.expm1(CEILING_BEND * (normal - np.log(prior.max))), np.finfo(float).eps
        )
        normal = normal - np.log(room) / CEILING_BEND
    return (normal - centre) / spread


def raised(parameter: Parameter, prior: Prior, power: float) -> Prior:
    """The prior whose density on the standard scale is this one's to a power."""
    centre, spread = prior.normal(parameter)
    if parameter.positive:
        return Prior(median=np.exp(centre), log_sd=spread / power**0.5, max=prior.max)
    return Prior(mean=centre, sd=spread / power**0.5)
