"""Sample a program in the coordinates that its `Centring` fits to the data."""

from dataclasses import replace

import numpy as np

from bayesres.arrays import Floats
from bayesres.families.protocol import Centring, Program
from bayesres.sampling.calling import first_guess, split
from bayesres.sampling.nuts import run_nuts
from bayesres.sampling.settings import Sampler
from bayesres.sampling.target import Start, Target

_SEARCHES = 2
_MOST_ROUNDS = 8
_STEPS = 25
_SETTLED = 0.5  # A round that gains less log density than this is the last.
_NUDGE = 1e-5
_FLATTEST = 0.05
_START_SPREAD = 0.3
_PILOT = Sampler(tune=50, draws=100)


def target_of(program: Program, rng: np.random.Generator) -> Target:
    """Its `split` gives the program's own variables, whichever coordinates it samples."""
    if program.centring is None:
        target = Target(program)
        if not program.is_near_normal:
            return target
        return _ShapedTarget(program, _laplace(target, target.mode(rng, _SEARCHES)))
    centring, target = program.centring, Target(program.centring.program)
    mode = target.mode(rng, _SEARCHES)
    curvature, rounds = _curvature(target, mode), list[tuple[float, Centring, Start]]()
    for done in range(_MOST_ROUNDS):
        centring = _refitted(centring, mode, curvature)
        target, before = Target(centring.program), first_guess(centring.program)
        mode = _climb(target, _laplace(target, before))
        start = _normal(mode, curvature := _curvature(target, mode))
        # The rounds can run away, and their normals then hold less and less of the posterior.
        energy = target.energy(mode)[0]
        rounds.append((np.linalg.slogdet(start.root)[1] - energy, centring, start))
        if done and target.energy(before)[0] - energy < _SETTLED:
            break
    return _CentredTarget(*max(rounds, key=lambda each: each[0])[1:])


def piloted(target: Target, sampler: Sampler, rng: np.random.Generator) -> tuple[Target, Sampler]:
    """Spend up to half of the tuning on short runs, from which the target learns its shape.

    A pilot's chains together tell it better than each does in its own tuning, where nutpie's
    algebra also takes seconds once there are some 130 unknowns.
    """
    if not isinstance(target, _ShapedTarget):
        return target, sampler
    length = _PILOT.tune + _PILOT.draws
    runs = sampler.tune // (2 * length)
    pilot = replace(_PILOT, chains=sampler.chains, target_accept=sampler.target_accept)
    for _ in range(runs):
        target = target.fitted_to(run_nuts(target, pilot, rng)[0])
    return target, replace(sampler, tune=sampler.tune - runs * length)


class _ShapedTarget(Target):
    def __init__(self, program: Program, start: Start) -> None:
        super().__init__(program)
        self._start = start

    def start(self, rng: np.random.Generator, warm: Start | None = None) -> Start:
        """Another posterior's shape is of no use, since it may have had other coordinates."""
        return self._start

    def fitted_to(self, points: Floats) -> "_ShapedTarget":
        return _ShapedTarget(self.program, self.reshaped(self._start, points))


class _CentredTarget(_ShapedTarget):
    def __init__(self, centring: Centring, start: Start) -> None:
        super().__init__(centring.program, start)
        self._centring = centring

    def split(self, points: Floats) -> dict[str, Floats]:
        return self._centring.standard(split(self.program, points))

    def fitted_to(self, points: Floats) -> "_ShapedTarget":
        """With the coordinates fitted again: the mode can be unlike the bulk of the posterior."""
        shape = self.reshaped(self._start, points)
        curvature = np.linalg.inv(shape.root @ shape.root.T)
        centring = _refitted(self._centring, shape.centre, curvature)
        moved = self._centring.moved_to(centring, split(self.program, points))
        target, points = Target(centring.program), np.hstack(list(moved.values()))
        start = target.reshaped(_laplace(target, points.mean(axis=0)), points)
        return _CentredTarget(centring, start)


def _curvature(target: Target, point: Floats) -> Floats:
    slope = target.energy(point)[1]
    rows = np.array([target.energy(point + step)[1] for step in _NUDGE * np.eye(len(point))])
    return ((rows - slope) + (rows - slope).T) / (2 * _NUDGE)


def _laplace(target: Target, point: Floats) -> Start:
    return _normal(point, _curvature(target, point))


def _normal(centre: Floats, curvature: Floats) -> Start:
    """With this curvature, but nowhere wider than the priors."""
    curvatures, axes = np.linalg.eigh(curvature)
    root = axes / np.sqrt(np.maximum(curvatures, 1)) @ axes.T
    return Start(centre=centre, root=root, spread=_START_SPREAD)


def _refitted(centring: Centring, centre: Floats, curvature: Floats) -> Centring:
    """A linear entry's variance is taken between that with the others known and unknown."""
    linear = centring.is_linear
    curvature = curvature[np.ix_(linear, linear)]
    curvatures, axes = np.linalg.eigh(curvature)
    alone = axes**2 @ (1 / np.maximum(curvatures, _FLATTEST))
    variances = np.ones(len(centre))
    variances[linear] = np.sqrt(alone / np.maximum(curvature.diagonal(), _FLATTEST))
    return centring.refitted(split(centring.program, centre), split(centring.program, variances))


def _climb(target: Target, start: Start) -> Floats:
    from scipy.optimize import minimize

    def energy(position: Floats) -> tuple[float, Floats]:
        height, slope = target.energy(start.centre + start.root @ position)
        return height, slope @ start.root

    with np.errstate(all="ignore"):
        found = minimize(
            energy, np.zeros(target.size), jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}
        )
    return start.centre + start.root @ found.x
