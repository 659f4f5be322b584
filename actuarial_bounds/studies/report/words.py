"""A study's settings in a trustee's words: "volatility of the investments", "8%"."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from actuarial_bounds.books.columns import COLUMNS
from actuarial_bounds.plots.sensitivities import base_cell

#: The settings whose own names will not do. Those of policy columns are in ``COLUMNS``.
_LABELS = {
    "age_shift": "age rating",
    "alpha": "speed of convergence",
    "close": "closed at its last age",
    "conditioning": "conditioning variable",
    "curve": "yield curve",
    "diversified": "averaging out of chance in lifetimes",
    "drift": "long-run growth rate",
    "drifts": "long-run growth rates",
    "extend": "extension",
    "fit": "fitted to",
    "initial": "chances of the first regime",
    "is_diversified": "averaging out of chance in lifetimes",
    "max_age": "highest age",
    "mean": "mean yearly return",
    "qx": "death rates",
    "rate": "yearly rate",
    "returns": "investment returns",
    "reversion": "speed of mean reversion",
    "round_to_months": "periods rounded to whole months",
    "rtol": "width of bounds aimed for",
    "scale": "size of the book",
    "scaled": "level",
    "smith_wilson": "Smith-Wilson extrapolation",
    "soa": "Society of Actuaries table",
    "transition": "chances of moving between regimes",
    "ultimate_rate": "ultimate forward rate",
    "within_year": "deaths within a year",
    **dict.fromkeys(["m", "male"], "men"),
    **dict.fromkeys(["f", "female"], "women"),
}
#: What a section is called where one of its settings is named.
_OWNERS = {"returns": "the investments", "fit": "the history"}
_PERCENTAGES = {
    *("drift", "drifts", "volatility", "volatilities", "mean", "standard_deviation", "rate"),
    *("rates", "ultimate_rate", "weight", "weights", "initial", "transition", "scaled", "rtol"),
    *("inflation", "lapses", "surrender_values", "risk_premium", "qx", "scale"),
}
_YEARS = {"age_shift", "period", "maturity", "maturities", "horizon", "last_liquid_point", "step"}
_MODELS = {
    "asset_mix": "a mix of assets, rebalanced continuously",
    "belgian": "the Belgian regulatory law",
    "bond_fund": "a fund of bonds",
    "brownian": "lognormal returns, independent from year to year",
    "brownian_annual": "lognormal returns, independent from year to year",
    "fixed_rate": "a fixed rate of interest",
    "gaussian_inflation": "a random price index",
    "gompertz_makeham": "the Gompertz-Makeham law",
    "gompertz_makeham_sgc": "the Gompertz-Makeham law",
    "hull_white": "random interest rates round a yield curve (Hull-White)",
    "markov": "returns that switch between regimes",
    "markov_regime_mixture": "returns that switch between regimes",
    "normal_mixture": "returns from a regime drawn afresh each period",
    "ornstein_uhlenbeck": "returns that revert to their trend (Ornstein-Uhlenbeck)",
    "scenario_set": "a set of economic scenarios",
    "scenarios": "a set of economic scenarios",
    "yield_curve": "certain interest at the rates of a yield curve",
}
#: These say what is being adjusted, so they come first.
_SOURCES = {"model", "size", "file", "soa", "column", "sheet", "table", "year", "law"}
#: How a file is read is no assumption.
_UNSPOKEN = {"decimal", "encoding", "day_first", "paths"}
_PLAINER = {
    "The default bracket is true but wide": "The bounds are proven but far apart",
    "its width is": "their distance is",
    "than the ends are": "than the bounds are",
    "To have it worked on for longer": "To have them worked on for longer",
    "No method can narrow it": "No method can bring them closer",
    "The bracket is still true": "The bounds are still proven",
}
#: A label that the library made of a model: ``Brownian(drift=0.04)``, or a study file's table.
_MADE_LABEL = re.compile(r"(\w*)\((.*=.*|)\)", re.DOTALL)


def label(key: str) -> str:
    """One setting's name."""
    if key in COLUMNS:
        return COLUMNS[key].label
    return _LABELS.get(key.lower(), key.replace("_", " "))


def name(path: str, takes_lists: bool = False) -> str:
    """What a study varies, as a heading.

    Examples
    --------
    >>> name("mortality.M.scaled"), name("returns.assets.0.volatility")
    ('Level of mortality for men', 'Volatility of asset 1 of the investments')
    >>> name("returns.fit.start"), name("returns.weights.20", takes_lists=True)
    ('Start of the history of the investments', 'Weights at year 20 of the investments')
    """
    steps = [step for step in path.split(".") if step not in ("policies", "defaults")] or [path]
    if steps == ["returns", "rate"]:
        return "Interest rate"
    owners: list[str] = []
    for at, step in enumerate(steps):
        # Only a glide path has a list of weights under a number, which is then a year.
        if step.isdecimal() and owners[-1:] == ["weights"] and (takes_lists or steps[at + 1 :]):
            owners[-1] += f" at year {step}"
        elif step.isdecimal():
            own = owners.pop() if owners else "policy"
            if own.startswith("weights at"):
                owners.append(own.replace("weights", f"weight {int(step) + 1}"))
                continue
            owners.append(f"{re.sub('s$', '', re.sub('ies$', 'y', own))} {int(step) + 1}")
        elif owners and label(step) in ("men", "women"):
            owners[-1] += f" for {label(step)}"
        else:
            owners.append(_OWNERS[step] if step in _OWNERS and step != steps[-1] else label(step))
    return capital(" of ".join(reversed(owners)))


def value(path: str, given: Any) -> str:
    """The value of a setting, in its unit.

    Examples
    --------
    >>> value("returns.weights", [0.6, 0.4]), value("improvement", {"rate": 0.015})
    ('60% and 40%', 'yearly rate 1.5%')
    """
    key = next((step for step in reversed(path.split(".")) if not step.isdecimal()), path)
    if isinstance(given, Mapping):
        return _table(key, given)
    if isinstance(given, list):
        nested = any(isinstance(item, Mapping | list) for item in given)
        *first, last = [value(key, item) for item in given] or ["none"]
        if nested or not first:
            return "; ".join([*first, last])
        return ", ".join(first) + (" to " if key == "ages" and len(given) == 2 else " and ") + last
    if isinstance(given, bool):
        return "yes" if given else "no"
    if not isinstance(given, int | float):
        return _text(key, str(given))
    kind = COLUMNS[key].kind if key in COLUMNS else ""
    if key in _PERCENTAGES or kind in ("rate", "share"):
        return f"{100 * given:,.5g}%"
    is_years = key in _YEARS or (kind == "years" and not key.endswith("age"))
    return number(given) + (" year" if abs(given) == 1 else " years") * is_years


def entries(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each setting of a section and its value. A list of tables has a row for each."""
    rows = []
    for key, given in _spoken(settings).items():
        if isinstance(given, list) and given and all(isinstance(one, Mapping) for one in given):
            rows += [(name(f"{key}.{at}"), value(key, one)) for at, one in enumerate(given)]
        else:
            rows.append((capital(label(key)), value(key, given)))
    return rows


def in_words(results: xr.Dataset) -> tuple[xr.Dataset, dict[str, str]]:
    """The results with what is varied, and its values, put into words; and each new name."""
    names: dict[str, str] = {}
    base = {}
    for path, own in base_cell(results).items():
        heading = name(path, str(own).startswith("["))
        while heading in names.values() or (heading != path and heading in results.dims):
            heading += " again"
        labels = results[path].values.tolist()
        texts = [value(path, one) for one in labels]
        texts = texts if len(set(texts)) == len(texts) else list(map(str, labels))
        results = results.assign_coords({path: texts})
        names[path], base[heading] = heading, texts[labels.index(own)]
    return results.rename(names).assign_attrs(base=json.dumps(base)), names


def case(labels: Mapping[str, str]) -> str:
    """A cell of results that are in words."""
    return "; ".join(f"{small(heading)} {text}" for heading, text in labels.items())


def note(text: str) -> str:
    """Why bounds are far apart, without the manual's terms for them."""

    def missed(found: re.Match[str]) -> str:
        asked, reached = (value("rtol", float(found[at])) for at in (1, 3))
        widest = "is unlimited" if found[3] == "inf" else f"reaches {reached}"
        return f"The width asked for, {asked}, was not met {found[2]}, where it {widest}"

    pattern = r"rtol=(\S+) was not met (at .+? points), where the relative width reaches ([^:]+)"
    text = re.sub(pattern, missed, text)
    for theirs, ours in _PLAINER.items():
        text = text.replace(theirs, ours)
    return re.sub(r"at (\d+) of (\d+) points", _how_many, text)


def _how_many(found: re.Match[str]) -> str:
    if found[1] != found[2]:
        return f"for {found[1]} of the {found[2]} figures"
    return "for this figure" if found[1] == "1" else f"for all {found[1]} figures"


def exact(figure: float) -> str:
    """A figure that has no bracket: whole units if it is large, else six digits."""
    if math.isnan(figure):
        return ""
    return f"{figure:,.0f}" if 1e5 <= abs(figure) < 1e18 else f"{figure:,.6g}"


def number(given: float) -> str:
    """A setting as its author would write it. Years get no thousands separator."""
    return f"{given:,.15g}" if abs(given) >= 10_000 else f"{given:.6g}"


def capital(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def small(text: str) -> str:
    """With a small first letter, for use within a sentence."""
    return text[:1].lower() + text[1:]


def _spoken(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings worth stating. A bond fund's premium is not a policy's."""
    renamed = {"premium": "risk_premium"} if settings.get("model") == "bond_fund" else {}
    order = sorted(settings, key=lambda key: key not in _SOURCES)
    given = {key: settings[key] for key in order if settings[key] not in (None, "None")}
    return {renamed.get(key, key): own for key, own in given.items() if key not in _UNSPOKEN}


def _table(key: str, settings: Mapping[str, Any]) -> str:
    if settings and all(re.fullmatch(r"[\d.]+", str(year)) for year in settings):  # A glide path.
        return "; ".join(f"{value(key, one)} at year {year}" for year, one in settings.items())
    parts: list[str] = []
    for inner, given in _spoken(settings).items():
        if inner in ("model", "name"):
            parts.insert(0, value("model", given))
        else:
            text = value(inner, given)
            parts.append(f"{label(inner)} {f'({text})' if re.search('[,;] ', text) else text}")
    return ", ".join(parts)


def _text(key: str, text: str) -> str:
    """The library's own words and labels put into English. The user's text stays as it is."""
    if key in ("model", "name") or text in _MODELS:
        return _MODELS.get(text, text.replace("_", " "))
    if key == "timing" and text in ("advance", "arrears"):
        return f"in {text}"
    if key == "file":
        return re.split(r"[/\\]", text)[-1]
    if re.fullmatch(r"\[[-\d.,e \[\]]*\]|-?\d+\.?\d*", text) and key not in COLUMNS:
        try:
            return value(key, json.loads(text))
        except ValueError:
            return text
    if made := _MADE_LABEL.fullmatch(text):
        kind = re.sub("(?<=[a-z])(?=[A-Z])", "_", made[1]).lower()
        pairs = re.findall(r"(\w+)=(\[.*?\]|[^,=()]+(?=[,)]|$))", made[2])
        return _table(key, {"model": kind} | dict(pairs)).removeprefix(", ")
    is_keyword = key in ("within_year", "conditioning", "methods", "kind", "status", "product")
    return text.replace("_", " ") if is_keyword else text
