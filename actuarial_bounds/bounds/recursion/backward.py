"""The pass from the last date back to the first, with its nodes and cost at each effort."""

import math
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.recursion.first_step import Branch
from actuarial_bounds.bounds.recursion.kernel import (
    FactorRange,
    Kernel,
    build_kernel,
    factor_range,
    mean_factor,
)
from actuarial_bounds.bounds.recursion.lattice import (
    FINEST_SPACING,
    MEAN,
    Lattice,
    discount,
    mix,
    nothing,
    pay,
    split,
)
from actuarial_bounds.bounds.recursion.premium_curves import NodeLaw, PremiumCurves
from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.increments import Increments, NormalStep, Step, StepLaw
from actuarial_bounds.sums.book_chain import BookChain
from actuarial_bounds.sums.chain import PaymentChain
from actuarial_bounds.sums.discounted import DiscountedSum

#: How many tolerances a trace of mass at 0 may hold: trimming adds to it on every date.
_TRACE = 30
#: The nodes at effort 0 for one or two states are this many times steps^0.6. Each step adds to the
#: error and widens the range, and this power makes up for both, within these limits on the steps.
_NODES, _POWER, _FEW_STEPS, _MANY_STEPS = 375, 0.6, 20, 700
#: With fewer nodes, rounding outward would widen their range from date to date.
_FEWEST_NODES = 32
#: The most nodes on one date, for one state and for all. They keep memory under 1 GB.
_MOST_EACH, _MOST_NODES = 2**20, 2**22
#: A sum counts as at least this large, so that the allowance for round-off covers underflow too.
_LEAST_SIZE = 1e-140
#: Nominal seconds: for a stage, a node, a node times a state, and a pair of joint states.
_STAGE_COST, _NODE_COST, _MIXING_COST, _JOINING_COST = 1.8e-4, 4e-8, 1e-10, 2.5e-8
#: For a kernel, each of its nodes times its normals, and each node of the final curves.
_KERNEL_COST, _NORMAL_COST, _CURVE_COST = 3e-4, 2e-8, 2e-7
#: About how many spacings a pass goes through.
_SPACINGS = 8


class Stage(NamedTuple):
    """A step of the returns and the payment at its end.

    Attributes
    ----------
    step
        None for a date that the returns have already reached.
    move
        The payments' change of state, or None if the step ends between dates.
    amounts
        What each state pays.
    before
        The states' probabilities before the move.
    chances
        Their probabilities after it.
    nodes
        About how many nodes to use.
    """

    step: Step | None
    move: FloatArray | None
    amounts: FloatArray
    before: FloatArray
    chances: FloatArray
    nodes: float


def stages(
    chain: PaymentChain, amounts: list[FloatArray], increments: Increments, nodes: FloatArray
) -> Iterator[Stage]:
    """The stages in order of time, up to the chain's end, given each date's amounts and nodes."""
    done = 0
    before: FloatArray = np.ones(1)
    for paid, move, chances, reached, count in zip(
        amounts, chain.moves, chain.chances, increments.reached, nodes.tolist(), strict=True
    ):
        if not len(paid):
            return
        *passed, last = increments.steps[done:reached] or [None]
        for step in passed:
            yield Stage(step, None, np.zeros_like(before), before, before, count)
        yield Stage(last, move, paid, before, chances, count)
        done, before = reached, chances


def work_back(
    sequence: list[Stage], initial: FloatArray, tolerance: float
) -> tuple[Lattice, Lattice | None]:
    """Work from the last stage to the first, trimming ``tolerance`` of the mean from each tail.

    It gives the law of the present value and, by regime, the law that the first step discounts to
    it, unless something is paid before that step.
    """

    @cache
    def range_of(laws: tuple[StepLaw, ...]) -> FactorRange:
        return factor_range(laws, tolerance / 8)

    @lru_cache(maxsize=4)
    def kernel_of(laws: tuple[StepLaw, ...], spacing: float) -> Kernel:
        return build_kernel(laws, range_of(laws), spacing)

    law, undiscounted = nothing(len(sequence[-1].amounts) if sequence else 1, len(initial)), None
    for step, move, amounts, before, chances, nodes in reversed(sequence):
        if step is None and not amounts.any():
            law, undiscounted = mix(law, move, None), undiscounted and mix(undiscounted, move, None)
            continue
        masses = pay(law, amounts, chances, _TRACE * tolerance)
        extent = range_of(step.laws) if step else FactorRange(0, 0, np.ones(1))
        spacing = _spacing(
            (masses.high - masses.low + extent.high - extent.low) / nodes, law.spacing
        )
        law = mix(split(masses, spacing), move, step.transition if step else None)
        undiscounted = law if step else None
        if step:
            law = discount(law, kernel_of(step.laws, spacing), before, tolerance)
    return mix(law, None, initial[None, :]), undiscounted


def _spacing(wanted: float, last: float) -> float:
    """The last spacing while it is near enough, so that stages share their kernels."""
    return last if 0.75 <= wanted / last <= 1.33 else max(wanted, FINEST_SPACING)


@frozen(eq=False)
class Solution:
    """What one pass leaves: the sum's curves, and the law that the first step discounted."""

    curves: PremiumCurves
    increments: Increments
    undiscounted: Lattice | None
    astray: float

    def branches(self) -> list[Branch]:
        """The first step's regimes, or none if something random is paid before it."""
        if self.undiscounted is None:
            return []
        branches = []
        for regime in np.flatnonzero(self.increments.initial).tolist():
            chance, law = self.increments.initial[regime], self.increments.steps[0].laws[regime]
            factor = mean_factor(law)
            slack = (self.astray / chance + ROUND_OFF * self.curves.size) / factor
            bounds = NodeLaw.read(self.undiscounted, regime, self.curves.size).bounds(0, slack)
            branches.append(Branch(chance, law, factor, *bounds))
        return branches


@frozen(eq=False, slots=False)
class Recursion:
    """The recursion for a sum whose payments form a chain and whose returns have steps."""

    total: DiscountedSum
    book: BookChain
    increments: Increments

    def nodes(self, effort: int) -> FloatArray:
        """About how many nodes each date has.

        A date's error goes as its share of the value over its nodes squared, so the least work
        for a given error has nodes in proportion to the cube root of that share.
        """
        crowding = max(float(self._rows @ self._shares / self._shares.sum()) / 2, 1)
        steps = min(max(len(self.increments.steps), _FEW_STEPS), _MANY_STEPS)
        nodes = _NODES * 2.0**effort * steps**_POWER / math.sqrt(crowding) * self._shares
        return np.asarray(np.maximum(nodes, _FEWEST_NODES))

    def cost(self, effort: int) -> float | None:
        """Nominal seconds for the pass, or None if it would take too much memory."""
        each, states = self.nodes(effort), self.book.sizes
        nodes = each * self._rows * self._signs
        if each.max() * self._signs > _MOST_EACH or nodes.max() > _MOST_NODES:
            return None
        steps = np.maximum(np.diff(self.increments.reached, prepend=0), 1)
        cost = steps @ (_STAGE_COST + nodes * (_NODE_COST + states * _MIXING_COST))
        kernels, normals = self._kernels
        cost += kernels * (_KERNEL_COST + normals * each.mean() * _NORMAL_COST)
        if self.book.counts != (1,):
            cost += (_STAGE_COST * len(self.book.counts) + states**2 * _JOINING_COST).sum()
        return float(cost + each[0] * self._signs * _CURVE_COST)

    def run(self, effort: int) -> Solution:
        """One pass."""
        payments, nodes = self.total.payments, self.nodes(effort)
        # Trimming then costs a premium of 1e-5 times the mean about as much as splitting does.
        tolerance = max(0.04 / float(nodes.max()) ** 2 / (len(self.increments.steps) + 1), 2.0**-48)
        chain = self.book.joined(tolerance / 100)
        size = max(self.total.magnitude(), _LEAST_SIZE)

        # In these units the nodes, and so the bracket, scale with the amounts.
        amounts = [paid / size for paid in chain.amounts]
        # A sure payment at time 0 is added at the end, so that it does not blur the nodes.
        sure = bool(self.increments.reached[0] == 0 and payments.deviation[0] == 0)
        origin = float(payments.mean[0]) if sure else 0.0
        if sure:
            amounts[0] = np.zeros_like(amounts[0])
        sequence = list(stages(chain, amounts, self.increments, nodes))
        law, undiscounted = work_back(sequence, self.increments.initial, tolerance)

        least, most = payments.limits
        worst = (np.maximum(most, 0) - np.minimum(least, 0)) * self.total.discounts.mean
        astray = float(np.cumsum(chain.astray) @ worst)
        mean = origin + size * float(law.totals[MEAN, 0, 0])
        if abs(mean - self.total.mean()) > astray + 1e-9 * size:
            raise InputError(
                f"returns: the model's increments give a mean present value of {mean:.12g}, but "
                f"its discount_mean gives {self.total.mean():.12g}."
            )
        curves = NodeLaw.read(law, 0, size).curves(
            origin, astray + ROUND_OFF * size, chain.chance_of_nothing(start=int(sure)), size
        )
        return Solution(curves, self.increments, undiscounted, astray)

    @cached_property
    def _shares(self) -> FloatArray:
        values = np.abs(self.total.payments.mean) * self.total.discounts.mean
        remaining = np.cumsum(values[::-1])[::-1]
        if not remaining[0]:
            return np.ones_like(remaining)
        return np.asarray(np.maximum(np.cbrt(remaining / remaining[0]), 1 / 32))

    @cached_property
    def _kernels(self) -> tuple[int, int]:
        """About how many kernels a pass builds, and the most normals that one of them holds."""
        distinct = {step.laws for step in self.increments.steps}
        normals = [
            sum(len(law.weights) if isinstance(law, NormalStep) else 1 for law in laws)
            for laws in distinct
        ]
        return min(len(distinct) + _SPACINGS, len(self.increments.steps)), max(normals, default=0)

    @cached_property
    def _rows(self) -> FloatArray:
        return self.book.sizes * len(self.increments.initial)

    @cached_property
    def _signs(self) -> int:
        least, most = self.total.payments.limits
        return 2 if least.min() < 0 < most.max() else 1
