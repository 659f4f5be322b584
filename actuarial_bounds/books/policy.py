"""A cash flow on one life or two."""

import numpy as np
from attrs import field, frozen
from attrs.validators import optional

from actuarial_bounds.books.lapses import LapseTable
from actuarial_bounds.cashflows.base import AMOUNT, YEARS, CashFlow, plain_numbers, short_repr
from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.validation import Limits, instance_of, number, one_of

#: The most lives in a portfolio, so that their counts stay exact as floats.
MOST_LIVES = 10**15

SHARE = Limits(at_least=0, at_most=1)
STATUSES = ("joint", "last_survivor")


@frozen(repr=False, field_transformer=plain_numbers)
class Policy:
    """``count`` independent lives, or couples, that hold the same contract.

    With f(T) for what the cash flow pays on a lifetime T, and independent lifetimes T and U of the
    policyholder and the spouse, a joint contract pays f(min(T, U)), a last-survivor contract
    f(max(T, U)), and a survivor's share s gives (1 − s)·f(T) + s·f(max(T, U)): the whole annuity
    while the policyholder lives, then the share of it while the spouse does.

    Parameters
    ----------
    cash_flow
        What each life is paid.
    age
        The age now, which may be fractional.
    mortality
        The life's mortality model.
    count
        The number of equal, independent lives.
    duration
        Years since selection, for a select table.
    group
        A name by which ``Portfolio.groups`` splits the book.
    spouse_age
        The second life's age, if there is one.
    spouse_mortality
        The second life's mortality model.
    spouse_duration
        The second life's years since selection.
    status
        For two lives, ``"joint"`` or ``"last_survivor"``.
    survivor_share
        For two lives and in place of ``status``, the spouse's share, from 0 to 1.
    proportion_married
        The probability that there is a spouse at all, drawn for each life.
    lapses
        The rates at which the policy is given up. The premiums, which are the parts of
        ``cash_flow`` that are subtracted, set the dates of the lapses; without any they are
        yearly. ``duration`` sets the policy year.
    surrender_value
        What is paid on a lapse. By default it is the lapse table's share of the
        sum insured, or nothing if the table has no surrender values.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> male, female = ab.GompertzMakeham.belgian("MR"), ab.GompertzMakeham.belgian("FR")
    >>> pension = ab.LifeAnnuity(12_000, frequency=12)
    >>> members = Policy(pension, 65, male, count=1000)
    >>> couple = Policy(
    ...     pension, 65, male, spouse_age=62, spouse_mortality=female, survivor_share=0.6
    ... )
    """

    cash_flow: CashFlow = field(validator=instance_of(CashFlow))
    age: float = field(validator=number())
    mortality: MortalityModel = field(validator=instance_of(MortalityModel))
    count: int = field(default=1, validator=number(at_least=1, at_most=MOST_LIVES, whole=True))
    duration: float = field(default=0, kw_only=True, validator=number(**YEARS))
    group: str | None = field(default=None, kw_only=True, validator=optional(instance_of(str)))
    spouse_age: float | None = field(default=None, kw_only=True, validator=optional(number()))
    spouse_mortality: MortalityModel | None = field(
        default=None, kw_only=True, validator=optional(instance_of(MortalityModel))
    )
    spouse_duration: float = field(default=0, kw_only=True, validator=number(**YEARS))
    status: str | None = field(default=None, kw_only=True, validator=optional(one_of(*STATUSES)))
    survivor_share: float | None = field(
        default=None, kw_only=True, validator=optional(number(**SHARE))
    )
    proportion_married: float = field(default=1, kw_only=True, validator=number(**SHARE))
    lapses: LapseTable | None = field(
        default=None, kw_only=True, validator=optional(instance_of(LapseTable))
    )
    surrender_value: float | None = field(
        default=None, kw_only=True, validator=optional(number(**AMOUNT))
    )

    def __attrs_post_init__(self) -> None:
        if self.proportion_married != 1 and (self.spouse_age is None or self.status == "joint"):
            raise InputError("proportion_married needs a spouse who is paid after the first death.")
        if self.surrender_value is not None and self.lapses is None:
            raise InputError("surrender_value is paid on a lapse, so the policy needs lapses.")
        if self.lapses and self.survivor_share not in (None, 0, 1):
            raise InputError("lapses: a policy that pays a survivor a part share cannot lapse.")
        if (self.lapses or self.proportion_married != 1) and self.cash_flow.is_continuous:
            raise InputError(
                "lapses and proportion_married need payments on dates. In place of payments made "
                "continuously, use LifeAnnuity(frequency=12)."
            )
        _check_life("", self.age, self.duration, self.mortality)
        terms = (self.status is not None) + (self.survivor_share is not None)
        if self.spouse_age is not None and self.spouse_mortality is not None:
            _check_life(
                "spouse_age: ", self.spouse_age, self.spouse_duration, self.spouse_mortality
            )
            if terms != 1:
                raise InputError(
                    "A policy on two lives needs either status ('joint' or 'last_survivor') or "
                    "survivor_share, and not both."
                )
        elif (
            terms or self.spouse_duration or (self.spouse_age, self.spouse_mortality) != (None,) * 2
        ):
            raise InputError("A policy on two lives needs both spouse_age and spouse_mortality.")

    __repr__ = short_repr


def _check_life(prefix: str, age: float, duration: float, mortality: MortalityModel) -> None:
    if not mortality.covers(np.array([age], float), np.array([duration], float))[0]:
        raise InputError(f"{prefix}{mortality.refusal(age, duration)}.")
