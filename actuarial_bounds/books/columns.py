"""The columns of a policy file, each described once, and the checks that follow from that.

The reader's headings and hints, the checks on cells and on defaults, and the manual's table all
come from ``COLUMNS``. What a column does to a policy is in ``tabulation``.
"""

import math
import reprlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from attrs import field, frozen
from numpy.typing import ArrayLike, NDArray

from actuarial_bounds.books.policy import MOST_LIVES, SHARE
from actuarial_bounds.books.products import LINKED
from actuarial_bounds.cashflows.base import AMOUNT, ESCALATION, FREQUENCY, TERM, YEARS
from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.numerics.arrays import BoolArray, IntArray
from actuarial_bounds.problems import Problems
from actuarial_bounds.validation import Limits

Mortality: TypeAlias = MortalityModel | Mapping[str, MortalityModel]


def phrases(text: str) -> tuple[str, ...]:
    """The items of a list that is written with commas."""
    return tuple(filter(None, text.split(", ")))


def plain_word(text: object) -> str:
    """A cell's word, whatever its case and spacing."""
    return "".join(filter(str.isalnum, str(text).casefold()))


def _words(*meanings: tuple[Any, str]) -> dict[str, Any]:
    return {plain_word(word): meaning for meaning, words in meanings for word in phrases(words)}


def _choices(**others: str) -> dict[str, Any]:
    return _words(*((choice, f"{choice}, {words}") for choice, words in others.items()))


@frozen
class Column:
    """One column of a policy file.

    Attributes
    ----------
    label, meaning
        A few plain words for a report, and a line for the manual.
    default
        What a blank means, if it means one value.
    words
        What a cell may say: the choices, or the words that stand for numbers.
    headings
        Other headings whose meaning is plain, so that the column is read from them.
    hints
        Words that suggest the column, so that a heading with one is not left out in silence.
    quantity
        What a reader takes it for when it looks for units, if that does not follow from the kind.
    of_life
        Whether it describes the lives, so that all the tranches of a member share it.
    """

    name: str
    kind: Literal["text", "choice", "date", "number", "years", "money", "rate", "share"]
    label: str
    meaning: str
    default: float | str | None = None
    limits: Limits = field(factory=Limits)
    words: Mapping[str, Any] = field(factory=dict, kw_only=True)
    headings: tuple[str, ...] = field(default="", converter=phrases, kw_only=True)
    hints: tuple[str, ...] = field(default="", converter=phrases, kw_only=True)
    quantity: Any = field(kw_only=True)
    of_life: bool = field(default=False, kw_only=True)

    @quantity.default
    def _quantity(self) -> str:
        return "growth" if self.kind == "rate" else self.kind

    @property
    def is_numeric(self) -> bool:
        return self.kind not in ("text", "choice", "date")


_COST = Limits(at_least=0, at_most=AMOUNT["at_most"])
_INCREASES = _words(
    (LINKED, "inflation, index, indexed, CPI, CPIH, RPI, HICP"), (0, "nil, level, no increases")
)

# fmt: off
COLUMNS = {column.name: column for column in (
    # The life
    Column("id", "text", "reference", "Your own reference. It has no effect."),
    Column("group", "text", "group", "A name by which results can be split.", of_life=True),
    Column("sex", "text", "sex", "Chooses the mortality model. It is needed if there are several.",
           headings="gender", of_life=True),
    Column("age", "years", "age", "The exact age at the valuation date.",
           quantity="age", of_life=True),
    Column("date_of_birth", "date", "date of birth", "Gives `age`, with `valuation_date`.",
           headings="DOB, birth date", hints="birth, born, dob"),
    Column("duration", "years", "years in force",
           "Years since the policy was issued. It sets the select period and the policy year.",
           0, YEARS, of_life=True,
           hints="duration, elapsed, issue, entry date, start date, inception, commencement"),
    Column("count", "number", "number of lives", "The number of equal, independent lives.",
           1, Limits(at_least=0, at_most=MOST_LIVES, whole=True),
           hints="count, lives, pols, policies", of_life=True),
    # The benefit
    Column("product", "choice", "product",
           "What is paid. An endowment pays on death or at the end.",
           "annuity", headings="cash flow", hints="product, type, kind, contract",
           words=_choices(annuity="life annuity, pension", insurance="life insurance, assurance",
                          pure_endowment="", endowment="",
                          term_insurance="term, term assurance, term life, level term, LTA, "
                                         "level term assurance",
                          whole_life="whole life insurance, whole life assurance, whole of life, "
                                     "WOL")),
    Column("amount", "money", "benefit", "A year's payments of an annuity, or the sum insured.",
           None, AMOUNT, headings="pension, annual pension, pension pa, sum assured, sum insured",
           quantity="money a year", hints="pension, gmp, amount"),
    Column("frequency", "number", "payments a year",
           "Payments a year. A death benefit is paid at the end of such a period.",
           1, FREQUENCY, hints="frequency, freq"),
    Column("timing", "choice", "timing of payments",
           "Whether an annuity is paid at the end or the start of each period.",
           "arrears", words=_choices(arrears="in arrears", advance="in advance"), hints="timing"),
    Column("term", "years", "term", "Years of payment or cover that are left. Blank is for life.",
           math.inf, TERM, hints="term, maturity, expiry, end date, cessation",
           headings="remaining term, outstanding term, unexpired term, term remaining"),
    Column("deferral", "years", "deferral", "Years until payment or cover starts.",
           0, YEARS, hints="deferral, deferment, deferred"),
    Column("guarantee", "years", "guaranteed period",
           "Years for which an annuity is paid even after death, from its start or else from now.",
           0, YEARS, quantity="few years", hints="guarantee, guaranteed, gtee, certain",
           headings="remaining guarantee, outstanding guarantee"),
    # Increases
    Column("escalation", "rate", "increases in payment",
           "An annuity's rise on each anniversary of its first payment: a rate, or `inflation`.",
           0, ESCALATION, words=_INCREASES,
           headings="pension increase, pension increases, increase in payment, escalation rate",
           hints="escalation, esc, indexation, indexed, increase, increases, inc, incr, inflation, "
                 "infl, cpi, rpi, lpi, cola"),
    Column("escalation_cap", "rate", "cap on increases",
           "The most that a year's increase can be, where it follows inflation.",
           math.inf, ESCALATION, hints="cap, max, maximum",
           headings="cap, increase cap, pension increase cap, inflation cap"),
    Column("escalation_floor", "rate", "floor on increases", "The least that it can be.",
           -1, ESCALATION, hints="floor, collar, min, minimum",
           headings="floor, increase floor, pension increase floor, inflation floor"),
    Column("escalation_timing", "choice", "timing of increases",
           "With `continuous`, each payment has the increase up to its own date.",
           "anniversary", words=_choices(anniversary="", continuous="")),
    # Pension schemes
    Column("member", "text", "member",
           "Rows with the same value are tranches on one life, wherever they stand.",
           headings="member no, member id, member number, member ref, member reference, "
                    "membership no, membership number",
           hints="member, mem, employee, person, client, customer, life id, nino, ni number, "
                 "memb, membno, participant, payroll, ssn, ref, reference, policy no, "
                 "policy number"),
    Column("tranche", "text", "tranche", "Your name for a part of a member's pension.",
           headings="tranche id, tranche no, tranche name"),
    Column("status", "choice", "status",
           "Whether a member waits for retirement or is in payment, or how two lives are paid.",
           hints="status", words=_choices(
               single="", joint="joint life", last_survivor="", active="act, active member",
               deferred="def, deferred member, deferred pensioner, preserved, terminated vested",
               pensioner="pen, pens, retired, retiree, in payment, ill-health pensioner",
               dependant="dep, dependent, widow, widower, spouse, surviving spouse, beneficiary",
           ) | _words(("", "in force"))),
    Column("retirement_age", "years", "retirement age",
           "A pension starts on the first payment date at or after this age.",
           None, Limits(at_least=0, at_most=120), quantity="age",
           headings="NRA, NPA, normal retirement age, normal pension age, pension age, ret age",
           hints="retirement, retire, retiral, ret, retage, nra, npa, spa, vesting"),
    Column("retirement_date", "date", "retirement date",
           "Gives `retirement_age`, with `valuation_date`.",
           headings="NRD, normal retirement date, date of retirement, ret date",
           hints="nrd, npd, dor, bcd, date retired, retired date, pension start"),
    Column("revaluation", "rate", "revaluation before retirement",
           "The yearly growth of a pension until it starts: a rate, or `inflation`.",
           0, ESCALATION, words=_INCREASES,
           headings="reval, revaluation rate, reval rate, revaluation in deferment, "
                    "increase in deferment",
           hints="revaluation, reval, revalued, rev"),
    Column("revaluation_cap", "rate", "cap on revaluation",
           "The most that it can be a year, over the whole period, where it follows inflation.",
           math.inf, ESCALATION, headings="reval cap"),
    Column("revaluation_floor", "rate", "floor on revaluation", "The least that it can be.",
           -1, ESCALATION, headings="reval floor"),
    Column("lump_sum", "money", "lump sum at retirement",
           "Paid when a deferred pension starts, if the member is alive, and revalued like it.",
           0, AMOUNT, headings="retirement lump sum",
           hints="lump, lumpsum, pcls, tfc, cash"),
    # The spouse
    Column("survivor_share", "share", "spouse's share",
           "The share of the payments that goes on to a surviving spouse.", None, SHARE,
           headings="spouse %, spouse's %, spouse pension %, spouse's pension %, spouse share, "
                    "spouse's share, spouse fraction",
           hints="survivor, reversion, reversionary, spouse, spouses, sp, partner, widow, "
                 "dependant, dependants, sps, spspen, beneficiary"),
    Column("spouse_sex", "text", "spouse's sex", "As `sex`.",
           headings="spouse gender", of_life=True),
    Column("spouse_age", "years", "spouse's age", "As `age`.",
           quantity="age", hints="spouse age, partner age, spouse, partner, second life",
           of_life=True),
    Column("spouse_date_of_birth", "date", "spouse's date of birth", "As `date_of_birth`.",
           headings="spouse DOB, spouse birth date",
           hints="spouse dob, partner dob, beneficiary dob, dependant dob"),
    Column("spouse_duration", "years", "spouse's years in force", "As `duration`.",
           0, YEARS, of_life=True),
    Column("proportion_married", "share", "proportion married",
           "For rows that list no spouse, the probability that there is one, of the other sex.",
           1, SHARE, headings="prop married, married %", hints="married, marital", of_life=True,
           words=_words((1, "married, civil partner, yes, Y"),
                        (0, "single, unmarried, divorced, widowed, no, N"))),
    Column("husband_older_by", "years", "years by which husbands are older",
           "For those rows, the husband's age less the wife's.",
           0, Limits(at_least=-50, at_most=50),
           hints="age difference, age diff, age gap, husband", of_life=True),
    # Premiums, lapses and expenses
    Column("premium", "money", "premium", "A year's premiums, paid in advance.",
           0, _COST, hints="premium, prem, contribution, contributions", quantity="money a year",
           headings="annual premium, premium pa"),
    Column("premium_term", "years", "premium term",
           "Years of premiums that are left. Blank is until cover ends or an annuity starts.",
           None, YEARS, hints="premium term, ppt",
           headings="remaining premium term, outstanding premium term"),
    Column("premium_frequency", "number", "premiums a year",
           "Premium periods a year. Lapses and expenses follow them.",
           1, FREQUENCY, hints="premium frequency, premium freq, prem freq, mode"),
    Column("lapse_rate", "share", "lapse rate",
           "A yearly lapse rate for this row, in place of the table in `lapses`.",
           None, SHARE, headings="lapse %", of_life=True,
           hints="lapse, lapses, lapserate, withdrawal, persistency, surrender rate, "
                 "discontinuance"),
    Column("surrender_value", "money", "surrender value",
           "Paid on a lapse. Blank is the lapse table's share of `amount`, if it has one.",
           None, _COST, hints="surrender, sv, cash value"),
    Column("expense", "money", "yearly expense",
           "A year's expense, paid in advance in each premium period while the policy is in force.",
           0, _COST, quantity="money a year",
           hints="expense, expenses, exp, fee, charge, cost, costs, maintenance",
           headings="annual expense, renewal expense, maintenance expense"),
    Column("expense_inflation", "rate", "inflation of expenses",
           "The yearly growth of `expense`: a rate, or `inflation`.",
           0, ESCALATION, words=_INCREASES, hints="expense inflation, exp infl"),
    Column("initial_expense", "money", "initial expense", "Paid now, if `duration` is 0.",
           0, _COST, headings="acquisition expense",
           hints="acquisition, acq, initial exp, init exp"),
    Column("commission", "share", "commission",
           "The share of the first policy year's premiums that is paid away.",
           0, Limits(at_least=0, at_most=10), hints="commission, comm",
           headings="initial commission, first year commission"),
)}
# fmt: on


@frozen
class ColumnsUsed:
    """What ``read_policies`` made of a file's columns. Print it to read it.

    Attributes
    ----------
    read : dict
        For each policy column that the file has, its heading there.
    defaults : dict
        Those of the ``defaults`` that took effect, with their values.
    default_rows : dict
        For each of those, the number of rows on which it did.
    rows : int
        The number of rows in the file.
    left_out : tuple of str
        The headings that were not used.
    warnings : tuple of str
        The warnings that were given about the file.
    """

    read: Mapping[str, str]
    defaults: Mapping[str, Any]
    default_rows: Mapping[str, int]
    rows: int
    left_out: tuple[str, ...]
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        read = (name if name == h else f"{h!r} as {name}" for name, h in self.read.items())
        defaults = (
            f"{name} = {value!r}" + f" (on {count:,} of {self.rows:,} rows)" * (count < self.rows)
            for (name, value), count in zip(
                self.defaults.items(), self.default_rows.values(), strict=True
            )
        )
        lists = {"Read": read, "Defaults": defaults, "Left out": map(repr, self.left_out)}
        lines = [f"{title}: {', '.join(items) or 'none'}" for title, items in lists.items()]
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])


class CheckedColumns:
    """Columns of one length, with their defaults, whose bad cells are noted in ``problems``.

    A column that is absent, or given as one value, has a single entry that holds for every row.
    Numbers are floats with NaN for a blank. Words are positions in ``labels``, with −1 for a blank.

    Parameters
    ----------
    rows, headings
        What a message calls each row and each column, if not its position and its name.
    """

    def __init__(
        self,
        columns: Mapping[str, ArrayLike],
        problems: Problems,
        defaults: Mapping[str, Any] = {},
        rows: IntArray | None = None,
        headings: Mapping[str, str] = {},
    ) -> None:
        arrays = _as_arrays(columns)
        self.length = len(rows) if rows is not None else max(map(len, arrays.values()), default=1)
        if not self.length or not all(map(len, arrays.values())):
            raise InputError("The book is empty: it has no rows.")
        self.problems, self.given = problems, {*arrays, *defaults}
        self.labels: dict[str, list[str]] = {name: [] for name in COLUMNS}
        self.warnings: list[str] = []
        self.words_used: set[str] = set()
        self.default_rows: dict[str, int] = {}
        self._rows = np.arange(self.length) if rows is None else rows
        self._headings = headings
        # A row's first problem is the one to mend: the others tend to follow from it.
        self._is_sound = ~problems.concern(self._rows)
        self._values: dict[str, NDArray[Any]] = {}
        self._defaults = {
            name: self._parsed(name, np.array([value], object), is_default=True)
            for name, value in defaults.items()
        }
        self._values = {name: self._parsed(name, cells) for name, cells in arrays.items()}
        self.members, self._first = self._members()
        for name in self._values:
            if COLUMNS[name].of_life and self.members is not None:
                self._values[name] = self._shared(name)
        if self.members is not None and len(self._values.get("status", ())) > 1:
            self._share_status(self.members)

    def __call__(self, name: str, where: Any = True) -> Any:
        """The column on the rows ``where`` it applies. Blanks and other rows hold the default."""
        column = COLUMNS[name]
        usual = self._code(name, column.default)
        values = self._values.get(name, np.array([self._code(name, None)]))
        if name in self._defaults:
            filled = self._is_blank(values) & where
            count = int(np.broadcast_to(filled, self.length).sum())
            self.default_rows[name] = max(count, self.default_rows.get(name, 0))
            values = np.where(self._is_blank(values), self._defaults[name], values)
        if not np.any(where) or self._is_blank(values).all():
            return np.array([usual])
        return np.where(self._is_blank(values) | ~np.asarray(where), usual, values)

    def stated(self, name: str) -> BoolArray:
        """Which rows have a value of their own in this column."""
        return ~self._is_blank(self._values.get(name, np.array([np.nan])))

    def known(self, name: str) -> BoolArray:
        """Which rows have a value of their own, or one from the defaults."""
        return self.stated(name) | (name in self._defaults)

    def among(self, name: str, *choices: str, where: Any = True) -> BoolArray:
        """Which rows have one of these words."""
        return np.isin(self(name, where), [self._code(name, choice) for choice in choices])

    def heading(self, name: str) -> str:
        """What the user calls the column."""
        return self._headings.get(name, name)

    def reject(self, rows: Any, name: str, problem: str | Callable[[int], str]) -> None:
        """Note these rows as bad. The problem is a text, or a function of the row."""
        if not np.any(rows):
            return
        bad = np.flatnonzero(rows & self._is_sound)
        self._is_sound[bad] = False
        defaulted = ~self.stated(name) & (name in self._defaults and bool(self._values))

        def worded() -> Iterator[str]:
            for row in bad.tolist():
                text = problem if isinstance(problem, str) else problem(row)
                yield text + " (from defaults)" * bool(defaulted[row % len(defaulted)])

        self.problems.add_many(self._rows[bad], self.heading(name), worded())

    def doubt(self, rows: Any, name: str, why: str) -> None:
        """Warn of rows that can be valued, but perhaps not as they were meant."""
        if np.any(rows):
            found = self._rows[np.broadcast_to(rows, self.length)]
            others = f" and {len(found) - 1:,} more" * (len(found) > 1)
            self.warnings.append(f"in row {found[0]}{others}, {self.heading(name)!r} {why}.")

    def agree(self, values: NDArray[Any], name: str, why: str = "they are on one life") -> None:
        """Reject the tranches whose value is not that of their member's first row."""
        if self.members is not None and len(values) > 1:
            self._disagree(values != values[self._first], self._first, name, why)

    def on_other_tranches(self, rows: BoolArray) -> BoolArray:
        """Which rows are not among these, although another row of their member is."""
        if self.members is None:
            return np.zeros(1, bool)
        rows = np.broadcast_to(rows, self.length)
        return ~rows & (np.bincount(self.members, rows) > 0)[self.members]

    def once_a_member(self, name: str, where: Any, *ranks: Any) -> Any:
        """A cost. A member who states none bears the default once, on the highest-ranked row."""
        if self.members is not None and name in self._defaults:
            order = np.lexsort([np.broadcast_to(rank, self.length) for rank in ranks])[::-1]
            is_chosen = np.zeros(self.length, bool)
            is_chosen[order[np.unique(self.members[order], return_index=True)[1]]] = True
            stated = self.stated(name)
            where = where & (stated | (is_chosen & ~self.on_other_tranches(stated)))
        return self(name, where)

    def _share_status(self, members: IntArray) -> None:
        """Give a blank status that of the member's other tranches, which may differ if stated."""
        values, is_stated = self._values["status"], self.stated("status")
        shared = values[_first_rows(members, np.flatnonzero(is_stated))]
        is_mixed = self.on_other_tranches(is_stated & (values != shared))
        self.reject(is_mixed & ~is_stated, "status", "is blank, and the member's others differ")
        self._values["status"] = np.where(is_stated, values, shared)

    def _disagree(self, rows: BoolArray, others: IntArray, name: str, why: str) -> None:
        text = "differs from row {}, which has the same member, but {}".format
        self.reject(rows, name, lambda row: text(self._rows[others[row]], why))

    def _members(self) -> tuple[IntArray | None, IntArray]:
        """A number for each row's member, if any has two rows; and each row's member's first."""
        named = np.broadcast_to(self("member"), self.length)
        if "member" not in self.given or named.max() + 1 >= (named >= 0).sum():
            return None, np.zeros(1, int)
        members = pd.factorize(np.where(named < 0, -1 - np.arange(self.length), named))[0]
        return members, _first_rows(members, np.arange(self.length))

    def _shared(self, name: str) -> NDArray[Any]:
        """The column with each member's value on all the member's rows, which must not differ."""
        values = self._values[name]
        if len(values) == 1 or self.members is None:
            return values
        stated = np.flatnonzero(self.stated(name))
        source = self._first if len(stated) == self.length else _first_rows(self.members, stated)
        why = "a member is in one group" if name == "group" else "they are on one life"
        self._disagree(self.stated(name) & (values != values[source]), source, name, why)
        return np.asarray(values[source])

    @staticmethod
    def _is_blank(values: NDArray[Any]) -> BoolArray:
        return np.asarray(np.isnan(values) if values.dtype.kind == "f" else values < 0)

    def _code(self, name: str, value: Any) -> Any:
        if COLUMNS[name].is_numeric:
            return np.nan if value is None else float(value)
        if value is not None and value not in self.labels[name]:
            self.labels[name].append(value)
        return -1 if value is None else self.labels[name].index(value)

    def _parsed(self, name: str, cells: NDArray[Any], is_default: bool = False) -> NDArray[Any]:
        column = COLUMNS[name]
        if column.is_numeric:
            values, faults = _as_numbers(column, cells, self.words_used)
        else:
            values, faults = _as_words(column, cells, self.labels[name])
        for broken, rule in faults:

            def problem(row: int, rule: str = rule) -> str:
                cell = cells.item(row % len(cells))
                shown = f"{cell:.15g}" if isinstance(cell, float) else repr(cell)
                return f"must be {rule}, not {shown}"

            if is_default and broken.any():
                raise InputError(f"{name} {problem(0)} (from defaults).")
            self.reject(broken, name, problem)
            values[broken] = self._code(name, None)
        return values


_Faults = list[tuple[BoolArray, str]]


def _first_rows(members: IntArray, among: IntArray) -> IntArray:
    """For each row, its member's first among these rows, or itself if the member has none."""
    first = np.full(len(members), len(members))
    np.minimum.at(first, members[among], among)
    return np.where(first[members] < len(members), first[members], np.arange(len(members)))


def _as_arrays(columns: Mapping[str, ArrayLike]) -> dict[str, NDArray[Any]]:
    if not hasattr(columns, "items"):
        raise InputError(f"columns must map names to arrays, not {reprlib.repr(columns)}.")
    arrays = {}
    for name, values in columns.items():
        if name not in COLUMNS:
            raise unknown_name("policy column", name, COLUMNS)
        if COLUMNS[name].kind == "date":
            raise InputError(f"columns: give ages in place of {name}, or use read_policies.")
        # NumPy would turn a list of words and NaN into words, with "nan" among them.
        arrays[name] = np.asarray(values, object if isinstance(values, list | tuple) else None)
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        found = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise InputError(f"columns must be lists of one length, but {found}.")
    return {name: np.atleast_1d(array) for name, array in arrays.items()}


def _as_words(
    column: Column, cells: NDArray[Any], labels: list[str]
) -> tuple[NDArray[Any], _Faults]:
    """Positions in ``labels``, to which new words are added."""
    if column.name == "id":
        return np.array([-1]), []
    codes, distinct = pd.factorize(cells)
    if column.name == "member" and cells.dtype.kind in "iuf":
        return codes, []  # There may be a million, and nothing needs their names.
    texts = [str(value).strip() for value in distinct.tolist()]
    if column.words:
        texts = [text and column.words.get(plain_word(text), "?") for text in texts]
    known = {label: place for place, label in enumerate(labels)}
    places = [known.setdefault(text, len(known)) if text else -1 for text in texts]
    labels[:] = known
    values = np.array([*places, -1], np.int32)[codes]
    if not column.words or "?" not in known:
        return values, []
    choices = dict.fromkeys(filter(None, column.words.values()))
    return values, [(values == known["?"], f"one of {', '.join(choices)}")]


def _as_numbers(
    column: Column, cells: NDArray[Any], used: set[str]
) -> tuple[NDArray[Any], _Faults]:
    """Floats. The words that name a price index are added to ``used``."""
    faults: _Faults = []
    named = np.zeros(1, dtype=bool)
    if cells.dtype.kind in "iuf":
        values = cells.astype(float)
    else:
        given = cells.astype(object if cells.dtype.kind in "OUT" else str)
        values = np.array(pd.to_numeric(given, errors="coerce"), dtype=float)
        values[[isinstance(cell, bool) for cell in given]] = np.nan
        other = np.flatnonzero(np.isnan(values) & ~pd.isna(cells))
        other = other[given[other] != ""]
        codes, texts = pd.factorize(given[other])
        values[other] = np.array([column.words.get(plain_word(t), np.nan) for t in texts])[codes]
        used.update(word for word in map(plain_word, texts) if column.words.get(word) == LINKED)
        named = np.isin(np.arange(len(values)), other)
        linked = " or the word inflation (a cap has a column of its own)" * (
            LINKED in column.words.values()
        )
        faults.append((named & np.isnan(values), f"a number{linked}"))
    faults.append((np.isinf(values) & ~named, "finite"))
    breaks = {"at_least": np.less, "at_most": np.greater, "above": np.less_equal}
    for rule, limit in column.limits.items():
        if rule == "whole":
            faults.append((np.abs(np.modf(values)[0]) > 0, "a whole number"))
        else:
            words = f"{rule.replace('_', ' ')} {limit:.15g}"
            faults.append((breaks[rule](values, limit) & ~named, words))  # type: ignore[call-overload]
    return values, faults
