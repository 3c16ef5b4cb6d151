"""A kernel with its data, in the form that nutpie samples."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from bayesres.arrays import Floats
from bayesres.errors import ModelError
from bayesres.families.protocol import Program
from bayesres.progress import note
from bayesres.sampling.calling import Density, KernelDensity, density_of, first_guess, split
from bayesres.sampling.kernel import distrust, kernel_for
from bayesres.sampling.plain import agrees_with_pymc, pymc_density

# Few starts near the priors' centre can all miss the main mode, and the chains would then agree.
_OPTIMISATIONS = 10
_SEARCH_SPREAD = 1.5
_COLD_SPREAD = 0.2
# Finite, so that the optimiser's line search backs off rather than stops.
_IMPOSSIBLE = 1e30
_RIDGE = 1e-8  # Where the points are too few, this leaves the other directions as they are.
_POINTS_FOR_A_SHAPE = 5  # A shape that is known already counts as this many points.


@dataclass(frozen=True, kw_only=True)
class Start:
    """NUTS moves a position, whose point is centre + root @ position."""

    centre: Floats
    root: Floats
    spread: float  # How far from zero each entry of a chain's first position may be.
    has_shape: bool = True  # Whether the root holds the posterior's correlations.


class Target:
    """The posterior density over one flat vector that holds all the sampled variables."""

    def __init__(self, program: Program) -> None:
        self.program, self.size = program, sum(program.variables.values())
        kernel = kernel_for(program)
        self._density: Density = density_of(kernel, program) if kernel else pymc_density(program)

    def split(self, points: Floats) -> dict[str, Floats]:
        """The variables, from points on the last axis."""
        return split(self.program, points)

    def energy(self, point: Floats) -> tuple[float, Floats]:
        """Minus the log density, and its gradient."""
        found = self._density(point)
        return (-found[0], -found[1]) if found else (_IMPOSSIBLE, np.zeros(self.size))

    def mode(self, rng: np.random.Generator, searches: int = _OPTIMISATIONS) -> Floats:
        """The best of several optimisations. A distant start can stick in a minor mode."""
        from scipy.optimize import minimize

        guess = first_guess(self.program)
        starts = [guess, *rng.normal(guess, _SEARCH_SPREAD, (searches - 1, self.size))]
        with np.errstate(all="ignore"):
            found = [
                minimize(self.energy, start, jac=True, method="L-BFGS-B", options={"maxiter": 90})
                for start in starts
            ]
        best = min(found, key=lambda search: search.fun)
        if best.fun < _IMPOSSIBLE:
            return best.x
        # The data are blamed only if PyMC blames them too.
        is_kernel = isinstance(self._density, KernelDensity)
        if is_kernel and agrees_with_pymc(self._density, self.program, starts) is False:
            distrust(self.program)
            self._density = pymc_density(self.program)
            return self.mode(rng, searches)
        raise ModelError("The model finds these data impossible. Check the amounts and priors.")

    def start(self, rng: np.random.Generator, warm: Start | None = None) -> Start:
        """Round the mode, unless the shape of a like posterior is given."""
        return warm or self._shapeless(self.mode(rng))

    def reshaped(self, start: Start, points: Floats) -> Start:
        """With the shape of the posterior from which these points (draw, size) were drawn.

        A normal's gradients have the inverse of its covariance. The geometric mean of both
        estimates is exact for a normal, from any points that span the space.
        """
        positions = np.linalg.solve(start.root, (points - start.centre).T)
        gradients = np.array([self.energy(point)[1] for point in points]) @ start.root
        ridge = _POINTS_FOR_A_SHAPE / len(points) if start.has_shape else _RIDGE
        of_positions, of_gradients = (
            np.cov(each) + ridge * np.eye(self.size) for each in (positions, gradients.T)
        )
        half, inverse_half = _power(of_gradients, 0.5), _power(of_gradients, -0.5)
        covariance = inverse_half @ _power(half @ of_positions @ half, 0.5) @ inverse_half
        return Start(
            centre=points.mean(axis=0), root=start.root @ _power(covariance, 0.5), spread=1
        )

    def warm_start(self, points: Floats) -> Start:
        """For a like posterior to start from."""
        return self.reshaped(self._shapeless(points.mean(axis=0)), points)

    def _shapeless(self, centre: Floats) -> Start:
        return Start(centre=centre, root=np.eye(self.size), spread=_COLD_SPREAD, has_shape=False)

    def for_nutpie(self, start: Start) -> Any:
        """The model, with one variable, `point`. It is valid only as long as this target."""

        def initial_point(seed: Any) -> Floats:
            return start.spread * np.random.default_rng(seed).uniform(-1, 1, self.size)

        if isinstance(self._density, KernelDensity):
            try:
                return self._in_machine_code(self._density, start, initial_point)
            except Exception as error:
                _note_once(f"{type(error).__name__}: {error}".splitlines()[0])
        return self._in_python(start, initial_point)

    def _in_python(self, start: Start, initial_point: Any) -> Any:
        from nutpie.compiled_pyfunc import from_pyfunc

        def log_density(position: Floats) -> tuple[float, Floats]:
            found = self._density(start.centre + start.root @ position)
            return (found[0], found[1] @ start.root) if found else (-np.inf, np.zeros(self.size))

        def expand(position: Floats) -> dict[str, Floats]:
            return {"point": start.centre + start.root @ position}

        return from_pyfunc(
            self.size,
            lambda: log_density,
            lambda *_: expand,
            [np.dtype(float)],
            [(self.size,)],
            ["point"],
            make_initial_point_fn=initial_point,
        )

    def _in_machine_code(self, density: KernelDensity, start: Start, initial_point: Any) -> Any:
        """By a class that nutpie keeps to itself."""
        from nutpie.compile_pymc import CompiledPyMCModel

        from bayesres.sampling.whitening import whitened, whitened_functions

        log_density, expand = whitened_functions()
        return CompiledPyMCModel(
            compiled_logp_func=log_density,
            compiled_expand_func=expand,
            initial_point_func=initial_point,
            user_data=whitened(density, start.centre, start.root).packed,
            shape_info=(["point"], [slice(self.size)], [(self.size,)]),
            n_expanded=self.size,
            _n_dim=self.size,
            _shapes={"point": (self.size,)},
            _coords={"unconstrained_parameter": np.arange(self.size)},
            dims={},
            shared_data={},
            shared_var_keys={},
            logp_func=None,
            expand_func=None,
        )


@cache
def _note_once(cause: str) -> None:
    note(f"nutpie could not be given machine code ({cause}), and takes its slower public route.")


def _power(matrix: Floats, exponent: float) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(values, _RIDGE**2) ** exponent @ axes.T
