"""The present value of continuous payments, with any discrete ones beside them."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.base import CompositeSum, RandomSum
from actuarial_bounds.sums.continuous.cut_off import CutOff
from actuarial_bounds.sums.continuous.dates import Spacing, distinct
from actuarial_bounds.sums.continuous.discretisation import Discretisation
from actuarial_bounds.sums.continuous.residual import DiscountLaw, has_independent_steps
from actuarial_bounds.sums.continuous.streams import Stream
from actuarial_bounds.sums.continuous.widening import widen_lower, widen_upper
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.payments import Payments
from actuarial_bounds.sums.tail import Side, Tail

#: Cells at effort 0. Each step of effort doubles them, up to the most for the kind of returns.
_FIRST_CELLS, _MOST_CELLS, _MOST_DEPENDENT_CELLS = 128, 1024, 512
#: The most dates that the payments themselves may call for.
MOST_REQUIRED_DATES = 1200
#: The most outcomes times dates over all the streams, which keeps a grid's payments to 160 MB.
_MOST_ENTRIES = 20_000_000


@frozen(eq=False, slots=False)
class ContinuousSum(CompositeSum):
    """S = ∫ c(t)·V(t) dt + Σ Cᵢ·Vᵢ, bounded through discrete sums that get finer with effort.

    Attributes
    ----------
    streams
        The continuous payments. If there is a perpetuity, it is in the first.
    law
        Gives the law of the discount factors at any increasing times.
    others
        The dates and the law of independent discrete payments, if there are any.
    horizon
        Where a perpetuity is cut off, if there is one.
    is_diversified
        Whether the streams' payments are replaced by their means.
    inverse_gamma
        If S is known to be scale/G for a gamma variable G, the shape and that scale.
    kinks
        Times at which every path of the returns may bend, as a scenario set's do.
    """

    streams: tuple[Stream, ...]
    law: DiscountLaw
    others: tuple[FloatArray, Payments] | None = None
    horizon: CutOff | None = None
    is_diversified: bool = False
    inverse_gamma: tuple[float, float] | None = None
    kinks: tuple[float, ...] = ()

    def mean(self) -> float:
        return self._mean

    def magnitude(self) -> float:
        return self._magnitude

    def variance(self) -> float:
        return float(self.variances[0].sum())

    @cached_property
    def variances(self) -> tuple[FloatArray, FloatArray]:
        """Var E[S | V] and E Var(S | V), and estimates of their errors.

        A discrete sum's variance errs as the square of its cells' length, so two are extrapolated.
        """
        grid = self._spacing.grid(self._most_cells // 2, self._end)
        halved = np.sort(np.r_[grid, (grid[1:] + grid[:-1]) / 2])
        sums = [self._on(one).below for one in (grid, halved)]
        coarse, fine = np.array([[s.investment_variance(), s.payment_variance()] for s in sums])
        variances = np.maximum(fine + (fine - coarse) / 3, 0)
        variances[0] += self._variance_beyond(sums[1])
        return variances, np.abs(fine - coarse) / 3

    def expected_payments(self) -> tuple[FloatArray, FloatArray]:
        """Times and mean amounts. Each year's continuous payments stand at its middle."""
        years = np.arange(math.ceil(self._discretised(0).grid[-1]) + 1.0)
        listed = [(self.others[0], self.others[1].mean)] if self.others else []
        for stream in self.streams:
            times, checks, amounts = stream.lumps
            paid = evolve(stream, discount=np.ones_like).on(years).expected[0]
            listed.append((years[:-1] + 0.5, stream.count * paid))
            listed.append((times, stream.count * amounts * stream.survival(checks)))
        times, amounts = np.concatenate(listed, axis=1)
        return times, amounts

    def support(self) -> tuple[float, float]:
        return self._support

    def parts(self, side: Side, effort: int) -> Sequence[RandomSum]:
        discretised = self._discretised(effort)
        return [discretised.above if side == "upper" else discretised.below]

    def leading_family(self) -> str | None:
        # The recursion follows one life so closely that the grid's error hides what others add.
        coarsest = self._discretised(0).below
        is_one_life = coarsest.payments.outcomes is not None and not coarsest.payments.is_certain
        return "recursion" if is_one_life and not coarsest.discounts.certain.all() else None

    def limit(self, effort: int) -> str | None:
        if _FIRST_CELLS * 2**effort < self._most_cells:
            return None
        return f"continuous payments are already on their finest grid, of {self._most_cells} cells"

    def assemble(
        self,
        side: Side,
        effort: int,
        retentions: FloatArray,
        evaluate: Callable[[RandomSum, FloatArray], Tail],
    ) -> Tail:
        discretised = self._discretised(effort)
        on_grid = partial(evaluate, self.parts(side, effort)[0])
        if side == "approximation":
            return evolve(on_grid(retentions), exceedance_bound=None, supporting=False)
        widen = widen_upper if side == "upper" else widen_lower
        tail = widen(on_grid, retentions, discretised.residual, self.mean(), self._spread)
        gains, losses = self._dropped(discretised.grid[-1])
        slack = ROUND_OFF * self.magnitude()
        premium = tail.stop_loss + (gains + slack if side == "upper" else losses - slack)
        # A supporting line may dip below 0, and must be left where it is.
        return evolve(tail, stop_loss=premium if tail.supporting else np.maximum(premium, 0))

    def _discretised(self, effort: int) -> Discretisation:
        size = min(_FIRST_CELLS * 2**effort, self._most_cells)

        def build() -> Discretisation:
            end = self._spacing.cut_off(size) if self.horizon else self._end
            return self._on(self._spacing.grid(size, end, self._has_random_steps))

        return self.memo("grid", size, build)

    def _on(self, grid: FloatArray) -> Discretisation:
        return Discretisation(grid, self.streams, self.law, self.others, self.is_diversified)

    def _dropped(self, cut: float) -> tuple[float, float]:
        """The mean present values of a perpetuity's positive and negative payments after a time."""
        if self.horizon is None:
            return 0.0, 0.0
        remainder = self.horizon.remainder
        values = self.memo("dropped", cut, lambda: np.r_[self.streams[0].after(cut), remainder])
        return float(values[values > 0].sum()), float(values[values < 0].sum())

    @cached_property
    def _mean(self) -> float:
        coarsest = self._discretised(0)
        return coarsest.diversified.mean() + sum(self._dropped(coarsest.grid[-1]))

    @cached_property
    def _magnitude(self) -> float:
        coarsest = self._discretised(0)
        gains, losses = self._dropped(coarsest.grid[-1])
        return coarsest.above.magnitude() + gains - losses

    @cached_property
    def _support(self) -> tuple[float, float]:
        coarsest = self._discretised(0)
        if coarsest.above.discounts.certain.all():
            lowest, highest = np.add(
                coarsest.above.support(), sum(self._dropped(coarsest.grid[-1]))
            )
            return float(lowest), float(highest)
        amounts = [stream.extremes() for stream in self.streams]
        if self.others:
            amounts.extend(self.others[1].limits)
        signs = np.concatenate(amounts)
        return -math.inf if signs.min() < 0 else 0.0, math.inf if signs.max() > 0 else 0.0

    @cached_property
    def _end(self) -> float:
        return float(max(stream.breaks[-1] for stream in self.streams))

    @cached_property
    def _spacing(self) -> Spacing:
        ends = [stream.breaks[-1] for stream in self.streams[bool(self.horizon) :]]
        dates = [stream.dates for stream in self.streams]
        dates.append(np.minimum(self.kinks, self._end))
        required = distinct(np.concatenate([[0.0], ends, *dates, *(self.others or ())[:1]]))
        if len(required) > MOST_REQUIRED_DATES:
            raise InputError(
                f"A portfolio with continuous payments may have {MOST_REQUIRED_DATES:,} dates on "
                "which payments fall due, start, stop or change sign, or on which a scenario set "
                f"has figures, not {len(required):,}."
            )
        return Spacing.of(self.streams, required, self.law)

    @cached_property
    def _has_random_steps(self) -> bool:
        discounts = self.law(self._spacing.pilot)
        return has_independent_steps(discounts) and not discounts.certain.all()

    @cached_property
    def _most_cells(self) -> int:
        independent = has_independent_steps(self.law(self._spacing.pilot))
        affordable = max(math.isqrt(_MOST_ENTRIES // (2 * len(self.streams))), 16)
        return min(_MOST_CELLS if independent else _MOST_DEPENDENT_CELLS, affordable)

    @cached_property
    def _spread(self) -> float:
        size = self.magnitude() or 1.0
        return float(np.clip(self._discretised(0).below.variance() ** 0.5, 1e-6 * size, size))

    def _variance_beyond(self, followed: DiscountedSum) -> float:
        """What a perpetuity adds after its cut-off, where the integrand falls geometrically."""
        if self.horizon is None or followed.discounts.certain.all():
            return 0.0
        if self.horizon.variance_decay <= 0:
            return math.inf
        rate = self.streams[0].rate(followed.times[-1:])[0]
        growth = 2 * rate * followed.discounts.covariance[-1] @ followed.payments.mean
        return max(float(growth), 0.0) / self.horizon.variance_decay
