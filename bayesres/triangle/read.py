"""Read a Triangle from a file or a table."""

from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesres.errors import InputError
from bayesres.triangle.data import Triangle
from bayesres.triangle.options import ReadOptions


def read_triangle(
    path_or_frame: str | PathLike[str] | pd.DataFrame,
    incremental: bool = False,
    **options: Unpack[ReadOptions],
) -> Triangle:
    """Read a plain long or wide table of yearly origins, with ages in months."""
    if isinstance(path_or_frame, pd.DataFrame):
        frame, name = path_or_frame, ""
    else:
        path = Path(path_or_frame)
        if not path.is_file():
            raise InputError(f"There is no file {path}.")
        frame, name = pd.read_csv(path), path.stem
    if "development" not in frame:
        frame = frame.melt("origin", var_name="development", value_name="paid")
    years = frame["origin"].to_numpy(int)
    dated = frame["development"].notna().to_numpy()
    ages, age = np.unique(frame["development"][dated].astype(int), return_inverse=True)
    origin = years - years.min()
    tables: dict[str, Any] = {}
    for column in {"paid", "incurred"} & set(frame):
        table = np.full((origin.max() + 1, len(ages)), np.nan)
        table[origin[dated], age] = frame[column][dated]
        tables[column] = table.cumsum(axis=1) if incremental else table
    if "exposure" in frame:
        tables["exposure"] = np.full(origin.max() + 1, np.nan)
        tables["exposure"][origin] = frame["exposure"]
    origins = tuple(range(years.min(), years.max() + 1))
    return Triangle(origins=origins, ages=ages, first_month=f"{origins[0]}-01", name=name, **tables)
