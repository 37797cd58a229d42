"""Formats text, numbers and tabulars for pdflatex. They need only the package booktabs.

No tabular is wider than the text of `article`, 345 pt, or taller than its page.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

WIDTH, GAP = 344.0, 3.0  # In points: a tabular's width, and the padding on each side of a cell.
DIGIT = 4.7  # A digit's width in points, in \small.
_LINES = 36  # On a page, below a tabular's title and header.

_TEXT = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater"}
_MATH = {"×": "times", "→": "to", "≤": "le", "≥": "ge", "±": "pm", "∞": "infty", "ς": "varsigma"}
_MATH |= {"†": "dagger", "‡": "ddagger"}
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # Or \\ and \midrule would take them as options.
    **{sign: rf"\text{name}{{}}" for sign, name in _TEXT.items()},
    **{sign: f"$\\{name}$" for sign, name in _MATH.items()},
    **{"|": r"\textbar{}", "₁": "$_1$", "−": "$-$", "§": r"\S{}", '"': "''", "`": r"\`{}"},
}
_AS_THEY_ARE = "ßæÆœŒøØłŁ–—‘’“”…"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c"
_COMMANDS = dict(zip(_ACCENTS, "`'^~=u.\"rHv", strict=True)) | {"\u0327": "c"}
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"


def text(words: str, width: float = WIDTH) -> str:
    """Escapes text. Words wider than `width` may break, and unknown letters show as [U+6771]."""
    written = [
        (r"\allowbreak{}" if width_of(word) > width else "").join(map(_letter, word))
        for word in unicodedata.normalize("NFC", words).split()
    ]
    return re.sub(r"(?<=-)(?=-)|(?<=[!?])(?=‘)", "{}", " ".join(written))


def width_of(words: str) -> float:
    """Estimates the width of text in points, erring on the wide side."""
    narrow, usual = "fijlrst.,:;()[]'!- ", "abcdeghknopquvxyz0123456789_"
    widths = (3.7 if c in narrow else 5.2 if c in usual else 9.5 for c in words)
    return sum(widths) + 35 * sum(_letter(letter).startswith("{[U+") for letter in words)


def _letter(letter: str) -> str:
    if letter in _SIGNS:
        return _SIGNS[letter]
    if " " <= letter <= "~" or letter in _AS_THEY_ARE:
        return letter
    if ("α" <= letter <= "ω" and letter != "ο") or letter in _GREEK_CAPITALS:
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        name = name.lower() if letter.islower() else name.title()
        return f"$\\{name.replace('epsilon', 'varepsilon')}$"
    parts = unicodedata.normalize("NFD", letter)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _COMMANDS:
        return f"\\{_COMMANDS[parts[1:]]}{{{parts[0]}}}"
    return f"{{[U+{ord(letter):04X}]}}"


def decimals(column: Iterable[float]) -> int:
    """Chooses one number of decimals for a column, so its least value shows two digits or more."""
    least = min((value for value in column if 1e-4 <= value < math.inf), default=1.0)
    wanted = 1 - math.floor(math.log10(least))
    return max(wanted, 2) if least < 10 else max(wanted + 1, 0)


def number(value: float, places: int) -> str:
    """Formats a number as plain text, not LaTeX, so that its length gives its width."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞"
    if value and not 1e-4 <= abs(value) < 1e4:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.1e}")
    return f"{value:.{places}f}"


def cell(figures: str, signs: str = "", bold: bool = False) -> str:
    """Typesets a number. Digits stay aligned: the bold is no wider, and signs take no room."""
    body = figures.replace("∞", r"$\infty$")
    body = rf"{{\fontseries{{b}}\selectfont {body}}}" if bold else body
    hung = "".join(_SIGNS[sign].strip("$") for sign in signs)
    return rf"{body}\rlap{{$^{{{hung}}}$}}" if hung else body


def box(words: str, width: float, side: str = "right", align: str = "t") -> str:
    """Returns a parbox of text that wraps at `width`, and is ragged on one side."""
    return rf"\parbox[{align}]{{{width:.0f}pt}}{{\ragged{side}\strut {text(words, width)}\strut}}"


def lines(words: str, width: float) -> int:
    """Estimates the number of lines that text takes in a `box`, erring on the high side."""
    return 1 + int(1.1 * width_of(words) / width)


def tabulars(
    columns: str, header: Sequence[str], body: Sequence[tuple[str, int]], title: str, note: str
) -> str:
    """Typesets a table, as one tabular per page. `body` has each row with its height in lines."""
    pages, used = [list[str]()], 0
    for row, height in body:
        if used and used + height > _LINES:
            pages, used = [*pages, []], 0
        pages[-1].append(row)
        used += height
    parts = []
    for rows in pages:
        table = [
            rf"\setlength{{\tabcolsep}}{{{GAP:g}pt}}\begin{{tabular}}{{@{{}}{columns}}}",
            *(r"\toprule", row_of(header), r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"),
        ]
        above = [rf"{text(title)}\par\smallskip"] if title else []
        below = [rf"\par\smallskip\footnotesize {text(note)}"] if note else []
        start = rf"\noindent\begin{{minipage}}{{{WIDTH:g}pt}}\small\raggedright"
        parts.append("\n".join([start, *above, *table, *below, r"\end{minipage}\par\medskip", ""]))
    return "\n".join(parts)


def row_of(cells: Sequence[str], skip: str = "") -> str:
    return " & ".join(cells) + rf" \\{skip}"
