"""What a book's columns mean: from checked cells to lives and to the legs of each product."""

import math
import reprlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve

from actuarial_bounds.books.columns import CheckedColumns, Mortality
from actuarial_bounds.books.lapses import LapseTable, whole_periods
from actuarial_bounds.books.lives import NO_SPOUSE, ROW, Rows
from actuarial_bounds.books.policy_table import PolicyTable, number_rows, standard_leg
from actuarial_bounds.books.products import (
    LINKED,
    Growth,
    Increase,
    Leg,
    Product,
    SurrenderValue,
)
from actuarial_bounds.cashflows.base import TERM
from actuarial_bounds.cashflows.life import LifeAnnuity, LifeInsurance, PureEndowment
from actuarial_bounds.cashflows.schedule import SAME_TIME
from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray

#: The most products in a book. Policies that differ only in their amounts have the same one.
MOST_PRODUCTS = 50_000
_SEX_WORDS = {"male": "m", "female": "f"}
_NO_LAPSES, _BY_TABLE = -1.0, -2.0
_EARLIEST_RETIREMENT = 16


class _LegColumn(NamedTuple):
    """One kind of leg: the rows that hold it, their weights on it and their spouses' shares."""

    rows: Any
    weights: Any
    shares: Any


class _ProductTerms(NamedTuple):
    """All that sets a row's product apart: first as columns, then as one row's values."""

    pays_on_death: Any
    matures: Any
    frequency: Any
    in_advance: Any
    term: Any
    deferral: Any
    guarantee: Any
    escalation: Any
    escalation_floor: Any
    escalation_cap: Any
    is_continuous: Any
    revaluation: Any
    revaluation_floor: Any
    revaluation_cap: Any
    premium_term: Any
    premium_frequency: Any
    commission_periods: Any
    expense_inflation: Any
    lapse_rate: Any
    surrender_periods: Any


def tabulate_columns(
    cells: CheckedColumns, mortality: Mortality, lapses: LapseTable | None
) -> tuple[PolicyTable, tuple[str, ...]]:
    """The policies, and the sex that each of their models serves."""
    check_mortality(mortality)
    if lapses is not None and not isinstance(lapses, LapseTable):
        raise InputError(
            "lapses must be a LapseTable, such as LapseTable([0.1, 0.05]) or "
            f"read_lapse_table(path), not {reprlib.repr(lapses)}."
        )
    for name in ("age", "amount", *["sex"] * (_key_for("", mortality) is None)):
        if name not in cells.given:
            raise InputError(f"The policies need a column {name!r}.")
    rows = np.zeros(cells.length, dtype=ROW)
    rows["count"], rows["group"] = cells("count"), cells("group") + 1
    cells.reject(~cells.known("age"), "age", "is blank")
    rows["age"], rows["duration"] = cells("age"), cells("duration")
    sexes: list[str] = []
    _choose_models(cells, rows, "", cells("sex"), cells.labels["sex"], mortality, sexes)
    share = _read_spouses(cells, rows, mortality, sexes)
    rows["product"], products, weights, shares = _products(cells, share, lapses)
    models = tuple(model_for(sex, mortality) for sex in sexes)
    table = PolicyTable(rows, weights, shares, products, models, (None, *cells.labels["group"]))
    if cells.members is not None:
        table = table.merged(cells.members)
        _check_products(len(table.products))
    return table, tuple(sexes)


def _products(
    cells: CheckedColumns, share: FloatArray, lapses: LapseTable | None
) -> tuple[IntArray, tuple[Product, ...], FloatArray, FloatArray]:
    """Each row's position among the distinct products; those; and the rows' weights and shares."""
    terms, legs = _read_products(cells, share, lapses)
    cells.problems.check()
    weights, shares, held = _by_leg(legs, cells.length)
    numbers, examples = number_rows([*terms, held])
    _check_products(len(examples))
    keys = (np.take(key, examples, mode="clip").tolist() for key in (held, *terms))
    products = tuple(
        _product(
            [name for n, name in enumerate(legs) if bits >> n & 1], _ProductTerms(*one), lapses
        )
        for bits, *one in zip(*keys, strict=True)
    )
    return numbers, products, weights, shares


def model_for(sex: str, mortality: Mortality) -> MortalityModel:
    """The model for a sex. Case does not matter, and M stands for male and F for female."""
    if isinstance(mortality, MortalityModel):
        return mortality
    key = _key_for(sex, mortality)
    if key is None:
        raise InputError(f"mortality has no model for the sex {sex!r}.")
    return mortality[key]


def check_mortality(mortality: object) -> None:
    """Refuse what is neither a model nor a mapping to models."""
    models = list(mortality.values()) if isinstance(mortality, Mapping) else [mortality]
    if not models or not all(isinstance(model, MortalityModel) for model in models):
        raise InputError(
            "mortality must be a MortalityModel, or a mapping from each sex to one, "
            f"not {reprlib.repr(mortality)}."
        )


def _key_for(sex: str, mortality: Mortality) -> str | None:
    """The key that serves a sex: "" if one model serves all, and None if none does."""
    if isinstance(mortality, MortalityModel):
        return ""
    for spelling in (str, _plain):
        keys = [key for key in mortality if spelling(key) == spelling(sex)]
        if len(keys) == 1:
            return keys[0]
    return next(iter(mortality)) if not sex and len(mortality) == 1 else None


def _plain(sex: object) -> str:
    word = str(sex).strip().casefold()
    return _SEX_WORDS.get(word, word)


def _choose_models(
    cells: CheckedColumns,
    rows: Rows,
    life: str,
    codes: Any,
    words: list[str],
    mortality: Mortality,
    sexes: list[str],
    needed: Any = True,
) -> None:
    """Fill in one life's model from the word for its sex, adding new models' keys to ``sexes``."""
    ages, durations = rows[f"{life}age"], rows[f"{life}duration"]
    needed, codes = needed & ~np.isnan(ages), np.broadcast_to(codes, len(rows))
    keys = [_key_for(word, mortality) for word in (*words, "")]
    valid = ", ".join(map(repr, mortality)) if isinstance(mortality, Mapping) else ""
    said = [*(f"{word!r} has no mortality" for word in words), "is blank"]
    unknown = np.array([key is None for key in keys])[codes] & needed
    cells.reject(
        unknown, f"{life}sex", lambda row: f"{said[codes[row]]}: mortality is given for {valid}"
    )
    rows[f"{life}mortality"] = NO_SPOUSE
    for key in dict.fromkeys(keys):
        own = np.array([other == key for other in keys])[codes] & needed
        if key is not None and own.any():
            sexes += [key] * (key not in sexes)
            rows[f"{life}mortality"][own] = sexes.index(key)
            model = model_for(key, mortality)
            own[own] = ~model.covers(ages[own], durations[own])
            cells.reject(own, f"{life}age", lambda row: model.refusal(ages[row], durations[row]))  # noqa: B023


def _read_spouses(
    cells: CheckedColumns, rows: Rows, mortality: Mortality, sexes: list[str]
) -> FloatArray:
    """Fill in the second lives, listed or presumed, and return each row's survivor's share."""
    single, joint, last = (cells.among("status", s) for s in ("single", "joint", "last_survivor"))
    # A dependant is somebody's surviving spouse already, so a default gives them none.
    widowed = cells.among("status", "dependant") & ~cells.stated("survivor_share")
    is_listed = cells.known("spouse_age")
    # Nor does a default presume one for an insurance policy.
    may_share = is_listed | cells.stated("survivor_share") | cells.among("product", "annuity")
    share = cells("survivor_share", ~widowed & may_share)
    is_gap = np.isnan(share) & cells.on_other_tranches(share > 0) & ~(single | widowed)
    cells.doubt(
        is_gap,
        "survivor_share",
        "is blank, so the spouse gets none of this tranche, but a share of the member's others. "
        "Write the share, or 0",
    )
    unsaid = ~(single | joint | last | widowed) & np.isnan(share) & is_listed
    problem = "is blank, but there is a spouse: give a share, or a status such as joint or single"
    cells.reject(unsaid, "survivor_share", problem)
    problem = "contradicts the status: a joint life pays a survivor 0, and a last survivor 1"
    cells.reject((joint & (share > 0)) | (last & (share < 1)), "survivor_share", problem)
    share = np.where(single | joint | last, last, np.nan_to_num(share))
    cells.agree(joint, "status")
    rows["joint"] = joint

    presumed = (share > 0) & ~is_listed
    presumed &= cells.known("proportion_married") | cells.known("husband_older_by")
    problem = (
        "is blank: give the spouse's age, or a proportion_married, or a survivor_share of 0, or "
        "the status single"
    )
    cells.reject((joint | (share > 0)) & ~is_listed & ~presumed, "spouse_age", problem)
    if "proportion_married" in cells.given and not cells.known("survivor_share").any():
        cells.warnings.append("proportion_married has no effect without a survivor_share.")
    rows["married"] = married = cells("proportion_married", presumed)
    share = np.where(married > 0, share, 0)
    needed = joint | (share > 0)

    ages = cells("spouse_age", needed & is_listed)
    if newborn := np.count_nonzero(needed & is_listed & (ages == 0)):
        cells.warnings.append(
            f"spouse_age is 0 in {newborn:,} of the rows, so those spouses are valued as newborn. "
            "If 0 means that there is none, give the status single or a survivor_share of 0."
        )
    codes, words = cells("spouse_sex", needed), list(cells.labels["spouse_sex"])
    if presumed.any():
        signs = [{"m": -1, "f": 1}.get(_plain(word), 0) for word in (*cells.labels["sex"], "")]
        sign, gap = np.take(signs, cells("sex")), cells("husband_older_by", presumed)
        matters = (gap != 0) | ((codes < 0) & (_key_for("", mortality) is None))
        problem = "must be male or female, for a spouse of the other sex to be presumed"
        cells.reject(presumed & (sign == 0) & matters, "sex", problem)
        ages = np.where(presumed, rows["age"] + sign * gap, ages)
        if _key_for("", mortality) is None:
            codes = np.where(presumed & (codes < 0), len(words) + (sign < 0), codes)
            words += ["M", "F"]
    rows["spouse_age"] = np.where(needed, ages, 0)
    rows["spouse_duration"] = cells("spouse_duration", needed)
    _choose_models(cells, rows, "spouse_", codes, words, mortality, sexes, needed)
    return np.asarray(share)


def _read_products(
    cells: CheckedColumns, share: FloatArray, lapses: LapseTable | None
) -> tuple[_ProductTerms, dict[str, _LegColumn]]:
    """What sets each row's product apart, and how much it holds of each kind of leg."""
    is_annuity = cells.among("product", "annuity")
    matures = cells.among("product", "pure_endowment", "endowment")
    cells.reject(~cells.known("amount"), "amount", "is blank")
    amount, term, deferral = cells("amount"), cells("term"), cells("deferral")
    lifelong = np.isinf(term)
    cells.reject(matures & lifelong, "term", "is blank, but an endowment needs one")
    is_term, is_whole_life = (cells.among("product", p) for p in ("term_insurance", "whole_life"))
    cells.reject(is_term & lifelong, "term", "is blank, but term insurance needs one")
    cells.reject(is_whole_life & ~lifelong, "term", "must be blank for whole life")
    cells.reject(matures & (deferral != 0), "deferral", "must be blank or 0 for an endowment")
    for name in ("escalation", "guarantee", "revaluation", "lump_sum"):
        # A default is meant for the annuities, if there are any.
        is_stray = name in ("escalation", "guarantee") and not is_annuity.any()
        given = cells(name, is_stray or cells.stated(name) & ~is_annuity)
        problem = "must be blank or 0, since only an annuity has one"
        cells.reject(~is_annuity & (given != 0), name, problem)
    is_tranche = cells.stated("tranche")
    if "tranche" not in cells.given:
        is_tranche = is_annuity & ("member" in cells.given)
    problem = "is blank, but a tranche needs a member, to say whose life it is on"
    cells.reject(is_tranche & ~cells.known("member"), "member", problem)

    frequency = cells("frequency")
    deferral, waits, retires = _read_retirement(cells, is_annuity, deferral, frequency)
    lump_sum = cells("lump_sum", waits)
    # With a retirement age a spouse has a pension of their own, which starts at the member's death.
    has_pension = retires & (deferral > 0) & (share > 0)
    escalation, escalation_floor, escalation_cap = _read_increase(cells, "escalation", is_annuity)
    revaluation, revaluation_floor, revaluation_cap = _read_increase(
        cells, "revaluation", is_annuity & (deferral > 0)
    )

    premium, duration = cells("premium"), cells("duration")
    pays = premium != 0
    premium_term = cells("premium_term", pays)
    if pays.any():
        implied = np.where(is_annuity, deferral, deferral + term)
        premium_term = np.where(np.isnan(premium_term), implied, premium_term)
        if "product" not in cells.given and "term" in cells.given:
            problem = (
                "is needed: give 'term' or 'endowment' for insurance, in a column or a default"
            )
            cells.reject(pays & (premium_term == 0) & ~lifelong, "product", problem)
        problem = "must be above 0 where there is a premium (1 for a single premium)"
        cells.reject(pays & (premium_term == 0), "premium_term", problem)
        is_longer = pays & (premium_term > deferral + term + SAME_TIME)
        cells.doubt(is_longer, "premium_term", "outlasts the term, so premiums go on without cover")
    lapse_rate = _read_lapses(cells, ~is_annuity | (pays & (deferral > 0)), share, lapses)
    can_lapse = lapse_rate != _NO_LAPSES
    # A member's expense goes on for as long as anybody is paid.
    expense = cells.once_a_member("expense", True, share > 0, deferral + term)
    for name, base, amounts in (
        ("commission", "premium", premium),
        ("expense_inflation", "expense", expense),
    ):
        if cells.stated(name).any() and not amounts.any():
            cells.warnings.append(f"{cells.heading(name)!r} has no effect without any {base}.")
    periods = cells("premium_frequency", pays | can_lapse | (expense != 0))
    cells.agree(np.where(can_lapse, periods, 0), "premium_frequency", "they lapse together")
    commission = cells("commission", pays & (duration < 1 - SAME_TIME))
    initial_expense = cells.once_a_member("initial_expense", duration == 0, share > 0)
    surrender = cells("surrender_value", can_lapse)
    scale = lapses.surrender_values if lapses else None
    by_table = np.isnan(surrender) & can_lapse & (scale is not None)
    elapsed = whole_periods(np.minimum(duration, len(scale or ())), periods)

    terms = _ProductTerms(
        ~is_annuity & ~cells.among("product", "pure_endowment"),
        matures,
        frequency,
        _only(is_annuity, cells.among("timing", "advance", where=is_annuity)),
        term,
        deferral,
        cells("guarantee", is_annuity),
        escalation,
        escalation_floor,
        escalation_cap,
        cells.among("escalation_timing", "continuous", where=escalation != 0),
        revaluation,
        revaluation_floor,
        revaluation_cap,
        _only(pays, premium_term),
        periods,
        _only(commission != 0, -whole_periods(duration - 1, periods)),
        cells("expense_inflation", expense != 0),
        lapse_rate,
        _only(by_table, elapsed + 1),
    )
    own = np.where(has_pension, 0, share) if has_pension.any() else share
    return terms, {
        "benefit": _LegColumn(True, amount, own),
        # A policy that lapses needs its premium periods, even if it has no premium.
        "premium": _LegColumn(pays | can_lapse, -premium, own),
        "spouse's pension": _LegColumn(has_pension, amount, share),
        "lump sum": _LegColumn(lump_sum != 0, lump_sum, 0),
        "expense": _LegColumn(expense != 0, expense, share > 0),
        "initial expense": _LegColumn(initial_expense != 0, initial_expense, share > 0),
        "commission": _LegColumn(commission != 0, commission * premium, own),
        "surrender": _LegColumn(
            by_table | ~np.isnan(surrender), np.where(by_table, amount, surrender), share
        ),
    }


def _read_retirement(
    cells: CheckedColumns, is_annuity: BoolArray, deferral: FloatArray, frequency: FloatArray
) -> tuple[FloatArray, BoolArray, BoolArray]:
    """Each row's deferral; whose pension has yet to start; and whose starts at a retirement age."""
    in_payment = cells.among("status", "pensioner", "dependant")
    said_to_wait = cells.among("status", "deferred", "active") & is_annuity
    cells.reject(in_payment & (deferral > 0), "deferral", "must be 0 for a pension in payment")
    both = is_annuity & cells.stated("retirement_age") & (deferral > 0)
    cells.reject(both, "deferral", "must be blank or 0 where there is a retirement age or date")
    retirement = cells("retirement_age", is_annuity & ~in_payment & (deferral == 0))
    retires = ~np.isnan(retirement)
    problem = "is blank, but a member who waits for retirement needs a retirement age or date"
    cells.reject(said_to_wait & ~retires & ~cells.known("deferral"), "retirement_age", problem)
    cells.reject(retirement == 0, "retirement_age", "must be above 0")
    is_early = retirement < _EARLIEST_RETIREMENT
    cells.doubt(is_early, "retirement_age", "means retirement as a child")
    waits = said_to_wait | (is_annuity & (deferral > 0))
    if retires.any():
        years = np.nan_to_num(retirement - cells("age"), nan=-1)
        waits = waits | (years > -SAME_TIME)
        first_date = -whole_periods(-np.maximum(years, 0), frequency) / frequency
        deferral = np.where(retires, first_date, deferral)
    unsaid = is_annuity & ~waits & ~in_payment
    if retires.any():
        cells.doubt(
            unsaid & ~retires & (cells("age") < np.nanmin(retirement)),
            "retirement_age",
            "is blank, so the pension is valued as in payment, although the member is below every "
            "retirement age. Give one, or the status pensioner",
        )
    for name, rows in (("lump_sum", unsaid), ("revaluation", unsaid & ~retires)):
        count = np.count_nonzero(rows & (cells(name, rows & cells.stated(name)) != 0))
        if count and (name == "lump_sum" or not waits.any()):
            cells.warnings.append(
                f"{cells.heading(name)!r} has no effect on {count:,} of the rows, which are valued "
                "as pensions in payment. If they are not, give a retirement_age and a status."
            )
    return deferral, waits, retires


def _read_increase(cells: CheckedColumns, name: str, where: BoolArray) -> list[FloatArray]:
    """A rate of increase, and the floor and cap of those that follow inflation."""
    rate, names = cells(name, where), (f"{name}_floor", f"{name}_cap")
    floor, cap = (cells(limit, (rate == LINKED) | cells.stated(limit)) for limit in names)
    cells.reject(cap < floor, names[1], "is below the floor")
    for limit, binds in zip(names, (rate < floor, rate > cap), strict=True):
        unlinked = where & cells.stated(limit) & (rate != LINKED) & (binds | ~cells.known(name))
        problem = f"limits an increase that follows inflation, but {name} is not 'inflation'"
        cells.reject(unlinked, limit, problem)
    return [rate, *(cells(limit, rate == LINKED) for limit in names)]


def _read_lapses(
    cells: CheckedColumns, may_lapse: BoolArray, share: FloatArray, lapses: LapseTable | None
) -> FloatArray:
    """Each row's own lapse rate, or whether it follows the table or never lapses."""
    own = cells("lapse_rate", may_lapse)
    if lapses is None and np.isnan(own).all():
        rates = np.array([_NO_LAPSES])
    else:
        others = np.where(may_lapse & (lapses is not None), _BY_TABLE, _NO_LAPSES)
        rates = np.where(np.isnan(own), others, own)
    can_lapse = rates != _NO_LAPSES
    is_gap = may_lapse & ~can_lapse & can_lapse.any()
    cells.doubt(is_gap, "lapse_rate", "is blank, so the policy never lapses. Write its rate, or 0")
    problem = "must be 0 or 1 on a policy that can lapse"
    cells.reject(can_lapse & (share > 0) & (share < 1), "survivor_share", problem)
    cells.agree(can_lapse, "product", "only one of them can lapse")
    if not can_lapse.any():
        if lapses is not None or cells.known("lapse_rate").any():
            cells.warnings.append(
                "Nothing lapses: of annuities, only deferred ones with premiums do."
            )
        elif cells.known("surrender_value").any():
            cells.warnings.append(
                f"{cells.heading('surrender_value')!r} has no effect, since no lapses are given."
            )
    return rates


def _only(rows: BoolArray, values: Any) -> Any:
    """The values on these rows, and 0 on the others."""
    return np.where(rows, values, 0) if rows.any() else np.zeros(1, int)


def _by_leg(legs: Mapping[str, _LegColumn], length: int) -> tuple[FloatArray, FloatArray, Any]:
    """Weights and shares by row and leg of its own, and as bits the kinds of leg that it holds."""
    width = np.max(sum(np.asarray(one.rows, np.int8) for one in legs.values()))
    weights, shares = np.zeros((2, length, width))
    place, held = np.zeros(length, np.int8), np.zeros(length, np.int16)
    for bit, leg in enumerate(legs.values()):
        if np.any(leg.rows):
            rows = np.flatnonzero(np.broadcast_to(leg.rows, length))
            for values, given in ((weights, leg.weights), (shares, leg.shares)):
                if np.any(given):
                    values[rows, place[rows]] = np.broadcast_to(given, length)[rows]
            place[rows] += 1
            held[rows] += 1 << bit
    return weights, shares, held


def _check_products(count: int) -> None:
    if count > MOST_PRODUCTS:
        raise InputError(
            f"The policies have {count:,} kinds of contract, and the limit is "
            f"{MOST_PRODUCTS:,}. Round the terms, deferrals and guarantees to whole months (for "
            "a policy file, with round_to_months), and the rates of increase and of lapse to a few "
            "digits."
        )


def _product(names: list[str], terms: _ProductTerms, lapses: LapseTable | None) -> Product:
    legs = tuple(_leg(name, terms) for name in names)
    if terms.lapse_rate < 0:
        return Product(legs, lapses if terms.lapse_rate == _BY_TABLE else None)
    return Product(legs, LapseTable(terms.lapse_rate, lapses and lapses.surrender_values))


def _leg(name: str, one: _ProductTerms) -> Leg:
    """A leg for an amount of 1."""
    periods = int(one.premium_frequency)
    match name:
        case "premium":
            return _annuity("premiums", periods, "advance", one.premium_term or 1 / periods)
        case "commission":
            term = min(one.premium_term, one.commission_periods / periods)
            return _annuity("commission", periods, "advance", term)
        case "initial expense":
            return standard_leg("expenses", PureEndowment, 0)
        case "expense":
            level = _annuity("expenses", periods, "advance", one.deferral + one.term)
            return _growing(level, Growth(Increase(one.expense_inflation)))
        case "surrender":
            elapsed = one.surrender_periods - 1 if one.surrender_periods else None
            return Leg(SurrenderValue(elapsed, one.deferral + one.term), "surrenders")
    frequency, term = int(one.frequency), _or_life(one.term)
    if one.pays_on_death or one.matures:
        cover = standard_leg("benefits", LifeInsurance, term, one.deferral, frequency)
        if not one.matures:
            return cover
        maturity = standard_leg("benefits", PureEndowment, term)
        return Leg(cover.flow + maturity.flow) if one.pays_on_death else maturity
    return _pension_leg(name, one)


def _pension_leg(name: str, one: _ProductTerms) -> Leg:
    frequency, timing = int(one.frequency), "advance" if one.in_advance else "arrears"
    pension = frequency, timing, one.term, one.deferral
    if name == "benefit" and not (one.revaluation or one.is_continuous or one.escalation == LINKED):
        return _annuity("benefits", *pension, one.escalation, one.guarantee)
    revaluation = Increase(one.revaluation, one.revaluation_floor, one.revaluation_cap)
    if name == "lump sum":
        return _growing(standard_leg("benefits", PureEndowment, one.deferral), Growth(revaluation))
    escalation = Increase(one.escalation, one.escalation_floor, one.escalation_cap)
    first = None if one.is_continuous else one.deferral + (not one.in_advance) / frequency
    growth = Growth(revaluation, one.deferral, escalation, first)
    if name == "benefit":
        return _growing(_annuity("benefits", *pension, 0, one.guarantee), growth)
    return _growing(_annuity("benefits", frequency, timing, one.deferral + one.term), growth, True)


def _annuity(kind: str, frequency: int, timing: str, term: float, *others: float) -> Leg:
    """``others`` are the deferral, the escalation and the guarantee, or nothing."""
    return standard_leg(kind, LifeAnnuity, frequency, timing, _or_life(term), *others or (0, 0, 0))


@lru_cache(maxsize=4096)
def _growing(leg: Leg, growth: Growth, for_spouse: bool = False) -> Leg:
    return evolve(leg, growth=growth, for_spouse=for_spouse)


def _or_life(term: float) -> float | None:
    return None if math.isinf(term) else min(term, TERM["at_most"])
