"""Discounting at a flat rate or on a curve of spot rates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesres.arrays import Floats
from bayesres.capital.checks import finite, within
from bayesres.capital.number_file import NumberFile, is_heading
from bayesres.errors import InputError

_LONGEST_TERM = 200


@dataclass(frozen=True)
class DiscountCurve:
    """Annually compounded spot rates (0.03 is 3%) by term in years. The default is no discounting.

    Rates are interpolated linearly between the terms and held level outside them.
    """

    terms: tuple[float, ...] = (1.0,)
    rates: tuple[float, ...] = (0.0,)

    def __post_init__(self) -> None:
        terms = within(self.terms, "The curve's terms", 0, np.inf, ndim=(1,))
        rates = finite(self.rates, "The discount rate", ndim=(1,))
        if terms.size != rates.size:
            raise InputError(f"The curve has {terms.size} terms but {rates.size} rates.")
        for earlier, later in pairwise(terms):
            if later <= earlier:
                raise InputError(f"The curve's terms must rise, but {later:g} follows {earlier:g}.")
        for term, rate in zip(terms, rates, strict=True):
            if abs(rate) >= 1:
                place = f" at term {term:g}" if terms.size > 1 else ""
                raise InputError(
                    f"The discount rate {rate:g}{place} would be {rate:.0%} a year. "
                    f"Write {rate / 100:g} for {rate:g}%."
                )
        object.__setattr__(self, "terms", tuple(terms.tolist()))
        object.__setattr__(self, "rates", tuple(rates.tolist()))

    @classmethod
    def flat(cls, rate: float) -> Self:
        """One rate for every term."""
        return cls(rates=(rate,))

    @classmethod
    def from_csv(cls, path: str | Path) -> Self:
        """Read a file of two columns: the term in years, and the spot rate as 0.03 or 3%."""
        file = NumberFile.read(path)
        first = [cell.lower() for cell in file.rows[0]]
        if len(first) != 2:
            raise InputError(f"{path} must have two columns, term and rate; it has {len(first)}.")
        rate_column = 0 if "rate" in first[0] and "rate" not in first[1] else 1
        if all(map(is_heading, first)):
            file = file.below_header()
        for word in ("month", "quarter", "day", "forward", "factor", "price"):
            if word in " ".join(first):
                raise InputError(
                    f"{path} has '{word}' in its header: a curve is spot rates by term in years."
                )
        terms = file.numbers(1 - rate_column, "term")
        rates = file.numbers(rate_column, "rate", percent=True)
        if re.search("%|percent|pct", first[rate_column]) and "%" not in file.rows[0][rate_column]:
            rates /= 100
        if terms.max() > _LONGEST_TERM:
            raise InputError(
                f"{path} has a term of {terms.max():g}. Terms are years from today, not dates."
            )
        try:
            return cls(tuple(terms), tuple(rates))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The curve that `to_dict` wrote."""
        if set(data) != {"terms", "rates"}:
            raise InputError(f"A discount curve has terms and rates; got {sorted(data)}.")
        return cls(data["terms"], data["rates"])

    def to_dict(self) -> dict[str, list[float]]:
        """Plain data, for JSON."""
        return {"terms": list(self.terms), "rates": list(self.rates)}

    def factors(self, years: ArrayLike) -> Floats:
        """Today's value of one unit paid after each of these numbers of years."""
        delay = within(years, "years", 0, np.inf)
        return (1 + np.interp(delay, self.terms, self.rates)) ** -delay

    def present_value(self, payments: ArrayLike, *, periods_per_year: int = 1) -> Floats:
        """Discount payments by future period (the last axis), each paid in mid-period."""
        amounts = np.atleast_1d(finite(payments, "payments"))
        within(periods_per_year, "periods_per_year", 1, np.inf)
        return amounts @ self.factors((np.arange(amounts.shape[-1]) + 0.5) / periods_per_year)

    def __str__(self) -> str:
        if len(set(self.rates)) == 1:
            return f"{100 * self.rates[0]:g}% a year" if self.rates[0] else "no discounting"
        return (
            f"spot rates from {self.rates[0]:.2%} at term {self.terms[0]:g} "
            f"to {self.rates[-1]:.2%} at term {self.terms[-1]:g}, level beyond"
        )
