"""The `qtdexp-plot` command."""

import os
import re
import shlex
import sys
from pathlib import Path
from typing import cast

from qtdexp import checks
from qtdexp.cli import shell

DESCRIPTION = """\
Draw stored results: each study, the paper's figures, the theory's, and single problems.
Also writes report.html, and its tables as CSV."""

EPILOG = """\
figures:
  studies, or a study's name  a study's ratios and learning curves, pooled over draws; for a
                              plain sweep, the error against what was swept
  draws                       the same, for the studies that have several draws
  paper, or fig01 ... fig12   the paper's
  theory                      bias, error floor and update variance
  runs                        one for each problem: error against learning rate, the ratio to
                              the reference, learning curves, and values by state
By default: all that the results allow, with `runs` only for what no other figure shows.
With --methods, --reference or --updates: `runs`. With --x: only the figures against that key.
--figures NAME --x KEY draws that study alone, as NAME-by-KEY.png, with its numbers in a CSV.

examples:
  qtdexp-plot outputs
  qtdexp-plot outputs --list
  qtdexp-plot outputs --figures fig02,fig03 --format pdf --out paper/figures
  qtdexp-plot outputs --methods 'TD,QTD(16)' --reference 'QTD(16)' --width 3.25 --format pdf,tex
  qtdexp-plot outputs --x reward.scale
  qtdexp-plot outputs --figures soft --x algo.reach --methods 'TD,soft TD' --format png"""

FIGURES = ("studies", "paper", "theory", "runs", *(f"fig{k:02}" for k in range(1, 13)))
FORMATS = ("png", "pdf", "svg", "tex")


def main() -> None:
    shell.run("qtdexp-plot", _command)


def _command() -> int:
    parser = shell.Parser("qtdexp-plot", DESCRIPTION, EPILOG)
    add = parser.add_argument
    add("paths", nargs="*", metavar="PATH", help="folders with results (default: outputs)")
    add("--figures", default="", metavar="LIST", help="which to draw, separated by commas")
    add(
        "--format",
        default="png,pdf",
        metavar="LIST",
        help="of png, pdf, svg, and tex for tables (default: png,pdf)",
    )
    add("--out", metavar="DIR", help="where to write (default: figures in the first PATH)")
    add("--env-seed", type=int, default=0, metavar="N", help="the draw in the paper's figures")
    add("--methods", metavar="LIST", help="names, algorithms or a study's labels, with commas")
    add("--reference", default="TD", metavar="NAME", help="what ratios are taken to (default: TD)")
    add("--updates", type=float, metavar="N", help="the checkpoint at which to compare")
    add("--tuning", default="each", metavar="HOW", help="of a study's figure: each or across")
    add("--x", metavar="KEY", help="draw against lr, updates, or a swept key such as m or gamma")
    add("--width", type=float, metavar="INCHES", help="one panel a file, this wide, for a paper")
    add("--list", action="store_true", help="show what the folders hold, and write nothing")
    args = parser.parse(sys.argv[1:])
    chosen = [item.strip() for item in args.figures.split(",")] if args.figures else []
    for item in chosen:
        if re.fullmatch(r"fig\d*", item):  # Any other may be the name of a study.
            checks.choice("--figures", item, FIGURES)
    tuned = checks.choice("--tuning", args.tuning, ("each", "across"))
    formats = _items("--format", args.format, FORMATS)

    # A comma before a space is part of a label, as in "TD, harmonic power=1 delay=10".
    methods = None if args.methods is None else re.split(r",(?! )", args.methods)
    updates, width = args.updates, args.width
    if updates is not None:
        updates = checks.integer("--updates", updates, 1, checks.MAX_UPDATES)
    if width is not None:
        width = checks.number("--width", width, 2, 20)

    from qtdexp.store.folder import find_results, holds_a_result

    paths = [checks.expand(path) for path in args.paths or ["outputs"]]
    results = find_results(paths)
    if args.list:
        from qtdexp.reporting.listing import listing

        print(*listing(results), sep="\n")
        return 0

    # No backend is used, and a notebook's may not even be installed here.
    os.environ.pop("MPLBACKEND", None)
    from qtdexp import built_in
    from qtdexp.analysis.problems import Selection
    from qtdexp.analysis.scores import Tuned
    from qtdexp.api.results import studies_of
    from qtdexp.reporting.options import PlotOptions
    from qtdexp.reporting.publish import ReportWriter
    from qtdexp.running.machine import one_blas_thread
    from qtdexp.store.design import method_labels
    from qtdexp.store.directory import check_room

    home = paths[0] if paths[0].is_dir() else paths[0].parent
    if holds_a_result(path.name for path in home.iterdir()):
        home = home.resolve().parent
    folder = checks.expand(args.out) if args.out else home / "figures"
    check_room(folder, 1)
    out_override = "" if home == Path("outputs") else f" {shlex.quote(f'out={home}')}"
    found = studies_of(results, paths)
    names = [*FIGURES, *built_in.studies(), *(study.name for study in found)]
    for item in chosen:
        checks.choice("--figures", item, dict.fromkeys(names))
    options = PlotOptions(
        folder,
        chosen,
        formats,
        Selection(methods, args.reference, updates, method_labels(s.design for s in found)),
        args.x,
        width,
        shell.typed_command("qtdexp-plot"),
        out_override,
        args.env_seed,
        cast(Tuned, tuned),
    )
    with one_blas_thread():  # The matrix products are too small to gain from threads.
        for line in ReportWriter(results, found, options).publish():
            print(line)
    return 0


def _items(option: str, text: str, allowed: tuple[str, ...]) -> list[str]:
    return [checks.choice(option, item.strip(), allowed) for item in text.split(",")]
