"""A table for LaTeX, in which every label stays text."""

from __future__ import annotations

from collections.abc import Sequence

from sdld.report.layout import Table
from sdld.report.tables import Exhibit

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
        "\N{MINUS SIGN}": "$-$",
        "\N{GREEK SMALL LETTER MU}": r"$\mu$",
        "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
        "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    }
)
_LEFT = r">{{\raggedright\arraybackslash}}p{{{:.2f}\linewidth}}"
_RIGHT = r">{{\raggedleft\arraybackslash}}p{{{:.2f}\linewidth}}"
_GAP = 0.018  # Between two columns, as a share of the line.


def as_latex(name: str, exhibit: Exhibit) -> str:
    """Return a table that can run over several pages. One with many columns is divided, as on the report's page."""
    lines = [
        r"% Needs \usepackage{array,booktabs,longtable}.",
        r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}",
    ]
    for number, part in enumerate(exhibit.table.in_parts(exhibit.widest)):
        title = _text(exhibit.title)
        caption = (
            rf"\caption*{{{title} (continued)}}" if number else rf"\caption{{{title}}}\label{{tab:{name}}}"
        )
        header = [r"\toprule", _row(part.header), r"\midrule"]
        lines += [r"\addtocounter{table}{-1}"] * bool(number)
        lines += [
            rf"\begin{{longtable}}{{@{{}}{_columns(part, exhibit.cells == 'prose')}@{{}}}}",
            caption + r" \\",
        ]
        lines += [*header, r"\endfirsthead", *header, r"\endhead", *map(_row, part.rows)]
        lines += [r"\bottomrule", r"\end{longtable}"]
    lines += [rf"\noindent {_text(exhibit.note)}\par"] * bool(exhibit.note)
    return "\n".join([*lines, r"\endgroup", ""])


def _columns(table: Table, is_prose: bool) -> str:
    shares = table.shares(is_prose)
    room = 1 - _GAP * len(shares)
    kinds = [_LEFT, *[_LEFT if is_prose else _RIGHT] * (len(shares) - 1)]
    return "".join(kind.format(room * share) for kind, share in zip(kinds, shares, strict=True))


def _row(cells: Sequence[str]) -> str:
    return " & ".join(map(_text, cells)) + r" \\"


def _text(text: str) -> str:
    return text.translate(_ESCAPES)
