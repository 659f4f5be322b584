"""What the report says: the answer in sentences, then the evidence and the assumptions."""

import json
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import PurePath
from typing import Any, NamedTuple

import xarray as xr

from actuarial_bounds.books.columns import COLUMNS
from actuarial_bounds.canvas import percent
from actuarial_bounds.decisions.allocation import variance_split
from actuarial_bounds.errors import InputError, require
from actuarial_bounds.hooks import registered
from actuarial_bounds.measures.formatting import outward
from actuarial_bounds.plots.sensitivities import (
    base_cell,
    figure_name,
    leading_figure,
    one_at_a_time,
)
from actuarial_bounds.returns.inflation import GaussianInflation
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.studies.report import exhibits, words
from actuarial_bounds.studies.running.parameters import settings_of
from actuarial_bounds.studies.storage.dataset import (
    GROUP,
    SAMPLING_ERROR,
    checked,
    idle_dimensions,
    records,
    varied,
)

_SIDES = {"lower": "Lower bound", "upper": "Upper bound", "approximation": "Approximation"}
_MEANINGS = {
    "quantile": "The amount needed today to meet the payments with {level} probability is {range}.",
    "tvar": "In the worst {rest} of outcomes the present value averages {range}.",
    "stop_loss": "If {point} is held today, the shortfall to be expected is {range}.",
    "cdf": "The probability that {point}, held today, is enough is {range}.",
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


def render_report(results: xr.Dataset, portfolio: Portfolio | None = None) -> str:
    """A study as one HTML page for trustees or a board. It needs no network.

    The page gives the answer in words with any warnings beside it, then pictures, sensitivities,
    the assumptions that were used, and what each column of the policy file was read as.

    Parameters
    ----------
    results
        What ``run_study`` or ``sweep`` returned.
    portfolio
        That of the study's base case. It adds the pictures of its tail and of its payments.

    Returns
    -------
    str
        The page, to be saved as UTF-8.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> book = ab.Portfolio([ab.FixedPayments([1, 2], [50, 50])], ab.Brownian(0.04, 0.1))
    >>> ab.render_report(ab.sweep(book, tvar=[0.995])).split()[:2]
    ['<!doctype', 'html>']
    """
    jinja2 = require("jinja2", "plot")
    require("matplotlib", "plot")
    if not isinstance(portfolio, Portfolio | None):
        raise InputError(f"portfolio must be a Portfolio, not a {type(portfolio).__name__}.")
    folder = resources.files(__package__)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return str(environment.get_template("page.html").render(_contents(checked(results), portfolio)))


def _contents(results: xr.Dataset, portfolio: Portfolio | None) -> dict[str, Any]:
    """What page.html needs for each of its sections."""

    def stored(name: str) -> Any:
        return json.loads(results.attrs.get(name, "null")) or {}

    failed, cells = exhibits.troubled(words.in_words(results)[0], "error"), results["error"].size
    # What changes no figure was not used, so it is neither an assumption nor a sensitivity.
    idle, figure = idle_dimensions(results), leading_figure(results)
    columns, settings = stored("columns"), stored("settings")
    idle += [
        path for path in varied(results) if results.sizes[path] == 1 and _overriding(path, columns)
    ]
    results = results.sel({name: base_cell(results)[name] for name in idle}, drop=True)
    worded, names = words.in_words(results)
    base, whole = base_cell(worded), worded.isel({GROUP: 0}, drop=True, missing_dims="ignore")
    headline = whole.sel(base, drop=True)
    rows = [] if (error := headline["error"].item()) else records(headline)
    departures = {path: own for path, own in stored("departures").items() if path not in idle}
    basis = stored("basis") or (settings_of(portfolio) if portfolio else stored("assumptions"))
    contents = {
        "title": _title(results.attrs),
        "study": results.attrs.get("study"),
        "version": results.attrs.get("version", ""),
        "base": words.case(base),
        "departures": words.case({words.name(k): words.value(k, v) for k, v in departures.items()}),
        "warnings": stored("warnings"),
        "error": error,
        "note": words.note(headline["note"].item()),
        "cells": cells,
        "failed": failed,
        "wide": exhibits.troubled(worded, "note") if base else None,
        "idle": [_why_idle(path, columns) for path in idle],
        "assumptions": _assumptions(basis, columns, settings),
        "columns": columns and _columns(columns),
        "inputs": stored("inputs"),
        "methods": _methods(headline["methods"].item()),
        "grid": exhibits.every_case(whole, figure) if len(base) > 1 else None,
        **dict.fromkeys(["pictures", "groups", "ranking", "sensitivities"], ()),
    }
    if not rows:
        return contents
    rtol = settings.get("rtol")
    return contents | {
        "answer": _answer(rows, records(headline.sel(figure=[figure]))[0]),
        "remarks": [_sources(portfolio) if portfolio else "", _largest_change(whole, figure)],
        "is_short": not headline["converged"].all(),
        "is_sampled": SAMPLING_ERROR in headline,
        "figures": exhibits.figures(rows),
        "pictures": exhibits.of_portfolio(portfolio, headline, rtol) if portfolio else (),
        "groups": exhibits.groups(worded.sel(base, drop=True), figure),
        "ranking": exhibits.of_ranking(whole, figure),
        "sensitivities": [
            (
                words.small(name),
                exhibits.of_dimension(results, whole, figure, path, name),
                exhibits.along(whole, figure, name),
            )
            for path, name in names.items()
            if whole.sizes[name] > 1
        ],
    }


def _title(attributes: Mapping[str, Any]) -> str:
    """The study's own title, unless that is only its file's name."""
    title = attributes.get("title")
    is_own = title and title != PurePath(attributes.get("study", "")).stem
    return str(title) if is_own else "Present value and tail risk"


def _answer(rows: Sequence[Mapping[str, Any]], leading: Mapping[str, Any]) -> list[Headline]:
    """The expected value, and the figures at the same point as the leading one."""
    mean, measure = words.exact(leading["expected_value"]), leading["measure"]
    kinds = ("quantile", "tvar") if measure in ("quantile", "tvar") else (measure,)
    sentence = f"The expected present value of the payments is {mean}."
    if leading["expected_value"] < 0:
        sentence += " It is negative because more is expected to come in than to go out."
    return [
        Headline(
            "Expected present value",
            mean,
            "The average over all outcomes: the best estimate.",
            sentence,
        ),
        *(_headline(row) for row in rows if row["at"] == leading["at"] and row["measure"] in kinds),
    ]


def _headline(row: Mapping[str, Any]) -> Headline:
    lower, estimate, upper = outward(row["lower"], row["estimate"], row["upper"])
    span, at, mean = _span(lower, upper), row["at"], row["expected_value"]
    sentence = _MEANINGS[row["measure"]].format(
        level=percent(at), rest=percent(1 - at), point=f"{at:,.15g}", range=span
    )
    if row["measure"] in ("quantile", "tvar") and row["estimate"] > mean + 0.001 * abs(mean):
        excess = row["estimate"] - mean
        size = (
            f"{excess / mean:,.1%}" if excess < 10 * mean else words.exact(float(f"{excess:.3g}"))
        )
        sentence += f" That is about {size} above the expected value."
    if row["upper"] - row["lower"] > _WIDE * abs(row["estimate"]) > 0:
        sentence += " These bounds are far apart, and only they are proven, not the estimate."
    detail = f"An estimate. Proven to be {span}"
    if error := exhibits.sampling_error(row):
        detail += " for these scenarios"
        sentence += (
            " Another set of as many scenarios would give a somewhat different figure: the "
            f"statistical standard error is about {error}."
        )
    return Headline(figure_name(row["measure"], at), estimate, f"{detail}.", sentence)


def _span(lower: str, upper: str) -> str:
    match lower == "-inf", upper == "inf":
        case True, True:
            return "finite, but no bound was found"
        case True, False:
            return f"at most {upper}"
        case False, True:
            return f"at least {lower}"
    return lower if lower == upper else f"between {lower} and {upper}"


def _sources(portfolio: Portfolio) -> str:
    """Where the variance comes from, or nothing if it has only one source."""
    split = variance_split(portfolio)
    sources = dict(_SOURCES)
    if getattr(portfolio.policies, "has_lapses", False):
        sources["individual"] += " and lapses"
    paths = getattr(portfolio.returns, "inflation", None)
    is_random = paths is not None or isinstance(portfolio.inflation, GaussianInflation)
    if is_random and getattr(portfolio.policies, "is_indexed", False):
        sources["investment"] += " and inflation"
    parts = [
        f"{_share(share)} from {sources.get(source, source)}"
        for source, share in zip(split["source"].values, split["share"].values, strict=True)
        if share > 0
    ]
    if len(parts) < 2:
        return ""
    first = parts[0].replace(" from", " of the variance comes from", 1)
    shares = f"{', '.join([first, *parts[1:-1]]).capitalize()} and {parts[-1]}"
    return f"{shares}. (The variance measures how widely the outcomes are spread.)"


def _share(share: float) -> str:
    return "under 0.1%" if share < 0.001 else "over 99.9%" if share > 0.999 else f"{share:.1%}"


def _largest_change(results: xr.Dataset, figure: str) -> str:
    """The one change from the base case that moves the leading figure most."""
    chosen, base = results.sel(figure=figure), base_cell(results)
    centre = chosen["estimate"].sel(base).item()
    changes = [
        (estimate - centre, name, label)
        for name in base
        for label, estimate in one_at_a_time(chosen, name)["estimate"].to_series().dropna().items()
    ]
    change, name, label = max(changes, key=lambda entry: abs(entry[0]), default=(0, "", ""))
    if not centre or abs(change / centre) < 0.001:
        return ""
    return (
        f"Of the assumptions tried one at a time, the choice of {words.small(name)} matters most. "
        f"A change from {base[name]} to {label} {'raises' if change > 0 else 'lowers'} the "
        f"{words.small(figure_name(chosen['measure'].item(), chosen['at'].item()))} by about "
        f"{abs(change / centre):,.1%}."
    )


def _overriding(path: str, columns: Mapping[str, Any]) -> str:
    """The heading of the file's own column, if that leaves this default unused."""
    section, _, column = path.replace(".defaults.", ".").partition(".")
    is_unused = section == "policies" and column not in columns.get("defaults", ())
    return str(columns.get("read", {}).get(column, "")) if is_unused else ""


def _why_idle(path: str, columns: Mapping[str, Any]) -> str:
    heading = _overriding(path, columns)
    reason = f", because the policy file's own column “{heading}” is used" if heading else ""
    return f"The study also varied the {words.small(words.name(path))}. That has no effect{reason}."


def _assumptions(
    basis: Mapping[str, Any], columns: Mapping[str, Any], settings: Mapping[str, Any]
) -> dict[str, list[tuple[str, str]]]:
    """By heading, each setting that took effect and its value."""
    tables = {key: own for key, own in basis.items() if isinstance(own, Mapping)}
    loose = {key: own for key, own in basis.items() if key not in (*tables, "title")}
    sections = {"What was valued": words.entries(loose)}
    for key, table in tables.items():
        if key not in ("vary", "measures"):
            sections[words.name(key)] = words.entries(table)
    for key, default in columns.get("defaults", {}).items():
        filled, rows = columns["default_rows"][key], columns["rows"]
        where = f" (used on {filled:,} of {rows:,} rows)" * (filled < rows)
        entry = words.capital(words.label(key)), words.value(key, default) + where
        sections.setdefault("Policies", []).append(entry)
    for key in _taken_as_usual({*columns.get("read", ()), *columns.get("defaults", ())}):
        entry = words.capital(words.label(key)), words.value(key, COLUMNS[key].default)
        sections.setdefault("Policies", []).append(entry)
    return sections | {"Calculation": words.entries(settings)}


def _taken_as_usual(given: set[str]) -> list[str]:
    """The terms of payment that nobody stated, but on which the figures rest."""
    applies = {
        "frequency": bool(given),
        "timing": bool(given) and "product" not in given,
        "premium_frequency": "premium" in given,
    }
    return [key for key, is_used in applies.items() if is_used and key not in given]


def _columns(columns: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each heading of the policy file, and what it was read as."""
    read = [(heading, words.capital(words.label(key))) for key, heading in columns["read"].items()]
    return read + [(heading, "Left out") for heading in columns["left_out"]]


def _methods(names: str) -> list[tuple[str, str, str]]:
    """Each method's name, its side, and the opening of its docstring."""
    known, listed = registered("bound_methods"), []
    for name in filter(None, names.split(", ")):
        method = known[name][0] if name in known else None
        summary = (type(method).__doc__ or "").split("\n\n")[0] if method else ""
        side = _SIDES[method.side] if method else ""
        listed.append((words.capital(name.replace("_", " ")), side, summary.replace("``", "")))
    return listed
