"""The returns, cut into cells: what each kind of return model must give."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.partition.windows import EventMoments
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray, IntArray, batches
from actuarial_bounds.sums.discounts import ScenarioDiscounts

#: A common factor with a smaller volatility smooths too little to be worth taking out.
LEAST_SMOOTHING = 0.005


@frozen(eq=False, slots=False)
class CellMoments(EventMoments):
    """The moments of (1, η) on some cells, where η holds the values of a few cash flows.

    Attributes
    ----------
    fourth
        For each cell a matrix H with E[(x·(η − centre))⁴; cell]^½ ≤ |x|ᵀH|x| for every x.
    in_squares
        Whether it also holds with a constant a added inside, and a²·√P(cell) on the right.
    """

    fourth: FloatArray
    in_squares: bool


@frozen(eq=False)
class ReturnCells:
    """A partition of the returns.

    Attributes
    ----------
    chances, centres
        About each cell's probability and its mean of η. They only guide choices.
    moments
        Gives the moments of the cells with given numbers, some at a time and in any order.
    omitted, omitted_factors
        Bounds on the probability of no cell, and on each discount factor's mean over that event.
    distortion
        The true law's density is within this share of the one that was cut up.
    """

    chances: FloatArray
    centres: FloatArray
    moments: Callable[[IntArray], Iterator[CellMoments]]
    omitted: float = 0.0
    omitted_factors: FloatArray | float = 0.0
    distortion: float = 0.0


class Returns(ABC):
    """Discount factors W·V on some dates, where W is lognormal with mean 1 and independent of V.

    Attributes
    ----------
    smoothing
        The standard deviation of log W. It may be 0.
    mean, products
        E[Vᵢ] and E[VᵢVⱼ].
    log_covariance
        That of log V, or of a lognormal vector like V. It guides the choice of cells.
    knows_cell_products
        Whether ``cell_products`` is any smaller than ``products``.
    """

    smoothing: float
    knows_cell_products: ClassVar[bool] = False

    @property
    @abstractmethod
    def mean(self) -> FloatArray: ...

    @property
    @abstractmethod
    def products(self) -> FloatArray: ...

    @property
    @abstractmethod
    def log_covariance(self) -> FloatArray: ...

    @abstractmethod
    def cut(self, scores: FloatArray, blurs: Sequence[float], flows: FloatArray) -> ReturnCells:
        """Cells that fix each row of ``scores`` times log V to within a standard deviation.

        The scores are about standard and uncorrelated, and η = V @ flows.
        """

    def cell_products(self, scores: FloatArray, blurs: Sequence[float]) -> FloatArray:
        """E[vᵢvⱼ] for v the mean of V in its cell, or a larger quadratic form."""
        return self.products

    @property
    def fourth_products(self) -> FloatArray | None:
        """A matrix G with E[(x·V)⁴]^½ ≤ xᵀGx for every x, if one is known."""
        return None

    @abstractmethod
    def work(self, scores: FloatArray, blurs: Sequence[float], width: int) -> tuple[float, ...]:
        """About how many cells ``cut`` makes, its nominal seconds, and the floats that it holds."""


@frozen(eq=False, slots=False)
class PathReturns(Returns):
    """A set of scenarios, in which each path is a cell that leaves nothing unknown."""

    discounts: ScenarioDiscounts
    dates: BoolArray
    smoothing: float = 0.0

    @property
    def mean(self) -> FloatArray:
        return self.discounts.mean[self.dates]

    @cached_property
    def products(self) -> FloatArray:
        covariance = self.discounts.covariance[np.ix_(self.dates, self.dates)]
        return np.asarray(covariance + np.outer(self.mean, self.mean))

    @cached_property
    def log_covariance(self) -> FloatArray:
        some = slice(None, None, 1 + len(self.discounts.weights) // 1000)
        logs, weights = (
            np.log(self.discounts.factors[some][:, self.dates]),
            self.discounts.weights[some],
        )
        return np.atleast_2d(np.cov(logs, rowvar=False, aweights=weights, bias=True))

    def work(self, scores: FloatArray, blurs: Sequence[float], width: int) -> tuple[float, ...]:
        paths, dates = self.discounts.factors.shape
        return paths, paths * (dates * (2e-8 + 2e-10 * width) + 6e-9 * width**2), 3 * paths * width

    def cut(self, scores: FloatArray, blurs: Sequence[float], flows: FloatArray) -> ReturnCells:
        columns = np.zeros((len(self.dates), 2 * flows.shape[1]))
        columns[self.dates] = np.hstack([flows, np.abs(flows)])
        centres, sizes = np.hsplit(self.discounts.present_values(columns), 2)

        def moments(cells: IntArray) -> Iterator[CellMoments]:
            for some in (cells[own] for own in batches(len(cells), 256)):
                roots = np.sqrt(self.discounts.weights[some, None])
                first = roots * np.column_stack([np.ones(len(some)), centres[some]])
                errors = ROUND_OFF**0.5 * np.hstack([roots, roots * sizes[some]])
                slack = 2 * errors[:, 1:] / np.sqrt(roots)
                products = first[:, :, None] * first[:, None]
                yield CellMoments(products, errors, slack[:, :, None] * slack[:, None], True)

        return ReturnCells(self.discounts.weights, centres, moments)
