"""Formats a log's values for the terminal, and writes them to files."""

import math
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from qtdexp import checks
from qtdexp.valuation.table import Valuation

_MAX_ROWS, _WIDTH = 40, 100


def as_text(found: Valuation) -> str:
    table, size = found.most_visited(_MAX_ROWS), checks.counted(found.rows, "row")
    if found.episodes is not None:
        size += f" in {checks.counted(found.episodes, 'episode')}"
    whose = "the given policy" if found.has_policy else "the logged policy"
    lines = [f"Values of {whose} at gamma={found.gamma:g}, from {size}"]
    lines += [*map(wrapped, found.reading), "", *_aligned(table)]
    if hidden := len(found.table) - len(table):
        lines.append(f"… and {hidden:,} states with fewer visits; --out writes them all")
    lines.append("")
    for name, meaning in _legend(found).items():
        lines.append(
            textwrap.fill(meaning, _WIDTH, initial_indent=f"{name:11}", subsequent_indent=" " * 11)
        )
    return "\n".join(lines)


def wrapped(text: str) -> str:
    def fill(line: str) -> str:
        return textwrap.fill(
            checks.printable(line),
            _WIDTH,
            subsequent_indent="  ",
            break_on_hyphens=False,
            break_long_words=False,
        )

    return "\n".join(map(fill, text.split("\n")))


def write(found: Valuation, table_path: Path) -> list[Path]:
    """Writes the table as CSV and its figure as PNG, and returns both paths."""
    from qtdexp.reporting.csv_tables import to_csv
    from qtdexp.reporting.figures import style, values_figure  # matplotlib is slow to import.
    from qtdexp.store.directory import write_atomically

    figure_path = table_path.with_suffix(".png")
    table_path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(table_path, to_csv(found.table))
    write_atomically(
        figure_path, style.render(lambda: values_figure.draw(found), ["png"], None, {})["png"]
    )
    return [table_path, figure_path]


def _legend(found: Valuation) -> dict[str, str]:
    units = "episodes" if found.by_episode else "rows"
    verdicts = {
        True: "Where a state has enough visits to tell, it is within noise of the model's value. "
        "That is no proof: for example, nothing checks whether the log changes over time.",
        False: "It should be within noise of the model's value, and is not.",
        None: "There are too few to check the model against.",
    }
    legend = {
        "value": "The expected return from the state, in the model fitted to the log.",
        "low, high": f"Its {100 * found.level:g}% confidence interval: how well the log tells us "
        f"that mean. It takes the {units} as independent.",
        "observed": "The mean return that followed the state in the log"
        + (", so under the logged policy. " if found.has_policy else ". ")
        + verdicts[found.is_markov],
    }
    if found.has_policy:
        legend["gain"] = (
            "The value less the logged policy's, with an interval of its own. Decide by that one, "
            "and not by whether the two policies' intervals overlap."
        )
    if found.quantiles:
        legend["quantiles"] = (
            f"{', '.join(found.quantiles)} describe one episode's luck, in the model. More data "
            "would narrow the interval, but not these."
        )
    return legend


def _aligned(table: pd.DataFrame) -> list[str]:
    decimals = _decimals(table)
    columns = []
    for name, cells in table.items():
        if name in ("state", "caution"):
            texts, pad = [checks.printable(cell) for cell in cells], str.ljust
            if not any(texts):
                continue
        else:
            shape = ",.10g" if name == "visits" else decimals
            texts, pad = ["?" if np.isnan(x) else f"{x:{shape}}" for x in cells], str.rjust
        width = max(map(len, [str(name), *texts]))
        columns.append([pad(text, width) for text in (str(name), *texts)])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _decimals(table: pd.DataFrame) -> str:
    """Chooses a number format that shows a typical interval's width to three digits."""
    widths, largest = table.high - table.low, table.value.abs().max()
    typical = widths[widths > 1e-9 * largest].median()
    unit = typical if typical > 0 else largest / 10 if largest > 0 else 100
    decimals = max(2 - math.floor(math.log10(unit)), 0)
    return f",.{decimals}f" if decimals <= 8 and not largest >= 1e12 else ".6g"
