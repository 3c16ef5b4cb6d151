"""A kernel with its data, in the form that nutpie samples."""

import ctypes
from typing import Any

import numpy as np
from scipy.optimize import minimize

from bayesres.arrays import Floats
from bayesres.errors import ModelError
from bayesres.families.protocol import Program
from bayesres.fitting.kernel import kernel_for, pack

_OPTIMISATIONS = 3
_SEARCH_SPREAD = 0.5
_CHAIN_SPREAD = 0.2
# Finite, so that the optimiser's line search backs off rather than stops.
_IMPOSSIBLE = 1e30


class Target:
    """The posterior density over one flat vector that holds all the sampled variables."""

    def __init__(self, program: Program) -> None:
        self._program, self._kernel, self._packed = program, kernel_for(program), pack(program)
        self.size = sum(program.variables.values())

    def split(self, points: Floats) -> dict[str, Floats]:
        """The variables, from points on the last axis."""
        bounds = np.cumsum(list(self._program.variables.values()))[:-1]
        return dict(zip(self._program.variables, np.split(points, bounds, axis=-1), strict=True))

    def energy(self, point: Floats) -> tuple[float, Floats]:
        """Minus the log density, and its gradient."""
        point, gradient, density = np.array(point, dtype=float), np.zeros(self.size), np.zeros(1)
        doubles = ctypes.POINTER(ctypes.c_double)
        pointers = (array.ctypes.data_as(doubles) for array in (point, gradient, density))
        failed = self._kernel.log_density.ctypes(self.size, *pointers, self._packed.ctypes.data)
        return (_IMPOSSIBLE, np.zeros(self.size)) if failed else (-density[0], -gradient)

    def mode(self, rng: np.random.Generator) -> Floats:
        """The best of several optimisations. A distant start can stick in a minor mode."""
        guess = np.zeros(self.size)
        for name, part in self.split(guess).items():
            part[:] = self._program.start.get(name, 0)
        starts = [guess, *rng.normal(guess, _SEARCH_SPREAD, (_OPTIMISATIONS - 1, self.size))]
        with np.errstate(all="ignore"):
            searches = [
                minimize(self.energy, start, jac=True, method="L-BFGS-B", options={"maxiter": 60})
                for start in starts
            ]
        best = min(searches, key=lambda search: search.fun)
        if not best.fun < _IMPOSSIBLE:
            raise ModelError("The model finds these data impossible. Check the amounts and priors.")
        return best.x

    def for_nutpie(self, centre: Floats) -> Any:
        """The model, with one variable, `point`, and chains that start round `centre`."""
        from nutpie.compile_pymc import CompiledPyMCModel

        def initial_point(seed: Any) -> Floats:
            return centre + _CHAIN_SPREAD * np.random.default_rng(seed).uniform(-1, 1, self.size)

        return CompiledPyMCModel(
            compiled_logp_func=self._kernel.log_density,
            compiled_expand_func=self._kernel.copy,
            initial_point_func=initial_point,
            user_data=self._packed,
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
