"""Machine code for a model's log density and gradient, kept on disk between processes.

Compiling costs far more than sampling, and nutpie's own route repeats most of it in every process
and for every size of triangle. A kernel here takes all sizes at run time, and once it is on disk
neither PyMC nor PyTensor is imported again.

Both routes to a kernel lean on the insides of other libraries. So a new kernel must agree with
PyMC, a kept one must match its checksum, and a route that fails gives way to the next.
"""

import os
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import cache

from bayesres.compiling.c_function import CFunction
from bayesres.compiling.cache import cache_folder, keep, kept
from bayesres.errors import InputError
from bayesres.families.protocol import Program
from bayesres.files import code_digest, digest, locked
from bayesres.progress import announce, note
from bayesres.sampling.calling import density_of
from bayesres.sampling.fused.terms import Unsupported
from bayesres.sampling.packing import slots
from bayesres.sampling.plain import agrees_with_pymc

_ROUTES = {"fused": "its own compiler", "numba": "Numba", "pymc": "PyMC's slower public route"}

_kernels: dict[Hashable, CFunction | None] = {}
_building = threading.Lock()  # PyTensor is not for two threads at once.


def kernel_for(program: Program) -> CFunction | None:
    """None if the density is left to PyMC's public functions."""
    with _building:
        if program.key not in _kernels:
            _kernels[program.key] = _load(program, first_route())
    return _kernels[program.key]


def first_route() -> str:
    if (route := os.environ.get("BAYESRES_KERNEL") or "fused") not in _ROUTES:
        raise InputError(f"BAYESRES_KERNEL must be one of {', '.join(_ROUTES)}, not '{route}'.")
    return route


def distrust(program: Program) -> None:
    """The kernel has gone wrong since it was checked."""
    note(f"The compiled model disagrees with PyMC, so bayesres uses {_ROUTES['pymc']}.")
    _kernels[program.key] = None


def _load(program: Program, route: str) -> CFunction | None:
    if route == "pymc":
        return None
    try:
        from bayesres.compiling.native import processor

        form = repr((program.key, list(program.variables), slots(program), route, processor()))
    except Exception as error:
        _give_way("LLVM", "pymc", error)
        return None
    # Kernels are named after their graph. A pointer leads from our code to that name without
    # building the graph, so an upgrade that leaves the graph alone costs no compiling.
    pointer = cache_folder() / f"{digest(code_digest(), form)}.txt"
    # Of several workers with a cold cache, one compiles and the others wait for it.
    with locked(pointer.with_suffix(".lock")):
        if (name := kept(pointer)) and (kernel := _from_cache(name.decode(), program)):
            return kernel
        return _build(program, route, lambda name: keep(pointer, name.encode()))


def _from_cache(name: str, program: Program) -> CFunction | None:
    with suppress(Exception):  # Building it again will mend it, or say what is wrong.
        if name.endswith(".o"):
            from bayesres.compiling.native import loaded

            return loaded(code, "log_density") if (code := kept(cache_folder() / name)) else None
        from bayesres.sampling import numba_kernel

        return numba_kernel.from_cache(name, program)
    return None


def _build(program: Program, first: str, remember: Callable[[str], None]) -> CFunction | None:
    announce("Building the model")
    program = replace(program, build=cache(program.build))
    program.build()  # A fault in the model is not a fault of a route.
    steps, has_failed = [("fused", _fused, "numba"), ("numba", _numba, "pymc")], False
    for route, build, following in steps[first == "numba" :]:
        try:
            name, kernel = build(program)
            if (agrees := agrees_with_pymc(density_of(kernel, program), program)) is False:
                raise ArithmeticError("its values differ from PyMC's")
        except Unsupported:
            continue
        except Exception as error:
            _give_way(_ROUTES[route], following, error)
            has_failed = True
        else:
            # A later run should try the quicker route again, and check what could not be checked.
            if agrees and not has_failed:
                remember(name)
            return kernel
    return None


def _fused(program: Program) -> tuple[str, CFunction]:
    from bayesres.compiling.native import compiled, loaded
    from bayesres.sampling.graph import DensityGraph

    name, code = compiled(DensityGraph(program).fused())
    return name, loaded(code, "log_density")


def _numba(program: Program) -> tuple[str, CFunction]:
    from bayesres.sampling import numba_kernel
    from bayesres.sampling.graph import DensityGraph

    return numba_kernel.build(program, DensityGraph(program))


def _give_way(failed: str, following: str, error: Exception) -> None:
    cause = f"{type(error).__name__}: {error}".splitlines()[0]
    note(
        f"bayesres could not compile the model by {failed} ({cause}), and uses "
        f"{_ROUTES[following]}. The model is the same."
    )
