"""From a scipy.stats distribution to a plain law, and comparing distributions by value."""

import copy
import math
import re
import reprlib
import warnings
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from attrs import evolve
from scipy.integrate import IntegrationWarning

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.integration import Function
from actuarial_bounds.numerics.laws.base import Law, NoMeanError
from actuarial_bounds.numerics.laws.continuous import ContinuousLaw, LawFunctions, continuous_law
from actuarial_bounds.numerics.laws.discrete import (
    MOST_ATOMS,
    DiscreteLaw,
    atoms,
    list_whole_numbers,
)

#: A frozen scipy.stats distribution such as ``gamma(2)``, or a random variable like ``Normal()``.
Distribution = Any

_NEWER_NAMES = {"sf": "ccdf", "isf": "iccdf", "ppf": "icdf", "var": "variance"}
#: SciPy's own attributes that do not define a law: caches, random state and generated helpers.
_INCIDENTAL = re.compile(
    r"__doc__|_random_state|vecentropy|_(moment_\w+|support|method|constant)_cache|_moment_methods"
    r"|_parameterizations?|_variable|_dtype|_invalid|_any_invalid"
)
#: Amounts are squared on the way to a bracket, which must not overflow.
LARGEST_SCALE = 1e140
UNLIMITED = (-math.inf, math.inf)


def freeze(given: Any) -> Any:
    """An attrs converter: lists become tuples, and a family with no shapes is copied.

    SciPy's own freezing builds the family anew, which loses what a subclass was given.
    """
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | dict):
        return tuple(freeze(item) for item in given)
    return copy.copy(given) if _is_classic(given) and hasattr(given, "freeze") else given


def identity(given: Any, depth: int = 0) -> Any:
    """A key that is equal only for distributions that are certainly the same.

    Those are of one class and hold equal data. Anything else that they hold, such as a function,
    must be the very same object.
    """
    if isinstance(given, np.ndarray) and given.dtype != object:
        return given.dtype.str, given.shape, given.tobytes()
    if np.isscalar(given) or given is None or type(given) is object:
        return given if np.isscalar(given) and given == given else type(given)
    parts: Any
    if depth > 24:
        return _Same(given)
    if isinstance(given, tuple | list):
        parts = enumerate(given)
    elif isinstance(given, dict):
        parts = given.items()
    elif _is_classic(given) or _is_newer(given):
        family = _family(given) if _is_classic(given) else given
        held = {k: v for k, v in family.__getstate__().items() if not _INCIDENTAL.fullmatch(k)}
        if type(family).__module__.startswith("scipy."):
            held.pop("_ctor_param", None)  # It repeats the rest, as it was typed.
        parameters = _parameters(given) if _is_classic(given) else {}
        return type(family), identity((parameters, dict(sorted(held.items()))), depth + 1)
    else:
        return given if depth < 2 and isinstance(given, Hashable) else _Same(given)
    return tuple((key, identity(part, depth + 1)) for key, part in parts)


class _Same:
    """Stands for an object that is compared by identity."""

    def __init__(self, held: object) -> None:
        self.held = held

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.held is self.held

    def __hash__(self) -> int:
        return id(self.held)


def label(given: Distribution) -> str:
    """A short repr, which a frozen scipy distribution lacks."""
    if isinstance(given, tuple):
        more = [f"… {len(given) - 3} more"] if len(given) > 3 else []
        return f"[{', '.join([*map(label, given[:3]), *more])}]"
    if not _is_classic(given):
        return " ".join(repr(given).split())
    name = type(_family(given)).__name__.removesuffix("_gen")
    if len(listed := listed_values(given)):
        return f"rv_discrete({len(listed)} values, mean={given.mean():g})"
    shown = [
        f"{key}={value}"
        for key, value in _parameters(given).items()
        if (key, value) not in (("loc", 0), ("scale", 1))
    ]
    return f"{name}({', '.join(shown)})"


def check_distribution(given: object, name: str, non_negative: bool = False) -> None:
    """Refuse what is not one valid distribution."""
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
    if abs(_parameters(given).get("scale", 1) if _is_classic(given) else 1) > LARGEST_SCALE:
        raise _too_large(given, name)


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
        hasattr(_family(given), "pmf")
        if _is_classic(given)
        else any(kind.__name__ == "DiscreteDistribution" for kind in type(given).__mro__)
    )


def listed_values(given: Distribution) -> FloatArray:
    """The values of ``rv_discrete(values=...)``, and none for any other distribution."""
    return np.asarray(getattr(_family(given), "xk", []) if _is_classic(given) else [])


def quantiles(given: Distribution, levels: list[float]) -> FloatArray:
    """The distribution's own quantiles. No proof relies on their accuracy."""
    return np.asarray(_quiet(given, "ppf")(np.array(levels)), dtype=float)


def describe_law(given: Distribution, name: str, within: tuple[float, float] = UNLIMITED) -> Law:
    """The plain law of a checked distribution. Values outside ``within`` are moved to its ends."""
    if is_discrete(given):
        return describe_atoms(given, name, within)
    low, high = np.clip(_quiet(given, "support")(), *within).tolist()
    mean, is_formula = _stated_mean(given, name) if within == UNLIMITED else (math.nan, False)
    quartiles = quantiles(given, [0.25, 0.5, 0.75])
    if not np.abs(quartiles).max() <= LARGEST_SCALE:
        raise _too_large(given, name)
    # SciPy's fallbacks solve for one quantile at a time, and differentiate numerically.
    inverts, has_density = _writes(given, "_ppf"), _writes(given, "_pdf", "_logpdf")
    functions = LawFunctions(
        _probability(given, "sf"),
        _probability(given, "cdf"),
        _quiet(given, "pdf") if has_density else None,
        *((_quiet(given, "isf"), _quiet(given, "ppf")) if inverts else ()),
    )
    law = continuous_law(functions, quartiles, (low, high))
    # Some of SciPy's formulas for the mean go on giving numbers where the integral diverges.
    if law.decay <= (1 + 1e-9 if is_formula else 1.001):
        raise _no_mean(given, name)
    if any(not tail.ends and not tail.chances[-1] < 1e-6 for tail in (law.right, law.left)):
        raise InputError(f"{name}: scipy.stats cannot work out the tails of {label(given)}.")
    if not law.magnitude <= LARGEST_SCALE:
        raise _too_large(given, name)
    if math.isnan(mean) and law.mean_error > 1e-3 * law.magnitude:
        raise _no_mean(given, name, " that its tail bears out")
    return evolve(law, stated_mean=mean, is_formula=is_formula)


def describe_laws(
    given: tuple[Distribution, ...], name: str, within: tuple[float, float] = UNLIMITED
) -> list[Law]:
    """``describe_law`` for a list, where ``within`` applies to those with no finite mean.

    Equal distributions share one law.
    """
    keys = {id(item): identity(item) for item in {id(item): item for item in given}.values()}
    laws: dict[Hashable, Law] = {}
    for index, item in enumerate(given):
        if keys[id(item)] not in laws:
            try:
                laws[keys[id(item)]] = describe_law(item, f"{name}[{index}]")
            except NoMeanError:
                if within == UNLIMITED:
                    raise
                laws[keys[id(item)]] = describe_law(item, f"{name}[{index}]", within)
    return [laws[keys[id(item)]] for item in given]


def variance_of(given: Distribution, law: Law) -> float:
    """The variance, infinite where scipy gives NaN or a formula beyond its range."""
    stated = float(_quiet(given, "var")())
    if law.support != tuple(_quiet(given, "support")()) and not len(listed_values(given)):
        stated = math.inf  # The law was capped.
    if isinstance(law, DiscreteLaw) and math.isinf(law.listed[1]):
        listed = float(law.probabilities @ (law.values - law.mean) ** 2)
        return stated if math.isclose(stated, listed, rel_tol=law.relative_error) else listed
    diverges = isinstance(law, ContinuousLaw) and law.decay <= 2 + 1e-9
    return stated if stated >= 0 and not diverges else math.inf


def describe_atoms(
    given: Distribution, name: str, within: tuple[float, float] = UNLIMITED
) -> DiscreteLaw:
    """The atoms of a discrete distribution, until they underflow or are too many."""
    shift, whole = 0.0, given
    if _is_classic(given):
        shift = _parameters(given)["loc"]
        if len(values := listed_values(given) + shift):
            if np.abs(values).max() > LARGEST_SCALE:
                raise _too_large(given, name)
            return atoms(np.clip(values, *within), _family(given).pk)
        if shift:  # Shifting afterwards keeps SciPy's test for whole numbers exact.
            whole = copy.copy(given)
            whole.args, whole.kwds = (), _parameters(given) | {"loc": 0}
    own = _quiet(whole, "support")()
    low, high = np.clip(own, np.floor(within[0] - shift), np.ceil(within[1] - shift)).tolist()
    pmf, sf, cdf = (_quiet(whole, method) for method in ("pmf", "sf", "cdf"))
    mean, is_formula = math.nan, False
    if within == UNLIMITED:
        mean, is_formula = _stated_mean(whole, name)

    def mass(points: FloatArray) -> FloatArray:
        masses = np.asarray(pmf(points), dtype=float)
        if points[0] == low > own[0]:
            masses[0] = cdf(low)
        if points[-1] == high < own[1]:
            masses[-1] = sf(high - 1)
        return masses

    survival = sf if _writes(whole, "_sf", "_cdf") and within == UNLIMITED else np.zeros_like
    median = float(np.clip(quantiles(whole, [0.5])[0], low, high))
    if not (abs(median) < 2**52 and abs(shift) < 2**52):
        raise InputError(f"{name}: {label(given)} is too large to list. Use larger units.")
    try:
        law = list_whole_numbers(
            mass, survival, (low, high), median, mean if is_formula else np.nan
        )
    except NoMeanError:
        raise _no_mean(given, name) from None
    if law is None:
        raise InputError(
            f"{name}: the probabilities of {label(given)} do not add up to 1 within "
            f"{MOST_ATOMS:,} values of its median. Use larger units, or a continuous distribution."
        )
    return law.shifted(shift)


def _stated_mean(given: Distribution, name: str) -> tuple[float, bool]:
    """SciPy's mean, or NaN if it has none or warns against its own, and whether it is a formula."""
    is_formula = _writes(given, "_stats", "_munp")
    with np.errstate(all="ignore"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            mean = float(given.mean() if _is_classic(given) else given.mean(method="formula"))
        except NotImplementedError:
            mean, is_formula = float(given.mean()), False
        except (ValueError, ArithmeticError, RuntimeError) as error:
            raise _failure(given, "mean", error) from error
    if math.isinf(mean):
        raise _no_mean(given, name)
    if math.isnan(mean) or any(issubclass(w.category, IntegrationWarning) for w in caught):
        return math.nan, False
    return mean, is_formula


def _is_classic(given: Any) -> bool:
    """Whether it is a frozen distribution, or a family that needs no parameters."""
    if hasattr(given, "freeze"):
        return not isinstance(given, type) and given.numargs == 0
    return hasattr(getattr(given, "dist", None), "freeze") and hasattr(given, "kwds")


def _family(given: Distribution) -> Any:
    return given if hasattr(given, "freeze") else given.dist


def _writes(given: Distribution, *methods: str) -> bool:
    """Whether the family writes one of these itself, and does not leave it to SciPy's fallback."""
    if not _is_classic(given):
        return True
    kinds = [k for k in type(_family(given)).__mro__ if "_distn_infra" not in k.__module__]
    return any(method in vars(kind) for kind in kinds for method in methods)


def _is_newer(given: Any) -> bool:
    return hasattr(given, "iccdf") and not isinstance(given, type)


def _parameters(given: Distribution) -> dict[str, Any]:
    """A classic distribution's parameters by name, however they were passed."""
    shapes = (_family(given).shapes or "").replace(",", " ").split()
    defaults = {"loc": 0} if is_discrete(given) else {"loc": 0, "scale": 1}
    names = [*shapes, *defaults]
    passed = defaults | dict(zip(names, getattr(given, "args", ()), strict=False))
    passed |= getattr(given, "kwds", {})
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
            warnings.simplefilter("ignore", IntegrationWarning)
            try:
                return bound(*arguments)
            except (ValueError, ArithmeticError, RuntimeError) as error:
                raise _failure(given, method, error) from error

    return call


def _probability(given: Distribution, method: str) -> Function:
    call = _quiet(given, method)
    return lambda points: np.clip(call(points), 0.0, 1.0) if np.size(points) else points


def _failure(given: Distribution, method: str, error: Exception) -> InputError:
    return InputError(f"scipy.stats fails on {method} of {label(given)}: {error}")


def _no_mean(given: Distribution, name: str, proviso: str = "") -> NoMeanError:
    return NoMeanError(
        f"{name} has no finite mean{proviso}: {label(given)}. Stop-loss premiums and TVaR need "
        "one, but quantile and cdf do not."
    )


def _too_large(given: Distribution, name: str) -> InputError:
    return InputError(
        f"{name}: the amounts of {label(given)} pass {LARGEST_SCALE:g}. Use larger units."
    )
