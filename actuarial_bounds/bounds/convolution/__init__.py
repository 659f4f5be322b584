"""Mortality risk alone: under certain interest, a book is a sum of independent present values.

See docs/methods/convolution.md for the proof.
"""

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.convolution.book import convolve_book
from actuarial_bounds.bounds.convolution.tree import Plan
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.payments import Census
from actuarial_bounds.sums.tail import Tail

#: The most nominal seconds for a default run, and the most where the other brackets are wide.
_QUICK, _PATIENT = 0.3, 3.0
#: They are wide, by a per cent or so, where the standard deviation is this share of the mean.
_RISKY = 1e-3


class _Convolution(TailMethod):
    family = "convolution"
    narrowing = 4.0

    def why_not(self, total: RandomSum) -> str | None:
        if not isinstance(total, DiscountedSum) or not total.discounts.certain.all():
            return "it needs a present value whose discount factors are certain"
        if total.payments.is_certain or not total.magnitude():
            return "it needs random payments"
        return None if _census(total) else "a contract has too many outcomes to list"

    def runs_by_default(self, total: RandomSum) -> bool:
        is_risky = total.variance() ** 0.5 > _RISKY * abs(total.mean())
        plan = _plan(total, 0)
        return plan is not None and plan.cost <= (_PATIENT if is_risky else _QUICK)

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        plan = _plan(total, effort)
        return None if plan is None else plan.cost + 1e-5 * points

    def limit(self, total: RandomSum) -> str | None:
        return "the convolution has reached the limit of its nodes, of its budget or of round-off"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, DiscountedSum)
        plan = _plan(total, settings.effort)
        assert plan
        curves = total.memo("convolution", plan, lambda: convolve_book(total, plan), keep=2)
        is_upper = self.side == "upper"
        premiums = (curves.upper if is_upper else curves.lower)(retentions)
        if settings.searching:
            return Tail(premiums, curves.exceedance(retentions))
        return Tail(
            premiums,
            exceedance=curves.exceedance(retentions),
            exceedance_bound=(curves.most if is_upper else curves.least)(retentions),
            estimate=curves.estimate(retentions),
        )


class ConvolutionLower(_Convolution):
    """Adds up the policies' own laws on a fine grid, and takes off the most that the grid adds."""

    name = "convolution_lower"
    side = "lower"


class ConvolutionUpper(_Convolution):
    """Adds up the policies' own laws on a fine grid, in a way that can only add to the risk."""

    name = "convolution_upper"
    side = "upper"


def _census(total: RandomSum) -> Census | None:
    assert isinstance(total, DiscountedSum)
    return total.memo("census", None, total.payments.census)


def _plan(total: RandomSum, effort: int) -> Plan | None:
    census = _census(total)
    assert census
    return total.memo("convolution plan", effort, lambda: Plan.of(census, effort), keep=32)
