"""A program's data as one block of 8-byte words, which is all that nutpie hands to a kernel.

The block begins with a header: its own length, the bounds of each variable in the sampler's point,
and then the bounds and the shape of each array, and where a matrix's transpose begins. Each array
is followed by a block's worth of its last entry, for the loops that read past its end.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesres.arrays import Floats, Ints
from bayesres.compiling.c_function import BLOCK
from bayesres.families.protocol import Program


@dataclass(frozen=True)
class Slot:
    """An array's entry in the header: its start is at `word`, and its end and shape follow."""

    word: int
    rank: int
    is_real: bool


def pack(program: Program) -> Ints:
    arrays = [np.asarray(array) for array in program.data.values()]
    header, words = np.cumsum([0, *program.variables.values()]).tolist(), []
    start = 1 + len(header) + sum(map(_header_words, arrays))
    for array in arrays:
        parts = [_words(array)]
        header += [start, start + array.size, *array.shape]
        if _is_matrix(array):
            parts = [np.append(_words(each), _spans(each)) for each in (array, array.T)]
            header.append(start + len(parts[0]))
        words += parts
        start += sum(map(len, parts))
    return np.concatenate([[start, *header], *words])


def variable_words(program: Program) -> range:
    """Where each variable's start is in the header. Its end is the next word."""
    return range(1, len(program.variables) + 1)


def slots(program: Program) -> list[Slot]:
    found, word = [], len(program.variables) + 2
    for array in program.data.values():
        found.append(Slot(word, np.ndim(array), _is_real(array)))
        word += _header_words(array)
    return found


def _words(array: Any) -> Ints:
    words = array.astype(np.float64 if _is_real(array) else np.int64).ravel().view(np.int64)
    return np.append(words, np.resize(words[-1:], BLOCK))


def _spans(matrix: Floats) -> Ints:
    """For each block of columns, where its rows that are not all zero begin and end."""
    blocks = (matrix[:, first : first + BLOCK] for first in range(0, matrix.shape[1], BLOCK))
    used = [np.flatnonzero(block.any(axis=1)) for block in blocks]
    return np.array([(x[0], x[-1] + 1) if len(x) else (0, 0) for x in used], dtype=np.int64).ravel()


def _header_words(array: Any) -> int:
    return 2 + np.ndim(array) + _is_matrix(array)


def _is_matrix(array: Any) -> bool:
    return np.ndim(array) == 2 and _is_real(array)


def _is_real(array: Any) -> bool:
    return np.asarray(array).dtype.kind == "f"
