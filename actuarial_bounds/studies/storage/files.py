"""Writing and reading results, and never over a file that holds someone's own work.

A study seals each file that it writes: the file carries the study's name for itself and a checksum
of its own bytes. A rerun replaces only a file whose seal is unbroken, so any edit is kept.
"""

import hashlib
import io
import os
import re
import secrets
import shutil
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import xarray as xr

from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.storage.dataset import checked, is_study, records
from actuarial_bounds.studies.storage.formats import FORMATS, Format, Stored

#: A results file larger than this is none of ours: a workbook's million rows take a tenth of it.
MOST_BYTES = 2_000_000_000
_BLANK = "0" * 64


def write_results(
    results: xr.Dataset | xr.DataArray, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Store a result so that ``read_results`` gives it back whole.

    Parameters
    ----------
    results
        What a measure such as ``tvar``, a decision such as ``risk_capital``, ``sweep`` or
        ``run_study`` returned, or a selection from it.
    path
        A file whose name ends in ``.xlsx``, ``.csv`` or ``.nc`` (netCDF).
    force
        Whether to replace a file that exists. A read-only file is never replaced.

    Examples
    --------
    >>> import tempfile
    >>> import actuarial_bounds as ab
    >>> book = ab.Portfolio([ab.FixedPayments([10], [100])], ab.Brownian(0.03, 0.1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ab.write_results(book.tvar([0.95, 0.995]), f"{folder}/tvar.xlsx")
    ...     os.listdir(folder)
    ['tvar.xlsx']
    """
    if not isinstance(results, xr.Dataset | xr.DataArray):
        raise InputError(f"results must be a Dataset, not a {type(results).__name__}.")
    path = as_path(path, "path")
    claim_results(path, "", force)
    stored = Stored(checked(results) if is_study(results) else results, "")
    write_atomically(path, _format(path).write(stored))


def read_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read the results that a study or ``write_results`` stored.

    Parameters
    ----------
    path
        A file whose name ends in ``.xlsx``, ``.csv`` or ``.nc``.

    Returns
    -------
    xarray.Dataset
        What was stored, with all its labels and attributes. A DataArray comes back as one.

    Examples
    --------
    >>> import tempfile
    >>> import actuarial_bounds as ab
    >>> book = ab.Portfolio([ab.FixedPayments([10], [100])], ab.Brownian(0.03, 0.1))
    >>> result = book.quantile(0.995)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ab.write_results(result, f"{folder}/var.csv")
    ...     ab.read_results(f"{folder}/var.csv").identical(result)
    True
    """
    path = as_path(path, "path")
    reader = _format(path)
    try:
        results: xr.Dataset = reader.read(_content(path)).results
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from error
    except InputError as error:
        raise InputError(f"{path} cannot be read: {str(error).rstrip('.')}.") from error
    except Exception as error:  # The parsers raise all kinds on a damaged file.
        message = f"{path} cannot be read: it is damaged, or does not hold a study's results."
        raise InputError(message) from error
    return results


def as_path(path: object, name: str) -> Path:
    """A path that the caller gave."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or path == "":
        raise InputError(f"{name} must be the path of a file, not {path!r}.")
    return Path(os.path.expanduser(path))


def claim_results(path: Path, owner: str, force: bool) -> None:
    """Raise unless the study that calls itself ``owner`` may write its results here."""
    form = _format(path)
    _claim(path, owner, force, lambda content: _is_as_first_written(content, owner, form))


def store_results(path: Path, results: xr.Dataset, owner: str) -> None:
    """Write a study's results, sealed, to a path that it has claimed."""
    _write_sealed(path, _format(path).write(Stored(results, f"{owner}:{_BLANK}")), owner)


def claim_report(path: Path, owner: str, force: bool) -> None:
    """Raise unless this study may write its report here."""
    _claim(path, owner, force, lambda content: content.endswith(_signature(owner)))


def store_report(path: Path, page: str, owner: str) -> None:
    """Write a study's report, sealed, to a path that it has claimed."""
    _write_sealed(path, page.encode() + _signature(f"{owner}:{_BLANK}"), owner)


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside the file, flush to disk, then rename over it: it is whole or not there."""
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


def _claim(path: Path, owner: str, force: bool, is_own_unsealed: Callable[[bytes], bool]) -> None:
    """Refuse, before any work is done, a path that could not or should not be written."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} cannot be written: it is not an ordinary file.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: the folder {path.parent} is read-only.")
    if not path.exists():
        return
    # Renaming over a file ignores its permissions, and so does the superuser.
    if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(f"{path} is read-only. Choose another name, or make it writable.")
    if force:
        return
    with suppress(Exception):  # What cannot be read is not ours.
        if owner and (_is_sealed(content := _content(path), owner) or is_own_unsealed(content)):
            return
    whose = " and is not this study's, or has been edited since the study wrote it" * bool(owner)
    raise InputError(
        f"{path} exists{whose}. Choose another name, or replace it with --force "
        "(force=True in Python)."
    )


def _write_sealed(path: Path, content: bytes, owner: str) -> None:
    before, _, after = content.rpartition(f"{owner}:{_BLANK}".encode())
    seal = f"{owner}:{hashlib.sha256(before + after).hexdigest()}"
    write_atomically(path, before + seal.encode() + after)


def _is_sealed(content: bytes, owner: str) -> bool:
    before, _, rest = content.rpartition(f"{owner}:".encode())
    seal, after = rest[: len(_BLANK)], rest[len(_BLANK) :]
    return seal == hashlib.sha256(before + after).hexdigest().encode()


def _is_as_first_written(content: bytes, owner: str, form: Format) -> bool:
    """Version 0.1 set no seal. Its file is unedited if it holds only what that would write."""
    stored = form.read(content)
    remarks = {"{note}|{error}|{methods}".format(**row) for row in records(stored.results)}
    ours = all(re.fullmatch(r"(rtol=.* still true\.)?\|\|(\w+, )*\w+", text) for text in remarks)
    return stored.stamp == owner and ours and _unpacked(form.write(stored)) == _unpacked(content)


def _unpacked(content: bytes) -> object:
    """A workbook's parts, without its dates. Any other file as it is."""
    if not content.startswith(b"PK"):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist() if name.startswith("xl/")}


def _signature(stamp: str) -> bytes:
    return f"<!-- actuarial-bounds study {stamp} -->\n".encode()


def _content(path: Path) -> bytes:
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"it is larger than the limit of {MOST_BYTES:,} bytes")
    return path.read_bytes()


def _format(path: Path) -> Format:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the name of a results file must end in {', '.join(FORMATS)}.")
    return FORMATS[path.suffix.lower()]
