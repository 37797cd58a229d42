"""From a command line to the resolved config of each job.

Hydra composes once for each combination of config groups. The values are then set here, which is
far quicker for a large sweep, and lets a refusal name the key.
"""

import itertools
import math
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from tqdm import tqdm

from qtdexp import checks, components, setting
from qtdexp.checks import InputError, did_you_mean
from qtdexp.cli import overrides
from qtdexp.cli.overrides import Choice
from qtdexp.config import Config, Grid, Node

_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = (*setting.GROUPS, "lr_grid", "experiment")
_NOT_KEYS = {"name", "_target_"}
_PRESET = (
    "a preset must start with `# @package _global_`, and choose algo, env and the like "
    "in lines of overrides, as in `sweeps: {mine: algo=td env=cycle}`"
)


@dataclass(frozen=True)
class Request:
    """One job's config, and the overrides that set it apart in its sweep."""

    config: Config
    label: str


def quoted(text: str) -> str:
    """Any text, as a value in Hydra's override grammar."""
    return QuotedString(text, Quote.single).with_quotes()


def make_importable(folders: Sequence[Path]) -> None:
    """Let `_target_` name modules in these folders."""
    sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]
    if folders:  # Cached bytecode misses an edit that keeps a file's size within one second.
        sys.dont_write_bytecode = True


@contextmanager
def composer(
    schema: type[Config], config_dir: str | None, arguments: list[str]
) -> Iterator["Composer"]:
    ConfigStore.instance().store(name="schema", node=schema)
    ConfigStore.instance().store(name="grid_schema", node=Grid)
    with hydra.initialize_config_dir(str(CONF), job_name="qtdexp", version_base="1.3"):
        yield Composer(schema, config_dir, arguments)


class Composer:
    def __init__(self, schema: type[Config], config_dir: str | None, arguments: list[str]) -> None:
        self._schema = schema
        self._for_hydra = [a for a in arguments if a.lstrip("+~").startswith(("hydra.", "hydra/"))]
        self._arguments = [a for a in arguments if a not in self._for_hydra]
        self._folders = [CONF]
        self._composed: dict[tuple[tuple[str, str], ...], DictConfig] = {}
        self._plain: dict[tuple[tuple[str, str], ...], Node] = {}
        self.code_folders: list[Path] = []
        if config_dir is not None:
            self._add_folder(config_dir)
        for argument in self._for_hydra:
            if argument.startswith("hydra/sweeper"):
                raise InputError(f"{argument}: only Hydra's basic sweeps are supported")
            if argument.startswith("hydra/launcher="):
                _check_launcher(argument.partition("=")[2])

    def requests(self, multirun: bool) -> list[Request]:
        """Every job. Where the command line and a preset both set a key, the command line wins."""
        multirun |= any(a.upper() == "HYDRA.MODE=MULTIRUN" for a in self._for_hydra)
        multirun |= any(a.lstrip("+").startswith("experiment=") for a in self._arguments)
        given = _axes(self._arguments, multirun)
        requests, refusals, used = [], {}, set()
        bar = tqdm(bar_format="checking the jobs: {n}", delay=1, disable=None, leave=False)
        for preset in given.pop("experiment", [Choice("experiment", None, "")]):
            for swept in self._sweeps(preset):
                axes = {**swept, **given}
                overrides.check_sweep_size(math.prod(map(len, axes.values())))
                shown = {key for key in axes if len(axes[key]) > 1 or key in swept}
                for choices in itertools.product(*axes.values()):
                    node, unknown = self._resolve([preset, *choices])
                    refusals.update(unknown)
                    used |= axes.keys() - unknown.keys()
                    parts = (
                        f"{c.key}={c.text}" for c in choices if c.key in shown - unknown.keys()
                    )
                    requests.append(Request(self._schema(**node), " ".join(parts)))
                    bar.update()
        bar.close()
        # A key such as algo.kappa need only apply to some of a sweep's jobs.
        for key in sorted(refusals.keys() - used):
            raise InputError(refusals[key])
        return requests

    def hydra_config(self) -> DictConfig:
        """A whole config with Hydra's own node, for a launcher."""
        return next(iter(self._composed.values()))

    def _add_folder(self, config_dir: str) -> None:
        folder = Path(config_dir).expanduser().resolve()
        if not folder.is_dir():
            checks.refuse("--config-dir", config_dir, "a folder that exists")
        for path in folder.glob("*/*.yaml"):
            if folder != CONF and (CONF / path.relative_to(folder)).exists():
                raise InputError(
                    f"{path} has a built-in's name, so Hydra would ignore it; rename it"
                )
        self._folders.append(folder)
        self._for_hydra.append(f"hydra.searchpath=[{quoted(f'file://{folder}')}]")
        self.code_folders = [folder, Path.cwd()]
        make_importable(self.code_folders)

    def _sweeps(self, preset: Choice) -> list[dict[str, list[Choice]]]:
        config = self._compose(self._groups([preset]))
        lines = [shlex.split(line) for line in config.sweeps.values()]
        if params := config.hydra.sweeper.params:
            lines.append([f"{key}={value}" for key, value in params.items()])
        return [_axes(line, multirun=True) for line in lines] or [{}]

    def _groups(self, choices: Sequence[Choice]) -> tuple[tuple[str, str], ...]:
        picked = []
        for choice in choices:
            if choice.key in GROUPS and (choice.key, choice.value) != ("experiment", None):
                files = (
                    p for folder in self._folders for p in (folder / choice.key).glob("*.yaml")
                )
                options = sorted({path.stem for path in files})
                try:
                    picked.append((choice.key, checks.choice(choice.key, choice.value, options)))
                except InputError as error:
                    own = "" if self.code_folders else " (your own need --config-dir)"
                    raise InputError(f"{error}{own}") from None
        return tuple(sorted(picked))

    def _compose(self, groups: tuple[tuple[str, str], ...]) -> DictConfig:
        if groups not in self._composed:
            arguments = [f"{group}={name}" for group, name in groups]
            try:
                config = hydra.compose(
                    "config", arguments + self._for_hydra, return_hydra_config=True
                )
            except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
                if "experiment=theory" in arguments and self._schema is Config:
                    raise InputError("experiment=theory is a preset of qtdexp-theory") from None
                cause = error.__cause__ or error
                reason = str(cause).partition("full_key")[0].partition("Config search path")[0]
                if "Key 'experiment'" in reason or "Cannot merge DictConfig" in reason:
                    reason = _PRESET
                raise InputError(f"{' '.join(arguments) or 'config'}: {reason}") from None
            self._composed[groups] = config
            plain: Any = OmegaConf.to_container(config)
            picked = plain.pop("hydra")["runtime"]["choices"]
            if not all(isinstance(plain[group] or {}, dict) for group in GROUPS[:-1]):
                raise InputError(f"{' '.join(arguments)}: {_PRESET}")
            for group in setting.GROUPS:
                plain[group] = {**(plain[group] or {}), "name": picked[group]}
            plain["lr_grid"] = {**vars(Grid()), **(plain["lr_grid"] or {})}
            self._plain[groups] = {**plain, "sweeps": {}}
        return self._composed[groups]

    def _resolve(self, choices: Sequence[Choice]) -> tuple[Node, dict[str, str]]:
        """The job's config, and a refusal for each key that it does not have."""
        groups = self._groups(choices)
        self._compose(groups)
        config, unknown = OmegaConf.create(self._plain[groups]), {}
        try:
            for choice in (choice for choice in choices if choice.key not in GROUPS):
                if refusal := self._refusal(choice, self._plain[groups]):
                    unknown[choice.key] = refusal
                else:
                    OmegaConf.update(config, choice.key, choice.value, force_add=True)
            node: Any = OmegaConf.to_container(config, resolve=True)
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
        for group in setting.GROUPS:
            for key in node[group].keys() - _NOT_KEYS:
                if refusal := self._refusal(Choice(f"{group}.{key}", None, "…"), node):
                    raise InputError(f"in {group}/{node[group]['name']}.yaml: {refusal}")
        return node, unknown

    def _refusal(self, choice: Choice, node: Node) -> str:
        group, _, rest = choice.key.partition(".")
        top = [field.name for field in fields(self._schema) if field.name != "sweeps"]
        top.append("experiment")
        stem = f"unknown key {choice.key}={choice.text}"
        if not rest or group not in GROUPS[:-1]:
            nested = [f"{g}.{key}" for g in GROUPS[:-1] for key in node[g].keys() - _NOT_KEYS]
            hint = did_you_mean(choice.key, top + nested) or f"; the keys are {', '.join(top)}"
            return "" if choice.key in top else stem + hint
        keys = list(vars(Grid())) if group == "lr_grid" else components.keys_of(group, node[group])
        if keys is None or rest.partition(".")[0] in keys:
            return ""
        options = [f"{group}.{key}" for key in keys]
        owner = f"{group}={node[group]['name']}" if "name" in node[group] else group
        hint = did_you_mean(rest, keys).replace("mean ", f"mean {group}.")
        if not keys and not node[group]["_target_"].startswith("qtdexp."):
            hint = "; does its class lack @dataclass?"
        return f"{stem}: {owner} has {', '.join(options) or 'no keys'}{hint}"


def _axes(arguments: Sequence[str], multirun: bool) -> dict[str, list[Choice]]:
    parsed = (overrides.parse(argument, multirun) for argument in arguments)
    return {choices[0].key: choices for choices in parsed}


def _check_launcher(name: str) -> None:
    plugins = {"joblib": "joblib", "submitit_local": "submitit", "submitit_slurm": "submitit"}
    checks.choice("hydra/launcher", name, ["basic", *plugins])
    if name != "basic" and f"hydra_plugins.hydra_{plugins[name]}_launcher" not in sys.modules:
        raise InputError(
            f'hydra/launcher={name}: install the extra "cluster" '
            f"(pip install hydra-{plugins[name]}-launcher)"
        )
