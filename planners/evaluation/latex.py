"""A table as LaTeX that needs no package."""

import re
from collections.abc import Sequence

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_ESCAPES |= {"[": "{[}", "]": "{]}", "*": "{*}"}  # the end of a row would take these for its own


def latex_table(
    caption: str, headings: Sequence[str], rows: Sequence[Sequence[str]], words: int
) -> str:
    """The first ``words`` columns are set to the left, and the figures after them to the right."""
    columns = "l" * words + "r" * (len(headings) - words)
    top, *body = (" & ".join(map(_escaped, cells)) + r" \\" for cells in (headings, *rows))
    lines = [r"\begin{table}", r"\centering\small", rf"\caption{{{_escaped(caption)}}}"]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", top, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])


def _escaped(text: str) -> str:
    """TeX would also join two hyphens into a dash."""
    return re.sub("-(?=-)", "-{}", " ".join(text.split()).translate(str.maketrans(_ESCAPES)))
