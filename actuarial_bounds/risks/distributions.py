"""From a scipy.stats distribution to a plain law, and comparing distributions by value."""

import math
import reprlib
import warnings
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.numerics.laws.continuous import ContinuousLaw, continuous_law
from actuarial_bounds.numerics.laws.discrete import (
    MOST_ATOMS,
    DiscreteLaw,
    atoms,
    list_whole_numbers,
)
from actuarial_bounds.numerics.laws.integrals import Curve

#: A frozen scipy.stats distribution such as ``gamma(2)``, or a random variable like ``Normal()``.
Distribution = Any

_NEWER_NAMES = {"sf": "ccdf", "isf": "iccdf", "ppf": "icdf", "var": "variance"}


def freeze(given: Any) -> Any:
    """An attrs converter: lists become tuples, and a family with no shapes is frozen."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | dict):
        return tuple(freeze(item) for item in given)
    return given() if hasattr(given, "freeze") and given.numargs == 0 else given


def identity(given: Distribution) -> Any:
    """A key that is equal for equal distributions, which scipy compares only by identity."""
    if isinstance(given, tuple):
        return tuple(identity(item) for item in given)
    if _is_classic(given):
        family = given.dist
        data = [value.tobytes() for value in vars(family).values() if isinstance(value, np.ndarray)]
        own = [(key, repr(value)) for key, value in vars(family).items() if np.isscalar(value)]
        own = [item for item in own if item[0] != "__doc__"]
        return type(family), tuple(_parameters(given).items()), *data, *sorted(own)
    if _is_newer(given):
        return type(given), repr(given), given.icdf(np.linspace(0.01, 0.99, 15)).tobytes()
    return given


def label(given: Distribution) -> str:
    """A short repr, which a frozen scipy distribution lacks."""
    if isinstance(given, tuple):
        more = [f"… {len(given) - 3} more"] if len(given) > 3 else []
        return f"[{', '.join([*map(label, given[:3]), *more])}]"
    if not _is_classic(given):
        return " ".join(repr(given).split())
    name = type(given.dist).__name__.removesuffix("_gen")
    if hasattr(given.dist, "xk"):
        return f"rv_discrete({len(given.dist.xk)} values, mean={given.mean():g})"
    shown = [
        f"{key}={value}"
        for key, value in _parameters(given).items()
        if (key, value) not in (("loc", 0), ("scale", 1))
    ]
    return f"{name}({', '.join(shown)})"


def check_distribution(given: object, name: str, non_negative: bool = False) -> None:
    """Refuse what is not one valid distribution with a finite mean."""
    if not (_is_classic(given) or _is_newer(given)):
        raise InputError(
            f"{name} must be a scipy.stats distribution with its parameters given, such as "
            f"scipy.stats.gamma(2), not {reprlib.repr(given)}."
        )
    low, high = _quiet(given, "support")()
    if np.ndim(low) or np.ndim(high):
        raise InputError(f"{name} must be one distribution, but its parameters are arrays.")
    if np.isnan(low) or np.isnan(high):
        raise InputError(f"{name} has parameters that scipy.stats rejects: {label(given)}.")
    if non_negative and low < 0 and _quiet(given, "cdf")(-5e-324) + np.isinf(low) > 0:
        raise InputError(
            f"{name} must not take negative values, but {label(given)} starts at {low:g}. "
            "Truncate it at 0, as scipy.stats.truncnorm does."
        )
    if not np.isfinite(_quiet(given, "mean")()):
        raise _no_mean(given, name)


def check_distributions(given: object, name: str, non_negative: bool = False) -> None:
    """``check_distribution`` for each of a non-empty list."""
    if not isinstance(given, tuple) or not given:
        raise InputError(f"{name} must be a non-empty list of scipy.stats distributions.")
    for index, item in enumerate(given):
        if not index or item is not given[index - 1]:
            check_distribution(item, f"{name}[{index}]", non_negative)


def is_discrete(given: Distribution) -> bool:
    """Whether a valid distribution has atoms."""
    return bool(
        hasattr(given.dist, "pmf")
        if _is_classic(given)
        else any(kind.__name__ == "DiscreteDistribution" for kind in type(given).__mro__)
    )


def describe_law(given: Distribution, name: str) -> Law:
    """The plain law of a distribution that has passed ``check_distribution``."""
    if is_discrete(given):
        return describe_atoms(given, name)
    low, high = _quiet(given, "support")()
    law = continuous_law(
        _probability(given, "sf", name),
        _probability(given, "cdf", name),
        _quiet(given, "isf") if _has_inverse(given) else None,
        _quiet(given, "ppf"),
        (float(low), float(high)),
        float(_quiet(given, "mean")()),
    )
    # Some of scipy's formulas for the mean go on giving numbers where the integral diverges.
    if law.decay <= 1 + 1e-9:
        raise _no_mean(given, name)
    return law


def describe_laws(given: tuple[Distribution, ...], name: str) -> list[Law]:
    """``describe_law`` for a list. Equal distributions share one law."""
    keys = [identity(item) for item in given]
    laws: dict[Hashable, Law] = {}
    for index, (key, item) in enumerate(zip(keys, given, strict=True)):
        if key not in laws:
            laws[key] = describe_law(item, f"{name}[{index}]")
    return [laws[key] for key in keys]


def variance_of(given: Distribution, law: Law) -> float:
    """The variance, infinite where scipy gives NaN or a formula beyond its range."""
    stated = float(_quiet(given, "var")())
    if isinstance(law, DiscreteLaw) and math.isinf(law.listed[1]):
        listed = float(law.probabilities @ (law.values - law.mean) ** 2)
        return stated if math.isclose(stated, listed, rel_tol=law.relative_error) else listed
    diverges = isinstance(law, ContinuousLaw) and law.decay <= 2 + 1e-9
    return stated if stated >= 0 and not diverges else math.inf


def describe_atoms(given: Distribution, name: str) -> DiscreteLaw:
    """The atoms of a discrete distribution, until they underflow or are too many."""
    shift, whole = 0.0, given
    if _is_classic(given):
        parameters = _parameters(given)
        shift = parameters.pop("loc")
        if hasattr(given.dist, "xk"):
            return atoms(given.dist.xk + shift, given.dist.pk)
        # Shifting afterwards keeps scipy's test for whole numbers exact.
        whole = given.dist(**parameters)
    low, high = (float(end) for end in _quiet(whole, "support")())
    median, mean = float(_quiet(whole, "ppf")(0.5)), float(_quiet(whole, "mean")())
    law = list_whole_numbers(_quiet(whole, "pmf"), (low, high), median, mean)
    if law is None:
        raise InputError(
            f"{name}: the probabilities of {label(given)} do not add up to 1 within "
            f"{MOST_ATOMS:,} values of its median. Use larger units, or a continuous distribution."
        )
    return law.shifted(shift)


def _is_classic(given: Any) -> bool:
    return hasattr(getattr(given, "dist", None), "freeze") and hasattr(given, "kwds")


def _has_inverse(given: Distribution) -> bool:
    """Whether the family writes its own quantiles. scipy's fallback solves for one at a time."""
    if not _is_classic(given):
        return True
    return sum("_ppf" in vars(kind) for kind in type(given.dist).__mro__) > 1


def _is_newer(given: Any) -> bool:
    return hasattr(given, "iccdf") and not isinstance(given, type)


def _parameters(given: Distribution) -> dict[str, Any]:
    """A classic distribution's parameters by name, however they were passed."""
    shapes = (given.dist.shapes or "").replace(",", " ").split()
    defaults = {"loc": 0} if is_discrete(given) else {"loc": 0, "scale": 1}
    names = [*shapes, *defaults]
    passed = defaults | dict(zip(names, given.args, strict=False)) | given.kwds
    values = [np.asarray(passed[name]).tolist() for name in names]
    return {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in zip(names, values, strict=True)
    }


def _quiet(given: Distribution, method: str) -> Any:
    """A distribution's method, without the overflow warnings that its far tails set off."""
    bound = getattr(given, method if _is_classic(given) else _NEWER_NAMES.get(method, method))

    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return bound(*arguments)

    return call


def _probability(given: Distribution, method: str, name: str) -> Curve:
    call = _quiet(given, method)

    def curve(points: FloatArray) -> FloatArray:
        chances = np.asarray(call(points), dtype=float)
        if np.isnan(chances).any():
            raise InputError(
                f"{name}: scipy.stats gives NaN for the {method} of {label(given)} at "
                f"{np.asarray(points)[np.isnan(chances)].flat[0]:g}."
            )
        return np.asarray(np.clip(chances, 0.0, 1.0))

    return curve


def _no_mean(given: Distribution, name: str) -> InputError:
    return InputError(
        f"{name} has no finite mean: {label(given)}. Stop-loss premiums and TVaR need one."
    )
