"""Sample a program in the coordinates that its `Centring` fits to the data."""

import numpy as np

from bayesres.arrays import Floats
from bayesres.families.protocol import Centring, Program
from bayesres.sampling.calling import first_guess, split
from bayesres.sampling.target import Start, Target

_SEARCHES = 2
_MOST_ROUNDS = 8
_STEPS = 25
_SETTLED = 0.5  # A round that gains less log density than this is the last.
_NUDGE = 1e-5
_FLATTEST = 0.05
_START_SPREAD = 0.3


def target_of(program: Program, rng: np.random.Generator) -> Target:
    """Its `split` gives the program's own variables, whichever coordinates it samples."""
    if program.centring is None:
        target = Target(program)
        if not program.is_near_normal:
            return target
        return _ShapedTarget(program, _laplace(target, target.mode(rng, _SEARCHES)))
    centring, target = program.centring, Target(program.centring.program)
    mode = target.mode(rng, _SEARCHES)
    for done in range(_MOST_ROUNDS):
        variances = _variances(target, mode, centring)
        centring = centring.refitted(target.split(mode), target.split(variances))
        target = Target(centring.program)
        before = first_guess(centring.program)
        mode = _climb(target, _laplace(target, before))
        if done and target.energy(before)[0] - target.energy(mode)[0] < _SETTLED:
            break
    return _CentredTarget(centring, _laplace(target, mode))


class _ShapedTarget(Target):
    def __init__(self, program: Program, start: Start) -> None:
        super().__init__(program)
        self._start = start

    def start(self, rng: np.random.Generator, warm: Start | None = None) -> Start:
        """Another posterior's shape is of no use, since it may have had other coordinates."""
        return self._start


class _CentredTarget(_ShapedTarget):
    def __init__(self, centring: Centring, start: Start) -> None:
        super().__init__(centring.program, start)
        self._centring = centring

    def split(self, points: Floats) -> dict[str, Floats]:
        return self._centring.standard(split(self.program, points))


def _curvature(target: Target, point: Floats) -> Floats:
    slope = target.energy(point)[1]
    rows = np.array([target.energy(point + step)[1] for step in _NUDGE * np.eye(len(point))])
    return ((rows - slope) + (rows - slope).T) / (2 * _NUDGE)


def _laplace(target: Target, point: Floats) -> Start:
    """The normal with the posterior's curvature there, but nowhere wider than the priors."""
    curvatures, axes = np.linalg.eigh(_curvature(target, point))
    root = axes / np.sqrt(np.maximum(curvatures, 1)) @ axes.T
    return Start(centre=point, root=root, spread=_START_SPREAD)


def _variances(target: Target, mode: Floats, centring: Centring) -> Floats:
    """Of the linear entries, given the rest: between that with the others known and unknown."""
    linear = centring.is_linear
    curvature = _curvature(target, mode)[np.ix_(linear, linear)]
    curvatures, axes = np.linalg.eigh(curvature)
    alone = axes**2 @ (1 / np.maximum(curvatures, _FLATTEST))
    variances = np.ones(len(mode))
    variances[linear] = np.sqrt(alone / np.maximum(curvature.diagonal(), _FLATTEST))
    return variances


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
