"""From a grid of returns, rates, levels or discount factors to a ``ScenarioSet``."""

import math
import os
import re

import numpy as np
from numpy.typing import ArrayLike

from actuarial_bounds.errors import InputError, unknown_name, warn
from actuarial_bounds.io.scenario_layouts import PathGrid, Source, find_layout
from actuarial_bounds.io.sheets import units
from actuarial_bounds.io.sheets.cells import key
from actuarial_bounds.io.sheets.table import matching
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.scenarios import ScenarioSet

_KINDS = {
    "returns": r"^(?!.*(return\W*index|excess|annuali[sz]ed)).*return",
    "rates": r"(short|interest|cash|discount).?rate",
    "index": "index|indices|level|price|accumulat",
    "discount_factors": "discount(?!.?rate)|deflator",
}
_LEVELS = ("index", "discount_factors")
_INFLATION = re.compile(r"^(?!.*(link|bond|return|wage|salar|earning)).*(inflation|cpi|rpi|hicp)")
#: No generator projects further than this many years.
_LONGEST = 200


def read_scenarios(
    path: Source,
    kind: str | None = None,
    step: float | str | None = None,
    *,
    column: str | None = None,
    paths: str | None = None,
    weights: str | ArrayLike | None = None,
    inflation: Source | None = None,
    compounding: str | int | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    inflation_sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> ScenarioSet:
    r"""Read a set of scenarios, such as the output of an economic scenario generator.

    The file has a row for each path, a column for each path, or a row for each path and time.
    Where it could mean several things, the error names the argument that settles it.

    Parameters
    ----------
    path : str, path, DataFrame or array
        Text, a workbook or Parquet, or the figures themselves.
    kind : str, optional
        ``"returns"`` over each step, yearly ``"rates"`` of interest that hold during each step,
        the levels of a total return ``"index"``, or ``"discount_factors"``. It is needed unless a
        heading or the title says.
    step : float or str, optional
        The years from one figure to the next, or ``"yearly"``, ``"quarterly"`` or ``"monthly"``.
        It is needed unless the labels or the title say, or the paths' length and growth show it.
    column : str, optional
        The variable to read, if the file has several.
    paths : {"rows", "columns"}, optional
        Where the paths lie in a file whose labels do not say. In an array each row is a path.
    weights : str or array_like, optional
        The heading of the paths' probabilities, or the probabilities. A column headed ``weight`` or
        ``probability`` is used without being asked for.
    inflation : str, path, DataFrame or array, optional
        The variable that holds inflation, or a second source in the layout of the first. It holds
        the levels of a price index, or rates in the same form as ``kind``. A variable called
        ``inflation`` or ``CPI`` is used without being asked for.
    compounding : str or int, optional
        ``"annual"``, ``"continuous"`` or the times a year, for rates. With returns,
        ``"continuous"`` means log returns.
    unit : str, optional
        ``"decimal"`` or ``"percent"``, for returns and rates that are not marked.
    sheet : str, optional
        The sheet of a workbook, if several hold tables.
    inflation_sheet : str, optional
        The sheet that holds inflation: of ``inflation`` if that is given, or else of ``path``.
    decimal : str, optional
        ``"."`` or ``","``, if the numbers do not show which is the decimal mark.
    encoding : str, optional
        The code page of text that is neither Unicode nor Windows-1252.

    Returns
    -------
    ScenarioSet

    Examples
    --------
    >>> path = getfixture("tmp_path") / "scenarios.csv"
    >>> _ = path.write_text("Scenario,Year 1,Year 2\n1,0.25,0\n2,0,-0.2\n")
    >>> read_scenarios(path, kind="returns").discount_factors
    array([[0.8 , 0.8 ],
           [1.  , 1.25]])
    """
    if kind not in (None, *_KINDS):
        raise unknown_name("kind", kind, _KINDS)
    if paths not in (None, "rows", "columns"):
        raise unknown_name("paths", paths, ["rows", "columns"])
    if isinstance(inflation, int | float):
        raise InputError(
            "inflation must be a variable or a file. Give a single rate to the Portfolio, or in a "
            "section [inflation] of a study."
        )
    years, times_a_year = units.step_argument(step), units.compounding_argument(compounding)
    heading = weights if isinstance(weights, str) else None
    layout = find_layout(path, heading, paths, sheet, decimal, encoding)
    table, names = layout.table, layout.variables

    prices = None
    if inflation_sheet is not None:
        inflation = path if inflation is None else inflation
    elif isinstance(inflation, str) and matching(inflation, names):
        prices = table.choose(inflation, names, "variables")
    elif isinstance(inflation, str) and not os.path.exists(os.path.expanduser(inflation)):
        listing = f" Its variables are {', '.join(map(repr, names))}." * any(names)
        raise InputError(
            f"inflation: {inflation!r} is neither a file nor a variable of {table.source}."
            f"{listing} For a sheet of the same workbook, set inflation_sheet."
        )
    elif inflation is None and len(names) > 1:
        found = [name for name in names if _INFLATION.search(key(name)) and name != column]
        if len(found) > 1:
            raise InputError(
                f"{table.source} has {' and '.join(map(repr, found))}. Set inflation to one."
            )
        prices = next(iter(found), None)
    if column is not None and not any(names):
        raise InputError(f"{table.source} has only one variable. Leave column out.")
    grid = layout.grid(table.choose(column, [n for n in names if n != prices], "variables"))
    kinds = [kind] if kind else grid.table.stated_kind(grid.name, _KINDS)
    if len(kinds) != 1:
        raise InputError(
            f"{table.source} does not say what its figures are. Set kind to 'returns', 'rates', "
            "'index' or 'discount_factors'."
        )
    times, growth = _growth(grid, kinds[0], years, times_a_year, unit)
    if grid.may_be_turned:
        _check_direction(table.source, len(growth), times)
    if unit is None:
        _check_growth(table.source, times, growth, kinds[0])

    rises = None if prices is None else layout.grid(prices)
    if inflation is not None and rises is None:
        try:
            other = find_layout(inflation, None, paths, inflation_sheet, decimal, encoding)
        except InputError as error:
            raise InputError(str(error).replace("with sheet.", "with inflation_sheet.")) from None
        rises = other.grid(other.table.choose(None, other.variables, "variables"))
    index = None
    if rises is not None:
        if re.search(r"(?i)(?<![a-z])real(?![a-z]|.?(estate|world|asset))", grid.name):
            warn(
                f"{table.source}: {grid.name!r} is taken as nominal: inflation is not added to it."
            )
        index = _price_index(rises, times, len(growth), kinds[0], times_a_year, unit)
    shares = grid.weights if weights is None or heading else weights
    try:
        return ScenarioSet(times, np.exp(-growth, out=growth), shares, index)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None


def _check_direction(source: str, count: int, times: FloatArray) -> None:
    """Rows without labels are paths only if they could hardly be times."""
    steps_a_year = max(round(1 / times[0]), 1)
    could_be_times = count <= 150 * steps_a_year and count % steps_a_year < 2
    is_tall = steps_a_year == 1 and count >= max(len(times), 100)
    if (could_be_times and not is_tall) or len(times) % steps_a_year > 1:
        raise InputError(
            f"{source} does not say whether its {count:,} rows are paths or times. Set paths to "
            "'rows' or 'columns'."
        )


def _check_growth(source: str, times: FloatArray, growth: FloatArray, kind: str) -> None:
    """Figures of another kind, or in another unit, show in what the typical path comes to."""
    typical = np.median(growth[:1000], axis=0)
    absurd = np.abs(typical) > 1 + 0.35 * times
    advice = "an index grows from its level today, and a discount factor shrinks from 1"
    if absurd.any():
        at = np.argmax(absurd)
        raise InputError(
            f"{source}: on the typical path 1 would become {np.exp(min(typical[at], 700)):.3g} by "
            f"year {times[at]:.3g}. Check kind and step"
            + (f": {advice}." if kind in _LEVELS else ", or set unit to 'percent' or 'decimal'.")
        )
    if kind in _LEVELS and (loss := -np.expm1(typical[-1] / times[-1])) > 0.02:
        warn(f"{source}: the typical path loses {loss:.1%} a year. Check kind: {advice}.")


def _growth(
    grid: PathGrid, kind: str, step: float | None, compounding: float | None, unit: str | None
) -> tuple[FloatArray, FloatArray]:
    """The times after today, and on each path the log of what 1 has grown to by then."""
    first, counts, from_zero = grid.values[:, 0], grid.clock.counts, grid.clock.from_zero
    if kind not in _LEVELS:
        if from_zero and kind == "returns" and not np.any(np.nan_to_num(first)):
            grid = grid.after_today()
        grid.require_filled()
        # A rate is by the year whatever the step, so only returns can show how long that is.
        gain = float(np.median(grid.values[:1000])) if kind == "returns" and grid.values.size else 0
        times = _times(grid, step, gain)
        forces = _log_returns(grid, kind, np.diff(times, prepend=0), compounding, unit)
        return times, np.cumsum(forces, axis=1, out=forces)
    if unit is not None or compounding is not None:
        raise InputError("unit and compounding are for returns and rates. Leave them out.")
    grid.require_filled()
    grid.require(grid.values > 0, "{:g} is not above 0, as a level or a factor must be")
    is_shared = np.ptp(first) == 0 and (len(first) > 1 or first[0] in (1, 100))
    if kind == "discount_factors":
        if np.all(first == 1) and (from_zero or counts is None):
            grid = grid.after_today()
        growth = -np.log(grid.values)
    elif from_zero or (counts is None and is_shared):
        grid = grid.after_today()
        growth = np.log(grid.values / first[:, None])
    else:
        growth = np.log(grid.values / _unstated_base(grid))
    gain = float(np.median(growth[:, -1])) / growth.shape[1] if growth.size else 0
    return _times(grid, step, gain), growth


def _unstated_base(grid: PathGrid) -> float:
    """The round number that an index without a time 0 must have started from."""
    source, ends = grid.table.source, np.log(grid.values[:, [0, -1]])
    base = 10 ** np.rint(np.median(ends[:, 0]) / np.log(10))
    # The paths of an index fan out, and those of one plus a return do not.
    is_level = min(grid.values.shape) >= 10 and ends[:, 1].std() < 1.5 * ends[:, 0].std()
    if is_level or not 0.7 < np.exp(np.median(ends[:, 0])) / base < 1.4:
        raise InputError(
            f"{source}: add the index's level at time 0 to each path. If each figure is one plus "
            "a return, subtract the 1 and set kind='returns'."
        )
    warn(f"{source} has no time 0, so the index is taken to start at {base:g}.")
    return float(base)


def _times(grid: PathGrid, step: float | None, gain: float) -> FloatArray:
    """The years from today to the end of each step. ``gain`` is the typical one in a step."""
    source, (counts, years), steps = grid.table.source, grid.clock, grid.values.shape[1]
    if not steps:
        raise InputError(f"{source} has no figures after time 0.")
    if counts is None:
        counts = np.arange(1.0, steps + 1)
    elif counts[0] == 0:  # The steps are labelled by their starts.
        counts = np.append(counts[1:], 2 * counts[-1] - counts[-2] if steps > 1 else 1)
    shortest = np.diff(counts, prepend=0).min()
    if step and years and not math.isclose(step, years * shortest, rel_tol=1e-2):
        raise InputError(
            f"{source}: step is {step:.4g}, but by its labels a step is {years * shortest:.4g} "
            "years. Leave step out."
        )
    times = counts * (years or (step / shortest if step else _evident_step(grid, counts[-1], gain)))
    if times[-1] > _LONGEST:
        raise InputError(
            f"{source}: its paths would last {times[-1]:,.0f} years. Set step, or if each column "
            "is a path, set paths='columns'."
        )
    return np.asarray(times)


def _evident_step(grid: PathGrid, last: float, gain: float) -> float:
    """The step that the file's words state, or that both its length and its growth point to."""
    if stated := units.stated_step(grid.words):
        return stated
    word, step = ("monthly", 1 / 12) if last > 150 else ("yearly", 1.0)
    fits = last >= 100 and (last % 12 == 0) == (step < 1)
    if not (fits and 0.02 < gain / step < 0.1):
        raise InputError(
            f"{grid.table.source} has {last:g} steps, and does not say how long they are. Set step "
            "to 'yearly' or 'monthly', or to a number of years."
        )
    warn(f"{grid.table.source}: its {last:g} steps are taken as {word}. Set step to confirm that.")
    return step


def _log_returns(
    grid: PathGrid, kind: str, lengths: FloatArray, compounding: float | None, unit: str | None
) -> FloatArray:
    source, titled = grid.table.source, units.unit_places(grid.name) or grid.table.titled_places
    places = units.unit_argument(unit) if unit else titled
    values = grid.values / (1 if grid.is_marked else 10.0**places)
    typical = float(np.median(np.abs(values[:1000])))
    usual = 0.25 if kind == "rates" else units.usual_return(lengths.max())
    if unit is None and (typical > usual or (titled and 0 < typical < usual / 500)):
        named = f" for {grid.name!r}" * (grid.name in grid.table.names)
        raise InputError(
            f"{source}: its typical figure{named} reads as {typical:.2%}. Set unit to 'percent' or "
            "'decimal'. A return is the gain alone: 0.05, and not 1.05."
        )
    if kind == "returns":
        # Steps may lengthen from months to years. Any other change is likelier to be a lost row.
        steps = np.isclose(lengths[:, None], [lengths[0], 0.25, 0.5, 1]).any(axis=1)
        steps &= np.diff(lengths, prepend=0) > -1e-9
        grid.require(np.broadcast_to(steps, values.shape), "the time before this one is missing")
        if units.rate_period(grid.name) == 1 and lengths.min() < 0.99:
            raise InputError(
                f"{source}: {grid.name!r} is per year, but the steps are shorter. If each figure "
                "is the yearly rate during its step, set kind='rates'."
            )
        if units.is_cumulative(grid.name) or re.search("(?i)cumulative (total )?ret", grid.words):
            raise InputError(f"{source}: add 1 to cumulative returns, and set kind='index'.")
        if compounding == math.inf or (compounding is None and units.is_logarithm(grid.words)):
            return values
        grid.require(values > -1, "{:g} is a loss of 100% or more. If it is in percent, set unit")
        return np.asarray(np.log1p(values, out=values))
    compounding = compounding or units.stated_compounding(source, grid.name, grid.table.title)
    if compounding is None:
        # The library's rates are annual, but a model's short rate is usually continuous.
        if re.search("(?i)short|instantaneous", grid.words):
            raise InputError(f"{source}: set compounding to 'continuous' or 'annual'.")
        warn(f"{source}: the rates are taken as annually compounded. Set compounding to confirm.")
    grid.require(values > -1, "{:g} is a rate of −100% or less. If it is in percent, set unit")
    return units.force(values, compounding or 1) * lengths


def _price_index(
    rises: PathGrid,
    times: FloatArray,
    count: int,
    kind: str,
    compounding: float | None,
    unit: str | None,
) -> FloatArray:
    """The level of prices on each of the returns' paths, at each of their times."""
    first, step = np.median(rises.values[:, 0]), float(np.diff(times, prepend=0).min())
    starts_as_index = first > 50 or (abs(first - 1) < 0.2 and unit is None)
    if "index" in key(rises.name) or (starts_as_index and np.all(rises.values > 0)):
        own, growth = _growth(rises, "index", step, None, None)
    elif kind == "rates" or (step < 1 and units.rate_period(rises.name) == 1):
        own, growth = _growth(rises, "rates", step, compounding or 1, unit)
    else:
        if rises.values.shape[1] == len(times) + 1 and rises.clock.from_zero:
            rises = rises.after_today()  # The rise up to today is past.
        own, growth = _growth(rises, "returns", step, compounding, unit)
    # Rates that are labelled by their starts reach one step further than levels do.
    is_as_long = len(times) <= len(own) <= len(times) + 1
    if len(growth) != count or not is_as_long or not np.allclose(own[: len(times)], times):
        raise InputError(
            f"{rises.table.source}: inflation has {len(growth):,} paths of {own[-1]:g} years, but "
            f"the returns have {count:,} of {times[-1]:g}."
        )
    return np.asarray(np.exp(growth[:, : len(times)]))
