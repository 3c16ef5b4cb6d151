"""The over-dispersed Poisson model, with gamma priors on the origins' levels.

An increment over the dispersion is treated as a Poisson count, with the mean level[origin] ×
share[age]. The levels are conjugate and integrated out, so only the shares are sampled. Where the
increments of an age add up to less than zero, that age counts with its sign reversed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from bayesres.arrays import Bools, Floats, Ints
from bayesres.classical.arithmetic import ratio
from bayesres.classical.simulation import signed_gamma
from bayesres.families.chain_ladders.cells import has_company, odp_cells
from bayesres.families.chain_ladders.frame import FramedFamily, generator_from
from bayesres.families.gaussian.backend import Backend, Tensor, Values
from bayesres.families.known_cells import KnownCells
from bayesres.families.protocol import Amounts, Draws, Program

if TYPE_CHECKING:
    import pymc as pm

_TINY = 1e-100  # Keeps a logarithm finite where nothing is ever paid.


@dataclass(frozen=True, kw_only=True)
class Counts:
    """The data in units of the dispersion.

    Attributes
    ----------
    by_origin
        The prior's shape plus the origin's total: the shape of its level's gamma law.
    by_age, volume
        The total of the increments that cover one age, and the rough levels behind them.
    spans, cover
        The increments that cover several ages, and which ones (span, age).
    """

    by_origin: Floats
    by_age: Floats
    volume: Floats
    spans: Floats
    cover: Floats

    def added(self, origin: Ints, cover: Floats, counts: Floats, levels: Floats) -> Self:
        single = cover.sum(axis=1) == 1
        by_origin = np.bincount(origin, counts, len(self.by_origin)).clip(min=0)
        return replace(
            self,
            by_origin=self.by_origin + by_origin,
            by_age=self.by_age + (counts[single] @ cover[single]).clip(min=0),
            volume=self.volume + levels[origin[single]] @ cover[single],
            spans=np.append(self.spans, counts[~single].clip(min=0)),
            cover=np.vstack([self.cover, cover[~single]]),
        )


@dataclass(frozen=True, kw_only=True)
class Rough:
    """The chain ladder's shares by age, without their signs, and the levels that go with them."""

    signs: Floats
    shares: Floats
    levels: Floats

    def counts(self, origin: Ints, cover: Floats, increments: Floats) -> Floats:
        """Increments with their ages' signs. Over ages of both signs, the best linear guess."""
        size = cover @ (self.shares + _TINY)
        net = cover @ (self.signs * (self.shares + _TINY)) / size
        return net * increments + (1 - net**2) * self.levels[origin] * size


@dataclass(frozen=True, kw_only=True, eq=False)
class OdpFamily(FramedFamily):
    dispersion: float
    counts: Counts
    prior_shape: Floats
    prior_rate: Floats
    rough: Rough
    # Cells left out, for sampling and predicting only: the box would count them as still to pay.
    holes: Bools | np.bool = np.False_

    @cached_property
    def _data(self) -> dict[str, Floats]:
        counts, volume = self.counts, np.maximum(self.counts.volume, 1e-9)
        return {
            "by_age": np.maximum(counts.by_age, 1e-12),
            "volume": volume,
            # The last row undoes the gamma laws' scaling, which only brings them near the target.
            "powers": np.concatenate([-counts.by_origin, counts.spans, [counts.by_age.sum()]]),
            "offset": np.append(self.prior_rate, np.full(len(counts.spans) + 1, _TINY)),
            "cover": np.vstack(
                [self._reached(self.frame.last), counts.cover, volume / volume.max()]
            ),
        }

    def program(self) -> Program:
        return Program(
            key="odp",
            variables=dict.fromkeys(("bulk", "thinning"), len(self.frame.ages)),
            data=self._data,
            build=lambda: _pymc_model(self._data),
        )

    def posterior(self, sampled: Draws) -> xr.Dataset:
        shares = _shares(np, sampled, self._data)
        levels = generator_from(sampled).gamma(self.counts.by_origin, 1 / self._rates(shares))
        return xr.Dataset(
            {
                "share": (("sample", "age"), shares * self.rough.signs),
                "level": (("sample", "origin"), levels * self.dispersion),
            },
            {"age": self.frame.ages},
        )

    def predict(self, draws: Draws, rng: np.random.Generator) -> Amounts:
        frame = self.frame
        ahead = np.arange(len(frame.ages)) > frame.last[:, None]
        means = draws["level"][..., None] * draws["share"][:, None] * ahead
        growth = signed_gamma(means, self.dispersion, rng).cumsum(axis=2)
        return frame.amounts(np.where(ahead, frame.latest[:, None] + growth, frame.past))

    def expected_ultimate(self, draws: Draws) -> Floats:
        reserve = self.counts.by_origin * self._reserve_per_count(draws, self.frame.last)
        return self.frame.latest + reserve

    def next_year(self, draws: Draws, rng: np.random.Generator) -> "OdpYear":
        shares, (moving, cover) = np.abs(draws["share"]), self._coming
        now, later = np.log(self._rates(shares)), np.log(self._rates(shares, self.frame.year_end))
        return OdpYear(
            family=self,
            per_count=np.log(shares @ cover.T + _TINY) - later[:, moving],
            constant=(now - later) @ self.counts.by_origin,
            reserve_per_count=self._reserve_per_count(draws, self.frame.year_end),
        )

    def after(self, year_end: Amounts) -> Self:
        counts = self.counts.added(*self._coming, self.new_counts(year_end), self.rough.levels)
        return replace(self, frame=self.frame.after(year_end), counts=counts)

    def known_cells(self, draws: Draws) -> list[KnownCells]:
        return [odp_cells(self.development, draws["level"], draws["share"], self.dispersion)]

    def can_leave_out(self, origin: Ints, age: Ints) -> Bools:
        return has_company(origin) & has_company(age)

    def without(self, origin: Ints, age: Ints) -> Self | None:
        """None for a cell after a gap, or if what is left of an origin or an age is negative."""
        amounts, counts = self.development.amounts, self.counts
        holes = np.zeros(amounts.shape, dtype=bool)
        holes[origin, np.searchsorted(self.ages, age)] = True
        taken = np.where(holes, np.diff(amounts, prepend=0), 0) * self.rough.signs / self.dispersion
        by_origin, by_age = counts.by_origin - taken.sum(axis=1), counts.by_age - taken.sum(axis=0)
        if not ((by_origin[origin] > 0).all() and (by_age > -1e-9).all()):
            return None
        volume = counts.volume - self.rough.levels @ holes
        fewer = replace(counts, by_origin=by_origin, by_age=by_age.clip(min=0), volume=volume)
        return replace(self, counts=fewer, holes=holes)

    def new_counts(self, year_end: Amounts) -> Floats:
        """The year's increments of the `moving` origins."""
        increments = (self.frame.own(year_end) - self.frame.latest)[..., self.moving]
        return self.rough.counts(*self._coming, increments / self.dispersion).clip(min=0)

    @property
    def moving(self) -> Bools:
        return self.frame.year_end > self.frame.last

    @cached_property
    def _coming(self) -> tuple[Ints, Floats]:
        cover = self._reached(self.frame.year_end) - self._reached(self.frame.last)
        return np.flatnonzero(self.moving), cover[self.moving]

    def _reached(self, last: Ints) -> Floats:
        return ((np.arange(len(self.frame.ages)) <= last[:, None]) & ~self.holes).astype(float)

    def _rates(self, shares: Floats, last: Ints | None = None) -> Floats:
        """The rate (draw, origin) of each level's gamma law."""
        return self.prior_rate + shares @ self._reached(self.frame.last if last is None else last).T

    def _reserve_per_count(self, draws: Draws, last: Ints) -> Floats:
        to_come = draws["share"] @ (1 - self._reached(last)).T
        return self.dispersion * ratio(to_come, self._rates(np.abs(draws["share"]), last))


@dataclass(frozen=True, kw_only=True)
class OdpYear:
    """The log weights and the closing reserves are both linear in next year's counts."""

    family: OdpFamily
    per_count: Floats  # (column, moving origin)
    constant: Floats
    reserve_per_count: Floats  # (column, origin)

    def log_weights(self, year_end: Amounts) -> Floats:
        return self.family.new_counts(year_end) @ self.per_count.T + self.constant

    def expected_ultimate(self, year_end: Amounts, weights: Floats) -> Floats:
        family = self.family
        counts = np.tile(family.counts.by_origin, (len(weights), 1))
        counts[:, family.moving] += family.new_counts(year_end)
        return family.frame.own(year_end) + counts * (weights @ self.reserve_per_count)


def _shares(xp: Backend, sampled: Values, data: Values) -> Tensor:
    """Gamma variables over their sum.

    Gamma(a) is Gamma(a + 1) × Uniform^(1/a). Sampled so, an age with next to no claims has no long
    tail in which the sampler would diverge.
    """
    count = data["by_age"]
    log_uniform = -xp.log1p(xp.exp(-sampled["thinning"]))
    logs = sampled["bulk"] / xp.sqrt(count + 1) + log_uniform / count
    gammas = xp.exp(logs) * (count + 1) / data["volume"]
    return gammas / gammas.sum(axis=-1, keepdims=True)


def _pymc_model(arrays: Mapping[str, Floats]) -> "pm.Model":
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model() as model:
        data = {name: pm.Data(name, array) for name, array in arrays.items()}
        shape, ages = data["by_age"] + 1, (data["by_age"].shape[0],)
        sampled = {
            "bulk": pm.Flat("bulk", shape=ages),
            "thinning": pm.Logistic("thinning", shape=ages),
        }
        log_gamma = sampled["bulk"] / pt.sqrt(shape)
        pm.Potential("ages", shape * (log_gamma - pt.expm1(log_gamma)))
        sums = data["offset"] + data["cover"] @ _shares(pt, sampled, data)
        pm.Potential("origins", data["powers"] * pt.log(sums))
    return model
