"""A MkDocs hook that turns formulas into MathML, so that the manual needs no script or network."""

import html
import re

from latex2mathml.converter import convert

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, page: object, **_: object) -> str:
    def render(match: re.Match[str]) -> str:
        mathml = convert(
            html.unescape(match[2]), display="block" if match[1] == "div" else "inline"
        )
        # The converter passes an unknown command through as text.
        if unknown := re.search(r"\\[a-zA-Z]+", mathml):
            raise ValueError(f"{page}: {unknown[0]} cannot be rendered")
        return mathml

    return FORMULA.sub(render, content)
