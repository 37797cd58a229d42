"""Copies the keys, and figures and tables from `qtdexp-plot`, into the docs.

python scripts/refresh_docs.py [FIGURES ...]

Each FIGURES is a folder that `qtdexp-plot` wrote for experiment=paper, draws and theory together,
for one study (`advice`, `robustness` and `off_policy` need `--tuning across`), or for the README's
sweep. A short table goes between `<!-- name -->` and `<!-- end -->`, and a long one into
docs/tables.
"""

import re
import sys
import tempfile
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image
from scipy import stats

import qtdexp
from qtdexp.analysis.ratio import EDGE
from qtdexp.cli import keys
from qtdexp.numerics.bootstrap import Estimate
from qtdexp.running.config.schema import Config

DOCS = Path(__file__).resolve().parents[1] / "docs"
Row = dict[Hashable, Any]
SUPPORT = {  # The cases behind each line of the README's advice.
    "real": "[robustness](docs/studies.md#robustness): Student's t, log-normal, Pareto, rare "
    "prize. Also the 17 cases of [advice](docs/studies.md#advice)",
    "glitches": "[robustness](docs/studies.md#robustness): 0.1% to 10% of rewards off by ±100",
}


def fill(page: str, name: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    titles = list(header)
    lines = (f"| {' | '.join(map(str, row))} |" for row in (titles, ["---"] * len(titles), *rows))
    replace(page, name, lines)


def store(name: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    table = pd.DataFrame(list(rows), columns=list(header))
    table.to_csv(DOCS / "tables" / f"{name}.csv", index=False)


def replace(page: str, name: str, lines: Iterable[str]) -> None:
    part = "\n".join([f"<!-- {name} -->", *lines, "<!-- end -->"])
    text = (DOCS / page).read_text(encoding="utf-8")
    text = re.sub(f"<!-- {name} -->.*?<!-- end -->", lambda _: part, text, flags=re.DOTALL)
    (DOCS / page).write_text(text, encoding="utf-8")


def interval(*ends: float) -> str:
    return str(Estimate(*ends))


def marked(text: str, at_edge: bool) -> str:
    return text + EDGE if at_edge else text


def estimate(row: Row, name: str) -> str:
    return interval(row[name], row[f"{name}_low"], row[f"{name}_high"])


def copy_figure(path: Path, name: str) -> None:
    small = Image.open(path).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
    small.save(DOCS / "figures" / name, optimize=True)


def copy_figures(folder: Path, *patterns: str) -> None:
    for pattern in patterns:
        for path in folder.glob(pattern):
            copy_figure(path, path.name)


def reproduction(paper: Path) -> None:
    copy_figures(paper, "fig??.png", "theory_*.png")
    verdicts = [
        (
            row["source"],
            row["claim"],
            marked(row["verdict"], row["at_edge"]),
            f"{interval(row['value'], row['low'], row['high'])} ({row['deciding_case']})",
            f"{row['rule']}; met in {row['passes']}",
        )
        for row in pd.read_csv(paper / "verdicts.csv").to_dict("records")
    ]
    header = "source", "claim", "verdict", "measured", "rule"
    store("verdicts", header, verdicts)
    others = [row for row in verdicts if not row[2].startswith("holds")]
    fill("reproduction.md", "verdicts", header, others)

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


def trusted(row: Row, heavy: bool) -> str:
    return estimate(row, "median_ratio" if heavy else "ratio") + str(row["marks"])


def study_table(path: Path, tuning: str) -> pd.DataFrame:
    table = pd.read_csv(path).fillna({"marks": ""})
    return table[table.tuning == tuning].copy()


def ratios_across(folder: Path, name: str) -> pd.DataFrame:
    """Returns a study's ratios, by case and method, and stores them as its full table."""
    rows = study_table(folder / f"{name}.csv", "across")
    rows["shown"] = rows.median_ratio.where(rows.heavy_tailed, rows.ratio)
    rows["cell"] = rows.shown.map(two_figures) + rows.marks
    order = rows.problems.unique(), rows.method.unique()
    ratios, cells = (
        rows.pivot(index="problems", columns="method", values=values).loc[order]
        for values in ("shown", "cell")
    )
    cells = cells.drop(columns="TD")
    store(name, ("", *cells.columns), cells.itertuples(name=None))
    return pd.DataFrame(ratios)


def two_figures(number: float) -> str:
    return f"{float(format(number, '.2g')):,g}"


def behind_the_best(ratios: pd.DataFrame) -> pd.DataFrame:
    return ratios.div(ratios.min(axis=1), axis=0)


def advice(folder: Path) -> None:
    copy_figures(folder, "advice.png")
    ratios = ratios_across(folder, "advice")
    behind = behind_the_best(ratios)
    columns = ["t2, near, 1,000", "t2, far, 1,000"]
    summary = [
        (
            method,
            *(f"{ratios[method][column]:.2g}" for column in columns),
            f"{np.exp(np.log(behind[method]).mean()):.1f}×",
            f"{behind[method].max():.1f}× ({behind[method].idxmax()!s})",
        )
        for method in ratios.columns
    ]
    header = "", "t2, near start", "t2, far start", "behind the best: typically", "at worst"
    fill("studies.md", "advice", header, summary)


def robustness(folder: Path) -> None:
    copy_figures(folder, "robustness-by-outliers.png", "robustness-by-reward.df.png")
    behind = behind_the_best(ratios_across(folder, "robustness"))
    real = behind[~behind.index.str.contains("outliers")]
    glitches = behind[behind.index.str.contains("outliers=0.", regex=False)]

    def cost(cases: pd.DataFrame, method: str) -> str:
        typical = np.exp(np.log(cases[method]).mean())
        return f"{two_figures(typical)}× (at worst {two_figures(cases[method].max())}×)"

    summary = [
        (
            method,
            *(cost(real, method), real[method].idxmax()),
            *(cost(glitches, method), glitches[method].idxmax()),
        )
        for method in behind.columns
    ]
    fill("studies.md", "robustness", ("", "real", "worst case", "glitches", "worst case"), summary)

    choices = [
        ("real", "yes", "`algo=robust_model`", "robust model"),
        ("real", "no", "`algo=td centre=true`", "centred TD"),
        ("glitches", "yes", "`algo=robust_model algo.clip=2`", "clipped model"),
        ("glitches", "no", "`algo=huber_td`, not centred", "Huber TD"),
    ]
    rows = [
        (kind, stored, keys, cost(right, method), cost(wrong, method), SUPPORT[kind])
        for kind, stored, keys, method in choices
        for right, wrong in [(real, glitches) if kind == "real" else (glitches, real)]
    ]
    header = (
        "extreme rewards are",
        "can you store the data?",
        "use",
        "if you guessed right",
        "if wrong",
        "study and cases",
    )
    fill("../README.md", "choices", header, rows)


def mean_with_error(mean: float, se: float) -> str:
    return f"{mean:.3g} ± {2 * se:.1g}"


def textbook(folder: Path) -> None:
    copy_figures(folder, "textbook.png")
    stored = qtdexp.load_results(folder.parent)
    walk, example = "auc == 1 and episodes == 10", "init == 0.5 and episodes == 100"
    cases = [
        ("Example 6.2", "TD, α = 0.05", f"{example} and n_step == 1 and lr == 0.05", ""),
        ("", "Monte Carlo, α = 0.01", f"{example} and n_step > 1 and lr == 0.01", ""),
        ("Figure 7.2", "n = 1, α = 0.8", f"{walk} and method == 'TD' and lr == 0.8", "0.347"),
        ("", "n = 2, α = 0.6", f"{walk} and n_step == 2 and lr == 0.6", ""),
        ("", "n = 4, α = 0.4", f"{walk} and n_step == 4 and lr == 0.4", "0.268"),
        ("Figure 12.8", "λ = 0.8, α = 0.4", f"{walk} and `algo.lam` == 0.8 and lr == 0.4", "0.255"),
    ]
    rows = [
        (where, case, mean_with_error(*stored.query(query).iloc[0][["mean_error", "se"]]), book)
        for where, case, query, book in cases
    ]
    fill("textbook.md", "textbook", ("", "method", "ours", "the book"), rows)


def off_policy(folder: Path) -> None:
    copy_figures(folder, "off_policy-by-lr.png")
    tuned = study_table(folder / "off_policy.csv", "across").sort_values("ratio")
    rows = [
        (row["method"], trusted(row, heavy=False), f"`{row['chosen']}`")
        for row in tuned.to_dict("records")
    ]
    fill("off-policy.md", "off_policy", ("", "error over TD's", "chosen"), rows)

    stored = qtdexp.load_results(folder.parent).query("updates == 20000")
    published = []
    for case, query, theirs in [
        ("ETD, λ = 0, α = 2⁻⁹", "algo == 'etd' and `algo.lam` == 0 and lr == 2**-9", 0.12),
        ("V-trace, λ = 1, α = 2⁻⁷", "algo == 'vtrace' and `algo.lam` == 1 and lr == 2**-7", 0.16),
    ]:
        errors = stored.query(query).mean_error.to_numpy()
        published.append((case, mean_with_error(errors.mean(), stats.sem(errors)), theirs))
    fill("off-policy.md", "published", ("", "ours", "Ghiassian and Sutton"), published)


def trace() -> None:
    """Draws the figure at the top of method.md, by the code that is printed there."""
    page = (DOCS / "method.md").read_text(encoding="utf-8")
    names: dict[str, Any] = {}
    exec(page.split("```python")[1].split("```")[0], names)
    with tempfile.TemporaryDirectory() as folder:
        names["figure"].savefig(path := Path(folder, "trace.png"), dpi=200)
        copy_figure(path, path.name)


def rivals(folder: Path) -> None:
    copy_figures(folder, "rivals.png")
    rows = study_table(folder / "rivals-study.csv", "each")
    rows = rows[rows.method != rows.reference]
    cells = [trusted(row, row["heavy_tailed"]) for row in rows.to_dict("records")]
    table = rows.assign(cell=cells).pivot(index="method", columns="problems", values="cell")
    table = table.loc[rows.method.unique(), rows.problems.unique()]
    table["t2, by the mean"] = (
        rows[rows.heavy_tailed].set_index("method").ratio.map("{:.3g}".format)
    )
    store("rivals", ("", *table.columns), table.itertuples(name=None))


def controls(folder: Path) -> None:
    copy_figures(folder, "controls.png")
    rows = pd.read_csv(folder / "controls.csv").astype({"init": int})
    cells = [
        (
            *(row[name] for name in ("reward", "init", "true_values", "draws")),
            f"{row['wins']:.0%}",
            estimate(row, "ratio"),
            row["draws_at_edge"],
        )
        for row in rows.to_dict("records")
    ]
    header = (
        "noise",
        "init",
        "mean true value",
        "draws",
        "QTD wins",
        "QTD over TD",
        "draws at an edge",
    )
    store("controls", header, cells)


def beyond(folder: Path) -> None:
    copy_figures(folder, "beyond.png")
    rows = study_table(folder / "beyond-study.csv", "each").query("method != reference")
    cells = [
        (*row["problems"].split(": "), trusted(row, heavy=True), f"{row['ratio']:.3g}")
        for row in rows.to_dict("records")
    ]
    store("beyond", ("", "", "by the median", "by the mean"), cells)


def sweep(folder: Path) -> None:
    """Copies the figure of the README's sweep."""
    (path,) = folder.glob("sweep-????????.png")
    copy_figure(path, "sweep.png")


if __name__ == "__main__":
    replace("running.md", "keys", ["```", keys.as_help(Config), "```"])
    trace()
    for folder in map(Path, sys.argv[1:]):
        parts = advice, robustness, rivals, controls, beyond, textbook, off_policy
        for part in (own := [p for p in parts if (folder / f"{p.__name__}.csv").exists()]):
            part(folder)
        if not own:
            (reproduction if (folder / "fig02.png").exists() else sweep)(folder)
