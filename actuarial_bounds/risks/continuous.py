"""From a portfolio's continuous payments to their plain description."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from attrs import evolve

from actuarial_bounds.books.book import Listed, PolicyBook, PolicyList
from actuarial_bounds.books.policy import Policy
from actuarial_bounds.books.valuation import shared_scenarios
from actuarial_bounds.cashflows.base import CashFlow, parts_of, schedule_of
from actuarial_bounds.cashflows.continuous import ContinuousFlow
from actuarial_bounds.cashflows.schedule import LONGEST_LIFE, SAME_TIME, locate, merge_times
from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.integration import Function, in_batches
from actuarial_bounds.returns.base import ReturnModel
from actuarial_bounds.returns.brownian import Brownian
from actuarial_bounds.returns.scenarios import ScenarioSet
from actuarial_bounds.risks.discounting import describe_discounts
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.continuous.cut_off import CutOff
from actuarial_bounds.sums.continuous.streams import Stream
from actuarial_bounds.sums.continuous.total import ContinuousSum
from actuarial_bounds.sums.mixture import MixtureSum
from actuarial_bounds.sums.payments import certain_payments

Weighted = Sequence[tuple[float, CashFlow]]
Flows = Sequence[tuple[float, ContinuousFlow]]


def describe_continuous(holdings: PolicyList, returns: ReturnModel, diversified: bool) -> RandomSum:
    """The present value of holdings of which some pay continuously."""
    law = partial(describe_discounts, returns)
    discount = partial(in_batches, lambda times: law(times).mean)
    weights, scenarios = _life_streams(holdings, discount)
    flows, lumps = _certain_parts(holdings.continuous)
    certain, horizon = [], None
    if flows or lumps.size:
        breaks = _breaks(flows, math.inf)
        if math.isinf(breaks[-1]):
            if isinstance(returns, ScenarioSet):
                raise InputError(
                    "A perpetuity cannot be valued on a scenario set, whose paths say nothing of "
                    "the far future. Give the payments a term."
                )
            horizon = CutOff.of(partial(_rate, flows), breaks[-2], law)
            breaks[-1] = horizon.time
        certain = [Stream(partial(_rate, flows), breaks, discount, lumps=lumps)]
    alone = len(holdings) == 1 and not lumps.size and not scenarios[0]
    exact = _inverse_gamma(flows, returns) if alone else None
    kinks = returns.times if isinstance(returns, ScenarioSet) else ()
    sums = []
    for scenario, lives in enumerate(scenarios):
        total = ContinuousSum((*certain, *lives), law, None, horizon, diversified, exact, kinks)
        if len(holdings.continuous) < len(holdings):
            valuation = holdings.valuation()
            payments = valuation.payments[scenario % len(valuation.payments)]
            others = certain_payments(payments.expected) if diversified else payments
            total = evolve(total, others=(valuation.times, others))
        sums.append(total)
    return sums[0] if len(sums) == 1 else MixtureSum(weights, tuple(sums))


def _life_streams(
    holdings: PolicyList, discount: Function
) -> tuple[FloatArray, list[list[Stream]]]:
    """The scenarios' weights, and under each a stream for every continuous policy."""
    policies = [one for one in holdings.continuous if isinstance(one, Policy)]
    models = [one.mortality for one in policies]
    models += [one.spouse_mortality or one.mortality for one in policies]
    books = (one.table for one in holdings if isinstance(one, PolicyBook))
    others = [model for table in (holdings.table, *books) for model in table.models]
    weights, scenarios = shared_scenarios([*models, *others])
    _check_lives(policies)
    return weights, [
        [
            _life_stream(policy, own[index], own[len(policies) + index], discount)
            for index, policy in enumerate(policies)
        ]
        for own in scenarios
    ]


def _life_stream(
    policy: Policy, mortality: MortalityModel, spouse_mortality: MortalityModel, discount: Function
) -> Stream:
    lives = [(mortality, policy.age, policy.duration)]
    if policy.spouse_age is not None and policy.survivor_share != 0:
        lives.append((spouse_mortality, policy.spouse_age, policy.spouse_duration))
    if policy.survivor_share not in (None, 0, 1):
        raise InputError(
            "survivor_share must be 0 or 1 for payments made continuously. For a part share, use "
            "LifeAnnuity(frequency=12)."
        )
    joint = policy.status == "joint"

    def survival(times: FloatArray) -> FloatArray:
        first, *second = (
            model.survival_matrix(np.array([age], float), times, np.array([duration], float))[0]
            for model, age, duration in lives
        )
        if not second:
            return np.asarray(first)
        return np.asarray(first * second[0] if joint else first + (1 - first) * second[0])

    longest = (min if joint else max)(model.max_age - age for model, age, _ in lives)
    flows, lumps = _life_parts(policy)
    flows = flows if longest > SAME_TIME else []
    birthdays = [np.arange(-age % 1, longest) for _, age, _ in lives]
    return Stream(
        partial(_rate, flows),
        _breaks(flows, longest),
        discount,
        survival,
        np.concatenate(birthdays),
        int(policy.count),
        lumps[:, lumps[1] <= longest + SAME_TIME],
    )


def _check_lives(policies: Sequence[Policy]) -> None:
    """Let each model refuse the lives that it cannot follow for as long as they are paid."""
    lives: dict[int, tuple[MortalityModel, list[tuple[float, ...]]]] = {}
    for one in policies:
        flows, lumps = _life_parts(one)
        reach = max([lumps[1].max(initial=0), *(flow.end for _, flow in flows)])
        for model, age, duration in (
            (one.mortality, one.age, one.duration),
            (one.spouse_mortality, one.spouse_age, one.spouse_duration),
        ):
            if model is not None and age is not None:
                lives.setdefault(id(model), (model, []))[1].append(
                    (age, reach, one.count, duration)
                )
    for model, rows in lives.values():
        model.check_lives(*np.array(rows, dtype=float).T)


def _life_parts(policy: Policy) -> tuple[Flows, FloatArray]:
    flows, lumps = _split(parts_of(policy.cash_flow))
    return [(weight, flow) for weight, flow in flows if flow.needs_life], lumps


def _certain_parts(holdings: Sequence[Listed]) -> tuple[Flows, FloatArray]:
    """The continuous payments that need no life, and the lump sums that were added to them."""
    parts: list[tuple[float, CashFlow]] = []
    for one in holdings:
        if isinstance(one, Policy):
            flows = _split(parts_of(one.cash_flow))[0]
            parts += [(one.count * weight, flow) for weight, flow in flows if not flow.needs_life]
        elif isinstance(one, CashFlow):
            flows, lumps = _split(parts_of(one))
            if lumps[1].any() or any(flow.needs_life for _, flow in flows):
                raise InputError(
                    f"policies: {one!r} depends on a life. "
                    "Give it one with Policy(cash_flow, age, mortality)."
                )
            parts += parts_of(one)
    return _split(parts)


def _split(parts: Weighted) -> tuple[Flows, FloatArray]:
    """The continuous parts, and the others as rows of times, checks of survival and amounts."""
    flows, lumps = [], [np.empty((3, 0))]
    for weight, part in parts:
        if isinstance(part, ContinuousFlow):
            flows.append((weight, part))
        else:
            schedule = schedule_of(part, LONGEST_LIFE)
            lumps.append(np.array([schedule.times, schedule.alive_at, weight * schedule.amounts]))
    return flows, np.concatenate(lumps, axis=1)


def _rate(flows: Flows, times: FloatArray) -> FloatArray:
    return sum((weight * flow.rate(times) for weight, flow in flows), np.zeros(times.shape))


def _breaks(flows: Flows, longest: float) -> FloatArray:
    times = [time for _, flow in flows for time in (flow.deferral, flow.end)]
    breaks = np.unique(np.minimum([0.0, *times], longest))
    # A stream that can pay nothing still needs a stretch of time to say so on.
    return breaks if breaks[-1] > 1e-6 else np.append(breaks, 1.0)


def _inverse_gamma(flows: Flows, returns: ReturnModel) -> tuple[float, float] | None:
    """Dufresne's shape and scale, for an immediate, geometric perpetuity under Brownian returns."""
    if len(flows) != 1 or type(returns) is not Brownian or not returns.volatility:
        return None
    weight, flow = flows[0]
    if callable(flow.amount) or flow.term or flow.deferral or not weight * flow.amount:
        return None
    half_variance = returns.volatility**2 / 2
    drift = returns.drift - math.log1p(flow.escalation)
    return drift / half_variance, weight * flow.amount / half_variance


def expected_payments(total: RandomSum) -> tuple[FloatArray, FloatArray]:
    """The dates and mean amounts of a diversified description, for ``expected_cash_flows``."""
    weights, sums = scenarios_of(total)
    listed = [one.expected_payments() for one in sums if isinstance(one, ContinuousSum)]
    amounts = np.concatenate([w * paid for w, (_, paid) in zip(weights, listed, strict=True)])
    times = np.concatenate([times for times, _ in listed])
    dates = merge_times(times[amounts != 0]) if amounts.any() else np.zeros(1)
    return dates, np.bincount(locate(times, dates), amounts, len(dates)).astype(float)


def scenarios_of(total: RandomSum) -> tuple[FloatArray, Sequence[RandomSum]]:
    """The weights of a portfolio's mortality scenarios, and its description under each."""
    if isinstance(total, MixtureSum):
        return total.weights, total.components
    return np.ones(1), [total]
