"""Keep large results small on disk, as plain netCDF that any reader opens.

The last digits of a simulated amount are noise, which no compression can shorten. They are dropped
when a large fit is made, and not when it is stored, so that it opens exactly as it was.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesres.arrays import Floats

LARGE_TABLE_CELLS = 5_000_000  # Over all draws. A smaller table is left as it is.
LARGE_FILE_BYTES = 150_000_000  # A smaller file is not worth the time to compress.

# Rounding adds a sixth of a squared step to the variance of a payment, which is under 0.005%.
_STEPS_PER_SPREAD = 64
_DRAWS_FOR_SPREAD = 400
_SMALL_ARRAY_BYTES = 100_000
_CHUNK_VALUES = 250_000


def is_large(table: xr.DataArray) -> bool:
    return table.size >= LARGE_TABLE_CELLS


def shortened(draws: Floats) -> Floats:
    """A vector parameter's draws (draw, entry) to seven digits. A scalar's take little room."""
    if draws.ndim < 2 or draws.dtype.kind != "f":
        return draws
    return np.where(np.ptp(draws, axis=0) > 0, draws.astype(np.float32), draws)


def round_fit(posterior: xr.Dataset, predictions: xr.Dataset) -> None:
    """In place. In the cumulative tables, each origin goes to a power of two of its own."""
    for name, draws in list(posterior.items()):
        pooled = draws.values.reshape(-1, *draws.shape[2:])
        posterior[name] = draws.copy(data=shortened(pooled).reshape(draws.shape))
    tables = [predictions[name].values for name in ("paid", "incurred") if name in predictions]
    for origin in range(tables[0].shape[2]):
        rows = [table[:, :, origin] for table in tables]
        if spread := _least_spread([row[0, :_DRAWS_FOR_SPREAD] for row in rows]):
            for row in rows:
                _round(row, 2.0 ** np.floor(np.log2(spread / _STEPS_PER_SPREAD)))
    predictions.attrs["rounding"] = (
        f"To at most 1/{_STEPS_PER_SPREAD} of the spread of each origin's most certain movement."
    )


def compression(tree: xr.DataTree) -> dict[str, dict[Any, dict[str, Any]]]:
    """xarray's encoding, by group and variable. It loses nothing."""
    if tree.nbytes < LARGE_FILE_BYTES:
        return {}
    return {
        node.path: {
            name: {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": _chunk(variable)}
            for name, variable in node.data_vars.items()
            if variable.dtype.kind in "fiu" and variable.nbytes > _SMALL_ARRAY_BYTES
        }
        for node in tree.subtree
    }


def _least_spread(rows: Sequence[Floats]) -> float:
    """Of the payments, changes in incurred and case reserves that vary. Rows are (draw, age)."""
    movements = [np.diff(row, prepend=0) for row in rows] + [row - rows[0] for row in rows[1:]]
    amounts = np.hstack(movements)
    amounts = amounts[:, np.ptp(amounts, axis=0) > 0]
    if not amounts.size:
        return 0.0
    # A heavy tail swells the standard deviation, and a mass at zero can wipe out the other.
    spreads = np.append(
        amounts.std(axis=0), np.ptp(np.percentile(amounts, [25, 75], axis=0), axis=0)
    )
    return float(spreads[spreads > 0].min())


def _round(row: Floats, step: float) -> None:
    """`row` is (chain, draw, age). Known cells stay, and no movement changes its sign."""
    is_known = np.ptp(row, axis=(0, 1)) == 0
    rounded = np.round(row / step) * step
    for known in row[0, 0, is_known & np.append(~is_known[1:], False)]:
        rounded = np.where(np.sign(rounded - known) == np.sign(row - known), rounded, row)
    np.copyto(row, rounded, where=~is_known)


def _chunk(variable: xr.DataArray) -> tuple[int, ...]:
    """One origin of one line, whose numbers are alike."""
    shape = [1 if dim in ("line", "origin") else size for dim, size in variable.sizes.items()]
    for axis in range(len(shape)):
        pieces = math.ceil(math.prod(shape[axis:]) / _CHUNK_VALUES)
        shape[axis] = math.ceil(shape[axis] / pieces)
    return tuple(shape)
