"""Optional dependencies."""

import importlib
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the command that installs it."""


def require(module: str, extra: str) -> ModuleType:
    """Import a module that the given extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, from the {extra!r} extra. Install it with "
            f'pip install "actuarial-bounds[{extra}]", or pip install ".[{extra}]" in a checkout.'
        ) from error
