"""The stored form of a fit: an ArviZ DataTree in a netCDF file. docs/results.md describes it."""

import hashlib
import json
import os
import platform
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesres.errors import InputError
from bayesres.families.spec import ModelSpec
from bayesres.files import digest, replacing
from bayesres.fitting import checksums
from bayesres.fitting.compacting import is_large, round_fit
from bayesres.outputs import RESULTS, warn_if_mixed
from bayesres.sampling.diagnostics import Diagnostics
from bayesres.sampling.sampler import Sampler
from bayesres.triangle.data import Triangle

# A version only adds to the last (2: judgement, portfolios; 3: checksums), so all are read alike.
FORMAT_VERSION = 3

_PACKAGES = ("bayesres", "pymc", "pytensor", "nutpie", "numba", "arviz", "xarray", "numpy", "scipy")
_TRIANGLE_FACTS = (
    "origin_months",
    "first_month",
    "name",
    "notes",
    "warnings",
    "source",
    "origin_kind",
)
_IDENTIFYING = ("data_sha256", "model", "seed", "sampler", "diagnostics", "correlation", "quantile")
_IN_USE = re.compile("unable to lock file|already open|permission denied", re.IGNORECASE)
_REMEDY = "Restore it from a copy, or fit again."


def assemble(
    *,
    triangle: Triangle,
    spec: ModelSpec,
    seed: int,
    sampler: Sampler,
    diagnostics: Diagnostics,
    assumptions: Sequence[str],
    warnings: Sequence[str],
    posterior: xr.Dataset,
    statistics: xr.Dataset,
    predictions: xr.Dataset,
) -> xr.DataTree:
    if is_large(predictions["paid"]):
        round_fit(posterior, predictions)
    groups = {
        "posterior": posterior,
        "sample_stats": statistics,
        "posterior_predictive": predictions,
        "observed_data": xr.Dataset(
            {name: (("origin", "development"), triangle.table(name)) for name in triangle.columns},
            {"development": triangle.ages},
        ),
    }
    if triangle.exposure is not None:
        groups["constant_data"] = xr.Dataset({"exposure": ("origin", triangle.exposure)})
    for group in groups.values():
        if "origin" in group.dims:
            group.coords["origin"] = list(triangle.origins)
    tree = xr.DataTree.from_dict(groups)
    # Attributes cannot hold tables, booleans or very large integers, so they are JSON text.
    record = {
        "model": spec.model_dump(exclude_none=True),
        "seed": seed,
        "sampler": vars(sampler),
        "diagnostics": vars(diagnostics),
        "assumptions": assumptions,
        "warnings": warnings,
        "triangle": {name: getattr(triangle, name) for name in _TRIANGLE_FACTS},
        "data_sha256": fingerprint(triangle),
        "versions": _versions(),
    }
    tree.attrs = {"format_version": FORMAT_VERSION} | {k: json.dumps(v) for k, v in record.items()}
    tree.encoding["created"] = datetime.now(UTC).isoformat(timespec="seconds")
    return tree


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def fingerprint(triangle: Triangle) -> str:
    """A hash of the labels and figures."""
    arrays = (triangle.ages, triangle.paid, triangle.incurred, triangle.exposure)
    figures = [None if array is None else array.tolist() for array in arrays]
    text = json.dumps([triangle.origins, triangle.origin_months, figures])
    return hashlib.sha256(text.encode()).hexdigest()


def recorded(tree: xr.DataTree, name: str) -> Any:
    return json.loads(tree.attrs[name])


def stored_triangle(tree: xr.DataTree) -> Triangle:
    observed = tree["observed_data"].to_dataset()
    arrays: dict[str, Any] = {str(name): table.values for name, table in observed.data_vars.items()}
    if "constant_data" in tree.children:
        arrays["exposure"] = tree["constant_data"]["exposure"].values
    return Triangle(
        origins=tuple(observed["origin"].values.tolist()),
        ages=np.asarray(observed["development"]),
        **arrays,
        **recorded(tree, "triangle"),
    )


def created(tree: xr.DataTree) -> str | None:
    """When the fit was made, as an ISO time in UTC. Formats 1 and 2 do not say."""
    found = (node.encoding.get("created") for node in tree.subtree)
    return next(filter(None, found), None)


def run_id(tree: xr.DataTree, year: xr.Dataset | None = None, *settings: Any) -> str:
    """The identity of a run: that of its fit and then, after a hyphen, that of all the rest.

    `settings` are plain data, such as the capital basis. A repeated run has the same identity.
    """
    nodes = (node for node in tree.subtree if "format_version" in node.attrs)
    fit = digest([[node.attrs.get(name) for name in _IDENTIFYING] for node in nodes])[:8]
    if year is None:
        return fit
    return f"{fit}-{digest(checksums.of_array(year['cdr'].values), settings)[:6]}"


def write(tree: xr.DataTree, path: Path, run: str | None = None) -> None:
    """`run` is the identity that the file shares with the others of its folder."""
    from bayesres.fitting.netcdf import write_netcdf

    stored = tree.copy()
    stored.attrs["format_version"] = max(FORMAT_VERSION, tree.attrs["format_version"])
    about = {"created": created(tree), "run_id": run}
    stored.attrs |= {name: json.dumps(each) for name, each in about.items() if each}
    stored.attrs["checksums"] = json.dumps(checksums.of_tree(stored))
    with replacing(path) as draft:
        write_netcdf(stored, draft)
        checksums.seal(draft)


def read(path: Path) -> xr.DataTree:
    """The stored tree, refused if it is damaged. Warns if the files beside it are another run's."""
    if not os.path.isfile(path):
        raise InputError(f"There is no results file at {path}.")
    tree, is_sealed = _opened(path)
    found = tree.attrs.get("format_version")
    if isinstance(found, Integral) and int(found) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {found}, but this bayesres reads up "
            f"to {FORMAT_VERSION}. Upgrade bayesres."
        )
    expected = tree.attrs.pop("checksums", None)
    if expected and not is_sealed and (place := checksums.first_changed(tree, expected)):
        raise InputError(f"{path} is damaged: {place} does not match its checksum. {_REMEDY}")
    if not isinstance(found, Integral) or "posterior_predictive" not in tree.children:
        raise InputError(f"{path} is not a results file of bayesres.")
    # These are facts about the file. Two fits with one seed are identical without them.
    about = {name: json.loads(tree.attrs.pop(name, "null")) for name in ("created", "run_id")}
    tree.encoding["created"] = about["created"]
    if path.name == RESULTS:
        warn_if_mixed(path.parent, about["run_id"] or run_id(tree))
    return tree


def _opened(path: Path) -> tuple[xr.DataTree, bool]:
    """The tree, and whether the whole file matched its checksum."""
    try:
        # HDF5 can crash or hang on damage, so it sees nothing that has failed this check.
        seal = checksums.seal_of(path)
        if seal != "broken":
            return xr.load_datatree(path, engine="h5netcdf"), seal == "whole"
    except MemoryError:
        raise InputError(f"There is not enough memory to read {path}.") from None
    except Exception as error:
        if isinstance(error, PermissionError | BlockingIOError) or _IN_USE.search(str(error)):
            raise InputError(
                f"Cannot read {path}: another program has it open for writing, or permission is "
                "denied. Close it there, and try again."
            ) from None
        raise InputError(f"{path} is damaged, or is not a results file of bayesres.") from None
    raise InputError(f"{path} is damaged: it does not match its checksum. {_REMEDY}")
