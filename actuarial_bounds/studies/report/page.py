"""The report's contents, put into its template."""

import json
import re
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import PurePath
from typing import Any

import xarray as xr

from actuarial_bounds.errors import InputError
from actuarial_bounds.extras import require
from actuarial_bounds.hooks import registered
from actuarial_bounds.plots.sensitivities import base_cell, leading_figure
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.studies.report import exhibits, words
from actuarial_bounds.studies.storage.layout import GROUP, checked, records

_SIDES = {"lower": "Lower bound", "upper": "Upper bound", "approximation": "Approximation"}


def render_report(results: xr.Dataset, portfolio: Portfolio | None = None) -> str:
    """One HTML page that needs no network: the answer, then the evidence and the assumptions.

    Args:
        results: What a study returned.
        portfolio: That of the study's base case, for the pictures of its tail and its payments.

    Examples:
        >>> import actuarial_bounds as ab
        >>> book = ab.Portfolio([ab.FixedPayments([1, 2], [50, 50])], ab.Brownian(0.04, 0.1))
        >>> render_report(ab.sweep(book, tvar=[0.995])).split()[:2]
        ['<!doctype', 'html>']
    """
    jinja2 = require("jinja2", "plot")
    require("matplotlib", "plot")
    if not isinstance(portfolio, Portfolio | None):
        raise InputError(
            f"portfolio must be a Portfolio or None, not a {type(portfolio).__name__}."
        )
    results = checked(results)
    folder = resources.files(__package__)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return str(environment.get_template("page.html").render(_contents(results, portfolio)))


def _contents(results: xr.Dataset, portfolio: Portfolio | None) -> dict[str, Any]:
    attributes, base, figure = results.attrs, base_cell(results), leading_figure(results)
    whole = results.isel({GROUP: 0}, drop=True, missing_dims="ignore")
    headline = whole.sel(base, drop=True)
    error = headline["error"].item()
    rows = [] if error else records(headline)
    leading = headline.sel(figure=figure)
    settings = json.loads(attributes.get("settings", "{}"))
    return {
        "title": _title(attributes),
        "study": attributes.get("study"),
        "version": attributes.get("version", ""),
        "base": exhibits.describe_cell(base),
        "departures": exhibits.describe_cell(json.loads(attributes.get("departures", "{}"))),
        "error": error,
        "note": headline["note"].item(),
        "answer": words.answer(rows, leading["measure"].item(), leading["at"].item()),
        "remarks": [
            words.sources(portfolio) if portfolio and rows else "",
            words.largest_change(whole, figure) if rows else "",
        ],
        "figures": exhibits.figures(rows),
        "pictures": exhibits.of_portfolio(portfolio, headline) if portfolio and rows else [],
        "groups": exhibits.groups(results.sel(base, drop=True), figure) if rows else None,
        "ranking": exhibits.of_ranking(whole, figure) if rows else None,
        "sensitivities": [
            (name, exhibits.of_dimension(whole, figure, name), exhibits.along(whole, figure, name))
            for name in base
            if rows
        ],
        "grid": exhibits.grid(whole, figure) if len(base) > 1 else None,
        "cells": results["error"].size,
        "failed": exhibits.troubled(results, "error"),
        "wide": exhibits.troubled(results, "note") if base else None,
        "assumptions": _assumptions(attributes, portfolio, settings),
        "inputs": json.loads(attributes.get("inputs", "{}")),
        "methods": _methods(headline["methods"].item()),
    }


def _title(attributes: Mapping[str, Any]) -> str:
    """The study's own title, unless that is only its file's name."""
    title = attributes.get("title")
    is_own = title and title != PurePath(attributes.get("study", "")).stem
    return str(title) if is_own else "Present value and tail risk"


def _assumptions(
    attributes: Mapping[str, Any], portfolio: Portfolio | None, settings: Mapping[str, Any]
) -> dict[str, list[tuple[str, str]]]:
    """By heading, each name and value: what was valued, then what the study file says."""
    if portfolio:
        book = re.sub(r"^PolicyBook\((.*)\)$", r"\1", repr(portfolio.policies))
        valued = [("Book", book), ("Returns", repr(portfolio.returns))]
        valued += [("Payments", "replaced by their means")] * portfolio.is_diversified
    else:
        valued = [("Risk", attributes.get("risk", ""))]
    sections = {"What was valued": valued + list(_flattened(settings))}
    for name, section in json.loads(attributes.get("assumptions", "{}")).items():
        if isinstance(section, Mapping | list):
            sections[name.capitalize()] = list(_flattened(section))
    return sections


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping):
        for inner, item in value.items():
            yield from _flattened(item, f"{name}.{inner}" if name else str(inner))
    elif isinstance(value, list) and not any(isinstance(item, list) for item in value):
        yield name, "; ".join(map(words.plain, value))
    elif value is not None:
        yield name, words.plain(value)


def _methods(names: str) -> list[tuple[str, str, str]]:
    """Each method's name, its side, and the opening of its docstring."""
    known, listed = registered("bound_methods"), []
    for name in filter(None, names.split(", ")):
        method = known[name][0] if name in known else None
        summary = (type(method).__doc__ or "").split("\n\n")[0] if method else ""
        listed.append((name, _SIDES[method.side] if method else "", summary.replace("``", "")))
    return listed
