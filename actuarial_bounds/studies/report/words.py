"""The answer in plain sentences."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from actuarial_bounds.canvas import percent
from actuarial_bounds.decisions.allocation import variance_split
from actuarial_bounds.measures.formatting import outward
from actuarial_bounds.plots.sensitivities import base_cell, figure_name, one_at_a_time
from actuarial_bounds.risks.portfolio import Portfolio

_MEANINGS = {
    "quantile": "To cover the present value with {level} probability takes {range}.",
    "tvar": "In the worst {rest} of outcomes the present value averages {range}.",
    "stop_loss": "The expected excess of the present value over {point} is {range}.",
    "cdf": "The probability that the present value is at most {point} is {range}.",
}
#: The relative width above which the estimate gets a caution.
_WIDE = 0.2
_SOURCES = {
    "investment": "investment returns",
    "longevity": "the choice among mortality scenarios",
    "individual": "chance in individual lifetimes",
}


class Headline(NamedTuple):
    """A figure to set in large type, and the sentence that explains it."""

    name: str
    value: str
    detail: str
    sentence: str


def answer(rows: Sequence[Mapping[str, Any]], measure: str, at: float) -> list[Headline]:
    """The expected value, and the figures at the same point as the leading one."""
    if not rows:
        return []
    mean = rows[0]["expected_value"]
    kinds = ("quantile", "tvar") if measure in ("quantile", "tvar") else (measure,)
    leading = [row for row in rows if row["at"] == at and row["measure"] in kinds]
    sentence = f"The expected present value of the payments is {exact(mean)}."
    return [
        Headline("Expected present value", exact(mean), "The mean of all outcomes.", sentence),
        *(_headline(row, mean) for row in leading),
    ]


def _headline(row: Mapping[str, Any], mean: float) -> Headline:
    lower, estimate, upper = outward(row["lower"], row["estimate"], row["upper"])
    span = _span(lower, upper)
    sentence = _MEANINGS[row["measure"]].format(
        level=percent(row["at"]), rest=percent(1 - row["at"]), point=plain(row["at"]), range=span
    )
    if row["measure"] in ("quantile", "tvar") and mean > 0 and row["estimate"] > 1.001 * mean:
        sentence += f" That is about {row['estimate'] / mean - 1:,.1%} above the expected value."
    if row["upper"] - row["lower"] > _WIDE * abs(row["estimate"]) > 0:
        sentence += " These bounds are far apart, so rely on them and not on the estimate."
    name = figure_name(row["measure"], row["at"])
    return Headline(name, estimate, f"An estimate. Proven to be {span}.", sentence)


def sources(portfolio: Portfolio) -> str:
    """Where the variance comes from, or nothing if it has only one source."""
    split = variance_split(portfolio)
    parts = [
        f"{_share(share)} from {_SOURCES[source]}"
        for source, share in zip(split["source"].values, split["share"].values, strict=True)
        if share > 0
    ]
    if len(parts) < 2:
        return ""
    first = parts[0].replace(" from", " of the variance comes from", 1)
    return f"{', '.join([first, *parts[1:-1]]).capitalize()} and {parts[-1]}."


def largest_change(results: xr.Dataset, figure: str) -> str:
    """The one change from the base case that moves the leading figure most."""
    chosen, base = results.sel(figure=figure), base_cell(results)
    centre = chosen["estimate"].sel(base).item()
    changes = [
        (estimate - centre, f"{name} = {plain(label)}")
        for name in base
        for label, estimate in one_at_a_time(chosen, name)["estimate"].to_series().dropna().items()
    ]
    change, cause = max(changes, key=lambda entry: abs(entry[0]), default=(0, ""))
    if not centre or abs(change / centre) < 0.001:
        return ""
    name = figure_name(chosen["measure"].item(), chosen["at"].item())
    return (
        f"Of the changes tried one at a time, {cause} matters most: it "
        f"{'raises' if change > 0 else 'lowers'} the {name[0].lower()}{name[1:]} by about "
        f"{abs(change / centre):,.1%}."
    )


def _share(share: float) -> str:
    return "under 0.1%" if share < 0.001 else "over 99.9%" if share > 0.999 else f"{share:.1%}"


def _span(lower: str, upper: str) -> str:
    match lower == "-inf", upper == "inf":
        case True, True:
            return "finite, but no bound was found"
        case True, False:
            return f"at most {upper}"
        case False, True:
            return f"at least {lower}"
    return lower if lower == upper else f"between {lower} and {upper}"


def exact(value: float) -> str:
    """A figure that has no bracket: whole units if it is large, else six digits."""
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e18 else f"{value:,.6g}"


def plain(value: object) -> str:
    """A setting as its author would write it. Years get no thousands separator."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:,.15g}" if abs(value) >= 10_000 else f"{value:.15g}"
    return str(value)
