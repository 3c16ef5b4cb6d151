"""Repeat the box, each time from new draws, until its SCR is as precise as was asked."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from functools import cached_property
from itertools import count

import numpy as np
import xarray as xr

from bayesres import ranges
from bayesres.arrays import Bools
from bayesres.errors import InputError, ModelError
from bayesres.families.draws import count_of, is_quick, joined
from bayesres.families.protocol import Draws, Sampled
from bayesres.fitting.result import Fit, diagnostics_of, family_of
from bayesres.one_year_risk.box import BY_SCENARIO, Box
from bayesres.one_year_risk.candidates import representatives, strata
from bayesres.one_year_risk.simulation_error import SimulationError
from bayesres.progress import announce, listening, note

MOST_RUNS = 40
# With none asked for, one run may have the first error. Stated errors are estimates, and a book
# that needs more runs has the least sure ones, so it goes on to the second. Both are inside 2%.
USUAL_PRECISION, USUAL_MOST_RUNS = (0.018, 0.014), 6
_POOLED_SHARE = 0.05  # So many of the worst scenarios stand for all the runs.
# A smaller run than this is meant to be quick.
_USUAL_DRAWS, _USUAL_SCENARIOS = 4000, 10_000


def checked_precision(given: float | str | None, name: str = "precision") -> float | None:
    """A share, from a number or from text such as 1%."""
    if isinstance(given, str):
        try:
            given = float(given.strip().removesuffix("%")) / (100 if "%" in given else 1)
        except ValueError:
            raise InputError(
                f"{name} must be a share, such as 1% or 0.01, not {given!r}."
            ) from None
    return None if given is None else ranges.PRECISION.check(given, name)


def may_go_on(fit: Fit, scenarios: int) -> bool:
    """Whether a run is extended unasked, where its figures fall short of the usual precision."""
    is_full = math.prod(fit.paid.shape[:2]) >= _USUAL_DRAWS and scenarios >= _USUAL_SCENARIOS
    return is_full and diagnostics_of(fit).ok and is_quick(family_of(fit))


class DrawSets:
    """The fit's draws and then further sets like them, which are sampled when first asked for."""

    def __init__(self, family: Sampled, draws: Draws, rng: np.random.Generator) -> None:
        self._family, self._sets, self._rng = family, [draws], rng

    @cached_property
    def _new(self) -> Iterator[Draws]:
        from bayesres.one_year_risk.refits import further_draws

        return further_draws(self._family, count_of(self._sets[0]), self._rng)

    def __getitem__(self, number: int) -> Draws:
        while len(self._sets) <= number:
            with listening(None):
                if not (draws := next(self._new, None)):
                    raise ModelError("Further chains did not converge.")
            self._sets.append(draws)
        return self._sets[number]

    def further(self) -> Iterator[Draws]:
        """For as long as the sampler converges."""
        with suppress(ModelError):
            yield from map(self.__getitem__, count(1))


def refined(
    first: Box,
    another: Callable[[], Box],
    past: Bools,
    asked: float | None,
    rng: np.random.Generator,
) -> Box:
    """The first box, with its worst scenarios replaced by ones that stand for all the runs."""
    boxes, most = [first], MOST_RUNS if asked else USUAL_MOST_RUNS
    precision = asked or USUAL_PRECISION[_error(boxes, past).scr_error > USUAL_PRECISION[0]]
    while (error := _error(boxes, past)).scr_error > precision and len(boxes) < most:
        runs = min(most, int(np.ceil(len(boxes) * (error.scr_error / precision) ** 2)))
        announce(
            f"The SCR is good to {error.scr_error:.2%}, and {100 * precision:g}% is wanted: "
            f"run {len(boxes) + 1} of about {runs}"
        )
        try:
            with listening(None):
                box = another()
        except ModelError as cause:
            note(f"The SCR cannot be made more precise. {cause}")
            break
        # Each run's results are measured from its own opening estimate.
        boxes.append(replace(box, closing=box.closing - box.opening + first.opening))
    if len(boxes) == 1:
        return replace(first, simulation_error=error)
    scenarios = len(first.ess)
    orders = [np.argsort(-box.losses(past), kind="stable") for box in boxes]
    worst = math.ceil(_POOLED_SHARE * scenarios)
    pieces = [box.of(order[:worst]) for box, order in zip(boxes, orders, strict=True)]
    pieces.append(first.of(orders[0][worst:]))
    parts = {name: [getattr(box, name) for box in pieces] for name in BY_SCENARIO}
    year_end = joined(parts.pop("year_end"))
    arrays = {name: np.concatenate(each) for name, each in parts.items()}
    pool = replace(first, year_end=year_end, simulation_error=error, **arrays)  # type: ignore[arg-type]
    losses, others = np.split(pool.losses(past), [pooled := worst * len(boxes)])
    chosen = representatives(losses, strata(pooled, worst), scenarios, others)
    return pool.of(rng.permutation(np.append(chosen, pooled + np.arange(len(others)))))


def shortfall(year: xr.Dataset) -> list[str]:
    """A warning, if a precision was asked for and not reached."""
    error, asked = SimulationError.of(year), float(year.attrs.get("precision", np.inf))
    if error is None or error.scr_error <= asked:
        return []
    return [
        f"The SCR is good to {error.scr_error:.2%}, short of the {100 * asked:g}% asked for. The "
        f"box stops after {MOST_RUNS} runs, or if it cannot sample the model again."
    ]


def _error(boxes: Sequence[Box], past: Bools) -> SimulationError:
    """Of the runs' mean."""
    each = [x.simulation_error or SimulationError.of_independent(x.losses(past)) for x in boxes]
    errors = np.linalg.norm([astuple(error) for error in each], axis=0) / len(boxes)
    return SimulationError(*errors.tolist())
