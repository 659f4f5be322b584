"""Random contracts on short tables, whose dates are whole quarters."""

from hypothesis import strategies as st

import actuarial_bounds as ab

# Nobody dies at 62 in the first table, so that some payments are certain in mid-contract.
SHORT = ab.LifeTable(range(60, 68), [0.05, 0.1, 0, 0.2, 0.3, 0.4, 0.6, 1])
SHORTER = ab.LifeTable(range(60, 66), [0.02, 0.2, 0.1, 0.5, 0.7, 1])

years = st.integers(0, 20).map(lambda quarters: quarters / 4)
terms = st.none() | years.filter(bool)
amounts = st.sampled_from([1, 2.5, 1000, -3, 0.1])
frequencies = st.sampled_from([1, 2, 4])
ages = st.sampled_from([60, 60.3, 61.5, 62, 63.99, 65])
tables = st.sampled_from([SHORT, SHORTER])

simple_cash_flows = st.one_of(
    st.builds(
        ab.LifeAnnuity,
        amount=amounts,
        frequency=frequencies,
        timing=st.sampled_from(["arrears", "advance"]),
        term=terms,
        deferral=years,
        escalation=st.sampled_from([0, 0.03, -0.5]),
        guarantee=years,
    ),
    st.builds(ab.LifeInsurance, amount=amounts, term=terms, deferral=years, frequency=frequencies),
    st.builds(ab.PureEndowment, amount=amounts, term=years),
    st.builds(ab.FixedPayments, st.tuples(years, years), st.tuples(amounts, amounts)),
)
cash_flows = st.lists(simple_cash_flows, min_size=1, max_size=3).map(sum)
second_lives = st.sampled_from(
    [
        {"status": "joint"},
        {"status": "last_survivor"},
        {"survivor_share": 0.6},
        {"survivor_share": 0},
    ]
)


@st.composite
def policies(draw, flows=cash_flows):
    second = {}
    if draw(st.booleans()):
        second = {"spouse_age": draw(ages), "spouse_mortality": draw(tables), **draw(second_lives)}
    count = draw(st.sampled_from([1, 1, 3, 500]))
    return ab.Policy(draw(flows), draw(ages), draw(tables), count, **second)


@st.composite
def books(draw):
    """Policies of which several share a contract but for its amounts, as in a real book."""
    benefit, premium = draw(cash_flows), draw(simple_cash_flows)
    related = st.builds(lambda a, b: a * benefit - b * premium, amounts, amounts)
    return draw(st.lists(policies(related | cash_flows), min_size=1, max_size=6))
