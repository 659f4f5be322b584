"""The Dataset that every measure returns, and its table, ``result.bracket``."""

import html
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.measures.bracket import Bracket
from actuarial_bounds.measures.formatting import aligned, label_text, outward, width_text
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.version import __version__

_BRACKET = ["lower", "estimate", "upper"]
#: Statistical errors, which are printed beside a bracket and are no part of it.
_ERRORS = ["standard_error", "sampling_error"]
STATISTICAL = "statistical standard error from the number of scenarios; not part of the bracket"


def to_dataset(
    bracket: Bracket,
    dimension: str,
    points: FloatArray,
    rtol: float | None,
    attributes: Mapping[str, str | float],
) -> xr.Dataset:
    """Label a bracket. ``points`` with no dimension give a scalar coordinate."""
    figures = bracket.by_method.values()
    by_method = (dimension, "method")
    variables: dict[str, tuple[object, ...]] = {
        "lower": (dimension, bracket.lower),
        "estimate": (dimension, bracket.estimate),
        "upper": (dimension, bracket.upper),
        "converged": (dimension, bracket.meets(rtol)),
        "value": (by_method, np.stack([figure.value for figure in figures], axis=1)),
    }
    if any(figure.standard_error is not None for figure in figures):
        none = np.zeros_like(bracket.lower)
        errors = [none if f.standard_error is None else f.standard_error for f in figures]
        variables["standard_error"] = (by_method, np.stack(errors, axis=1))
    if bracket.sampling_error is not None:
        variables["sampling_error"] = (
            dimension,
            bracket.sampling_error,
            {"long_name": STATISTICAL},
        )
    coordinates = {
        dimension: np.atleast_1d(points),
        "method": list(bracket.by_method),
        "side": ("method", [figure.side for figure in figures]),
    }
    settings = {} if rtol is None else {"rtol": rtol}
    result = xr.Dataset(variables, coordinates, {**attributes, **settings, "version": __version__})
    return result.isel({dimension: 0}) if points.ndim == 0 else result


@xr.register_dataset_accessor("bracket")  # type: ignore[no-untyped-call]
class ResultTable:
    """A result as a table, with a row for each answer. It is every result's ``bracket``.

    It serves the measures, the decisions, option prices, sweeps and studies alike. Printing it, or
    ending a notebook's cell with it, shows the table. ``write_results`` saves a result as a
    CSV file or an Excel workbook.

    Parameters
    ----------
    result
        The Dataset that a measure, a decision or a study returned.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> bond = ab.Portfolio([ab.FixedPayments([10], [1000])], ab.Brownian(0.05, 0.1))
    >>> result = bond.tvar([0.95, 0.995])
    >>> result.bracket.to_frame().upper.round().to_dict()
    {0.95: 1173.0, 0.995: 1520.0}
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    def method(self, name: str) -> xr.DataArray:
        """One method's own figures.

        Use this in place of xarray's ``sel``, which takes ``method=`` for an option of its own.

        Parameters
        ----------
        name
            A method that was run. ``result.attrs["methods"]`` lists them.

        Returns
        -------
        xarray.DataArray
            Its figure at each point. The coordinate ``side`` says whether that is a lower bound, an
            upper bound or an approximation.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> bond = ab.Portfolio([ab.FixedPayments([10], [1000])], ab.Brownian(0.05, 0.1))
        >>> result = bond.stop_loss(800, methods=["conditional", "comonotonic"])
        >>> round(float(result.bracket.method("conditional")), 2)
        31.11
        """
        values = self._by_method()
        names = values["method"].values.tolist()
        if name not in names:
            raise InputError(
                f"{unknown_name('method', name, names)} Those are the methods that were run for "
                "this result. To run another, name it in the measure's methods=[...]."
            )
        return values.isel(method=names.index(name)).rename(name)

    def to_frame(self, *, methods: bool = False) -> pd.DataFrame:
        """The result as a pandas DataFrame, at full precision.

        Parameters
        ----------
        methods
            Whether to add a column for each method's own figure.

        Returns
        -------
        pandas.DataFrame
            A row for each answer, indexed by its level or other point, and by whatever a study
            varied. The columns are ``lower``, ``estimate`` and ``upper``, then the rest.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> bond = ab.Portfolio([ab.FixedPayments([10], [1000])], ab.Brownian(0.05, 0.1))
        >>> frame = bond.tvar([0.95, 0.995]).bracket.to_frame()
        >>> round(float(frame.loc[0.995, "upper"]))
        1520
        """
        result = self._result
        if "estimate" not in result:
            raise InputError("This Dataset is no result of a measure: it has no estimate.")
        by_method = [name for name in result.variables if "method" in result[name].coords]
        table = result.drop_vars(["method", "side"], errors="ignore")
        if "value" in by_method:
            table = table.drop_vars(["value", "standard_error"], errors="ignore")
        if methods:
            names = self._by_method()["method"].values.tolist()
            table = table.assign({name: self.method(name).variable for name in names})
        # A study's dimension `figure` stands for a measure and the point at which it is taken.
        point = ["measure", "at"] if "figure" in table.coords else []
        selected = [name for name in table.coords if not table[name].ndim and name not in point]
        order = sorted([*selected, *table["estimate"].dims], key=lambda name: name == "figure")
        frame = table.expand_dims(selected).to_dataframe(order).reset_index()
        frame = frame.set_index([name for name in order if name != "figure"] + point)
        first = [name for name in _BRACKET if name in table]
        return frame[first + [str(name) for name in table.data_vars if name not in first]]

    def to_text(self) -> str:
        """The table that the command prints.

        Returns
        -------
        str
            Aligned columns. The bounds are rounded outward, so that what is printed is still true,
            and ``width`` is the distance between them as a share of the estimate.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> bond = ab.Portfolio([ab.FixedPayments([10], [1000])], ab.Brownian(0.05, 0))
        >>> print(bond.cdf([600, 610]).bracket.to_text(), end="")
        measure  threshold   lower  estimate   upper  width
        cdf            600       0         0       0     0%
        cdf            610  1.0000    1.0000  1.0000     0%
        """
        return aligned(*self._cells())

    def __repr__(self) -> str:
        return self.to_text().rstrip("\n")

    def _repr_html_(self) -> str:
        rows, left = self._cells()
        lines: list[str] = []
        for row in rows:
            tag = "td" if lines else "th"
            sides = ["left"] * left + ["right"] * (len(row) - left)
            cells = [
                f'<{tag} style="text-align: {side}">{html.escape(text)}</{tag}>'
                for side, text in zip(sides, row, strict=True)
            ]
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return f"<table><thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody></table>"

    def _by_method(self) -> xr.DataArray:
        if "value" not in self._result or "method" not in self._result.coords:
            raise InputError("This result does not keep each method's own figures.")
        values = self._result["value"]
        return values if "method" in values.dims else values.expand_dims("method")

    def _cells(self) -> tuple[list[list[str]], int]:
        """The headings and the rows as text, and how many of the columns are labels."""
        frame = self.to_frame()
        keys = [str(name) for name in frame.index.names]
        frame = frame.reset_index()
        if "measure" not in keys and "measure" in self._result.attrs:
            frame["measure"] = self._result.attrs["measure"]
            keys.insert(0, "measure")
        bounded = "lower" in frame and "upper" in frame
        extras = [name for name in ["share", *_ERRORS] if name in frame]
        rows = [[*keys, *([*_BRACKET, "width"] if bounded else ["estimate"]), *extras]]
        records: list[dict[Any, Any]] = frame.to_dict("records")
        for record in records:
            *labels, point = (record[name] for name in keys)
            row = [*map(label_text, labels), _point_text(point), *_figures(record, bounded)]
            rows.append(row + [_extra_text(name, record[name]) for name in extras])
        return rows, len(keys) - pd.api.types.is_numeric_dtype(frame[keys[-1]])


def _figures(record: dict[str, Any], bounded: bool) -> list[str]:
    estimate = record["estimate"]
    if not bounded:
        return [outward(estimate, estimate, estimate)[1]]
    if record.get("error"):
        return ["", "failed", "", ""]
    bracket = record["lower"], estimate, record["upper"]
    return [*outward(*bracket), width_text(*bracket)]


def _point_text(point: object) -> str:
    return f"{point:,}".removesuffix(".0") if isinstance(point, float) else label_text(point)


def _extra_text(name: str, value: float) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    return f"{value:.1%}" if name == "share" else _point_text(float(f"{value:.2g}"))
