"""A model without some cells' terms in its likelihood. The amounts to date stay as they are."""

from dataclasses import replace

import numpy as np

from bayesres.arrays import Bools, Ints
from bayesres.families.chain_specs import ChoosingSpec
from bayesres.families.csr import CsrFamily
from bayesres.families.gaussian import GaussianFamily
from bayesres.families.odp import OdpFamily
from bayesres.families.protocol import Family
from bayesres.families.spec import ModelSpec
from bayesres.triangle.data import Triangle


def can_be_left_out(
    family: Family, spec: ModelSpec, triangle: Triangle, origin: Ints, age: Ints
) -> Bools:
    """Not the only cell behind a parameter with a flat prior, nor one behind a supplied factor."""

    def has_company(groups: Ints) -> Bools:
        return np.bincount(groups)[groups] > 1

    if isinstance(family, GaussianFamily):
        return np.ones(len(origin), dtype=bool)
    if isinstance(family, CsrFamily | OdpFamily):
        return has_company(origin) & has_company(age)
    if isinstance(spec, ChoosingSpec) and spec.choices.factors is not None:
        development = spec.develop(triangle)
        ages = development.ages[: development.steps_before_tail + 1]
        supplied = ~np.isnan(spec.choices.choices().supplied_factors(ages))
        return has_company(age) & ~np.isin(age, ages[1:][supplied])
    return has_company(age)


def without(
    family: Family, spec: ModelSpec, triangle: Triangle, origin: Ints, age: Ints
) -> Family | None:
    """The model ready to be fitted again, or None if its likelihood needs every cell."""
    if isinstance(family, GaussianFamily):
        constants, changed = family.constants, replace(family)
        steps, seen = constants.steps, constants.seen
        reached = family.layout.edges[np.maximum(steps.paid_to, steps.incurred_to)]
        kept = ~((steps.origin[:, None] == origin) & (reached[:, None] == age)).any(axis=1)
        weights = {name: getattr(seen, name) * kept for name in ("paid_weight", "incurred_weight")}
        vars(changed)["constants"] = replace(constants, seen=replace(seen, **weights))
        return changed
    if isinstance(family, CsrFamily):
        logs = family.logs.copy()
        logs[origin, np.searchsorted(family.ages, age)] = np.nan
        return replace(family, logs=logs)
    if isinstance(spec, ChoosingSpec):
        starts = family.ages[np.searchsorted(family.ages, age) - 1].tolist()
        links = zip((triangle.origins[row] for row in origin), starts, strict=True)
        choices = spec.choices.model_copy(update={"exclude": (*spec.choices.exclude, *links)})
        return spec.model_copy(update={"choices": choices}).apply(triangle)
    return None
