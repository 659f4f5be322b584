"""Returns with jumps, for actuarial-bounds."""

from collections.abc import Callable, Mapping

import actuarial_bounds as ab
from actuarial_bounds_jumps.merton import Merton

__all__ = ["Merton"]


@ab.hookimpl
def return_models() -> Mapping[str, Callable[..., Merton]]:
    """Lets a study file say ``model = "merton"``."""
    return {"merton": Merton}
