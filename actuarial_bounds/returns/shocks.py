"""How correlated Brownian shocks move a log return, and the covariances that follow."""

import numpy as np
from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.integration import legendre
from actuarial_bounds.numerics.normal import is_covariance

# Over a step, every integrand here is a polynomial of degree 4 at most times exponentials that
# change by a factor of e² at most. Ten Gauss-Legendre nodes integrate those to round-off.
_NODES, _WEIGHTS = legendre(10)
_MOST_STEPS = 50_000


@frozen
class Shock:
    """The random part of a log return: dY = volatility·dW + drag·x dt.

    Here dx = −reversion·x dt + dW and x(0) = 0, so x is what remains of past shocks.
    """

    volatility: float = 0.0
    drag: float = 0.0
    reversion: float = 0.0


@frozen(eq=False)
class Exposure:
    """Σ ∫ wᵢ dYᵢ for several log returns Yᵢ, whose weights are linear between ``years``."""

    shocks: tuple[Shock, ...]
    correlation: FloatArray = field(factory=lambda: np.ones((1, 1)))
    years: FloatArray = field(factory=lambda: np.zeros(1))
    weights: FloatArray = field(factory=lambda: np.ones((1, 1)))

    def weights_at(self, times: FloatArray) -> FloatArray:
        """The weights, on a new last axis."""
        return np.stack([np.interp(times, self.years, one) for one in self.weights.T], axis=-1)

    def cuts(self, times: FloatArray) -> FloatArray:
        """Dates from 0 through these, between which weights are linear and shocks decay little."""
        last = float(times.max(initial=0))
        pieces = np.ceil(last * max(shock.reversion for shock in self.shocks))
        if pieces > _MOST_STEPS:
            raise InputError(f"reversion is too fast to follow for {last:g} years.")
        even = np.linspace(0, last, int(pieces) + 1)
        return np.unique(np.concatenate([times, even, self.years[self.years < last]]))


def quadrature(cuts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights, with a row for each step between two cuts."""
    lengths = np.diff(cuts)[:, None]
    return cuts[:-1, None] + lengths * _NODES, lengths * _WEIGHTS


def cross_covariance(first: Exposure, second: Exposure, times: FloatArray) -> FloatArray:
    """Cov(A(s), B(t)) for two exposures A and B that differ only in their weights.

    The state (A, B, x₁, x₂, …) moves linearly from step to step, plus independent noise.
    """
    dates, places = np.unique(times, return_inverse=True)
    cuts = first.cuts(dates)
    moves, noises = _steps(first, second, cuts)
    size = moves.shape[1]
    state, found = np.zeros((size, size)), np.zeros((len(dates), len(dates)))
    with_first, with_second = np.zeros((2, size, len(dates)))  # Cov(state, A or B on a past date)
    done = 0
    for date, reached in enumerate(np.searchsorted(cuts, dates)):
        for move, noise in zip(moves[done:reached], noises[done:reached], strict=True):
            state = move @ state @ move.T + noise
            with_first, with_second = move @ with_first, move @ with_second
        done = reached
        with_first[:, date], with_second[:, date] = state[:, 0], state[:, 1]
        found[: date + 1, date] = with_first[1, : date + 1]
        found[date, : date + 1] = with_second[0, : date + 1]
    return found[np.ix_(places, places)]


def _steps(first: Exposure, second: Exposure, cuts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each step, the matrix that moves the state and the covariance of what is added."""
    volatility, drag, reversion = np.array(
        [(one.volatility, one.drag, one.reversion) for one in first.shocks]
    ).T
    nodes, shares = quadrature(cuts)
    count, ends = len(reversion), cuts[1:, None]

    def dragged(exposure: Exposure, starts: FloatArray) -> FloatArray:
        """What a unit of each x at these times adds to the exposure by the step's end."""
        total = np.zeros((*starts.shape, count))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            later = (ends - starts) * node
            decay = np.exp(-np.multiply.outer(later, reversion))
            total += weight * decay * exposure.weights_at(starts + later)
        return np.asarray(drag * total * (ends - starts)[..., None])

    moves = np.zeros((len(nodes), count + 2, count + 2))
    responses = np.zeros((*nodes.shape, count + 2, count))  # To each shock, at each node.
    for row, exposure in enumerate((first, second)):
        moves[:, row, row] = 1
        moves[:, row, 2:] = dragged(exposure, cuts[:-1, None])[:, 0]
        responses[:, :, row] = volatility * exposure.weights_at(nodes) + dragged(exposure, nodes)
    own = np.arange(count)
    moves[:, own + 2, own + 2] = np.exp(-np.outer(np.diff(cuts), reversion))
    responses[:, :, own + 2, own] = np.exp(-np.multiply.outer(ends - nodes, reversion))
    weighted = responses @ first.correlation * shares[..., None, None]
    return moves, (weighted @ responses.swapaxes(-1, -2)).sum(axis=1)


def check_correlation(matrix: FloatArray, advice: str = "") -> None:
    """Refuse correlations that no random variables can have together."""
    if not is_covariance(matrix):
        raise InputError(
            "correlation is impossible: no shocks can have all these correlations at once. The "
            f"matrix's least eigenvalue is {np.linalg.eigvalsh(matrix)[0]:.3g}, below 0.{advice}"
        )
