"""The `qtdexp-values` command."""

import os
import re
import sys
from pathlib import Path

from qtdexp import checks
from qtdexp.checks import InputError
from qtdexp.cli import shell

DESCRIPTION = """\
Estimate what each state of a log is worth, how sure that is, and how far one episode may stray.
The log has a row for each step or event. It may be any file that env=log reads."""

EPILOG = """\
columns:
  state                  needed; it may be several, as in --column state=channel,plan
  reward                 needed, unless you give --rewards
  next_state             without it, each row leads to the next of its episode
  episode, time          whose row it is, and when
  terminal, truncated    the episode ends here; or only a time limit does
  discount               0 ends the return; its other values must all be 1, or all gamma
  action                 for --policy
  count                  how often the row was seen
Usual names, such as obs or done, need no --column. --column terminal=null says there is none.

examples:
  qtdexp-values examples/shop_log.csv --gamma 1
  qtdexp-values examples/customers.csv --gamma 0.95 --last-row cut --out outputs/customers \\
      --column episode=customer --column time=week --column state=segment --column reward=spend"""


def main() -> None:
    shell.run("qtdexp-values", _command)


def _command() -> int:
    parser = shell.Parser("qtdexp-values", DESCRIPTION, EPILOG)
    add = parser.add_argument
    add("log", metavar="LOG", help="the file")
    add("--gamma", type=float, required=True, metavar="G", help="the discount, from 0 to 1")
    add("--column", action="append", default=[], metavar="OURS=YOURS", help="see below")
    add(
        "--last-row",
        metavar="HOW",
        help="terminal if an episode ends with its last row, cut if only the record does, or "
        "by_time if those that stop before the log does have ended",
    )
    add("--time-unit", metavar="T", help="the time that gamma is for, as in 7d; by default, a row")
    add("--reward-on", metavar="WHEN", help="leaving a row's state (the default), or arrival in it")
    add("--end-states", action="append", metavar="NAMES", help="they end an episode: won,lost")
    add("--rewards", metavar="R", help="if the log has none: a number a step, or a file by state")
    add("--policy", metavar="FILE", help="value this policy, and not the logged one")
    add(
        "--quantiles",
        default="0.05,0.5,0.95",
        metavar="LIST",
        help="of the return, or none, which is quicker (default: %(default)s)",
    )
    add("--level", type=float, default=0.95, help="of the intervals (default: %(default)s)")
    add("--out", metavar="PATH", help="a folder for values.csv and values.png, or a .csv file")
    add("--resets", metavar="HOW", help="of a vector environment: next_step, same_step or none")
    add("--day-first", choices=["true", "false"], help="if 01/02/2024 leaves the order unclear")
    add("--encoding", metavar="NAME", help="for a code page other than Windows-1252")
    add("--decimal", metavar="MARK", help="point or comma, if the file leaves it unclear")
    options = parser.parse(sys.argv[1:])
    columns, quantiles = _columns(options.column), _quantiles(options.quantiles)
    table_path = options.out and _table_path(
        options.out, [options.log, options.policy, options.rewards]
    )

    from qtdexp.api.valuing import reworded, valuation
    from qtdexp.reporting import values_text as report

    # The warnings go below the table, where they are read.
    with checks.captured_warnings() as said, reworded(_as_option):
        found = valuation(
            options.log,
            options.gamma,
            columns,
            options.policy,
            quantiles,
            options.level,
            last_row=options.last_row,
            time_unit=_number_or_text(options.time_unit),
            reward_on=options.reward_on,
            end_states=options.end_states and _names(",".join(options.end_states)),
            rewards=_number_or_text(options.rewards),
            resets=options.resets,
            day_first=options.day_first and options.day_first == "true",
            encoding=options.encoding,
            decimal=options.decimal,
        )
    try:
        print(report.as_text(found))
    finally:
        for warning in said:
            print(report.wrapped(f"\nwarning: {warning}"), file=sys.stderr)
    if table_path:
        os.environ.pop("MPLBACKEND", None)  # We use no backend, and this one may not be installed.
        print("\nwrote", " and ".join(map(str, report.write(found, table_path))))
    return 0


def _as_option(key: str, column: str | None, given: str | None) -> str:
    if column:
        return f"--column {column}" + f"={given}" * bool(given)
    return f"--{key.replace('_', '-').replace('columns', 'column')}" + f" {given}" * bool(given)


def _columns(arguments: list[str]) -> dict[str, list[str | None]]:
    columns: dict[str, list[str | None]] = {}
    for argument in arguments:
        ours, _, theirs = argument.partition("=")
        if not theirs:
            checks.refuse("--column", argument, "OURS=YOURS, as in --column reward=spend")
        names = [name.strip() for name in re.sub(r"^\[(.*)\]$", r"\1", theirs).split(",")]
        columns.setdefault(ours, []).extend(None if name == "null" else name for name in names)
    return columns


def _names(text: str) -> list[str]:
    """Splits at commas, but not within the name of a state of several columns: (basic, gone)."""
    return [name.strip() for name in re.findall(r"\s*\([^)]*\)|[^,]+", text)]


def _number_or_text(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _quantiles(text: str) -> list[float]:
    try:
        return [] if text in ("", "none") else [float(item) for item in text.split(",")]
    except ValueError:
        checks.refuse("--quantiles", text, "none, or a list such as 0.05,0.5,0.95")


def _table_path(out: str, inputs: list[str | None]) -> Path:
    """Returns the CSV path for --out, checking it before any work is done."""
    from qtdexp.store.directory import check_room

    path = checks.expand(out)
    if path.suffix.lower() in (".png", ".pdf", ".svg", ".xlsx", ".parquet"):
        checks.refuse("--out", out, "a folder, or a .csv file")
    if path.suffix.lower() != ".csv":
        path /= "values.csv"
    for given in map(checks.expand, filter(None, inputs)):
        if path.exists() and given.exists() and path.samefile(given):
            raise InputError(f"--out {out} would overwrite {given}")
    check_room(path.parent, 1)
    return path
