"""Writing and reading results, and never over someone else's file."""

import os
import secrets
import shutil
from pathlib import Path

import xarray as xr

from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.storage import formats
from actuarial_bounds.studies.storage.formats import Stored
from actuarial_bounds.studies.storage.layout import checked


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


def _format(path: Path) -> formats.Format:
    if path.suffix.lower() not in formats.FORMATS:
        raise InputError(
            f"{path}: the name of a results file must end in {', '.join(formats.FORMATS)}."
        )
    return formats.FORMATS[path.suffix.lower()]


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


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside the file, flush to disk, then rename over it."""
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)


def check_destination(path: Path) -> None:
    """Refuse, before any work is done, a path that could not be written afterwards."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} cannot be written: it is not an ordinary file.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: the folder {path.parent} is read-only.")
