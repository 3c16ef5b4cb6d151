"""Published and made-up triangles for the tests of the classical methods."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from bayesres import Triangle

nan = np.nan


@cache
def published(name):
    """From the files of the chainladder package, which is slow to import."""
    folder = Path(find_spec("chainladder").origin).parent / "utils" / "data"
    rows = pd.read_csv(folder / f"{name}.csv").rename(columns={"values": "paid"})
    valued = rows["development"].astype(str)
    month = valued.str[5:].replace("", "12").astype(int)
    if name == "quarterly":
        month += 2  # Labelled by the quarter's first month.
    rows["age"] = 12 * (valued.str[:4].astype(int) - rows["origin"]) + month
    tables = {
        column: rows.pivot(index="origin", columns="age", values=column)
        for column in ("paid", "incurred")
        if column in rows
    }
    return Triangle(
        origins=tuple(tables["paid"].index),
        ages=tables["paid"].columns.to_numpy(),
        **{column: table.to_numpy(float) for column, table in tables.items()},
    )


def from_rows(*rows, exposure=None):
    width = max(map(len, rows))
    return Triangle(
        origins=tuple(range(2020, 2020 + len(rows))),
        ages=12 * np.arange(1, width + 1),
        paid=np.array([[*row, *[nan] * (width - len(row))] for row in rows], dtype=float),
        exposure=None if exposure is None else np.array(exposure, dtype=float),
    )


SMALL = ([100, 200, 250, 275], [110, 240, 280], [90, 160], [120])


def random_triangle(seed, origins, ages, origin_months=12):
    """Regular, with small enough noise for the linear formulas to be near exact."""
    rng = np.random.default_rng(seed)
    growth = 0.6 ** np.arange(ages - 1) * rng.normal(1, 0.15, (origins, ages - 1))
    paid = np.cumprod(np.column_stack([rng.uniform(500, 1500, origins), 1 + growth]), axis=1)
    paid[np.add.outer(np.arange(origins), np.arange(ages)) >= origins] = nan
    return Triangle(
        origins=tuple(range(origins)),
        ages=origin_months * np.arange(1, ages + 1),
        paid=paid,
        exposure=paid[:, 0] * rng.uniform(5, 7, origins),
        origin_months=origin_months,
    )
