"""Meyers' (2019) changing settlement rate model.

log C = log exposure + level[origin] + β[age] × speed[origin] + noise. Given the speeds and the
variances this is linear and normal, so the levels and the βs are integrated out and drawn later.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from bayesres.arrays import Bools, Floats, Ints
from bayesres.classical.arithmetic import ratio
from bayesres.classical.development import develop
from bayesres.families.chain_ladders.cells import has_company
from bayesres.families.chain_ladders.frame import Frame, generator_from, origin_sizes, table_remarks
from bayesres.families.chain_ladders.log_normal import Cells, LogNormalFamily, require_positive
from bayesres.families.chain_ladders.quadratic import quadratic_and_log_determinant
from bayesres.families.chain_ladders.specs import CSR_PARAMETERS, CsrSpec
from bayesres.families.draws import in_blocks
from bayesres.families.gaussian.backend import Backend, Tensor, Values
from bayesres.families.known_cells import KnownCells
from bayesres.families.protocol import Amounts, Draws, Program
from bayesres.families.spec import register
from bayesres.triangle.data import Triangle

if TYPE_CHECKING:
    import pymc as pm

_LEAST_LEVEL_SD = 1e-3
# In Meyers' triangles, 35 cells are left for ten variance steps once the means are fitted.
_MEYERS_CELLS_PER_STEP = 3.5
_LEAST_STEP_SHAPE = 0.2


@dataclass(frozen=True, kw_only=True, eq=False)
class CsrFamily(LogNormalFamily):
    """Levels are measured from their prior mean, which with exposure makes up `offset`."""

    spec: CsrSpec
    logs: Floats  # (origin, age): log amounts less the offset, NaN where unknown.
    offset: Floats
    level_precision: Floats
    step_shape: float  # A variance step is Beta(this, 1) on its range, so uniform at one.

    @classmethod
    def of(cls, spec: CsrSpec, triangle: Triangle) -> Self:
        development = develop(triangle, spec.column_of(triangle))
        sizes, guesses = origin_sizes(development)
        known = ~np.isnan(development.amounts) & (sizes > 0)[:, None]
        require_positive(spec.name, development, known)
        assumptions, warnings = table_remarks(development)
        valued, unit = known.any(axis=1), float(development.latest.max())
        if triangle.exposure is None or not (triangle.exposure > 0).any():
            sizes = sizes * development.ultimate[valued].mean()
            warnings.append("There is no exposure, so the mean ultimate stands in for it.")
        # Each uniform step pulls the variances up as hard as two spare cells can pull them down.
        ages = known.shape[1]
        support = (known.sum() - valued.sum() - ages) / ages / _MEYERS_CELLS_PER_STEP
        step_shape = float(np.clip(support, _LEAST_STEP_SHAPE, 1)) if spec.adapt_to_size else 1.0
        cells = f"With only {known.sum()} cells for {ages} ages"
        if step_shape < 1:
            assumptions.append(
                f"{cells}, Meyers' uniform variance steps would inflate the reserve, so they are "
                f"Beta({step_shape:.2g}, 1)."
            )
        if support < 0.85 * step_shape:
            warnings.append(
                f"{cells}, the priors on the variances weigh heavily, and wide ones inflate the "
                "mean reserve and its spread. Compare with chain-ladder or adaptive."
            )
        if ((sizes > 0) & ~valued).any():
            assumptions.append("An origin without amounts has a level like those of the past.")

        log_ratio, log_sd = spec.priors["loss_ratio"].normal(CSR_PARAMETERS["loss_ratio"])
        offset = np.log(np.where(sizes > 0, sizes / unit, 1)) + log_ratio
        past_levels = np.log(ratio(development.ultimate, sizes)[valued])
        return cls(
            development=development,
            frame=Frame.of(development),
            priors=spec.described_priors(),
            assumptions=tuple(assumptions),
            warnings=(*development.grid_warnings, *guesses, *warnings),
            unit=unit,
            has_business=sizes > 0,
            spec=spec,
            logs=np.log(np.where(known, development.amounts / unit, np.nan)) - offset[:, None],
            offset=offset,
            level_precision=_level_precision(valued, past_levels, log_sd, spec.origin_sd),
            step_shape=step_shape,
        )

    @cached_property
    def _data(self) -> dict[str, Floats]:
        origins, ages = self.logs.shape
        known, logs = 1.0 * ~np.isnan(self.logs), np.nan_to_num(self.logs)
        mean, sd = self.spec.priors["speed_change"].normal(CSR_PARAMETERS["speed_change"])
        least, most = self.spec.variance_step
        return {
            "known": known,
            "logs": logs,
            "counts": known.sum(axis=0),
            "squares": np.sum(logs**2, axis=0),
            "years": self.frame.origin_starts / 12,
            "identity": np.eye(origins),
            "level_precision": self.level_precision,
            "beta_variance": np.append(np.full(ages - 1, self.spec.development_sd**2), 0.0),
            "speed_mean": np.array(mean, dtype=float),
            "speed_sd": np.array(sd, dtype=float),
            "least_variance": least * np.arange(ages, 0.0, -1),
            "step_power": np.array(1 / self.step_shape),
            "step_sums": (most - least) * np.tri(ages),
        }

    def program(self) -> Program:
        return Program(
            key="csr",
            variables={"speed": 1, "steps": len(self.frame.ages)},
            data=self._data,
            build=lambda: _pymc_model(self._data),
            start={"steps": np.full(len(self.frame.ages), -6.0 * self.step_shape)},
            is_near_normal=True,
        )

    def posterior(self, sampled: Draws) -> xr.Dataset:
        change, variance = _parameters(np, sampled["speed"], sampled["steps"], self._data)
        draws, rng = (
            {"speed_change": change[:, 0], "sigma": np.sqrt(variance)},
            generator_from(sampled),
        )
        linear = [self.redrawing(block)(rng) for block in in_blocks(draws, self._matrix_size)]
        level, beta = (np.concatenate([x[name] for x in linear]) for name in ("level", "beta"))
        log_ratio, _ = self.spec.priors["loss_ratio"].normal(CSR_PARAMETERS["loss_ratio"])
        first = int(np.isfinite(self.logs).any(axis=1).argmax())
        return xr.Dataset(
            {
                "loss_ratio": ("sample", np.exp(log_ratio + level[:, first])),
                "speed_change": ("sample", draws["speed_change"]),
                "level": (("sample", "origin"), level),
                "beta": (("sample", "age"), beta),
                "sigma": (("sample", "age"), draws["sigma"]),
            },
            {"age": self.frame.ages},
        )

    def redrawing(self, draws: Draws) -> Callable[[np.random.Generator], Draws]:
        linear = self._linear(draws)
        covariance = np.linalg.inv(linear.precision)
        root = covariance @ np.linalg.cholesky(linear.precision)
        centre = covariance @ linear.pull[..., None]

        def redrawn(rng: np.random.Generator) -> Draws:
            level = centre + root @ rng.standard_normal(centre.shape)
            mean = linear.beta_variance * (linear.beta_pull - (level.mT @ linear.coupling)[:, 0])
            beta = rng.normal(mean, np.sqrt(linear.beta_variance))
            return {**draws, "level": level[..., 0], "beta": beta}

        return redrawn

    def predict(self, draws: Draws, rng: np.random.Generator) -> Amounts:
        frame, speed = self.frame, _speeds(np, draws["speed_change"][:, None], self._data)
        mean = (self.offset + draws["level"])[..., None] + speed[..., None] * draws["beta"][:, None]
        amounts = self.unit * np.exp(rng.normal(mean, draws["sigma"][:, None]))
        ahead = (np.arange(len(frame.ages)) > frame.last[:, None]) & self.has_business[:, None]
        return frame.amounts(np.where(ahead, amounts, frame.past))

    def law(self, draws: Draws, cells: Cells) -> tuple[Floats, Floats]:
        linear = self._linear(draws)
        speed = linear.speed[:, cells.origin]
        through_beta = speed * linear.beta_variance[:, cells.age]
        loading = self._data["identity"][cells.origin]
        loading = loading - through_beta[..., None] * linear.coupling.mT[:, cells.age]
        solved = loading @ np.linalg.inv(linear.precision)
        mean = self.offset[cells.origin] + through_beta * linear.beta_pull[:, cells.age]
        same_age = (cells.age[:, None] == cells.age) * through_beta[..., None] * speed[:, None]
        process = draws["sigma"][:, None, cells.age] ** 2 * np.eye(len(cells.age))
        return (
            mean + (solved @ linear.pull[..., None])[..., 0],
            solved @ loading.mT + same_age + process,
        )

    def after(self, year_end: Amounts) -> Self:
        cells, logs = self.coming_cells(), self.logs.copy()
        logs[cells.origin, cells.age] = self.logarithms(year_end, cells) - self.offset[cells.origin]
        return replace(self, frame=self.frame.after(year_end), logs=logs)

    def known_cells(self, draws: Draws) -> list[KnownCells]:
        frame, (origin, age) = self.frame, np.nonzero(~np.isnan(self.logs))
        speed = (1 - draws["speed_change"][:, None]) ** (frame.origin_starts / 12)
        mean = draws["level"][:, origin] + speed[:, origin] * draws["beta"][:, age]
        misfit, sd = self.logs[origin, age] - mean, draws["sigma"][:, age]
        return [KnownCells.normal(frame.column, origin, frame.ages[age], misfit, sd)]

    def can_leave_out(self, origin: Ints, age: Ints) -> Bools:
        return has_company(origin) & has_company(age)

    def without(self, origin: Ints, age: Ints) -> Self:
        logs = self.logs.copy()
        logs[origin, np.searchsorted(self.ages, age)] = np.nan
        return replace(self, logs=logs)

    def _linear(self, draws: Draws) -> "_Linear":
        return _Linear(np, draws["speed_change"][:, None], draws["sigma"] ** -2, self._data)


class _Linear:
    """The normal equations of the levels, once the βs are eliminated.

    The levels have the mean `precision`⁻¹ `pull`. Given them, the βs are independent with the
    variances `beta_variance`, and the means `beta_variance` × (`beta_pull` − levels @ `coupling`).
    """

    def __init__(self, xp: Backend, change: Tensor, weight: Tensor, data: Values) -> None:
        # Sums of products compile faster than matrix products.
        self.speed = _speeds(xp, change, data)
        speed, weights = self.speed[..., None], data["known"] * weight[..., None, :]
        self.coupling = speed * weights
        self.narrowing = 1 + data["beta_variance"] * xp.sum(speed * self.coupling, axis=-2)
        self.beta_variance = data["beta_variance"] / self.narrowing
        self.beta_pull = xp.sum(self.coupling * data["logs"], axis=-2)
        taken = self.coupling * self.beta_variance[..., None, :]
        own = data["level_precision"] + data["identity"] * xp.sum(weights, axis=-1)[..., None]
        self.precision = own - taken @ self.coupling.mT
        self.pull = xp.sum(weights * data["logs"] - taken * self.beta_pull[..., None, :], axis=-1)


def _speeds(xp: Backend, change: Tensor, data: Values) -> Tensor:
    return xp.exp(xp.log1p(-change) * data["years"])


def _parameters(xp: Backend, normal: Tensor, logits: Tensor, data: Values) -> tuple[Tensor, Tensor]:
    """γ, and the variance at each age: the sum of the steps from that age on."""
    shares = xp.exp(-data["step_power"] * xp.log1p(xp.exp(-logits)))
    variance = data["least_variance"] + (shares[..., None] * data["step_sums"]).sum(axis=-2)
    return data["speed_mean"] + data["speed_sd"] * normal, variance


def _level_precision(valued: Bools, past: Floats, common_sd: float, own_sd: float) -> Floats:
    """Meyers' prior for origins with amounts. Another's level lies round the mean of theirs."""
    count, precision = len(past), np.zeros((len(valued), len(valued)))
    own = np.diag(np.append(0.0, np.full(count - 1, own_sd**2)))
    precision[np.ix_(valued, valued)] = np.linalg.inv(max(common_sd, _LEAST_LEVEL_SD) ** 2 + own)
    departures = (np.eye(len(valued)) - valued / count)[~valued]
    variance = np.sum((past - past.mean()) ** 2) / max(count - 1, 1) * (1 + 1 / count)
    return precision + departures.T @ departures / max(variance, _LEAST_LEVEL_SD**2)


def _pymc_model(arrays: Mapping[str, Floats]) -> "pm.Model":
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model() as model:
        data = {name: pm.Data(name, array) for name, array in arrays.items()}
        speed = pm.Normal("speed", shape=(1,))
        # The logit of a uniform variable is logistic.
        steps = pm.Logistic("steps", shape=(data["counts"].shape[0],))
        change, variance = _parameters(pt, speed, steps, data)
        linear = _Linear(pt, change, 1 / variance, data)
        by_age = (
            data["counts"] * pt.log(variance)
            + data["squares"] / variance
            + pt.log(linear.narrowing)
            - linear.beta_variance * linear.beta_pull**2
        )
        pm.Potential("ages", -by_age / 2)
        explained, log_determinant = quadratic_and_log_determinant(linear.precision, linear.pull)
        pm.Potential("levels", (explained - log_determinant) / 2)
    return model


register("csr", CsrSpec, CsrFamily.of)
