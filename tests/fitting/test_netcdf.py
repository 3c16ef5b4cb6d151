"""The quick writer against xarray's own."""

import h5py
import numpy as np
import xarray as xr

from bayesres.fitting.netcdf import write_netcdf


def layout(path):
    """Each variable's type, fill value, attributes and the names of its dimension scales."""
    found = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset):
            plain = {key: str(item.attrs[key]) for key in item.attrs if "_LIST" not in key}
            scales = [[scale.name for scale in axis.values()] for axis in item.dims]
            found[name] = item.dtype, str(item.fillvalue), plain, scales

    with h5py.File(path) as file:
        file.visititems(note)
    return found


def test_the_file_is_laid_out_as_xarray_would(tmp_path):
    coords = {"chain": [0, 1], "origin": ["a", "b", "c"]}
    values = np.array([[1.0, np.nan, 3], [4, 5, 6]])
    plain = xr.Dataset({"z": (tuple(coords), values), "a": ("chain", values[:, 0])}, coords)
    other = plain.assign(flag=plain["a"] > 2, size=3.0)
    tree = xr.DataTree.from_dict({"line/plain": plain.assign_attrs(note="kept"), "other": other})
    write_netcdf(tree, tmp_path / "ours.nc")
    tree.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    assert layout(tmp_path / "ours.nc") == layout(tmp_path / "theirs.nc")
    back = xr.load_datatree(tmp_path / "ours.nc", engine="h5netcdf")
    xr.testing.assert_identical(back, tree)
    assert list(back["line/plain"].data_vars) == ["z", "a"]
