"""Recovers the studies of releases that stored no design, by planning their commands again."""

import ast
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from qtdexp import built_in, checks
from qtdexp.running.config import compose, keywords
from qtdexp.running.config.components import Builder
from qtdexp.running.config.schema import Config
from qtdexp.running.designs import designs_of
from qtdexp.running.simulation import SimulationJob
from qtdexp.store import runs
from qtdexp.store.design import Design
from qtdexp.store.folder import Result


def with_recovered(recorded: Sequence[Design], results: Sequence[Result]) -> list[Design]:
    """Adds the designs of our presets, from the commands that the results hold."""
    configs = [result.config for result in results if result.kind == runs.KIND]
    commands = {command for config in configs for command in config["commands"]}
    # Those releases stored no warnings either. A quick look since then must not hide their study.
    early = {c for config in configs if "warnings" not in config for c in config["commands"]}
    known, found = {design.identity for design in recorded}, []
    for command in sorted(commands - {design.command for design in recorded}):
        if re.search(rf"experiment=\S*\b({'|'.join(built_in.studies())})\b", command):
            # If it needs the user's code or files, its results are pooled as loose ones.
            with suppress(ValueError, OSError, SyntaxError), checks.captured_warnings():
                found += _designs_of(command, set() if command in early else known)
    return [*found, *recorded]


def _designs_of(command: str, known: set[str]) -> list[Design]:
    keys: dict[str, Any] = {}
    if command.startswith("qtdexp.run("):
        call: Any = ast.parse(command, mode="eval").body
        words = list(map(ast.literal_eval, call.args))
        keys = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
        keys.pop("config_dir", None)
    else:
        words = shlex.split(command)[1:]
    arguments = [word for word in words if "=" in word and not word.startswith(("-", "hydra"))]
    with compose.composer(Config, None, arguments) as composer:
        plan, builder = composer.plan(True, keywords.axes({**keys, "engine": "numpy"})), Builder()
        jobs = [
            (planned, SimulationJob(planned.config, builder, planned.label))
            for planned in plan
            if planned.design.declared and planned.design.identity not in known
        ]
    return designs_of(jobs, command)
