"""Writing a file so that it is either whole or not there."""

import os
import secrets
import shutil
from pathlib import Path

from actuarial_bounds.errors import InputError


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
