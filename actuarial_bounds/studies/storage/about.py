"""What every stored format says about itself."""

import json
from typing import Any, NamedTuple

import xarray as xr

from actuarial_bounds.errors import InputError

FORMAT_NAME = "actuarial-bounds results"
FORMAT_VERSION = 1
FORMAT = f"{FORMAT_NAME} {FORMAT_VERSION}"


class Stored(NamedTuple):
    """A file's results, and the stamp of the study that may overwrite it (empty for none)."""

    results: xr.Dataset
    stamp: str


def check_format(declared: object) -> None:
    """Refuse a file that is not ours, or that a later version wrote."""
    name, _, version = str(declared).rpartition(" ")
    if name != FORMAT_NAME:
        raise InputError("it does not hold a study's results")
    if version != str(FORMAT_VERSION):
        raise InputError(f"it is in format {version}, which needs a newer actuarial-bounds")


def to_json(value: Any) -> str:
    """JSON that people can read in any language. Dates become text."""
    return json.dumps(value, ensure_ascii=False, default=str)
