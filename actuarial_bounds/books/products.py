"""What a policy pays, apart from its amounts: its legs, their increases, and its lapses.

A *leg* is one stream of payments for an amount of 1, such as a pension, a premium or an expense.
A *product* is the legs that a policy holds, and a policy is a weighted sum of them.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from attrs import field, frozen

from actuarial_bounds.books.lapses import LapseTable, whole_periods
from actuarial_bounds.cashflows.base import CashFlow, schedule_of
from actuarial_bounds.cashflows.life import LifeAnnuity, cover_end
from actuarial_bounds.cashflows.schedule import SAME_TIME, Schedule
from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray
from actuarial_bounds.returns.inflation import Indexation
from actuarial_bounds.returns.interest import YieldCurve

KINDS = ("benefits", "surrenders", "expenses", "commission", "premiums")
#: Stands in for the rate of an increase that follows inflation.
LINKED = math.inf
#: The most terms that lapses may add to one leg.
_MOST_LAPSE_TERMS = 200_000


@frozen
class Increase:
    """A fixed yearly rate, or inflation (``LINKED``) within a yearly floor and cap."""

    rate: float = 0.0
    floor: float = -1.0
    cap: float = math.inf

    def log_growth(
        self, start: FloatArray | float, end: FloatArray, inflation: YieldCurve | None
    ) -> FloatArray:
        """Over each period. Without certain inflation, a linked rise is left to the discounting."""
        years = end - start
        if self.rate != LINKED or inflation is None:
            return years * (0.0 if self.rate == LINKED else math.log1p(self.rate))
        rise = inflation.mean(end) - inflation.mean(np.atleast_1d(start))
        if self.floor > -1:
            rise = np.maximum(rise, years * math.log1p(self.floor))
        return rise if math.isinf(self.cap) else np.minimum(rise, years * math.log1p(self.cap))


@frozen
class Growth:
    """Revaluation until ``start``, limited over the whole period; then escalation, year by year.

    Escalation is granted on the anniversaries of ``first_payment``, or all the time if it is None.
    """

    revaluation: Increase
    start: float = math.inf
    escalation: Increase = Increase()
    first_payment: float | None = None

    @property
    def indexed(self) -> list[Increase]:
        """Those of the two increases that follow inflation."""
        return [one for one in (self.revaluation, self.escalation) if one.rate == LINKED]

    def factors(self, times: FloatArray, inflation: YieldCurve | None) -> FloatArray:
        """The multiple of today's amount that is paid at each time."""
        deferred, years = self._periods(times)
        logs = self.revaluation.log_growth(0.0, deferred, inflation)
        if years.any():
            whole = whole_periods(years, 1)
            steps = self.start + np.arange(whole.max() + 1.0)
            yearly = self.escalation.log_growth(steps[:-1], steps[1:], inflation)
            logs += np.append(0, yearly.cumsum())[whole]
            logs += self.escalation.log_growth(steps[whole], self.start + years, inflation)
        return np.asarray(np.exp(logs))

    def indexations(self, times: FloatArray) -> list[Indexation]:
        """How the payment at each time follows a random index."""
        periods = zip(*(part.tolist() for part in self._periods(times)), strict=True)
        return [_indexation(self.revaluation, self.escalation, *period) for period in periods]

    def _periods(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The years of revaluation and of escalation that each payment has had."""
        first = self.first_payment
        years = times - self.start if first is None else whole_periods(times - first, 1)
        return np.minimum(times, self.start), np.maximum(years, 0.0)


@lru_cache(maxsize=4096)
def _indexation(before: Increase, after: Increase, start: float, years: float) -> Indexation:
    found = Indexation()
    if before.rate == LINKED:
        found = Indexation.over(0, start, before.floor, before.cap)
    if after.rate == LINKED:
        whole = math.floor(years + SAME_TIME)
        found *= Indexation.yearly(start, whole, after.floor, after.cap)
        found *= Indexation.over(start + whole, start + years, after.floor, after.cap)
    return found


@frozen
class SurrenderValue(CashFlow):
    """Pays 1 on a lapse or, given the premium periods ``elapsed``, the lapse table's value.

    Nothing is paid from its ``end`` on, although the member's other tranches may still lapse.
    """

    elapsed: int | None = None
    end: float = math.inf

    def schedule(self, horizon: float) -> Schedule:
        return Schedule.certain([], [])


@frozen
class Leg(CashFlow):
    """A cash flow with its place in a policy.

    Attributes
    ----------
    flow
        What is paid on the policyholder's life, before any ``growth``.
    kind
        One of ``KINDS``.
    for_spouse
        Whether the policyholder gets none of it, so that only the survivor's share is paid.
    share
        In a ``Policy`` that is taken out of a book, the survivor's share of this leg.
    """

    flow: CashFlow
    kind: str = "benefits"
    growth: Growth | None = None
    for_spouse: bool = False
    share: float | None = field(default=None, kw_only=True)

    def schedule(self, horizon: float, inflation: YieldCurve | None = None) -> Schedule:
        level = schedule_of(self.flow, horizon)
        if self.growth is None:
            return level
        amounts = level.amounts * self.growth.factors(level.times, inflation)
        return Schedule.if_alive(level.times, amounts, level.alive_at)


class LegPayments(NamedTuple):
    """A leg's terms. Each is paid if the life passes a *check*.

    To pass it, the life must be alive at ``alive_at``, and the policy must have got past so many
    ``lapse_dates``. The term's index is a position in the book's list of indexations.
    """

    times: FloatArray
    amounts: FloatArray
    alive_at: FloatArray
    lapse_dates: IntArray
    indices: IntArray

    def until(self, horizon: float) -> "LegPayments":
        """The terms that can pay anything on a life that ends by the horizon."""
        live: BoolArray = (self.alive_at <= horizon + SAME_TIME) & (self.amounts != 0)
        return LegPayments(*(part[live] for part in self))  # type: ignore[arg-type]


@frozen
class Product:
    """The legs of a policy, and the table by which it lapses."""

    legs: tuple[Leg, ...]
    lapses: LapseTable | None = None

    @property
    def lapse_frequency(self) -> int:
        """The number of premium periods in a year."""
        annuities = [*self._annuities("premiums")] or self._annuities("benefits")
        return max((flow.frequency for flow in annuities), default=1)

    def lapse_dates(self, horizon: float) -> FloatArray:
        """The ends of the premium periods before the policy ends or a deferred annuity starts."""
        starts = [flow.deferral for flow in self._annuities("benefits") if flow.deferral]
        end = min([*starts, max(cover_end(leg.flow) for leg in self.legs)])
        frequency = self.lapse_frequency
        return np.arange(1, math.ceil((min(end, horizon) - SAME_TIME) * frequency)) / frequency

    def payments(self, of: Callable[[Leg], LegPayments], horizon: float) -> list[LegPayments]:
        """The legs' terms, given what each would pay if the policy never lapsed."""
        if self.lapses is None:
            return [of(leg) for leg in self.legs]
        dates = self.lapse_dates(horizon)
        return [
            self._surrenders(leg.flow, dates)
            if isinstance(leg.flow, SurrenderValue)
            else _stopped_by_lapse(leg, of(leg), dates)
            for leg in self.legs
        ]

    def _annuities(self, kind: str) -> Iterator[LifeAnnuity]:
        flows = (leg.flow for leg in self.legs if leg.kind == kind and not leg.for_spouse)
        return (flow for flow in flows if isinstance(flow, LifeAnnuity))

    def _surrenders(self, flow: SurrenderValue, dates: FloatArray) -> LegPayments:
        dates = dates[dates < flow.end - SAME_TIME]
        which, amounts = np.arange(len(dates)), np.ones(len(dates))
        if flow.elapsed is not None and self.lapses and self.lapses.surrender_values:
            years = (flow.elapsed + which) // self.lapse_frequency
            amounts *= np.take(self.lapses.surrender_values, years, mode="clip")
        return _on_lapse(LegPayments(dates, amounts, dates, which, 0 * which))


def _stopped_by_lapse(leg: Leg, terms: LegPayments, dates: FloatArray) -> LegPayments:
    """The terms less what a lapse takes away: all that is due later, or that day in advance."""
    usual = "advance" if leg.kind == "premiums" else "arrears"
    in_advance = getattr(leg.flow, "timing", usual) == "advance"
    stopping = np.searchsorted(dates, terms.times + (SAME_TIME if in_advance else -SAME_TIME))
    passed = np.minimum(stopping, np.searchsorted(dates, terms.alive_at + SAME_TIME))
    # A policy may also lapse between a term's check and its payment.
    between = stopping - passed
    if between.sum() > _MOST_LAPSE_TERMS:
        raise InputError(
            f"lapses: {leg.flow!r} has too many payments that are settled long before they are "
            "made. Lower its frequency, or leave it out of the policy that can lapse."
        )
    term = np.repeat(np.arange(len(between)), between)
    which = np.arange(len(term)) + (stopping - between.cumsum())[term]
    lost = LegPayments(
        terms.times[term], -terms.amounts[term], dates[which], which, terms.indices[term]
    )
    return joined(terms._replace(lapse_dates=passed), _on_lapse(lost))


def _on_lapse(terms: LegPayments) -> LegPayments:
    """Terms that are paid on reaching a lapse date, made to be paid only on lapsing there."""
    stays = terms._replace(amounts=-terms.amounts, lapse_dates=terms.lapse_dates + 1)
    return joined(terms, stays)


def joined(*parts: LegPayments) -> LegPayments:
    """The terms of all the parts."""
    return LegPayments(*map(np.concatenate, zip(*parts, strict=True)))
