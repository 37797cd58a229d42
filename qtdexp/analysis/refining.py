"""Writes the command that runs a comparison again, on a finer grid of learning rates."""

import math
import re

from qtdexp.analysis.scores import Pick

_RATES = 40  # In the default grid.


def command(coarse: list[Pick], study_command: str) -> str:
    """Rewrites the study's command, or else those that made the picks' results."""
    made_by = (result.config["commands"][-1] for pick in coarse for result in pick.runs.results)
    is_typed, count = any(pick.runs.is_typed for pick in coarse), max(map(_rates_needed, coarse))
    commands = [study_command] if study_command else made_by
    return "; ".join(dict.fromkeys(_refined(one, is_typed, count) for one in commands))


def _rates_needed(pick: Pick) -> int:
    """Returns an `lr_grid.num` that is fine enough, or 0 if it is enough to unset `lr`."""
    own = pick.runs.results[0].config["lr_grid"]["num"]
    if pick.runs.is_typed:
        return 0 if own >= _RATES else _RATES
    return max(_RATES, 1 + math.ceil((own - 1) * math.log2(pick.runs.spacing_at(pick.rate))))


def _refined(command: str, is_typed: bool, count: int) -> str:
    """Unsets `lr`, and sets `lr_grid.num` to `count` unless that is 0."""
    is_python = command.startswith("qtdexp.")
    keys = {}
    if is_typed:
        command = re.sub(r"(\(|, )lr=\[[^]]*]", r"\1lr=None", command)
        command = re.sub(r"\blr=(\[[^]]*]|(?!None)[^\s']+)", "lr=null", command)
        if not re.search(r"\blr=", command):  # A preset or a stored config gave the rates.
            keys["lr"] = "None" if is_python else "null"
        elif not is_python and not re.search(r"experiment=| -cp|--config-path", command):
            command = re.sub(r" '?lr=null'?", "", command)
    if count:
        command, is_set = re.subn(r"\blr_grid\.num=\d+", f"lr_grid.num={count}", command)
        keys.update({} if is_set else {"lr_grid.num": str(count)})
    if not is_python:
        return " ".join([command, *(f"{key}={value}" for key, value in keys.items())])
    more = ", ".join(f"{key!r}: {value}" for key, value in keys.items())
    return f"{command[:-1]}, **{{{more}}})" if keys else command
