"""A fitted model, its standard errors, and its picture against the data."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from attrs import field, frozen

from actuarial_bounds.canvas import ACCENT, BAND, COLOURS, INK, prepare
from actuarial_bounds.errors import warn
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Fitted = TypeVar("Fitted")


@frozen(eq=False)
class ReturnDensity:
    """Log returns against the density of a mixture of normals."""

    values: FloatArray
    weights: FloatArray
    means: FloatArray
    deviations: FloatArray
    label: str

    def draw(self, ax: Axes) -> None:
        bins = int(np.clip(2 * np.sqrt(len(self.values)), 5, 80))
        ax.hist(self.values, bins, density=True, color=BAND, label="History")
        margin = 3 * self.values.std()
        ends = min(self.values.min(), self.values.mean() - margin), self.values.max()
        points = np.linspace(ends[0], max(ends[1], self.values.mean() + margin), 500)
        scores = (points[:, None] - self.means) / self.deviations
        parts = self.weights * np.exp(-(scores**2) / 2) / (self.deviations * np.sqrt(2 * np.pi))
        ax.plot(points, parts.sum(axis=1), color=INK, label="Fitted model", zorder=3)
        for place, part in enumerate(parts.T if len(self.weights) > 1 else []):
            label = f"Regime {place + 1}: {self.weights[place]:.0%} of the time"
            ax.plot(points, part, "--", color=COLOURS[place + 1], linewidth=1.1, label=label)
        # Single outliers are too low to see as bars.
        ax.plot(self.values, 0 * self.values, "|", color=INK, alpha=0.35, clip_on=False)
        ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%".replace("-", "−"))
        ax.set(xlabel=self.label, ylabel="Density")


@frozen(eq=False)
class Trend:
    """Observations against their fitted values, on a logarithmic scale."""

    points: FloatArray
    observed: FloatArray
    fitted: FloatArray
    labels: tuple[str, str]
    band: tuple[FloatArray, FloatArray] | None = None

    def draw(self, ax: Axes) -> None:
        ax.set(xlabel=self.labels[0], ylabel=self.labels[1], yscale="log")
        seen, style = self.observed > 0, "o" if len(self.points) <= 150 else "-"
        ax.plot(self.points[seen], self.observed[seen], style, c=ACCENT, ms=3, lw=1, label="Data")
        ax.plot(self.points, self.fitted, color=INK, linewidth=1.4, label="Fitted model")
        if self.band is not None:
            limits = ax.get_ylim()
            label = "Where 95% of the data should lie"
            ax.fill_between(self.points, *self.band, color=BAND, alpha=0.6, lw=0, label=label)
            ax.set_ylim(limits)
        ax.yaxis.set_major_formatter(lambda value, _: f"{value:,g}")


@frozen(eq=False, repr=False)
class Fit(Generic[Fitted]):
    """A model whose parameters were estimated from data, as a model's ``fit`` method returns it.

    Attributes
    ----------
    model
        The fitted model.
    standard_errors : dict
        For each estimated parameter, by its name in the model, the standard error in the
        parameter's own shape. It is NaN for an estimate at the edge of its range.
    log_likelihood : float
        The log of the data's density or probability under the model. For a history the data are
        the log returns, so different models of one history can be compared.
    observations : int
        The number of returns or ages.
    data : str
        What was fitted, in words.
    regime_probabilities : ndarray or None
        For a regime model, the probability of each regime in each step, given the whole history.

    Examples
    --------
    >>> from actuarial_bounds import Brownian
    >>> Brownian.fit(returns=[0.12, -0.08, 0.21, 0.03, 0.09, -0.02])
    Brownian fitted to 6 yearly returns; log-likelihood 5.96
                estimate  standard_error
    drift        0.05268         0.03659
    volatility   0.08962         0.02587
    """

    model: Fitted
    standard_errors: dict[str, Any]
    log_likelihood: float
    observations: int
    data: str
    _picture: ReturnDensity | Trend
    regime_probabilities: FloatArray | None = field(default=None, kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """The estimates and their standard errors as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each figure, and the columns ``estimate`` and ``standard_error``.

        Examples
        --------
        >>> from actuarial_bounds import Brownian
        >>> list(Brownian.fit(prices=[100, 108, 103, 119, 121]).to_frame().index)
        ['drift', 'volatility']
        """
        import pandas as pd  # Models alone do not need it, and it is slow to import.

        rows = {
            name + "".join(f"[{i}]" for i in place): (value, np.asarray(errors)[place])
            for name, errors in self.standard_errors.items()
            for place, value in np.ndenumerate(getattr(self.model, name))
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "standard_error"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the fitted model against the data. This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from actuarial_bounds import Brownian
        >>> Brownian.fit(prices=[100, 108, 103, 119, 121]).plot().get_xlabel()
        'Yearly log return'
        """
        ax = prepare(ax)
        self._picture.draw(ax)
        ax.set_title(self._title(), loc="left", fontsize="medium")
        ax.legend(frameon=False, fontsize="small")
        return ax

    def _title(self) -> str:
        return f"{type(self.model).__name__} fitted to {self.data}"

    def __repr__(self) -> str:
        table = self.to_frame().to_string(float_format="{:.4g}".format)
        return f"{self._title()}; log-likelihood {self.log_likelihood:,.2f}\n{table}"


def jacobian(function: Callable[[FloatArray], FloatArray], at: FloatArray) -> FloatArray:
    """Derivatives by central differences, a column for each argument. Those must be of order 1."""
    steps = 1e-5 * np.eye(len(at))
    return np.column_stack([(function(at + step) - function(at - step)) / 2e-5 for step in steps])


def standard_errors(information: FloatArray, slopes: FloatArray, free: BoolArray) -> FloatArray:
    """The standard errors of some figures, by the delta method.

    ``slopes`` are their derivatives in the parameters that ``information`` is about. Parameters
    that are not ``free`` lie at the edge of their range, and are taken as known.
    """
    try:
        root = np.linalg.cholesky(((information + information.T) / 2)[np.ix_(free, free)])
    except np.linalg.LinAlgError:
        warn("The data do not determine all the parameters, so there are no standard errors.")
        return np.full(len(slopes), np.nan)
    errors = np.linalg.norm(np.linalg.solve(root, slopes[:, free].T), axis=0)
    return np.where(errors > 0, errors, np.nan)


def normal_likelihood(count: int, variance: float) -> float:
    """The log-likelihood of normal errors whose mean square is the variance."""
    return -count / 2 * (math.log(2 * math.pi * variance) + 1)
