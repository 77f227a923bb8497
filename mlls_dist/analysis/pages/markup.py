"""A table as CSV, Markdown or LaTeX. Whatever a name holds, it stays text."""

import math
import re
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from mlls_dist.analysis.pages.blocks import ABSENT, Column, Table
from mlls_dist.errors import printable
from mlls_dist.formats.cells import csv_text

LINES_ON_A_PAGE, LETTERS_ON_A_LINE = 40, 65
TEXT_WIDTH, TITLE_WIDTH = 45, 10  # letters in a row's text columns, beyond which the long ones wrap; and in a title
WRAPPED_SHARE = 0.4  # of the line, for those together
LINE_POINTS = 345  # of LaTeX's article, the narrowest that is usual
MOST_SHRINKING = 1.1  # of a short table, beyond the type of a long one
MOST_FLOATS = 10  # LaTeX can hold only so many back

_LATEX = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        # At the start of a row, the first two would be taken for an argument of \\. The others form ligatures.
        **{sign: f"{{{sign}}}" for sign in "[*-`'"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def to_csv(table: Table) -> str:
    """Numbers are not rounded."""
    columns = [
        Column(csv_text(title), values if form else [csv_text(text) for text in values])
        for title, values, form in table.columns
    ]
    return Table(table.name, table.caption, columns).frame().to_csv(index=False, lineterminator="\r\n")


def to_markdown(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    head = line(_markdown(column.title) for column in table.columns)
    rule = line("--:" if column.form else "---" for column in table.columns)
    body = [line(map(_markdown, row)) for row in table.rows()]
    return "\n".join([_markdown(table.caption), "", head, rule, *body, ""])


def to_latex(table: Table) -> str:
    """One that is too wide for a page becomes several, each with the columns that name its rows."""
    rows = table.rows()
    cells = [[row[place] for row in rows] for place in range(len(table.columns))]
    letters = [max(map(len, column), default=0) for column in cells]
    of_text = [count * (not column.form) for count, column in zip(letters, table.columns, strict=True)]
    wraps = [sum(of_text) > TEXT_WIDTH and count > TEXT_WIDTH / 3 for count in of_text]
    share = WRAPPED_SHARE / max(sum(wraps), 1)
    columns = list(map(_set, table.columns, cells, [share * wrap for wrap in wraps]))
    widest = max((count for count, wrap in zip(letters, wraps, strict=True) if wrap), default=1)
    is_long = len(rows) * math.ceil(widest / (share * LETTERS_ON_A_LINE)) > LINES_ON_A_PAGE
    names = 2 if len(columns) > 1 and not table.columns[1].form else 1
    parts = _side_by_side(columns[:names], columns[names:], 1 if is_long else MOST_SHRINKING)

    quoted = re.sub(r'"([^"]*)"', r"``\1''", _latex(table.caption))
    lines = [rf"% Needs \usepackage{{array,booktabs,{'longtable' if is_long else 'graphicx'}}}"]
    for number, part in enumerate(parts, 1):
        text = quoted if number == 1 else rf"Table~\ref{{tab:{table.name}}}, part {number} of {len(parts)}."
        caption = rf"\caption{{{text}}}\label{{tab:{table.name}{f'-{number}' * (number > 1)}}}"
        lines += _environment(part, caption, is_long)
        lines += [r"\clearpage"] * (not is_long and number % MOST_FLOATS == 0)
    return "\n".join([*lines, ""])


class _SetColumn(NamedTuple):
    layout: str
    title: str
    cells: list[str]
    width: float  # as a share of the line, in the smallest type


def _set(column: Column, cells: list[str], wrapped_share: float) -> _SetColumn:
    lines = textwrap.wrap(printable(column.title), TITLE_WIDTH, break_long_words=False)
    lines = [piece for line in lines for piece in textwrap.wrap(line, TITLE_WIDTH + 4)]
    stack = r"\\".join(map(_latex, lines))
    title = rf"\shortstack[{'r' if column.form else 'l'}]{{{stack}}}" if len(lines) > 1 else stack
    if wrapped_share:
        layout = rf">{{\raggedright\arraybackslash}}p{{{wrapped_share:.2f}\linewidth}}"
        return _SetColumn(layout, title, list(map(_breakable, cells)), wrapped_share + _width(""))
    width = max(map(_width, [*lines, *cells]), default=0)
    return _SetColumn("r" if column.form else "l", title, [_latex_cell(column, cell) for cell in cells], width)


def _width(text: str) -> float:
    wide = sum(letter.isupper() or letter in "mw%&#@<>=+-" for letter in text)
    return (4 * len(text) + 3 * wide + 4) / LINE_POINTS


def _side_by_side(names: list[_SetColumn], others: list[_SetColumn], room: float) -> list[list[_SetColumn]]:
    parts = [list(names)]
    for column in others:
        if len(parts[-1]) > len(names) and sum(one.width for one in [*parts[-1], column]) > room:
            parts.append(list(names))
        parts[-1].append(column)
    return parts


def _environment(columns: list[_SetColumn], caption: str, is_long: bool) -> list[str]:
    layout = "".join(column.layout for column in columns)
    head = [r"\toprule", " & ".join(column.title for column in columns) + r" \\", r"\midrule"]
    rows = zip(*(column.cells for column in columns), strict=True)
    body = [" & ".join(row) + r" \\" for row in rows] + [r"\bottomrule"]
    if is_long:
        lines = [r"{\scriptsize\setlength{\tabcolsep}{2pt}", rf"\begin{{longtable}}{{{layout}}}", caption + r" \\"]
        return [*lines, *head, r"\endfirsthead", *head, r"\endhead", *body, r"\end{longtable}}"]
    lines = [r"\begin{table}", r"\centering\small\setlength{\tabcolsep}{4pt}", caption + r"\smallskip"]
    lines += [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
    return [*lines, rf"\begin{{tabular}}{{{layout}}}", *head, *body, r"\end{tabular}}", r"\end{table}"]


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", printable(text))


def _latex(text: str) -> str:
    return printable(text).translate(_LATEX)


def _breakable(text: str) -> str:
    """Codes and labels may have no blank to break a line at."""
    return r"\allowbreak{}".join(map(_latex, re.split(r"(?<=\S{7}[^\w\s])|(?<=\w{8})(?=\w{4})", printable(text))))


def _latex_cell(column: Column, text: str) -> str:
    if not column.form:
        return _latex(text)
    return "--" if text == ABSENT else text.replace("-", "$-$").replace("<", "$<$")
