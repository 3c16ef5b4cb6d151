"""What questions and scenarios are about: one fit, or a portfolio's lines together."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayesres.arrays import Floats
from bayesres.errors import InputError
from bayesres.fitting import storage
from bayesres.fitting.result import Fit, flat
from bayesres.questions.origin_rows import OriginRows
from bayesres.triangle.data import Column

TABLES = ("questions", "pricing", "scenarios")


class Subject(ABC):
    @property
    @abstractmethod
    def fits(self) -> Mapping[str, Fit]:
        """Each line standing alone."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """(chain, draw)."""

    @property
    @abstractmethod
    def tables(self) -> Mapping[str, Any]:
        """Those of `TABLES` that its model file has for it."""

    @property
    def assumptions(self) -> list[str]:
        """What holds for any figure from its triangles."""
        return []

    @abstractmethod
    def predicted(self, column: Column) -> Iterator[list[Floats]]:
        """Each line's cumulative amounts (draw, origin, age), a block of draws at a time."""

    @cached_property
    def rows(self) -> OriginRows:
        return OriginRows.of({name: fit.triangle for name, fit in self.fits.items()})


@dataclass(frozen=True, eq=False)
class OneLine(Subject):
    fit: Fit

    @property
    def fits(self) -> Mapping[str, Fit]:
        return {"": self.fit}

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fit.paid.shape[:2]

    @property
    def tables(self) -> Mapping[str, Any]:
        return tables_in(storage.recorded(self.fit.data, "model"))

    def predicted(self, column: Column) -> Iterator[list[Floats]]:
        yield [flat(getattr(self.fit, column))]


def subject_of(fit: Fit | Subject) -> Subject:
    if isinstance(fit, Fit):
        return OneLine(fit)
    if not isinstance(fit, Subject):
        raise InputError(f"A Fit or a Portfolio is needed, not a {type(fit).__name__}.")
    return fit


def tables_in(model: Mapping[str, Any]) -> dict[str, Any]:
    return {kind: model[kind] for kind in TABLES if model.get(kind) is not None}
