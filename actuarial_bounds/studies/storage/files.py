"""Writing and reading results, in the format that a file's name asks for."""

import os
from pathlib import Path
from types import ModuleType

import xarray as xr

from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.storage import delimited, netcdf, workbook
from actuarial_bounds.studies.storage.about import Stored
from actuarial_bounds.studies.storage.atomic import check_destination, write_atomically
from actuarial_bounds.studies.storage.layout import checked

FORMATS = {".nc": netcdf, ".csv": delimited, ".xlsx": workbook}


def write_results(
    results: xr.Dataset, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Store a study's results, or a selection from them, so that they read back whole.

    Args:
        results: What ``sweep`` or ``run_study`` returned.
        path: A file named ``.nc`` (netCDF), ``.csv`` or ``.xlsx``.
        force: Whether to replace a file that exists.
    """
    path = as_path(path, "path")
    claim(path, "", force)
    store(path, Stored(checked(results), ""))


def read_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read the results that a study or ``write_results`` stored.

    Args:
        path: A file named ``.nc``, ``.csv`` or ``.xlsx``.
    """
    return _load(as_path(path, "path")).results


def as_path(path: object, name: str) -> Path:
    """A path that the caller gave."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or path == "":
        raise InputError(f"{name} must be the path of a file, not {path!r}.")
    return Path(os.path.expanduser(path))


def claim(path: Path, stamp: str, force: bool) -> None:
    """Raise unless the study with this stamp may write its results here."""
    _format(path)
    check_destination(path)
    if path.exists() and not force and not (stamp and _stamp_of(path) == stamp):
        raise taken(path)


def taken(path: Path) -> InputError:
    """The refusal to overwrite a file."""
    return InputError(
        f"{path} exists and is not this study's. Choose another name, or replace it with "
        "--force (force=True in Python)."
    )


def store(path: Path, stored: Stored) -> None:
    """Write to a path that has been claimed."""
    write_atomically(path, _format(path).write(stored))


def _format(path: Path) -> ModuleType:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the name of a results file must end in {', '.join(FORMATS)}.")
    return FORMATS[path.suffix.lower()]


def _load(path: Path) -> Stored:
    reader = _format(path)
    try:
        stored: Stored = reader.read(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from error
    except InputError as error:
        raise InputError(f"{path} cannot be read: {str(error).rstrip('.')}.") from error
    except Exception as error:  # The parsers raise all kinds on a damaged file.
        message = f"{path} cannot be read: it is damaged, or does not hold a study's results."
        raise InputError(message) from error
    return stored


def _stamp_of(path: Path) -> str:
    try:
        return _load(path).stamp
    except InputError:
        return ""
