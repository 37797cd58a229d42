"""The `qtdexp-plot` command."""

import shlex
import sys
from pathlib import Path

from qtdexp import checks
from qtdexp.cli import shell

DESCRIPTION = """\
Draw stored results: the paper's figures, the theory's, and one for each problem of your own.
Also writes report.html, and its tables as CSV. Results that belong together are merged."""

EPILOG = """\
figures:
  paper, or fig01 ... fig12   the paper's
  draws                       the spread over draws of each MRP
  theory                      bias, error floor and update variance
  runs                        one for each problem: MSE against learning rate, learning curves,
                              the ratio to TD, and values by state
By default: all that the results allow, with `runs` only for what no other figure shows.

examples:
  qtdexp-plot outputs
  qtdexp-plot outputs --figures fig02,fig03 --format pdf --out paper/figures
  qtdexp-plot mine theirs --figures runs"""

FIGURES = ("paper", "draws", "theory", "runs", *(f"fig{k:02}" for k in range(1, 13)))
FORMATS = ("png", "pdf", "svg")


def main() -> None:
    shell.run("qtdexp-plot", _command)


def _command() -> int:
    parser = shell.Parser("qtdexp-plot", DESCRIPTION, EPILOG)
    add = parser.add_argument
    add("paths", nargs="*", metavar="PATH", help="folders with results (default: outputs)")
    add("--figures", default="", metavar="LIST", help="which to draw, separated by commas")
    add("--format", default="png,pdf", metavar="LIST", help="of png, pdf, svg (default: png,pdf)")
    add("--out", metavar="DIR", help="where to write (default: figures in the first PATH)")
    add("--env-seed", type=int, default=0, metavar="N", help="the draw in the paper's figures")
    options = parser.parse(sys.argv[1:])
    chosen = _items("--figures", options.figures, FIGURES) if options.figures else []
    formats = _items("--format", options.format, FORMATS)

    from qtdexp.paper.catalog import Catalog
    from qtdexp.report.publish import Publisher
    from qtdexp.store.folder import find_results
    from qtdexp.store.slot import check_room

    paths = [checks.expand(path) for path in options.paths or ["outputs"]]
    catalog = Catalog(find_results(paths), options.env_seed)
    home = paths[0] if paths[0].is_dir() else paths[0].parent
    folder = checks.expand(options.out) if options.out else home / "figures"
    check_room(folder, 1)
    elsewhere = "" if home == Path("outputs") else f" {shlex.quote(f'out={home}')}"
    Publisher(catalog, folder, formats, elsewhere).publish(
        chosen, shell.typed_command("qtdexp-plot"), print
    )
    return 0


def _items(option: str, text: str, allowed: tuple[str, ...]) -> list[str]:
    return [checks.choice(option, item.strip(), allowed) for item in text.split(",")]
