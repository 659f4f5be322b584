"""The pass from the last date back to the first."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from actuarial_bounds.bounds.recursion.kernel import (
    Kernel,
    Reach,
    build_kernel,
    find_reach,
)
from actuarial_bounds.bounds.recursion.lattice import (
    FINEST_SPACING,
    Lattice,
    discount,
    mix,
    nothing,
)
from actuarial_bounds.bounds.recursion.payment import pay, split
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.increments import Increments, Step, StepLaw
from actuarial_bounds.sums.chain import PaymentChain

#: How many tolerances a trace of mass at 0 may hold: trimming adds to it on every date.
_TRACE = 30


class Stage(NamedTuple):
    """A step of the returns and the payment at its end.

    Attributes:
        step: None for a date that the returns have already reached.
        move: The payments' change of state, or None if the step ends between dates.
        amounts: What each state pays.
        before: The states' probabilities before the move.
        chances: Their probabilities after it.
        nodes: About how many nodes to use.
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
    plan: list[Stage], initial: FloatArray, tolerance: float
) -> tuple[Lattice, Lattice | None]:
    """Work from the last stage to the first, trimming ``tolerance`` of the mean from each tail.

    Returns:
        The law of the present value. And, by regime, the law that the first step discounts to it,
        unless something is paid before that step.
    """

    @cache
    def reach_of(laws: tuple[StepLaw, ...]) -> Reach:
        return find_reach(laws, tolerance / 8)

    @lru_cache(maxsize=4)
    def kernel_of(laws: tuple[StepLaw, ...], spacing: float) -> Kernel:
        return build_kernel(laws, reach_of(laws), spacing)

    law, undiscounted = nothing(len(plan[-1].amounts) if plan else 1, len(initial)), None
    for step, move, amounts, before, chances, nodes in reversed(plan):
        if step is None and not amounts.any():
            law, undiscounted = mix(law, move, None), undiscounted and mix(undiscounted, move, None)
            continue
        masses = pay(law, amounts, chances, _TRACE * tolerance)
        reach = reach_of(step.laws) if step else Reach(0, 0, np.ones(1))
        spacing = _spacing((masses.high - masses.low + reach.high - reach.low) / nodes, law.spacing)
        law = mix(split(masses, spacing), move, step.transition if step else None)
        undiscounted = law if step else None
        if step:
            law = discount(law, kernel_of(step.laws, spacing), before, tolerance)
    return mix(law, None, initial[None, :]), undiscounted


def _spacing(wanted: float, last: float) -> float:
    """The last spacing while it is near enough, so that stages share their kernels."""
    return last if 0.75 <= wanted / last <= 1.33 else max(wanted, FINEST_SPACING)
