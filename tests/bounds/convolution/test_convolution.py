"""The convolution against enumeration, binomial laws and exact sums of whole numbers."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import actuarial_bounds as ab
from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.bounds.convolution import ConvolutionLower, ConvolutionUpper, addition
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.payments import Contract, ListedPayments

BOTH = ["convolution_lower", "convolution_upper"]
LAW = ab.GompertzMakeham.belgian("MR")
RATES = [0.1, 0.25, 0.3, 0.6, 1.0]
TABLE = ab.LifeTable(range(60, 65), RATES)
FIXED_RATE = ab.Brownian(0.04, 0)


@pytest.fixture(params=["coarse", "default"])
def _lattices(request, monkeypatch):
    """On the coarsest lattices the allowances matter most."""
    if request.param == "coarse":
        monkeypatch.setattr(addition, "_FIRST_NODES", 1)


def width(result):
    return float(((result.upper - result.lower) / abs(result.estimate)).max())


def years_lived(age):
    """The law of the whole years that a life of the table completes."""
    rates = np.array(RATES[age - 60 :])
    return np.cumprod(np.append(1, 1 - rates[:-1])) * rates


def annuity(years):
    return sum(math.exp(-0.04 * year) for year in range(1, years + 1))


def enumerated(*laws):
    """The values and probabilities of a sum of independent (values, probabilities)."""
    values, chances = np.zeros(1), np.ones(1)
    for own_values, own_chances in laws:
        values = np.add.outer(values, own_values).ravel()
        chances = np.outer(chances, own_chances).ravel()
    return values, chances


def assert_bounds_hold(total, values, chances, effort=0):
    """Both methods' own figures: on the atoms, next to them, between them and far away."""
    mean = chances @ values
    spread = math.sqrt(chances @ (values - mean) ** 2)
    likeliest = values[np.argsort(-chances)[:20]]
    near = np.add.outer(likeliest, spread * np.array([-1e-2, -1e-5, 0, 1e-5, 1e-2])).ravel()
    retentions = np.concatenate(
        [near, mean + spread * np.linspace(-12, 12, 97), [-1e300, 0, 1e300]]
    )
    premiums = np.array([chances @ np.maximum(values - d, 0) for d in retentions])
    tails = np.array([chances[values > d].sum() for d in retentions])
    lower, upper = (
        method.tail(total, retentions, Settings(effort=effort))
        for method in (ConvolutionLower(), ConvolutionUpper())
    )
    assert (lower.stop_loss <= premiums).all()
    assert (premiums <= upper.stop_loss).all()
    assert (lower.exceedance_bound <= tails).all()
    assert (np.minimum(tails, 1) <= upper.exceedance_bound).all()


def assert_measures_hold(portfolio, values, chances, rtol):
    order = np.argsort(values)
    values, chances = values[order], chances[order]
    levels = np.array([0.0123, 0.4567, 0.995])
    quantiles = values[np.searchsorted(chances.cumsum(), levels)]
    tvars = quantiles + np.maximum(values - quantiles[:, None], 0) @ chances / (1 - levels)
    for measure, truth in ((portfolio.quantile, quantiles), (portfolio.tvar, tvars)):
        result = measure(levels, methods=BOTH, rtol=rtol)
        assert result.converged.all()
        assert (result.lower <= truth).all()
        assert (truth <= result.upper).all()


def mixed_book():
    endowment = ab.LifeInsurance(10, term=2) + ab.PureEndowment(10, 2) - ab.LifeAnnuity(3, term=2)
    policies = [
        ab.Policy(ab.LifeAnnuity(2), 60, TABLE, count=3),
        ab.Policy(ab.LifeAnnuity(0.01), 62, TABLE),
        ab.Policy(ab.LifeInsurance(7), 61, TABLE, count=2),
        ab.Policy(endowment, 60, TABLE),
        ab.FixedPayments([1.5], [-4]),
    ]
    insured = [10 * math.exp(-0.04 * min(k + 1, 2)) - 3 * annuity(min(k, 2)) for k in range(5)]
    laws = [
        *[([2 * annuity(k) for k in range(5)], years_lived(60))] * 3,
        ([0.01 * annuity(k) for k in range(3)], years_lived(62)),
        *[([7 * math.exp(-0.04 * (k + 1)) for k in range(4)], years_lived(61))] * 2,
        (insured, years_lived(60)),
        ([-4 * math.exp(-0.06)], [1]),
    ]
    return ab.Portfolio(policies, FIXED_RATE), *enumerated(*laws)


@pytest.mark.usefixtures("_lattices")
def test_a_mixed_book_against_enumeration():
    portfolio, values, chances = mixed_book()
    assert_bounds_hold(portfolio.description, values, chances)


def test_the_measures_reach_their_tolerance():
    assert_measures_hold(*mixed_book(), rtol=1e-4)


@pytest.mark.usefixtures("_lattices")
def test_couples_against_enumeration():
    shares, ages, spouse_ages = [0.6, 1.0, 0.3], [60, 61, 62], [62, 60, 60]
    columns = {"sex": "M", "spouse_sex": "M", "amount": [1, 2, 3], "survivor_share": shares}
    book = ab.PolicyBook.from_columns(
        {**columns, "age": ages, "spouse_age": spouse_ages}, {"M": TABLE}
    )
    laws = []
    for amount, share, age, spouse_age in zip([1, 2, 3], shares, ages, spouse_ages, strict=True):
        pairs = itertools.product(enumerate(years_lived(age)), enumerate(years_lived(spouse_age)))
        outcomes = [
            (amount * (annuity(k) + share * max(annuity(j) - annuity(k), 0)), p * q)
            for (k, p), (j, q) in pairs
        ]
        laws.append(tuple(zip(*outcomes, strict=True)))
    assert_bounds_hold(ab.Portfolio(book, FIXED_RATE).description, *enumerated(*laws))


@pytest.mark.usefixtures("_lattices")
@pytest.mark.parametrize(
    ("count", "rate"), [(1, 0.3), (2, 0.5), (1000, 1e-6), (4097, 0.002), (10**6, 1e-3), (999, 0.99)]
)
def test_one_year_of_insurance_is_binomial(count, rate):
    policy = ab.Policy(ab.LifeInsurance(5, term=1), 40, ab.LifeTable([40, 41], [rate, 1]), count)
    deaths = np.arange(min(count, 5000) + 1)
    values, chances = 5 * math.exp(-0.04) * deaths, stats.binom.pmf(deaths, count, rate)
    assert_bounds_hold(ab.Portfolio([policy], FIXED_RATE).description, values, chances)


def rare_claims():
    """3,000 different risks of whole amounts, one of them huge, and their exact law."""
    generator = np.random.default_rng(1)
    rates, amounts = np.geomspace(1e-4, 5e-3, 50), generator.integers(1, 30, 3000)
    ages, amounts[0] = generator.integers(0, 50, 3000), 2000
    columns = {"sex": "M", "age": ages, "amount": amounts, "product": "insurance", "term": 1}
    book = ab.PolicyBook.from_columns(columns, {"M": ab.LifeTable(range(51), [*rates, 1])})
    chances = 1.0 * (np.arange(4000) == 0)
    for rate, amount in zip(rates[ages], amounts, strict=True):
        claimed = rate * chances[:-amount]
        chances *= 1 - rate
        chances[amount:] += claimed
    return ab.Portfolio(book, ab.Brownian(0, 0)), np.arange(4000.0), chances


@pytest.mark.usefixtures("_lattices")
def test_rare_large_claims():
    portfolio, values, chances = rare_claims()
    assert_bounds_hold(portfolio.description, values, chances)


def test_rare_large_claims_reach_their_tolerance():
    assert_measures_hold(*rare_claims(), rtol=0.05)


def test_the_chance_of_no_claim_at_all():
    portfolio, _, chances = rare_claims()
    result = portfolio.cdf(0, methods=BOTH)
    assert width(result) < 1e-9
    assert portfolio.quantile(0.01, methods=BOTH).upper == 0
    assert result.lower <= chances[0] <= result.upper


@pytest.mark.usefixtures("_lattices")
@pytest.mark.parametrize("seed", range(12))
def test_listed_contracts_of_any_sign_and_size(seed):
    generator = np.random.default_rng(seed)
    factors, contracts, laws = np.array([0.9, 0.7]), [], []
    for _ in range(1 + seed % 4):
        chances = generator.dirichlet([0.3] * 3) + 1e-9
        amounts = generator.normal(size=(3, 2)) * 10.0 ** generator.integers(-3, 3)
        contracts.append(Contract(chances / chances.sum(), amounts, int(generator.integers(1, 3))))
        laws += [(amounts @ factors, contracts[-1].probabilities)] * contracts[-1].count
    discounts = GaussianDiscounts(np.log(factors), np.zeros((2, 2)))
    total = DiscountedSum(np.array([1.0, 2.0]), ListedPayments(tuple(contracts)), discounts)
    assert_bounds_hold(total, *enumerated(*laws))


def annuitants(scale=1.0, returns=FIXED_RATE):
    policies = [ab.Policy(ab.LifeAnnuity(scale * (1 + k % 3)), 60 + k / 7, LAW) for k in range(100)]
    return ab.Portfolio([*policies, ab.Policy(ab.LifeAnnuity(scale), 70, LAW, 37)], returns)


def test_the_default_brackets_are_narrow():
    portfolio = annuitants()
    assert width(portfolio.tvar(0.995)) < 1e-4
    assert width(portfolio.quantile(0.995)) < 3e-3


def test_the_estimate_is_far_closer_than_the_bounds(monkeypatch):
    sharp = annuitants().tvar(0.995, rtol=1e-6)
    monkeypatch.setattr(addition, "_FIRST_NODES", 1)
    rough = annuitants().tvar(0.995, methods=BOTH)
    assert abs(rough.estimate - sharp.estimate) < 0.02 * (rough.upper - rough.lower)


@pytest.mark.parametrize("scale", [1e-7, 3e11])
def test_brackets_scale_with_the_amounts(scale):
    for measure in ("tvar", "quantile"):
        plain, scaled = (getattr(annuitants(s), measure)(0.99, methods=BOTH) for s in (1, scale))
        for end in ("lower", "upper"):
            assert float(scaled[end]) == pytest.approx(scale * float(plain[end]), rel=1e-9)


def test_so_do_those_of_a_large_book():
    generator = np.random.default_rng(0)
    ages, amounts = generator.uniform(30, 90, 5000), generator.lognormal(8, 1, 5000)
    ends = []
    for scale in (1, 1e-6, 7e8):
        columns = {"sex": "M", "age": ages, "amount": scale * amounts}
        portfolio = ab.Portfolio(ab.PolicyBook.from_columns(columns, {"M": LAW}), FIXED_RATE)
        ends.append(float(portfolio.quantile(0.995, methods=BOTH).upper) / scale)
    assert ends == pytest.approx([ends[0]] * 3, rel=1e-9)


def test_mortality_scenarios_are_bracketed_one_by_one():
    tables = [ab.LifeTable([40, 41], [rate, 1]) for rate in (0.01, 0.03)]
    mortality = ab.MortalityScenarios(weights=[0.7, 0.3], models=tables)
    policy = ab.Policy(ab.LifeInsurance(term=1), 40, mortality, 500)
    deaths = np.arange(501.0)
    chances = [0.7, 0.3] @ stats.binom.pmf(deaths, 500, [[0.01], [0.03]])
    portfolio = ab.Portfolio([policy], FIXED_RATE)
    assert_measures_hold(portfolio, math.exp(-0.04) * deaths, chances, rtol=None)


def test_a_tolerance_out_of_reach_is_reported():
    with pytest.warns(ab.BracketWarning):
        assert not annuitants().tvar(0.995, methods=BOTH, rtol=1e-15).converged


def test_it_says_why_it_does_not_apply():
    with pytest.raises(ab.InputError, match="discount factors are certain"):
        annuitants(returns=ab.Brownian(0.04, 0.1)).tvar(0.99, methods=BOTH)
    with pytest.raises(ab.InputError, match="random payments"):
        annuitants().diversified().tvar(0.99, methods=BOTH)
    columns = {"sex": "M", "spouse_sex": "M", "age": 60, "spouse_age": 60, "amount": 1}
    weekly = ab.PolicyBook.from_columns(
        {**columns, "survivor_share": 0.5, "frequency": 52, "term": 40}, {"M": LAW}
    )
    with pytest.raises(ab.InputError, match="too many outcomes"):
        ab.Portfolio(weekly, FIXED_RATE).tvar(0.99, methods=BOTH)
