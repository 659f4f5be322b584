"""A chain must pay each stream of amounts with the probability that its contracts give it."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import actuarial_bounds as ab
from actuarial_bounds.sums.book_chain import book_chain
from actuarial_bounds.sums.chain import contract_chain
from tests.bounds.recursion.helpers import annuities, listed_payments
from tests.bounds.recursion.listing import combined


def streams(chain):
    """Every stream that the chain can pay, with its probability. State −1 has ended."""
    paths = {((), 0): 1.0}
    for amounts, move in zip(chain.amounts, chain.moves, strict=True):
        longer = Counter()
        for (paid, state), chance in paths.items():
            row = move[state] if state >= 0 else []
            longer[(*paid, 0), -1] += chance * (1 - sum(row))
            for target, share in enumerate(row):
                longer[(*paid, amounts[target]), target] += chance * share
        paths = {path: chance for path, chance in longer.items() if chance > 1e-14}
    return [(chance, paid) for (paid, _), chance in paths.items()]


def law(outcomes):
    totals = Counter()
    for chance, paid in outcomes:
        totals[tuple(paid)] += chance
    return {paid: chance for paid, chance in totals.items() if chance > 1e-12}


@st.composite
def contracts(draw):
    paid = st.lists(st.sampled_from([0.0, 0.0, -0.0, 1.0, -2.0]), min_size=4, max_size=4)
    rows = draw(st.lists(st.tuples(st.integers(1, 3), paid), min_size=1, max_size=6))
    total = sum(weight for weight, _ in rows)
    return draw(st.integers(1, 2)), [(weight / total, amounts) for weight, amounts in rows]


@given(st.lists(contracts(), min_size=1, max_size=2))
def test_a_book_s_chain_has_the_law_of_its_contracts(book):
    chain = book_chain(listed_payments(book)).joined(1e-30)
    expected = law(combined(*(outcomes for count, outcomes in book for _ in range(count))))
    assert law(streams(chain)) == pytest.approx(expected, abs=1e-11)
    assert chain.chance_of_nothing(0) == pytest.approx(expected.get((0,) * 4, 0), abs=1e-10)


@pytest.mark.parametrize(
    ("cash_flow", "spouse", "states"),
    [
        (ab.LifeAnnuity(deferral=5, escalation=0.02), {}, 1),
        (ab.LifeInsurance() - ab.LifeAnnuity(0.03, timing="advance"), {}, 2),
        (ab.LifeAnnuity(term=12), {"spouse_age": 60, "survivor_share": 0.5}, 2),
    ],
)
def test_listed_outcomes_merge_into_few_states(cash_flow, spouse, states):
    man = ab.GompertzMakeham.belgian("MR")
    spouse = {**spouse, "spouse_mortality": man} if spouse else {}
    portfolio = ab.Portfolio([ab.Policy(cash_flow, 65, man, **spouse)], ab.Brownian(0, 0))
    chain = contract_chain(portfolio.description.payments.outcomes)
    assert max(map(len, chain.amounts)) == states
    means = [chances @ paid for chances, paid in zip(chain.chances, chain.amounts, strict=True)]
    assert means == pytest.approx(portfolio.description.payments.mean, abs=1e-13)


def test_what_trimming_leaves_out_is_counted():
    payments = annuities(ab.Brownian(0, 0), count=300).description.payments
    chain = book_chain(payments).joined(1e-6)
    means = [chances @ paid for chances, paid in zip(chain.chances, chain.amounts, strict=True)]
    missing = payments.mean - means
    assert missing.max() > 1e-3
    assert (np.abs(missing) <= 300 * np.cumsum(chain.astray)).all()


def test_a_large_book_has_no_chain():
    assert book_chain(annuities(ab.Brownian(0, 0), count=10**6).description.payments) is None
