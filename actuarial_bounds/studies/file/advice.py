"""The library's advice, which names Python's arguments, as a study file would take it."""

import re

_REWORDINGS = [
    (r"\b(columns|defaults)=\{'(\w+)': (.+?)\}", r"\1 = { \2 = \3 }"),
    (r"\bnegated=True\b", "negated = true"),
    (r"\bnegated=False\b", "negated = false"),
    (
        r"ask for a width, such as rtol=([\d.]*\d)",
        r"ask for a width: write rtol = \1 under [measures] in the study file",
    ),
    (
        r"a rate such as inflation=([\d.]+), a YieldCurve, .* with inflation\.",
        r"add a section [inflation] with a rate, such as rate = \1, or with a curve.",
    ),
    (
        r"a GaussianInflation needs Gaussian returns, (not a \w+)\. Give .* with inflation\.",
        r"a volatility needs lognormal returns, \1. Leave it out of [inflation], or use "
        r'model = "scenarios" under [returns] with the inflation of each scenario.',
    ),
    (r"scenarios\.extended\(rate=([\d.]+)\)", r"extend = \1 under [returns]"),
    (
        r"scenarios\.extended\(rate=([\d.]+), inflation=([\d.]+)\)",
        r"extend = \1 with extend_inflation = \2 under [returns]",
    ),
    (r"Leave the argument out, or read .* theirs\.", "Leave the section [inflation] out."),
    (r'scenarios\.extended\(("\w+")\)', r"extend = \1"),
]


def in_toml(message: object) -> str:
    """A message, with what it tells the reader to write given as a study file's keys."""
    text = str(message)
    for pattern, wording in _REWORDINGS:
        text = re.sub(pattern, wording, text)
    return text
