"""Machine code for a model's log density and gradient, kept on disk between processes.

Compiling costs far more than sampling, and nutpie's own route repeats most of it in every process
and for every size of triangle. A kernel here takes all sizes at run time, and once it is on disk
neither PyMC nor PyTensor is imported again.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.util import module_from_spec, spec_from_file_location
from itertools import batched
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from bayesres.arrays import Ints
from bayesres.errors import InputError
from bayesres.families.protocol import Program
from bayesres.files import code_digest, make_folder, write_text
from bayesres.progress import announce

_LOG_DENSITY = "int64(uint64, CPointer(double), CPointer(double), CPointer(double), voidptr)"
_COPY = "int64(uint64, uint64, CPointer(double), CPointer(double), voidptr)"

# Numba caches only functions that have a source file. `graph` is set only to compile.
# The positive return codes tell nutpie that a point is impossible rather than the program broken.
_SOURCE = """\
import numpy as np
from numba import carray


def copy(size, _, point, draw, packed):
    source, target = carray(point, (size,)), carray(draw, (size,))
    for position in range(size):
        target[position] = source[position]
    return 0


def log_density(size, point_address, gradient_address, density, packed):
    point, gradient = carray(point_address, (size,)), carray(gradient_address, (size,))
    length = carray(packed, (1,), np.int64)[0]
    ints, floats = carray(packed, (length,), np.int64), carray(packed, (length,), np.float64)
    try:
        value, slopes = graph(*({arguments}))
    except Exception:
        return 1
    density[0] = value[()]
    for position in range(size):
        gradient[position] = slopes[position]
        if not np.isfinite(slopes[position]):
            return 3
    return 0 if np.isfinite(density[0]) else 4
"""


@dataclass(frozen=True)
class Kernel:
    """Numba's C functions, in the form that nutpie calls."""

    log_density: Any
    copy: Any


_loaded: dict[Hashable, Kernel] = {}


def kernel_for(program: Program) -> Kernel:
    if program.key not in _loaded:
        _loaded[program.key] = _load(program)
    return _loaded[program.key]


def pack(program: Program) -> Ints:
    """The data as one block of 8-byte words, after a header that `_arguments` reads.

    The header holds the block's length, the bounds of each variable in the sampler's point, and
    the bounds and shape of each array.
    """
    arrays = [np.asarray(array) for array in program.data.values()]
    header = np.cumsum([0, *program.variables.values()]).tolist()
    start = 1 + len(header) + sum(2 + array.ndim for array in arrays)
    for array in arrays:
        header += [start, start + array.size, *array.shape]
        start += array.size
    words = [
        a.astype(np.float64 if _is_real(a) else np.int64).ravel().view(np.int64) for a in arrays
    ]
    return np.concatenate([[start, *header], *words])


def _is_real(array: Any) -> bool:
    return np.asarray(array).dtype.kind == "f"


def _arguments(program: Program) -> str:
    arguments = [f"point[ints[{at + 1}]:ints[{at + 2}]]" for at in range(len(program.variables))]
    at = len(program.variables) + 2
    for array in program.data.values():
        words = "floats" if _is_real(array) else "ints"
        shape = "".join(f"ints[{at + 2 + axis}], " for axis in range(np.ndim(array)))
        flat = f"{words}[ints[{at}]:ints[{at + 1}]]"
        arguments.append(flat if np.ndim(array) == 1 else f"{flat}.reshape(({shape}))")
        at += 2 + np.ndim(array)
    # Numba cannot read a call or a tuple with more than thirty items.
    return " + ".join(f"({', '.join(some)},)" for some in batched(arguments, 25))


def _load(program: Program) -> Kernel:
    source = _SOURCE.format(arguments=_arguments(program))
    # Kernels are named after their graph. A note leads from our code to that name without building
    # the graph, so an upgrade that leaves the graph alone costs no compiling.
    note = _cache_folder() / f"{_digest(code_digest(), repr(program.key), source)}.txt"
    if note.is_file() and (kernel := _from_cache(_module(note.read_text(), source))):
        return kernel

    announce("Building the model")
    from bayesres.fitting.graph import DensityGraph

    graph = DensityGraph(program)
    module = _module(f"kernel_{_digest(graph.description(), source)}", source)
    if not (kernel := _from_cache(module)):
        announce("Compiling the model (about a minute, the first time only)")
        with graph.for_numba() as function:
            vars(module)["graph"] = function
            kernel = _compile(module)
    write_text(note, module.__name__)
    return kernel


def _from_cache(module: ModuleType) -> Kernel | None:
    from numba.core.errors import TypingError

    try:
        return _compile(module)
    except TypingError:  # Numba has no copy for this processor, and found no `graph` to compile.
        return None


def _compile(module: ModuleType) -> Kernel:
    from numba import cfunc

    return Kernel(
        log_density=cfunc(_LOG_DENSITY, cache=True)(module.log_density),
        copy=cfunc(_COPY, cache=True)(module.copy),
    )


def _module(name: str, source: str) -> ModuleType:
    path = _cache_folder() / f"{name}.py"
    if not path.is_file() or path.read_text() != source:
        write_text(path, source)
        # Numba trusts its copy only while the file's date stands, whoever wrote the file last.
        os.utime(path, (0, 0))
    spec = spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def _cache_folder() -> Path:
    root = Path(os.environ.get("BAYESRES_CACHE") or user_cache_path("bayesres"))
    folder = root / _digest(sys.version, *map(version, ("pymc", "pytensor", "numba")))
    try:
        make_folder(folder)
    except InputError:
        return Path(tempfile.mkdtemp(prefix="bayesres-"))
    return folder


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:20]
