"""One call that brackets a risk over a grid of assumptions."""

import os
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import xarray as xr
from numpy.typing import ArrayLike

from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.errors import InputError
from actuarial_bounds.measures.applied_method import Methods
from actuarial_bounds.risks.base import Risk
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.studies.running.axes import Axis, Once, build_cells, check_distinct, make_axis
from actuarial_bounds.studies.running.keys import (
    UnknownKeyError,
    as_flag,
    call,
    keywords,
    takes_any_keyword,
)
from actuarial_bounds.studies.running.parameters import (
    CONDITIONING,
    DIVERSIFIED,
    SCALE,
    SPECIAL,
    changed,
    full_path,
    values_at,
)
from actuarial_bounds.studies.running.question import Cell, Question
from actuarial_bounds.studies.running.study import Study, warn_of_trouble
from actuarial_bounds.subclassing.copies import replace
from actuarial_bounds.validation import as_number


def sweep(
    risk: Risk | Callable[..., Risk],
    vary: Mapping[str, Any] | None = None,
    *,
    quantile: ArrayLike = (),
    tvar: ArrayLike = (),
    stop_loss: ArrayLike = (),
    cdf: ArrayLike = (),
    methods: Methods = None,
    conditioning: ConditioningStrategy | None = None,
    rtol: float | None = None,
    groups: bool = False,
    executor: Any = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> xr.Dataset:
    """Bracket a risk at every combination of the values given.

    A cell that fails holds NaN and its ``error``; the rest go on, and a ``FailedCellWarning`` lists
    the failures. Bad input that spoils every cell raises an ``InputError``.

    Parameters
    ----------
    risk
        A risk such as a ``Portfolio``, or a function that builds one from the varied names that it
        takes.
    vary
        For each name, a list of values or a mapping from labels to values. A name is the path to a
        parameter, such as ``"returns.volatility"`` or ``"policies.0.age"``, where ``returns.`` and
        ``policies.`` may be left off. It may also be ``"scale"``, a factor on the number of lives,
        ``"diversified"`` or ``"conditioning"``.
    quantile, tvar
        The levels at which the value at risk and the tail value at risk are wanted.
    stop_loss
        The retentions at which the stop-loss premium is wanted.
    cdf
        The amounts whose probability of not being exceeded is wanted.
    methods, conditioning, rtol
        As for ``Risk.tvar`` and the other measures.
    groups
        Whether to bracket each group of policies on its own as well.
    executor
        Any ``concurrent.futures.Executor`` or ``distributed.Client``. By default the cells run in
        this process, with the same results.
    output
        A ``.xlsx``, ``.csv`` or ``.nc`` file for the results. Cells are saved beside it as they
        finish, and a later call reuses those that are surely the same.
    force
        Whether to replace an ``output`` that this same sweep did not write, or that was edited.

    Returns
    -------
    xarray.Dataset
        ``lower``, ``estimate``, ``upper`` and ``converged``, with a dimension for each varied name
        and the dimension ``figure``; and ``expected_value``, ``methods``, ``note`` and ``error``.
        Under a scenario set there is also the statistical ``sampling_error``.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> book = ab.Portfolio([ab.FixedPayments([10], [100])], ab.Brownian(0.03, 0.1))
    >>> results = ab.sweep(book, {"volatility": [0, 0.1]}, quantile=[0.5, 0.995])
    >>> results.estimate.sel(figure="quantile(0.995)").values.round(2)
    array([ 74.08, 167.29])
    """
    if not isinstance(risk, Risk) and not callable(risk):
        raise InputError(f"risk must be a Risk or a function that builds one, not {risk!r}.")
    vary = {} if vary is None else vary
    if not isinstance(vary, Mapping) or not all(isinstance(name, str) and name for name in vary):
        raise InputError(f"vary must map names to lists of values, not {reprlib.repr(vary)}.")
    measures = {"quantile": quantile, "tvar": tvar, "stop_loss": stop_loss, "cdf": cdf}
    question = Question(measures, methods, rtol, groups)
    axes = {name: make_axis(name, values) for name, values in vary.items()}
    maker = _CellMaker(risk, axes, conditioning)
    cells = build_cells(list(axes.values()), maker.cell)
    own = tuple(map(maker.current, axes))
    results = Study(tuple(axes.values()), cells, question, own).run(executor, output, force)
    warn_of_trouble(results)
    return results


@attrs.frozen
class _CellMaker:
    """Makes each cell from the risk, one change at a time."""

    source: Risk | Callable[..., Risk]
    axes: dict[str, Axis]
    conditioning: ConditioningStrategy | None
    once: Once = attrs.field(factory=Once)

    def cell(self, place: Mapping[str, int]) -> Cell:
        values = {name: self.axes[name].values[at] for name, at in place.items()}
        arguments = {name: values.pop(name) for name in self.once("taken", self._arguments)}
        conditioning = values.pop(CONDITIONING, self.conditioning)
        key = tuple((name, place[name]) for name in arguments)
        risk = self.once(key, self._start, arguments)
        for name, path in self.once(("paths", key), _paths_in_order, risk, list(values)).items():
            key += ((name, place[name]),)
            risk = self.once(key, _change, risk, path, values[name])
        return Cell(risk, conditioning)

    def current(self, name: str) -> object:
        """The value that a parameter has before it is varied."""
        if name in SPECIAL:
            diversified = getattr(self.source, "is_diversified", False)
            return {CONDITIONING: self.conditioning, SCALE: 1, DIVERSIFIED: diversified}[name]
        if not isinstance(self.source, Risk):
            return None
        return next(values_at(self.source, full_path(self.source, name)))

    def _arguments(self) -> list[str]:
        """The varied names that go to the function."""
        if isinstance(self.source, Risk):
            return []
        named, others = keywords(self.source), takes_any_keyword(self.source)
        return [name for name in self.axes if name in named or (others and name not in SPECIAL)]

    def _start(self, arguments: dict[str, Any]) -> Risk:
        risk = self.source if isinstance(self.source, Risk) else call(self.source, arguments)
        if not isinstance(risk, Risk):
            raise InputError(f"The function must return a Risk, not {reprlib.repr(risk)}.")
        return risk


def _paths_in_order(risk: Risk, names: list[str]) -> dict[str, list[str]]:
    """Wholes before their parts, and the returns last, so that cells share their book."""
    paths = {name: [name] if name in SPECIAL else full_path(risk, name) for name in names}
    check_distinct(paths)
    rank = {SCALE: 1, DIVERSIFIED: 2, "returns": 3}
    return dict(sorted(paths.items(), key=lambda item: (rank.get(item[1][0], 0), len(item[1]))))


def _change(risk: Risk, path: list[str], value: object) -> Any:
    if path[0] not in SPECIAL:
        return changed(risk, path, value)
    if not isinstance(risk, Portfolio):
        raise UnknownKeyError(f"{path[0]} needs a Portfolio, not a {type(risk).__name__}.")
    if path[0] == SCALE:
        return risk.scaled(as_number(value, SCALE, above=0))
    return replace(risk, is_diversified=as_flag(value, DIVERSIFIED))
