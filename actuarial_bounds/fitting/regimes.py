"""Mixtures of normals and Markov regimes, fitted by maximum likelihood.

The search is over the regimes' means, their log deviations and the log odds of each move, all for
returns that have been standardised. A mixture is a chain whose rows are all the same.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from attrs import frozen
from scipy.optimize import minimize

from actuarial_bounds.errors import InputError, warn, without_warnings
from actuarial_bounds.fitting.fit import Fit, Fitted, jacobian, standard_errors
from actuarial_bounds.fitting.history import LogReturns
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray
from actuarial_bounds.validation import as_number

#: The likelihood grows without limit as a regime shrinks onto one return. A search that reaches
#: this share of the history's deviation has done that, and is set aside.
_NARROWEST = 0.02
_LARGEST_LOG_ODDS = 25.0
#: A probability below this is 0 but for the search's tolerance.
_NEVER = 1e-5


@frozen(eq=False)
class _Likelihood:
    values: FloatArray
    regimes: int
    rows: int

    def unpack(self, point: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The means, the deviations and the rows of probabilities."""
        count = self.regimes
        odds = np.ones((self.rows, count))
        odds[self.searched] = np.exp(point[2 * count :])
        return point[:count], np.exp(point[count : 2 * count]), odds / odds.sum(1, keepdims=True)

    @property
    def searched(self) -> BoolArray:
        """Odds are against staying in the regime, or for a mixture against the first regime."""
        return ~np.eye(self.rows, self.regimes, dtype=bool)

    def evaluate(self, point: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """The log-likelihood, its gradient, and each regime's probability in each step."""
        means, deviations, moves = self.unpack(point)
        scores = (self.values[:, None] - means) / deviations
        logs = -(scores**2) / 2 - np.log(deviations * math.sqrt(2 * math.pi))
        peaks = logs.max(axis=1)
        densities = np.exp(logs - peaks[:, None])
        if self.rows == 1:
            totals = densities @ moves[0]
            chances = densities * moves / totals[:, None]
            counts = chances.sum(axis=0, keepdims=True)
        else:
            totals, chances, counts = _smooth(densities, moves)
        odds = (counts - moves * counts.sum(axis=1, keepdims=True))[self.searched]
        slopes = [(chances * scores).sum(0) / deviations, (chances * (scores**2 - 1)).sum(0), odds]
        return float(peaks.sum() + np.log(totals).sum()), np.concatenate(slopes), chances

    def loss(self, point: FloatArray) -> tuple[float, FloatArray]:
        value, gradient, _ = self.evaluate(point)
        return -value / len(self.values), -gradient / len(self.values)

    def starts(self) -> Iterator[FloatArray]:
        """Regimes that differ in spread, in mean or at random; lasting, and fleeting."""
        count, generator = self.regimes, np.random.default_rng(0)
        ladder, odds = np.linspace(-1, 1, count), int(self.searched.sum())
        for means, spreads in ((0, 0.5), (-0.5, 0.5), (0.5, 0.5), (-1, 0), (0, 1.2)):
            for leaving in (-2.5, 0.0):
                yield np.concatenate([means * ladder, spreads * ladder - 0.2, [leaving] * odds])
        for _ in range(6 * (count - 1)):
            sizes = [count, count, odds]
            yield generator.normal(np.repeat([0, -0.3, -1], sizes), np.repeat([1, 0.5, 1.5], sizes))

    def maximum(self) -> FloatArray | None:
        """The best point at which no regime has collapsed, with the regimes in order of spread."""
        count, narrowest = self.regimes, math.log(_NARROWEST)
        bounds = [(self.values.min(), self.values.max())] * count + [(narrowest, 5.0)] * count
        bounds += [(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)] * int(self.searched.sum())
        options: Any = {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 1000, "maxcor": 30}
        searches = (
            minimize(self.loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            for start in self.starts()
        )
        sound = [one for one in searches if one.x[count : 2 * count].min() > narrowest + 1e-3]
        if not sound:
            return None
        means, deviations, moves = self.unpack(min(sound, key=lambda one: one.fun).x)
        order = np.argsort(deviations)
        logs = np.log(moves[:, order] if self.rows == 1 else moves[np.ix_(order, order)])
        odds = (logs - np.diagonal(logs)[:, None])[self.searched]
        return np.concatenate([means[order], np.log(deviations[order]), odds])


def _stationary(moves: FloatArray) -> FloatArray:
    """The long-run share of each regime, by state reduction, in which nothing cancels."""
    if len(moves) == 1:
        return np.ones(1)
    entering = moves[:-1, -1] / moves[-1, :-1].sum()
    others = _stationary(moves[:-1, :-1] + np.outer(entering, moves[-1, :-1]))
    shares = np.append(others, others @ entering)
    return np.asarray(shares / shares.sum())


def _smooth(densities: FloatArray, moves: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The forward-backward algorithm, from the chain's stationary law.

    It gives each return's density given those before it, each regime's probability in each step,
    and the log-likelihood's derivatives in the logs of the moves' probabilities.
    """
    initial = _stationary(moves)
    steps = moves * densities[1:, None, :]
    forward = _running_products(initial * densities[0], steps)
    backward = _running_products(np.ones(len(moves)), steps[::-1].swapaxes(1, 2))[::-1]
    predicted = np.vstack([initial, forward[:-1] @ moves])
    ahead = densities * backward
    ahead /= np.vecdot(predicted, ahead)[:, None]
    # The stationary law π moves too: dπ = π·dP·(I − P + 1π)⁻¹.
    start = np.linalg.solve(np.eye(len(moves)) - moves + initial, ahead[0])
    counts = moves * (forward[:-1].T @ ahead[1:] + np.outer(initial, start))
    return np.vecdot(predicted, densities), predicted * ahead, counts


def _running_products(first: FloatArray, matrices: FloatArray) -> FloatArray:
    """The rows first, first·M₁, first·M₁·M₂, …, each scaled to sum to 1.

    Multiplying neighbours in pairs halves the problem, so that no loop runs over the steps.
    """
    rows = np.empty((len(matrices) + 1, len(first)))
    if len(matrices) <= 4:
        rows[0] = first / first.sum()
        for place, matrix in enumerate(matrices):
            rows[place + 1] = (row := rows[place] @ matrix) / row.sum()
        return rows
    pairs = matrices[:-1:2] @ matrices[1::2]
    rows[::2] = _running_products(first, pairs / np.einsum("tij->t", pairs)[:, None, None])
    between = np.einsum("ti,tij->tj", rows[:-1:2], matrices[::2])
    rows[1::2] = between / np.einsum("tj->t", between)[:, None]
    return rows


def fit_regimes(
    kind: Callable[..., Fitted], history: LogReturns, regimes: int, is_markov: bool
) -> Fit[Fitted]:
    """The best of the maxima that are reached from many starting points."""
    count = int(as_number(regimes, "regimes", at_least=2, at_most=5, whole=True))
    rows, logs, step = count if is_markov else 1, history.log_returns, history.step
    history.demand(5 * (2 * count + rows * (count - 1)), f"{count} regimes")
    centre, scale = logs.mean(), logs.std()
    likelihood = _Likelihood((logs - centre) / scale, count, rows)
    if (point := likelihood.maximum()) is None:
        raise InputError(
            f"The history does not show {count} regimes: in every search, one of them shrank onto "
            "a single value. Look for an outlier or a repeated figure, or fit fewer regimes."
        )

    def figures(at: FloatArray) -> FloatArray:
        means, deviations, moves = likelihood.unpack(at)
        return np.concatenate(
            [(centre + scale * means) / step, scale * deviations / math.sqrt(step), moves.ravel()]
        )

    value, _, chances = likelihood.evaluate(point)
    if (rarest := chances.sum(axis=0).min()) < 5:
        warn(f"One regime rests on only about {rarest:.0f} of the returns. Fit fewer regimes.")
    means, deviations, moves = likelihood.unpack(point)
    inside = (moves > _NEVER) & (moves < 1 - _NEVER)
    free = np.append(np.ones(2 * count, dtype=bool), inside[likelihood.searched])
    information = -jacobian(lambda at: likelihood.evaluate(at)[1], point)
    errors = standard_errors(information, jacobian(figures, point), free)
    errors[2 * count :][~inside.ravel()] = np.nan

    def named(flat: FloatArray) -> dict[str, FloatArray]:
        drifts, volatilities, rest = np.split(flat, [count, 2 * count])
        chain = {"transition": rest.reshape(count, count)} if is_markov else {"weights": rest}
        return {"drifts": drifts, "volatilities": volatilities, **chain}

    shares = _stationary(moves) if is_markov else moves[0]
    start = {"initial": shares} if is_markov else {}
    return Fit(
        without_warnings(kind, **named(figures(point)), **start, period=step),
        named(errors),
        value - len(logs) * math.log(scale),
        len(logs),
        str(history),
        history.histogram(shares, centre + scale * means, scale * deviations),
        regime_probabilities=chances,
    )
