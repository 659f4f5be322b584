"""What the headings and titles of a plain table say that it holds."""

import re

from actuarial_bounds.io.sheets.cells import key
from actuarial_bounds.io.sheets.table import written_name
from actuarial_bounds.io.sheets.units import unit_places

#: The kinds of column that give mortality, the most direct first, with their usual keys.
KINDS = {
    "qx": {"qx", "qy", "q"},
    "nqx": {"nqx"},
    "lx": {"lx", "ly", "l", "ix"},
    "px": {"px", "py", "p"},
    "mx": {"mx"},
}
_AGE = re.compile(
    r"(?:exact|attained|att|current|issue|entry|select|selection)?"
    r"(?:ages?|x|âge|alter|edad|età|idade|leeftijd|ålder|alder|wiek)"
    r"(?:x|years|inyears|yrs|exact|group|interval|anb|alb|(?:last|nearest|next)(?:birthday)?"
    r"|at(?:entry|issue|selection))?"
)
_YEAR = re.compile(r"(?:calendar|birth)?years?|period|cohort|yearofbirth|jahr|année")
_LABELS = {"sex", "gender", "smoker", "country", "table"}
# A life table's other columns, and the commutation functions.
_BY_PRODUCTS = re.compile(r"n?[adtencw]x|e|12ax|deaths|exposures?|population|.*expect.*")
_FORCE = re.compile(r"(?<![a-z])(?:mu|μ|µ)x?(?![a-z])|force.?of.?mort|hazard", re.IGNORECASE)
_OTHER_DECREMENTS = (
    "lapse|withdraw|surrender|persisten|turnover|remarr|incidence|morbid|fertility"
    "|(?<![a-z-])(?:disability|disablement|retirement|termination)[ _]rate"
)
_OTHER_RATES = re.compile(
    _OTHER_DECREMENTS + r"|improvement|(?<![a-z])(?:scale|spot)(?![a-z])|interest.?rate|yield"
    "|discount|premium|inflation|salary|annuity.?factor",
    re.IGNORECASE,
)
_WORDED = {
    "mx": re.compile(r"(?<![a-z])m.?x(?![a-z])|central"),
    "lx": re.compile(r"(?<![a-z])l.?x(?![a-z])|survivors|number.?(?:of.?)?(?:lives|living|alive)"),
    "qx": re.compile(
        r"(?<![a-z])q(?:.?x)?(?![a-z])|mortality|death.?(?:rate|prob)|dying|of.?death"
    ),
}


def is_age(heading: str) -> bool:
    """Whether a column holds ages."""
    return bool(_AGE.fullmatch(key(written_name(heading))))


def is_year(heading: str) -> bool:
    """Whether a column holds calendar years."""
    return bool(_YEAR.fullmatch(key(heading)))


def is_label(heading: str) -> bool:
    """Whether a column tells tables apart, even if it does so with numbers."""
    return key(heading) in _LABELS


def names_other_rates(text: str) -> bool:
    """Whether a heading or title speaks of rates that are not mortality."""
    return bool(_OTHER_RATES.search(text))


def is_not_mortality(heading: str) -> bool:
    """Whether a column is known to hold something other than mortality."""
    by_product = bool(_BY_PRODUCTS.fullmatch(key(written_name(heading))))
    # "Deaths" are a count, but "Deaths per 1,000" are a rate.
    return (by_product and not unit_places(heading)) or names_other_rates(heading)


def is_force(heading: str) -> bool:
    """Whether a column holds the force of mortality."""
    return bool(_FORCE.search(heading))


def is_policy_amount(heading: str) -> bool:
    """Whether a column shows that its file lists policies."""
    return key(heading) in ("amount", "sumassured")


def title_denies_mortality(title: str, headed: bool = False) -> bool:
    """Whether a title shows that the figures are not mortality.

    If they are ``headed`` as rates such as qx, only another decrement can have been meant.
    """
    words = title.lower()
    if re.search("mortality (?:rates|table)|life table|death (?:rates|probab)", words):
        return False
    return bool(re.search(_OTHER_DECREMENTS, words)) if headed else names_other_rates(title)


def kind_of(heading: str) -> str | None:
    """Which of ``KINDS`` a heading says that its column is, if it says."""
    name = written_name(heading)
    exact = next((kind for kind, keys in KINDS.items() if key(name) in keys), None)
    return exact or next(
        (kind for kind, words in _WORDED.items() if words.search(name.lower())), None
    )
