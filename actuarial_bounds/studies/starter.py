"""The small study that ``actuarial-bounds init`` writes."""

from importlib import resources
from pathlib import Path

from actuarial_bounds.errors import InputError

FILES = ("study.toml", "policies.csv", "mortality.csv")


def write_starter(folder: Path) -> Path:
    """Write the study and its data, unless any of them is there already. Returns the study."""
    existing = [name for name in FILES if (folder / name).exists() or (folder / name).is_symlink()]
    if existing:
        raise InputError(f"{folder} already has {', '.join(existing)}. Choose another folder.")
    template = resources.files(__package__) / "file/templates/annuities"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in FILES:
            with (folder / name).open("xb") as stream:
                stream.write((template / name).read_bytes())
    except OSError as error:
        raise InputError(f"{folder} cannot hold the study: {error.strerror}.") from error
    return folder / FILES[0]
