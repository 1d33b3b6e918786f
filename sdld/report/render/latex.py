"""A table for LaTeX, in which every label stays text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from sdld.report.document import Table

# Those that pdfLaTeX has only in mathematics.
_SIGNS = {
    **{"≥": r"\geq", "≤": r"\leq", "⩾": r"\geq", "⩽": r"\leq", "≠": r"\neq", "≈": r"\approx", "∈": r"\in"},
    **{"∞": r"\infty", "√": r"\surd", "⋅": r"\cdot", "↔": r"\leftrightarrow", "⇒": r"\Rightarrow"},
    **{"\N{MINUS SIGN}": "-", "\N{TILDE OPERATOR}": r"\sim", "\N{INCREMENT}": r"\Delta"},
    **{"\N{PRIME}": "'", "\N{DOUBLE PRIME}": "''"},
}
# Greek letters with no command of their own look like Latin ones, which is mostly their initial.
_AS_INITIAL = ("Alpha", "Beta", "Epsilon", "Zeta", "Iota", "Kappa", "Mu", "Nu", "Omicron", "Tau", "omicron")
_AS_LATIN = {name: name[0] for name in _AS_INITIAL} | {"Eta": "H", "Rho": "P", "Chi": "X"}
_ESCAPES = str.maketrans(
    {
        **{letter: rf"\{letter}" for letter in "&%$#_{}"},
        # At the start of a row, a bracket or a star would be read as a part of the line break before it.
        **{letter: f"{{{letter}}}" for letter in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "-": "-{}",
        **{sign: f"${name}$" for sign, name in _SIGNS.items()},
        "\N{THIN SPACE}": r"\,",
        "\N{NARROW NO-BREAK SPACE}": r"\,",
    }
)
_LEFT = r">{{\raggedright\arraybackslash}}p{{{:.2f}\linewidth}}"
_RIGHT = r">{{\raggedleft\arraybackslash}}p{{{:.2f}\linewidth}}"
_GAP = 0.018  # Between two columns, as a share of the line.


def as_latex(table: Table) -> str:
    """Return a table that can run over several pages. One with many columns is divided, as on the report's page."""
    lines = [
        r"% Needs \usepackage{array,booktabs,longtable}.",
        r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}",
    ]
    for number, part in enumerate(table.in_parts()):
        caption = rf"\caption{{{_text(table.title)}}}\label{{tab:{table.name}}}"
        if number:
            caption = rf"\caption*{{{_text(table.title)} (continued)}}"
            lines.append(r"\addtocounter{table}{-1}")
        header = [r"\toprule", _row(part.header), r"\midrule"]
        lines += [rf"\begin{{longtable}}{{@{{}}{_columns(part)}@{{}}}}", caption + r" \\"]
        lines += [*header, r"\endfirsthead", *header, r"\endhead", *map(_row, part.rows)]
        lines += [r"\bottomrule", r"\end{longtable}"]
    if table.note:
        lines.append(rf"\noindent {_text(table.note)}\par")
    return "\n".join([*lines, r"\endgroup", ""])


def _columns(table: Table) -> str:
    shares = table.shares()
    room = 1 - _GAP * len(shares)
    kinds = [_LEFT, *[_LEFT if table.style == "prose" else _RIGHT] * (len(shares) - 1)]
    return "".join(kind.format(room * share) for kind, share in zip(kinds, shares, strict=True))


def _row(cells: Sequence[str]) -> str:
    return " & ".join(map(_text, cells)) + r" \\"


def _text(text: str) -> str:
    return "".join(map(_letter, unicodedata.normalize("NFC", text)))


def _letter(letter: str) -> str:
    """Spell one out if pdfLaTeX could not set it. It knows the Latin letters, and most punctuation."""
    if letter < "\u0100" or ord(letter) in _ESCAPES:
        return letter.translate(_ESCAPES)
    form, *codes = unicodedata.decomposition(letter).split() or [""]
    if form in ("<sub>", "<super>", "<compat>", "<font>", "<fraction>") and letter != "…":
        plain = _text("".join(chr(int(code, 16)) for code in codes).replace("\N{FRACTION SLASH}", "/"))
        return rf"\text{form[1:-1]}script{{{plain}}}" if form in ("<sub>", "<super>") else plain
    if greek := re.match(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", unicodedata.name(letter, "")):
        name = greek[2].replace("LAMDA", "LAMBDA").lower()
        name = name.capitalize() if greek[1] == "CAPITAL" else name
        return _AS_LATIN.get(name, rf"$\{name}$")
    return letter
