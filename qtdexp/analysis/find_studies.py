"""Finds the studies in a folder: those with a design, and those whose design must be recovered."""

import ast
import re
import shlex
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from qtdexp import built_in
from qtdexp.analysis import loose
from qtdexp.analysis.problems import in_order
from qtdexp.analysis.study import Study, named
from qtdexp.running.config import compose, keywords
from qtdexp.running.config.components import Builder
from qtdexp.running.config.entries import Heading
from qtdexp.running.config.schema import Config
from qtdexp.running.designs import Unplaced, arranged, designs
from qtdexp.running.simulation import SimulationJob
from qtdexp.store.design import Cell, Design, largest
from qtdexp.store.folder import Result
from qtdexp.store.grids import free_sides
from qtdexp.store.merge import by_setting
from qtdexp.store.setting import short_hash


def studies(results: Sequence[Result], recorded: Sequence[Design]) -> list[Study]:
    stored = by_setting(results)
    simulations = [result for own in stored.values() for result in own]
    found = [
        Study(design, stored)
        for design in largest([*_of_presets(simulations, recorded), *recorded])
        if design.heading.declared or any(cell.setting in stored for cell in design.cells)
    ]
    planned = {(c.setting, c.updates, c.rates) for study in found for c in study.design.cells}
    used = {result.folder for study in found for result in study.results}
    used |= {result.folder for result in simulations if _job(result) in planned}
    for design in _of_loose_results(simulations, used):
        study = Study(design, stored)
        study.entries = [entry for entry in study.entries if len(entry.draws) > 1]
        if any(result.folder not in used for result in study.results):
            found.append(study)
    return named(found)


def _job(result: Result) -> tuple[object, ...]:
    return result.setting.id, result.config["updates"], tuple(result.config["rates"])


def _of_presets(results: Sequence[Result], recorded: Sequence[Design]) -> list[Design]:
    """Earlier releases wrote no designs. But each result holds the command that made it."""
    commands = {command for result in results for command in result.config["commands"]}
    # Those releases stored no warnings either. A quick look since then must not hide their study.
    early = {c for r in results if "warnings" not in r.config for c in r.config["commands"]}
    known, found = {design.heading.identity for design in recorded}, []
    for command in sorted(commands - {design.command for design in recorded}):
        if re.search(rf"experiment=\S*\b({'|'.join(built_in.studies())})\b", command):
            # If it needs the user's code or files, its results are pooled as loose ones.
            with suppress(ValueError, OSError, SyntaxError), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # They were given when the command ran.
                found += _designs_of(command, set() if command in early else known)
    return found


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
    axes = keywords.axes({**keys, "engine": "numpy"})
    with compose.composer(Config, None, arguments) as composer:
        if all(h.identity in known or not h.declared for h in composer.headings(axes)):
            return []
        builder = Builder()
        jobs = [SimulationJob(builder.build(c, label)) for label, c in composer.configs(True, axes)]
    found = designs(jobs, command)
    return [d for d in found if d.heading.declared and d.heading.identity not in known]


def _of_loose_results(results: Sequence[Result], used: set[Path]) -> Iterator[Design]:
    """Draws that no one command ran, as when a user's algorithm is run after the baselines."""
    drawn = [result for result in results if "seed" in result.setting.env.params]
    for group, seeds in loose.on_equal_terms(drawn):
        new = {result.setting.problem_id for result in group if result.folder not in used}
        if len(new) < 2:
            continue
        group = [result for result in group if result.setting.problem_id in new]
        # Where a result was corrected, the later version comes last, and so is the one used.
        group.sort(
            key=lambda r: (in_order(r.setting), r.setting.env_seed, r.setting.algo.fingerprint)
        )
        swept = _swept_keys(group)
        jobs = [Unplaced(_cell(r, seeds), r.setting, swept[r.config["commands"][0]]) for r in group]
        terms = [group[0].config[key] for key in ("lr", "lr_grid", "updates", "first_seed")]
        heading = Heading("", "", short_hash(terms)[:8], built_in=False, declared=False)
        if cells := arranged(jobs):
            yield Design(heading, "", cells)


def _swept_keys(results: Sequence[Result]) -> dict[str, set[str]]:
    """By command, the keys that took several values for one algorithm."""
    values: dict[tuple[str, ...], set[object]] = defaultdict(set)
    swept = defaultdict(set)
    for result in results:
        command, setting = result.config["commands"][0], result.setting
        for key, value in setting.keys().items():
            seen = values[command, setting.algo.name, setting.schedule.name, key]
            seen.add(value)
            if len(seen) > 1:
                swept[command].add(key)
    return swept


def _cell(result: Result, seeds: int) -> Cell:
    config = result.config
    grid = Config(lr=config["lr"], lr_grid=config["lr_grid"], extend=config.get("extend", False))
    return Cell(
        "",
        0,
        "",
        0,
        result.folder.name,
        result.setting.id,
        config["updates"],
        config["first_seed"],
        seeds,
        tuple(config["rates"]),
        free_sides(grid),
    )
