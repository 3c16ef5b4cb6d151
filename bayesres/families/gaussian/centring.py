"""The same posterior, in coordinates in which the sampler can move.

A shock suits the sampler where the data say little about its effect. Where they say much, the shock
must change whenever the effect's spread or the curve does, and the posterior is a thin, bent sheet.
So each shock is sampled as a distance from its conditional mean, in conditional standard
deviations, as a normal stand-in for the likelihood gives them. A poor stand-in only costs time.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from bayesres.arrays import Bools, Floats
from bayesres.families.gaussian import curves
from bayesres.families.gaussian.backend import Backend, Tensor, Values, total
from bayesres.families.gaussian.density import Constants, Density
from bayesres.families.gaussian.effects import spread_of
from bayesres.families.gaussian.model_error import surge_weight
from bayesres.families.protocol import Draws, Program

if TYPE_CHECKING:
    import pymc as pm

_LEVELS = ("loss_ratio", "case_share")
_UNINFORMED = 0.9  # A shock that keeps this much of its prior variance is left as it is.
# Near a shock of zero, a unit of surge weight lowers the year's change and steepens it by these.
_SURGE_DROP, _SURGE_SLOPE = 0.54, 0.6
_SURGE_SHOCK = 2  # Beyond this, that line is so far out that the shock is better left as it is.


@dataclass(frozen=True, kw_only=True)
class _Shock:
    """An effect's step is `base + spread * normal`. The data leave `kept` of its variance."""

    spread: Tensor
    base: Tensor
    kept: Tensor
    normal: Tensor


@dataclass(frozen=True, eq=False)
class Centring:
    """`stand_in` has each effect's `precision`, and that times the step which the data ask for."""

    density: Density
    constants: Constants
    stand_in: dict[str, NDArray[Any]]
    start: Draws

    @classmethod
    def of(cls, density: Density, constants: Constants, start: Draws) -> Self:
        """With no stand-in yet, so that only the levels are moved."""
        lengths, priors = density.variables(constants), constants.priors
        stand_in = {
            f"{effect}_{part}": np.zeros(lengths[effect])
            for effect in density.effects
            for part in ("precision", "pull")
        }
        for name in set(_LEVELS).intersection(density.parameters):
            column = density.parameters.index(name)
            has_max = priors.log_max[column] < np.log(np.finfo(float).max) / 2
            stand_in[f"{name}_spread"] = priors.spread[:, column] * (not has_max)
        edges = np.arange(len(constants.ages.earned))
        middle = (
            max(int(constants.steps.incurred_to.max()), int(constants.steps.paid_to.max())) // 2
        )
        stand_in["early"] = (edges <= max(middle, 1)).astype(float)
        stand_in["middle"] = (edges == max(middle, 1)).astype(float)
        return cls(density, constants, dict(sorted(stand_in.items())), start)

    @cached_property
    def program(self) -> Program:
        return Program(
            key=(self.density, "centred"),
            variables=self.density.variables(self.constants),
            data=self.constants.flat() | self.stand_in,
            build=self._pymc_model,
            start=self.start,
        )

    @property
    def is_linear(self) -> Bools:
        sampled = self.constants.priors.spread.argmax(axis=1)
        names = dict(enumerate(self.density.parameters))
        # What follows the named parameters are the model file's terms.
        named = [names.get(column, "trend") in (*_LEVELS, "trend") for column in sampled]
        return np.r_[named, np.ones(sum(self.program.variables.values()) - len(named), dtype=bool)]

    def refitted(self, centre: Draws, variances: Draws) -> Self:
        point = {name: each[None] for name, each in centre.items()}
        _, shocks, _ = self._unfold(np, point, self.constants, self.stand_in)
        stand_in, start = dict(self.stand_in), dict(centre)
        for effect, shock in shocks.items():
            spread, base, kept, normal = (np.ravel(each) for each in vars(shock).values())
            kept = variances[effect] * kept
            informed = kept < _UNINFORMED
            if effect == "inflation_index":
                informed[-1:] &= normal[-1:] < _SURGE_SHOCK
            precision = stand_in[f"{effect}_precision"] = informed * (1 / kept - 1) / spread**2
            stand_in[f"{effect}_pull"] = precision * base + informed * normal / (spread * kept)
            start[effect] = np.where(informed, 0, normal)
        return replace(self, stand_in=stand_in, start=start)

    def moved_to(self, other: Self, positions: Draws) -> dict[str, Floats]:
        _, shocks, _ = self._unfold(np, positions, self.constants, self.stand_in)
        moved = dict(positions)
        for effect, shock in shocks.items():
            mean, kept = _conditional(effect, shock.spread, shock.base, other.stand_in)
            moved[effect] = (shock.normal - mean) / np.sqrt(kept)
        return moved

    def standard(self, positions: Draws) -> dict[str, Floats]:
        _, shocks, standardised = self._unfold(np, positions, self.constants, self.stand_in)
        return {"standardised": standardised} | {name: x.normal for name, x in shocks.items()}

    def _unfold(
        self, xp: Backend, position: Values, constants: Constants, stand_in: Values
    ) -> tuple[dict[str, Tensor], dict[str, _Shock], Tensor]:
        """The parameters with the effects, the shocks, and the standardised parameters."""
        standardised, shocks = position["standardised"], {}
        values = self.density.parameters_of(xp, standardised, constants)
        for effect in self.density.effects:
            values = self.density.ready_for(xp, effect, values, constants)
            spread, base = _step(xp, effect, values, constants)
            mean, kept = _conditional(effect, spread, base, stand_in)
            normal = mean + xp.sqrt(kept) * position[effect]
            shocks[effect] = _Shock(spread=spread, base=base, kept=kept, normal=normal)
            values = self.density.with_effect(xp, effect, values, normal, constants)
        for name, shift in _level_shifts(xp, values, constants.ages, stand_in).items():
            spread = stand_in[f"{name}_spread"]
            variance = (spread**2).sum()
            # A level that its prior pins down is left where it is.
            values[name] = values[name] * xp.exp(shift * variance / (variance + 1e-4))
            standardised = standardised + spread * (shift / (variance + 1e-4))
        return values, shocks, standardised

    def _pymc_model(self) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        with pm.Model() as model:
            data = {name: pm.Data(name, array) for name, array in self.program.data.items()}
            constants = self.constants.swapped(data)
            lengths = self.density.variables(constants)
            position = {name: pm.Flat(name, shape=(size,)) for name, size in lengths.items()}
            values, shocks, standardised = self._unfold(pt, position, constants, data)
            squares = sum((x.normal**2 - pt.log(x.kept)).sum() for x in shocks.values())
            pm.Potential("priors", -(squares + (standardised**2).sum()) / 2)
            values = self.density.completed(pt, values, constants)
            pm.Potential("triangle", self.density.log_likelihood(pt, values, constants))
        return model


def _conditional(
    effect: str, spread: Tensor, base: Tensor, stand_in: Values
) -> tuple[Tensor, Tensor]:
    """The mean and the variance of the effect's shocks under the stand-in."""
    precision = stand_in[f"{effect}_precision"]
    kept = 1 / (1 + spread**2 * precision)
    return spread * kept * (stand_in[f"{effect}_pull"] - precision * base), kept


def _step(xp: Backend, effect: str, values: Values, constants: Constants) -> tuple[Tensor, Tensor]:
    """The spread and the base of what the data see of each shock."""
    basis, ages = constants.basis, constants.ages
    spread = spread_of(xp, effect, values, basis)
    if effect == "pattern_effect":
        return spread, xp.log(curves.settling(xp, values, ages)) @ basis.age_steps
    if effect == "case_effect":
        reserved = curves.open_share(xp, values, ages) * curves.reported(xp, values, ages)
        return spread, xp.log(reserved[..., 1:]) @ basis.age_steps
    if effect == "inflation_index" and "surge_load" in values:
        weight, latest = surge_weight(xp, values), basis.is_latest
        drop = _SURGE_DROP * latest + values["surge_load"] * (1 - latest)
        return spread + _SURGE_SLOPE * weight * latest, -weight * drop
    return spread, 0.0


def _level_shifts(
    xp: Backend, values: Values, ages: curves.AgeGrid, stand_in: Values
) -> dict[str, Tensor]:
    """The data fix the early amounts, so a longer tail must raise the ultimate at once."""
    still_open = curves.open_share(xp, values, ages)
    shifts = {"loss_ratio": -xp.log(1 - total(xp, still_open * stand_in["middle"]))}
    if "case_effect" in values:
        reserved = still_open * curves.reported(xp, values, ages) * stand_in["early"]
        early_case = total(xp, reserved[..., 1:] * xp.exp(values["case_effect"]))
        shifts["case_share"] = -shifts["loss_ratio"] - xp.log(early_case)
    return shifts
