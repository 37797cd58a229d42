"""The tables for LaTeX. They need the package booktabs, and nothing else."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from qtdexp.comparison.ratio import EDGE_MEANING
from qtdexp.measures import MEASURES

_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        **{sign: f"{{{sign}}}" for sign in "[]*"},  # Or \\ and \midrule would take them as options.
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "₁": "$_1$",
        "λ": r"$\lambda$",
        "§": r"\S{}",
        "×": r"$\times$",
        "→": r"$\to$",
        "≤": r"$\le$",
        "\n": " ",
        "\r": " ",
    }
)


def methods(table: pd.DataFrame) -> bytes:
    """A tabular for each problem, from rows of methods.csv."""
    parts = []
    for problem, rows in table.groupby("problem", sort=False):
        references = " or ".join(name for name in rows.reference.unique() if name)
        over = f"over {_text(references)}" if references else "ratio"
        header = [
            "method",
            "updates",
            "seeds",
            "best rate",
            rf"{_text(MEASURES[rows.error.iloc[0]].label)} $\pm$ 2 s.e.",
            "median",
            rf"{over} [95\%]",
        ]
        body = [
            [
                _text(row["method"]),
                f"{row['updates']:,}",
                f"{row['seeds']:,}",
                _number(row["best_lr"]) + _dagger(row["at_edge"]),
                _number(row["mean_error"]) + _spread(row["se"]),
                _number(row["median"]),
                _interval(row, "ratio", "ratio_low", "ratio_high") + _dagger(row["ratio_at_edge"]),
            ]
            for row in rows.to_dict("records")
        ]
        parts.append(_tabular("lrrrrrr", header, body, _text(str(problem))))
    return "\n".join(parts).encode(errors="backslashreplace")


def verdicts(table: pd.DataFrame) -> bytes:
    body = [
        [
            *(_text(row[column]) for column in ("source", "claim", "verdict")),
            _interval(row, "value", "low", "high") + _dagger(row["at_edge"]),
        ]
        for row in table.to_dict("records")
    ]
    return _tabular(
        r"lp{0.4\linewidth}lr", ["source", "claim", "verdict", "measured"], body
    ).encode()


def draws(table: pd.DataFrame) -> bytes:
    body = [
        [
            _text(row["problem"]),
            str(row["draws"]),
            _interval(row, "wins_value", "wins_low", "wins_high"),
            _interval(row, "pooled_value", "pooled_low", "pooled_high")
            + _dagger(row["pooled_at_edge"]),
        ]
        for row in table.to_dict("records")
    ]
    return _tabular("lrrr", ["environment", "draws", "QTD wins", "pooled ratio"], body).encode()


def study(table: pd.DataFrame) -> bytes:
    """The columns that name a row, and each number that has an interval."""
    names = list(table.columns[: list(table.columns).index("draws") + 1])
    numbers = [column for column in table.columns if f"{column}_low" in table.columns]
    body = [
        [
            *(_text(str(row[name])) for name in names),
            *(
                _interval(row, n, f"{n}_low", f"{n}_high") + _dagger(row["draws_at_edge"])
                for n in numbers
            ),
        ]
        for row in table.to_dict("records")
    ]
    header = [name.replace("_", " ") for name in names + numbers]
    return _tabular("l" * len(names) + "r" * len(numbers), header, body).encode()


def _tabular(
    columns: str, header: Sequence[str], body: Iterable[Sequence[str]], title: str = ""
) -> str:
    def across(text: str) -> str:
        return rf"\multicolumn{{{len(header)}}}{{l}}{{{text}}} \\"

    rows = [" & ".join(row) + r" \\" for row in (header, *body)]
    lines = [across(title)] if title else []
    lines += [r"\toprule", rows[0], r"\midrule", *rows[1:], r"\bottomrule"]
    if any(_dagger(True) in row for row in rows):
        lines.append(across(rf"{_dagger(True)}\footnotesize {EDGE_MEANING}"))
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}", ""])


def _text(text: str) -> str:
    return text.translate(_ESCAPES).replace("--", "-{}-")


def _number(value: float) -> str:
    if math.isnan(value):
        return ""
    digits = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:.3g}")
    return f"${digits}$".replace("inf", r"\infty")


def _spread(se: float) -> str:
    return "" if math.isnan(se) else rf" $\pm$ {_number(2 * se)}"


def _interval(row: Any, value: str, low: str, high: str) -> str:
    if not row[low] < row[high]:
        return _number(row[value])
    return f"{_number(row[value])} [{_number(row[low])}, {_number(row[high])}]"


def _dagger(at_edge: bool) -> str:
    return r"$^\dagger$" if at_edge else ""
