"""Copies the keys, and figures and tables from `qtdexp-plot`, into docs/.

python scripts/refresh_docs.py [PAPER BASELINES]

PAPER is the figures folder for experiment=paper, draws and theory; BASELINES is that for
experiment=baselines. A table goes between `<!-- name -->` and `<!-- end -->`.
"""

import re
import sys
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from PIL import Image

from qtdexp.cli import keys
from qtdexp.comparison.ratio import EDGE
from qtdexp.spec.config import Config
from qtdexp.stats.bootstrap import Estimate

DOCS = Path(__file__).resolve().parents[1] / "docs"


def fill(page: str, name: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    titles = list(header)
    lines = (f"| {' | '.join(map(str, row))} |" for row in (titles, ["---"] * len(titles), *rows))
    replace(page, name, lines)


def replace(page: str, name: str, lines: Iterable[str]) -> None:
    part = "\n".join([f"<!-- {name} -->", *lines, "<!-- end -->"])
    text = (DOCS / page).read_text(encoding="utf-8")
    text = re.sub(f"<!-- {name} -->.*?<!-- end -->", lambda _: part, text, flags=re.DOTALL)
    (DOCS / page).write_text(text, encoding="utf-8")


def interval(*ends: float) -> str:
    return str(Estimate(*ends))


def marked(text: str, at_edge: bool) -> str:
    return text + EDGE if at_edge else text


def main(paper: Path, baselines: Path) -> None:
    (DOCS / "figures").mkdir(exist_ok=True)
    for pattern in ("fig??.png", "draws.png", "theory_*.png"):
        for path in paper.glob(pattern):
            small = Image.open(path).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
            small.save(DOCS / "figures" / path.name, optimize=True)

    verdicts = [
        (
            row["source"],
            row["claim"],
            marked(
                row["verdict"] if row["verdict"] == "holds" else f"**{row['verdict']}**",
                row["at_edge"],
            ),
            f"{interval(row['value'], row['low'], row['high'])} ({row['deciding_case']})",
            f"{row['rule']}; met in {row['passes']}",
        )
        for row in pd.read_csv(paper / "verdicts.csv").to_dict("records")
    ]
    fill(
        "reproduction.md", "verdicts", ("source", "claim", "verdict", "measured", "rule"), verdicts
    )

    draws = [
        (
            row["problem"],
            marked(
                f"{row['least_ratio']:.3g} to {row['greatest_ratio']:.3g}", row["draws_at_edge"]
            ),
            f"{row['wins_value']:.0%} [{row['wins_low']:.0%}, {row['wins_high']:.0%}]",
            marked(
                interval(row["pooled_value"], row["pooled_low"], row["pooled_high"]),
                row["pooled_at_edge"],
            ),
            f"{row['pooled_by_median']:.3g}",
        )
        for row in pd.read_csv(paper / "draws.csv").to_dict("records")
    ]
    fill(
        "reproduction.md",
        "draws",
        ("environment", "range", "QTD wins", "pooled", "pooled, by the median"),
        draws,
    )

    methods = pd.read_csv(baselines / "methods.csv").dropna(subset="ratio_to_td")
    methods["problem"] = methods.problem.str.replace(r" \S+=[^,\s]+|, gamma.*", "", regex=True)
    methods["method"] = methods.method.str.replace(r" (atoms|power)=.*", "", regex=True)
    clear = (methods.ratio_high < 0.995) | (methods.ratio_low > 1.005)
    methods["cell"] = methods.ratio_to_td.map("{:.3g}".format).where(
        clear, methods.ratio_to_td.map("({:.3g})".format)
    )
    methods["cell"] = list(map(marked, methods.cell, methods.ratio_at_edge))
    methods["by_median"] = methods.median_ratio.map("{:.3g}".format)
    heavy = methods[methods.problem.str.endswith("t2")]
    for name, rows, column in (("baselines", methods, "cell"), ("medians", heavy, "by_median")):
        table = rows.pivot(index="problem", columns="method", values=column)[rows.method.unique()]
        fill("baselines.md", name, ("", *table.columns), table.itertuples(name=None))


if __name__ == "__main__":
    replace("running.md", "keys", ["```", keys.as_help(Config), "```"])
    if sys.argv[1:]:
        main(*map(Path, sys.argv[1:]))
