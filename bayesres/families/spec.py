"""A model as data: what every family's TOML file shares."""

import difflib
import math
import re
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from bayesres.families.protocol import Family
from bayesres.triangle.data import Triangle

_PAIRS = ({"mean", "sd"}, {"median", "log_sd"})

_NUMBER = r"\s*([-+]?\d*\.?\d+)\s*(%?)\s*"
_GIVE_OR_TAKE = re.compile(rf"{_NUMBER}(?:(?:give or take|±|\+/?-){_NUMBER})?")


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> str:
    """The message for a misspelt name, with the nearest valid one and the whole list."""
    names = list(valid)
    nearest = difflib.get_close_matches(name, names, n=1)
    guess = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return f"There is no {kind} '{name}'.{guess} Choose from: {', '.join(names)}."


class Settings(BaseModel):
    """A table of a model file. An unknown key is refused, with the valid ones."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(unknown_name("key", key, cls.model_fields))
        return table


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
            return f"fixed at {self.median or self.mean:g}"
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


class ModelSpec(Settings):
    """A family, its structure and its priors. Each family adds its own fields."""

    name: str
    family: str
    description: str = ""
    # What is asked of the fit. Each table is checked by the code that answers it.
    questions: dict[str, Any] | None = None
    pricing: dict[str, Any] | None = None
    scenarios: dict[str, Any] | None = None
    portfolio: dict[str, Any] | None = None

    @abstractmethod
    def apply(self, triangle: Triangle) -> Family:
        """This model on that triangle, or a ModelError that says why not."""
