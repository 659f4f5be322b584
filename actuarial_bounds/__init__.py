"""Proven lower and upper bounds on the tail of a present value."""

import importlib
import re
from pathlib import Path
from typing import Any

from actuarial_bounds.version import __version__ as __version__


def __getattr__(name: str) -> Any:
    """Find a top-level class or function by name, importing only the module that defines it."""
    root = Path(__file__).parent
    definition = re.compile(rf"^(class {name}\b|def {name}\(|{name} =)", re.MULTILINE)
    for path in sorted(root.rglob("*.py")):
        if not name.startswith("_") and definition.search(path.read_text(encoding="utf-8")):
            parts = path.relative_to(root.parent).with_suffix("").parts
            return getattr(importlib.import_module(".".join(parts)), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
