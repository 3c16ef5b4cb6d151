"""Write a tree as `to_netcdf` does, but with its groups of plain variables in bulk."""

from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from bayesres.fitting.compacting import compression


def write_netcdf(tree: xr.DataTree, path: Path) -> None:
    """xarray's own method would first spend half a second on importing Dask, if that is there."""
    encodings, plain = compression(tree), {}
    with h5netcdf.File(path, "w") as file:
        for node in tree.subtree:
            group = node.to_dataset(inherit=False)
            if not encodings.get(node.path) and _is_plain(group):
                plain[node.path], group = group, group.drop_vars(list(group))
            store = xr.backends.H5NetCDFStore(file, node.path, "w", lock=False)
            group.dump_to_store(store, encoding=encodings.get(node.path))
    with h5py.File(path, "r+") as file:
        for place, group in plain.items():
            _add_variables(file[place], group)


def _is_plain(group: xr.Dataset) -> bool:
    """Whether it holds bare floats on labelled dimensions, as a posterior does by the dozen."""
    variables = (group.variables[name] for name in group)
    is_bare = all(each.dtype == float and each.ndim and not each.attrs for each in variables)
    return is_bare and set(group.coords) == set(group.dims)


def _add_variables(place: h5py.Group, group: xr.Dataset) -> None:
    """h5netcdf would look every dimension up some twenty times for each variable."""
    scales = {dim: place[dim] for dim in group.dims}
    numbers = {dim: scale.attrs["_Netcdf4Dimid"] for dim, scale in scales.items()}
    for name in group:
        variable = group.variables[name]
        stored = place.create_dataset(
            name, data=variable.values, fillvalue=np.nan, track_order=True
        )
        stored.attrs["_Netcdf4Coordinates"] = np.array([numbers[x] for x in variable.dims], "i4")
        stored.attrs["_FillValue"] = [np.nan]
        for axis, dim in zip(stored.dims, variable.dims, strict=True):
            axis.attach_scale(scales[dim])
