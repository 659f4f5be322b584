"""From the policy columns that describe a contract to its cash flows."""

import math
from typing import NamedTuple

import numpy as np

from actuarial_bounds.books.cells import Cells
from actuarial_bounds.books.cohorts import sort_into_runs
from actuarial_bounds.cashflows.base import AMOUNT, ESCALATION, FREQUENCY, TERM, YEARS, CashFlow
from actuarial_bounds.cashflows.life import LifeAnnuity, LifeInsurance, PureEndowment
from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.validation import Limits

#: The most kinds of contract in a book. Policies that differ only in their amounts are one kind.
MOST_CONTRACTS = 50_000

PRODUCTS = ("annuity", "insurance", "pure_endowment", "endowment")
_PRODUCT_WORDS = {
    **{product: product for product in PRODUCTS},
    **dict.fromkeys(["", "life_annuity", "lifeannuity", "pension"], "annuity"),
    **dict.fromkeys(["life_insurance", "lifeinsurance", "assurance"], "insurance"),
    "pureendowment": "pure_endowment",
    **dict.fromkeys(["term", "term_insurance", "term_assurance", "term_life"], "term_insurance"),
    **dict.fromkeys(["whole_life", "whole_life_insurance", "whole_life_assurance"], "whole_life"),
}
_TIMING_WORDS = {
    **dict.fromkeys(["", "arrears", "in_arrears"], "arrears"),
    **dict.fromkeys(["advance", "in_advance"], "advance"),
}


class ContractColumns(NamedTuple):
    """The arguments of each row's contract. A term of inf is for life, and of 0 is no premium."""

    product: IntArray
    frequency: FloatArray
    in_advance: FloatArray
    term: FloatArray
    deferral: FloatArray
    escalation: FloatArray
    guarantee: FloatArray
    premium_term: FloatArray
    premium_frequency: FloatArray


def read_contracts(cells: Cells) -> tuple[ContractColumns, FloatArray]:
    """Each row's contract, and its weights on the benefit and, if any row has one, the premium."""
    products = cells.choices("product", _PRODUCT_WORDS)
    is_annuity = products["annuity"]
    matures = products["pure_endowment"] | products["endowment"]
    cells.reject(cells.is_blank("amount"), "amount", "is blank")
    amount = cells.numbers("amount", AMOUNT)
    term = cells.numbers("term", TERM, np.inf)
    cells.reject(matures & cells.is_blank("term"), "term", "is blank, but an endowment needs one")
    is_term, is_whole_life = products["term_insurance"], products["whole_life"]
    cells.reject(is_term & cells.is_blank("term"), "term", "is blank, but term insurance needs one")
    cells.reject(is_whole_life & np.isfinite(term), "term", "must be blank for whole life")
    products["insurance"] = products["insurance"] | is_term | is_whole_life
    deferral = cells.numbers("deferral", YEARS, 0)
    cells.reject(matures & (deferral != 0), "deferral", "must be blank or 0 for an endowment")
    escalation, guarantee = (
        cells.numbers("escalation", ESCALATION, 0),
        cells.numbers("guarantee", YEARS, 0),
    )
    for name, values in (("escalation", escalation), ("guarantee", guarantee)):
        misplaced = (matures | products["insurance"]) & (values != 0)
        cells.reject(misplaced, name, "must be blank or 0, since only an annuity has one")

    premium = cells.numbers("premium", Limits(at_least=0, at_most=AMOUNT["at_most"]), 0)
    pays = premium != 0
    is_implied = cells.is_blank("premium_term")
    implied = np.where(is_annuity, deferral, deferral + term)
    premium_term = np.where(is_implied, implied, cells.numbers("premium_term", YEARS))
    problem = "must be above 0 where there is a premium (1 for a single premium)"
    cells.reject(pays & (premium_term == 0), "premium_term", problem)

    contracts = ContractColumns(
        np.argmax([products[product] for product in PRODUCTS], axis=0),
        cells.numbers("frequency", FREQUENCY, 1),
        1.0 * (cells.choices("timing", _TIMING_WORDS)["advance"] & is_annuity),
        term,
        deferral,
        escalation,
        guarantee,
        np.where(pays, premium_term, 0),
        np.where(pays, cells.numbers("premium_frequency", FREQUENCY, 1), 1),
    )
    return contracts, np.column_stack([amount, -premium] if pays.any() else [amount])


def distinct_contracts(
    columns: ContractColumns,
) -> tuple[IntArray, tuple[tuple[CashFlow, ...], ...]]:
    """Each row's position in the list of distinct contracts, and that list."""
    order, starts = sort_into_runs(columns)
    if len(starts) > MOST_CONTRACTS:
        raise InputError(
            f"The policies have {len(starts):,} kinds of contract, and the limit is "
            f"{MOST_CONTRACTS:,}. Round the terms, deferrals and guarantees to whole months (for "
            "a policy file, with round_to_months), and the escalation rates to a few digits."
        )
    positions = np.empty(len(order), dtype=np.intp)
    positions[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))
    kinds = zip(*(column[order[starts]].tolist() for column in columns), strict=True)
    return positions, tuple(_legs(*kind) for kind in kinds)


def _legs(
    product: int,
    frequency: float,
    in_advance: float,
    term: float,
    deferral: float,
    escalation: float,
    guarantee: float,
    premium_term: float,
    premium_frequency: float,
) -> tuple[CashFlow, ...]:
    """The benefit for an amount of 1 and, if there is one, a premium of 1 a year."""
    years, timing = _or_life(term), "advance" if in_advance else "arrears"
    benefit: CashFlow
    match PRODUCTS[product]:
        case "annuity":
            benefit = LifeAnnuity(1, int(frequency), timing, years, deferral, escalation, guarantee)
        case "insurance":
            benefit = LifeInsurance(1, years, deferral, int(frequency))
        case "pure_endowment":
            benefit = PureEndowment(1, term)
        case _:
            benefit = LifeInsurance(1, term, 0, int(frequency)) + PureEndowment(1, term)
    if not premium_term:
        return (benefit,)
    return benefit, LifeAnnuity(1, int(premium_frequency), "advance", _or_life(premium_term))


def _or_life(term: float) -> float | None:
    return None if math.isinf(term) else term
