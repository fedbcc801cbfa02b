"""A table as LaTeX that needs no package, and is ASCII whatever the names in it are."""

import re
import unicodedata
from collections.abc import Sequence

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_ESCAPES |= {"[": "{[}", "]": "{]}", "*": "{*}"}  # the end of a row would take these for its own
_ESCAPES |= {"\N{EN DASH}": "{--}", "\N{EM DASH}": "{---}", "\N{MICRO SIGN}": r"$\mu$"}
_LETTERS = zip("ßæÆœŒøØłŁ", ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L"), strict=True)
_ESCAPES |= {letter: f"\\{name}{{}}" for letter, name in _LETTERS}
_SYMBOLS = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega "
    "times pm leq geq rightarrow"
)
_ESCAPES |= {
    symbol: f"$\\{name}$"
    for symbol, name in zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ\xd7±≤≥→", _SYMBOLS.split(), strict=True
    )
}
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvdc", strict=True))
_CODE_POINT = (
    r"\protected\def\codepoint#1{\ifnum\ifdefined\Umathcode"
    r'\iffontchar\font"#1 1\else0\fi\else0\fi=1 \char"#1 \else{[}U+#1{]}\fi}'
)
"""Sets a character if the engine and the font have it, and otherwise shows its number."""


def latex_table(
    caption: str, headings: Sequence[str], rows: Sequence[Sequence[str]], words: int
) -> str:
    """The first ``words`` columns are set to the left, and the figures after them to the right."""
    columns = "l" * words + "r" * (len(headings) - words)
    top, *body = (" & ".join(map(_escaped, cells)) + r" \\" for cells in (headings, *rows))
    title = _escaped(caption)
    # A list of tables is set before this file is read, so its entry cannot use the macro.
    entry = re.sub(r"\\codepoint\{(\w+)\}", r"{[}U+\1{]}", title)
    heading = rf"\caption{{{title}}}" if entry == title else rf"\caption[{{{entry}}}]{{{title}}}"
    lines = [r"\begin{table}", r"\centering\small", heading]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", top, r"\hline", *body, r"\hline"]
    text = "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])
    return f"{_CODE_POINT}\n{text}" if r"\codepoint{" in text else text


def _escaped(text: str) -> str:
    """TeX would also join two hyphens into a dash."""
    words = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(
        "-{}" if character == "-" == following else _character(character)
        for character, following in zip(words, words[1:] + " ", strict=False)
    )


def _character(character: str) -> str:
    if character in _ESCAPES or " " <= character <= "~":
        return _ESCAPES.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if not (re.fullmatch("[A-Za-z]", letter) and set(marks) <= _ACCENTS.keys()):
        return rf"\codepoint{{{ord(character):04X}}}"
    for mark in marks:
        letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
    return letter
