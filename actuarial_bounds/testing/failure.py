"""How a check fails."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from actuarial_bounds.errors import CrossedBoundsError, InputError, PluginError


class CheckError(AssertionError):
    """A model or a bound failed a check. The message says which, where and by how much."""


def demand(holds: ArrayLike, complaint: str | Callable[..., str]) -> None:
    """Fail unless all holds. A function is given the indices of the first place that does not."""
    broken = ~np.asarray(holds, dtype=bool)
    if broken.any():
        first = np.unravel_index(broken.argmax(), broken.shape)
        raise CheckError(complaint if isinstance(complaint, str) else complaint(*first))


@contextmanager
def checking(subject: str) -> Iterator[None]:
    """Name the subject in a failure. The library's own refusals count as failures too."""
    try:
        yield
    except (CheckError, CrossedBoundsError, InputError, PluginError) as error:
        raise CheckError(f"{subject}: {error}") from error
