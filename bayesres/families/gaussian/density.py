"""The Gaussian family's posterior density: its constants, and its PyMC model."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from bayesres.families.gaussian.backend import Backend, Tensor, Values
from bayesres.families.gaussian.cells import Increments, log_densities
from bayesres.families.gaussian.curves import AgeGrid
from bayesres.families.gaussian.effects import AGE_EFFECTS, EffectBasis, effects
from bayesres.families.gaussian.model_error import log_error_scale
from bayesres.families.gaussian.reversion import Reversion
from bayesres.families.gaussian.selected import APrioriLevels
from bayesres.families.gaussian.setup import Setup
from bayesres.families.gaussian.steps import Linkage, OriginGrid, Steps, Tables
from bayesres.families.priors import CEILING_BEND

if TYPE_CHECKING:
    import pymc as pm

_NO_MAX = 1e300


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Normal priors, on the log scale for positive parameters. Fixed parameters are not sampled."""

    centre: Tensor
    spread: Tensor  # (sampled parameter, parameter)
    positive: Tensor
    log_max: Tensor


@dataclass(frozen=True, kw_only=True)
class Designs:
    """Maps (term, origin) from the model file's terms, which follow the named parameters."""

    loss_ratio: Tensor
    speed: Tensor


@dataclass(frozen=True, kw_only=True)
class Constants:
    """Everything that the density needs and that may change without compiling again."""

    priors: Priors
    designs: Designs
    basis: EffectBasis
    ages: AgeGrid
    origins: OriginGrid
    steps: Steps
    seen: Increments
    reversion: Reversion
    a_priori: APrioriLevels

    @classmethod
    def of(cls, setup: Setup) -> Self:
        layout = setup.layout
        steps, seen = layout.known_steps()
        priors, origins = setup.in_force.values(), len(layout.exposure)
        centre, spread = np.transpose([prior.normal(parameter) for parameter, prior in priors])
        positive = np.array([parameter.positive for parameter, _ in priors], dtype=float)
        return cls(
            priors=Priors(
                centre=centre,
                spread=np.diag(spread)[spread > 0],
                positive=positive,
                log_max=np.log([prior.max or _NO_MAX for _, prior in priors]),
            ),
            designs=Designs(
                loss_ratio=setup.judgement.design("loss_ratio", origins),
                speed=setup.judgement.design("speed", origins),
            ),
            basis=EffectBasis.of(
                origins, layout.origin_months, layout.past_years, layout.ages, setup.knots
            ),
            ages=layout.age_grid,
            origins=layout.origin_grid(layout.past_years),
            steps=steps,
            seen=seen,
            reversion=setup.reversion,
            a_priori=APrioriLevels.of(
                setup.a_priori, setup.a_priori_years, layout, setup.unit, [*setup.judgement.priors]
            ),
        )

    def flat(self) -> dict[str, NDArray[Any]]:
        return {
            f"{group}_{name}": array
            for group, arrays in vars(self).items()
            for name, array in vars(arrays).items()
        }

    def swapped(self, flat: Values) -> Self:
        """The same structure round other arrays, such as PyMC's data containers."""
        groups = {
            group: replace(arrays, **{name: flat[f"{group}_{name}"] for name in vars(arrays)})
            for group, arrays in vars(self).items()
        }
        return replace(self, **groups)


@dataclass(frozen=True, kw_only=True)
class Density:
    """The form of the density. Equal forms share a compiled model.

    Every sampled variable is standard normal under the prior: `standardised` holds the parameters
    that are not fixed, and each effect has its shocks.
    """

    parameters: tuple[str, ...]
    effects: tuple[str, ...]
    linkage: Linkage | None
    has_terms: bool  # One form serves any number of them.
    has_a_priori: bool = False

    @classmethod
    def of(cls, setup: Setup) -> Self:
        return cls(
            parameters=tuple(setup.priors),
            effects=setup.effects,
            linkage=setup.linkage,
            has_terms=bool(setup.judgement.priors),
            has_a_priori=bool(setup.a_priori),
        )

    def variables(self, constants: Constants) -> dict[str, Tensor]:
        """The length of each sampled variable."""
        shocks = {effect: constants.basis.shocks(effect) for effect in self.effects}
        return {"standardised": constants.priors.spread.shape[0]} | shocks

    def values(self, xp: Backend, normals: Values, constants: Constants) -> dict[str, Tensor]:
        """The parameters and effects that the sampled variables stand for."""
        parameters = self.parameters_of(xp, normals["standardised"], constants)
        shocks = {effect: normals[effect] for effect in self.effects}
        return self.with_effects(xp, parameters, shocks, constants)

    def parameters_of(
        self, xp: Backend, standardised: Tensor, constants: Constants
    ) -> dict[str, Tensor]:
        priors = constants.priors
        normal = priors.centre + standardised @ priors.spread
        normal = normal - xp.log1p(xp.exp(CEILING_BEND * (normal - priors.log_max))) / CEILING_BEND
        natural = (
            priors.positive * xp.exp(priors.positive * normal) + (1 - priors.positive) * normal
        )
        values = {
            name: natural[position] if natural.ndim == 1 else natural[:, position, None]
            for position, name in enumerate(self.parameters)
        }
        if self.has_terms:
            values["terms"] = natural[..., len(self.parameters) :]
        return values

    def with_effects(
        self, xp: Backend, parameters: Values, shocks: Values, constants: Constants
    ) -> dict[str, Tensor]:
        """The parameters, and all that follows from them and the shocks."""
        values = parameters
        for effect, shock in shocks.items():
            values = self.ready_for(xp, effect, values, constants)
            values = self.with_effect(xp, effect, values, shock, constants)
        return self.completed(xp, values, constants)

    def ready_for(
        self, xp: Backend, effect: str, values: Values, constants: Constants
    ) -> dict[str, Tensor]:
        """The size of the model error follows from the pattern, and precedes the other effects."""
        is_due = "error_noise_power" in values and "log_error_scale" not in values
        if is_due and effect not in AGE_EFFECTS:
            scale = log_error_scale(xp, values, constants.ages, constants.origins.log_swing)
            return {**values, "log_error_scale": scale}
        return dict(values)

    def with_effect(
        self, xp: Backend, effect: str, values: Values, shock: Tensor, constants: Constants
    ) -> dict[str, Tensor]:
        return {**values, **effects(xp, values, {effect: shock}, constants.basis)}

    def completed(self, xp: Backend, given: Values, constants: Constants) -> dict[str, Tensor]:
        """With what follows once every effect is known: the reversion, and the user's judgement."""
        values = dict(given)
        if "reversion" in values:
            values["reversion_effect"] = constants.reversion.effect(xp, values)
        if self.has_terms:
            values["judged_loss_ratio"] = values["terms"] @ constants.designs.loss_ratio
            values["judged_speed"] = values["terms"] @ constants.designs.speed
        if self.has_a_priori:
            shift = constants.a_priori.shift(xp, values, constants.ages, constants.origins)
            values["judged_loss_ratio"] = values["judged_loss_ratio"] + shift
        return values

    def log_likelihood(self, xp: Backend, values: Values, constants: Constants) -> Tensor:
        law = Tables(xp, values, constants.ages, constants.origins).law(
            constants.steps, self.linkage
        )
        return log_densities(xp, law.fitted(), constants.seen).sum(axis=-1)

    def pymc_model(self, constants: Constants) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        with pm.Model() as model:
            data = constants.swapped(
                {n: pm.Data(n, array) for n, array in constants.flat().items()}
            )
            normals = {n: pm.Normal(n, shape=(size,)) for n, size in self.variables(data).items()}
            pm.Potential("triangle", self.log_likelihood(pt, self.values(pt, normals, data), data))
        return model
