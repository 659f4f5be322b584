"""Results as netCDF 3, which ``xarray.open_dataset`` also reads."""

import io
from urllib.parse import quote, unquote

import xarray as xr

from actuarial_bounds.studies.storage.about import FORMAT, Stored, check_format
from actuarial_bounds.studies.storage.layout import checked


def write(stored: Stored) -> bytes:
    """The file's content."""
    # Only plain ASCII is safe in a netCDF 3 name.
    names = {dim: quote(str(dim)) for dim in stored.results.dims if quote(str(dim)) != dim}
    results = stored.results.rename(names).assign_attrs(format=FORMAT, stamp=stored.stamp)
    return bytes(results.to_netcdf(engine="scipy"))


def read(content: bytes) -> Stored:
    """The inverse of ``write``."""
    results = xr.load_dataset(io.BytesIO(content), engine="scipy")
    check_format(results.attrs.pop("format", None))
    stamp = results.attrs.pop("stamp")
    names = {dim: unquote(str(dim)) for dim in results.dims if unquote(str(dim)) != dim}
    return Stored(checked(results.rename(names)), stamp)
