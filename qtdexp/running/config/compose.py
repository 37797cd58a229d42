"""Turns overrides into the resolved config of each job.

Hydra composes once for each combination of config groups. The values are then set here, which is
far quicker for a large sweep, and lets a refusal name the key.
"""

import codecs
import copy
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, cast

import hydra
import yaml
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from qtdexp import built_in, checks
from qtdexp.built_in import CONF, Node
from qtdexp.checks import InputError, did_you_mean
from qtdexp.running.config import components, overrides, stored_config, user_code
from qtdexp.running.config.overrides import Axes, Choice
from qtdexp.running.config.own_hydra import PRIMARY, own_hydra
from qtdexp.running.config.plan import Planned, design_of, plan
from qtdexp.running.config.schema import Config, Grid
from qtdexp.store import setting

_GROUPS_WITH_KEYS = (*setting.GROUPS, "lr_grid")  # The groups that have keys of their own.
_GROUPS = (*_GROUPS_WITH_KEYS, "experiment")
_NOT_KEYS = {"name", "_target_"}
_NO_PRESET = Choice("experiment", None, "")
_PRESET_HINT = (
    "a preset must start with `# @package _global_`, and choose algo, env and the like "
    "in a `study`, or in lines of overrides, as in `sweeps: {mine: algo=td env=cycle}`"
)

# The first release's names, which stored results and the paper's figures rely on. Never add to
# them: a user's file of any other name wins over a built-in, so a new built-in breaks nobody.
_RESERVED = {
    "algo": "td qtd pqtd huber_td ctd",
    "env": "dirichlet garnet cycle rare_reward file gym",
    "reward": "deterministic gaussian exponential t2",
    "schedule": "constant polynomial harmonic",
    "lr_grid": "paper coarse wide",
    "experiment": "paper draws baselines theory " + " ".join(f"fig{k:02}" for k in range(1, 13)),
}

_Picked = tuple[tuple[str, str], ...]  # Groups and their choices, as in (("algo", "td"),).


class _Composed(NamedTuple):
    whole: DictConfig  # Includes the `hydra` node.
    node: Node  # A job's keys, with their interpolations unresolved.


# Composing is most of a small job's time, and conf/ does not change while we run.
_COMPOSED: dict[type[Config], dict[_Picked, _Composed]] = {}


@contextmanager
def composer(
    schema: type[Config], config_dir: str | None, arguments: list[str]
) -> Iterator["Composer"]:
    """Yields a Composer, with Hydra set up and the user's modules importable for the block."""
    folder = None if config_dir is None else _checked_folder(config_dir)
    made = Composer(schema, folder, arguments)
    with own_hydra(schema, folder or CONF), user_code.importable(made.code_folders):
        made.check_launcher()
        yield made


class Composer:
    def __init__(self, schema: type[Config], folder: Path | None, arguments: list[str]) -> None:
        self._schema = schema
        self._for_hydra = [a for a in arguments if a.lstrip("+~").startswith(("hydra.", "hydra/"))]
        self._arguments = [a for a in arguments if a not in self._for_hydra]
        plain = folder is None and not self._for_hydra
        self._composed = _COMPOSED.setdefault(schema, {}) if plain else {}
        self._folders = [CONF]
        self._names: dict[str, list[str]] = {}
        self.code_folders: list[Path] = []
        if folder is not None:
            self._folders.append(folder)
            self._for_hydra.append(f"hydra.searchpath=[{overrides.quoted(f'file://{CONF}')}]")
            self.code_folders = [folder, Path.cwd()]

    def check_launcher(self) -> None:
        for argument in self._for_hydra:
            if argument.startswith("hydra/sweeper"):
                raise InputError(f"{argument}: only Hydra's basic sweeps are supported")
            if argument.startswith("hydra/launcher="):
                _check_launcher(argument.partition("=")[2])

    def plan(
        self, multirun: bool, keywords: Axes | None = None, repeat: Path | None = None
    ) -> Iterator[Planned]:
        """Yields each job of the sweep, with its resolved config.

        The arguments win over a preset's keys, and the keywords win over both.
        `repeat` is a stored result's config.yaml, which sets the keys that neither gives.
        """
        given = self._given(multirun, keywords or {})
        if repeat is not None:
            given = stored_config.axes(repeat, self._schema, given)
        # A key such as algo.kappa need only apply to some jobs of its sweep, or of its entry.
        refusals: dict[tuple[str, str], str] = {}
        used: set[tuple[str, str]] = set()
        algos_set: dict[Choice, dict[str, None]] = defaultdict(dict)
        for preset in given.pop("experiment", [_NO_PRESET]):
            for job in self._plan_preset(preset, given):
                choices, owners = job.choices, job.owners
                node, unknown = self._resolve([preset, *choices])
                applied = [choice for choice in choices if choice.key not in unknown]
                refusals.update({(key, owners.get(key, "")): unknown[key] for key in unknown})
                used.update((choice.key, owners.get(choice.key, "")) for choice in applied)
                for choice in (choice for choice in applied if choice.key.startswith("algo.")):
                    algos_set[choice][node["algo"]["name"]] = None
                job.label = " ".join(f"{c.key}={c.text}" for c in applied if c.key in job.shown)
                _check_length(node, choices)
                job.config = self._schema(**node)
                yield job
        if unused := refusals.keys() - used:
            key, entry = min(unused)
            raise InputError(refusals[key, entry] + (f" (in the entry {entry!r})" if entry else ""))
        shared = {choice.key: names for choice, names in algos_set.items() if len(names) > 1}
        for key, names in shared.items():
            warnings.warn(
                f"{key} is set on {' and '.join(names)} alike; to set it on one alone, "
                "give each a sweep or a study's entry of its own",
                stacklevel=1,
            )

    def hydra_config(self) -> DictConfig:
        """Returns a composed config that still has its `hydra` node, which a launcher needs."""
        return next(iter(self._composed.values())).whole

    def _given(self, multirun: bool, keywords: Axes) -> Axes:
        """Returns the keys that the user set, by arguments or by keywords."""
        multirun |= any(a.upper() == "HYDRA.MODE=MULTIRUN" for a in self._for_hydra)
        multirun |= any(a.lstrip("+").startswith("experiment=") for a in self._arguments)
        given = {**overrides.axes(self._arguments, multirun, self._names_in), **keywords}
        return {k: v for k, v in given.items() if k != "study" or v[0].value is not None}

    def _parse(self, arguments: Sequence[str]) -> Axes:
        return overrides.axes(arguments, True, self._names_in)

    def _plan_preset(self, choice: Choice, given: Axes) -> Iterator[Planned]:
        config = self._compose(self._picked([choice])).whole
        _warn_of_hydras_folders(config)
        lines = [overrides.words(line) for line in config.sweeps.values()]
        if params := config.hydra.sweeper.params:
            lines.append([f"{key}={value}" for key, value in params.items()])
        name, study = choice.value or "", config.study
        own = any((folder / "experiment" / f"{name}.yaml").exists() for folder in self._folders[1:])
        if OmegaConf.is_config(study):
            study = OmegaConf.to_container(study)
        design = design_of(name, bool(name) and not own, study, given)
        return plan(design, study, list(map(self._parse, lines)), given, self._parse)

    def _names_in(self, group: str) -> list[str]:
        if group not in self._names:
            files = (path for folder in self._folders for path in (folder / group).glob("*.yaml"))
            self._names[group] = sorted({path.stem for path in files})
        return self._names[group]

    def _picked(self, choices: Sequence[Choice]) -> _Picked:
        """Returns the YAML file's name that is chosen for each group, and checks that it exists."""
        picked = []
        for choice in choices:
            no_preset = choice.key == "experiment" and choice.value is None
            if choice.key not in _GROUPS or choice.is_object or no_preset:
                continue
            options = self._names_in(choice.key)
            try:
                picked.append((choice.key, checks.choice(choice.key, choice.value, options)))
            except InputError as error:
                own = "" if self.code_folders else " (your own need --config-dir)"
                raise InputError(f"{error}{own}") from None
        return tuple(sorted(picked))

    def _node(self, picked: _Picked) -> Node:
        """Returns the unresolved config for these choices of groups.

        A built-in component's YAML sets only its own group, so it is merged in without Hydra.
        """
        if self.code_folders:
            return self._compose(picked).node
        node = self._compose(tuple(pair for pair in picked if pair[0] not in setting.GROUPS)).node
        plain = [(group, name) for group, name in picked if group in setting.GROUPS]
        return {**node, **{g: {**built_in.choices(g)[name], "name": name} for g, name in plain}}

    def _compose(self, picked: _Picked) -> _Composed:
        if picked not in self._composed:
            arguments = [f"{group}={name}" for group, name in picked]
            try:
                config = hydra.compose(
                    PRIMARY, arguments + self._for_hydra, return_hydra_config=True
                )
            except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
                if "experiment=theory" in arguments and self._schema is Config:
                    raise InputError("experiment=theory is a preset of qtdexp-theory") from None
                self._check_encodings(picked)
                cause = error.__cause__ or error
                reason = str(cause).partition("full_key")[0].partition("Config search path")[0]
                if "Key 'experiment'" in reason or "Cannot merge DictConfig" in reason:
                    reason = _PRESET_HINT
                raise InputError(f"{' '.join(arguments) or 'config'}: {reason}") from None
            plain: Any = OmegaConf.to_container(config)
            names = plain.pop("hydra")["runtime"]["choices"]
            if not all(isinstance(plain[group] or {}, dict) for group in _GROUPS_WITH_KEYS):
                raise InputError(f"{' '.join(arguments)}: {_PRESET_HINT}")
            for group in setting.GROUPS:
                plain[group] = {**(plain[group] or {}), "name": names[group]}
            plain["lr_grid"] = {**vars(Grid()), **(plain["lr_grid"] or {})}
            self._composed[picked] = _Composed(config, {**plain, "sweeps": {}, "study": None})
        return self._composed[picked]

    def _check_encodings(self, picked: _Picked) -> None:
        """Refuses YAML saved with a byte-order mark or in UTF-16, where that breaks Hydra."""
        for group, name in picked:
            path = self._folders[-1] / group / f"{name}.yaml"
            content = path.read_bytes() if path.is_file() else b""
            if content.startswith(codecs.BOM_UTF8) and b"@package _global_" in content:
                fault = "starts with a byte-order mark, which hides its `# @package` from Hydra"
            elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                fault = "is in UTF-16"
            else:
                continue
            raise InputError(f"{path} {fault}; save it as UTF-8 without a BOM") from None

    def _resolve(self, choices: Sequence[Choice]) -> tuple[Node, dict[str, str]]:
        """Returns a job's config, and an error message for each key that the job does not have."""
        composed = self._node(self._picked(choices))
        objects = {choice.key: choice.value for choice in choices if choice.is_object}
        values, unknown = {}, {}
        for choice in (choice for choice in choices if choice.key not in _GROUPS):
            if (group := choice.key.partition(".")[0]) in objects:
                unknown[choice.key] = f"{choice.key}: {group} is an object, so set this on it"
            elif refusal := self._refusal(choice, composed):
                unknown[choice.key] = refusal
            else:
                values[choice.key] = choice.value
        node = _updated(composed, values)
        for group in setting.GROUPS if self.code_folders else ():  # Built-in YAML needs no check.
            for key in node[group].keys() - _NOT_KEYS:
                if refusal := self._refusal(Choice(f"{group}.{key}", None, "…"), node):
                    raise InputError(f"in {group}/{node[group]['name']}.yaml: {refusal}")
        return {**node, **objects}, unknown

    def _refusal(self, choice: Choice, node: Node) -> str:
        """Returns the error message for an unknown key, or "" if the config has the key."""
        group, _, rest = choice.key.partition(".")
        top = [field.name for field in fields(self._schema) if field.name != "sweeps"]
        top.append("experiment")
        if choice.key in top:
            return ""
        if group == "study":
            return f"{choice.key}: a study's entries are set in its preset"
        stem = f"unknown key {choice.key}={choice.text}"
        if group not in _GROUPS_WITH_KEYS:
            nested = [f"{g}.{key}" for g in _GROUPS_WITH_KEYS for key in node[g].keys() - _NOT_KEYS]
            word = "lr" if choice.key in ("learning_rate", "step_size", "alpha") else choice.key
            hint = did_you_mean(word, top + nested) or f"; the keys are {', '.join(top)}"
            return stem + hint
        keys = list(vars(Grid())) if group == "lr_grid" else components.keys_of(group, node[group])
        if keys is None or rest.partition(".")[0] in keys:
            return ""
        options = [f"{group}.{key}" for key in keys]
        owner = f"{group}={node[group]['name']}" if "name" in node[group] else group
        hint = did_you_mean(rest, keys).replace("mean ", f"mean {group}.")
        if not keys and not node[group]["_target_"].startswith("qtdexp."):
            hint = "; does its class lack @dataclass?"
        return f"{stem}: {owner} has {', '.join(options) or 'no keys'}{hint}"


def _updated(composed: Node, values: Node) -> Node:
    """Returns a copy of a config with these values set and its interpolations resolved.

    OmegaConf takes 10 ms for this, so plain values are set without it.
    """
    if all(key.count(".") < 2 and not isinstance(value, dict) for key, value in values.items()):
        node = copy.deepcopy(composed)
        for dotted, value in values.items():
            group, _, key = dotted.rpartition(".")
            (node[group] if group else node)[key] = value
        if node["algo"].get("m") == "${m}":
            node["algo"]["m"] = node["m"]
        if "${" not in repr(node):
            return node
    try:
        config = OmegaConf.create(composed)
        for key, value in values.items():
            OmegaConf.update(config, key, value, force_add=True)
        return cast(Node, OmegaConf.to_container(config, resolve=True))
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None


def _check_length(node: Node, choices: Sequence[Choice]) -> None:
    is_set = node["updates"] != Config.updates or any(c.key == "updates" for c in choices)
    if is_set and None not in (node["updates"], node["episodes"]):
        raise InputError(
            f"episodes={node['episodes']} cannot go with updates={node['updates']}: a run is "
            "counted in one or the other, so set the other to null"
        )


def _checked_folder(config_dir: str) -> Path:
    folder = checks.expand(config_dir).resolve()
    if not folder.is_dir():
        checks.refuse("--config-dir", config_dir, "a folder that exists")
    for path in folder.glob("*/*.yaml"):
        if folder != CONF and path.stem in _RESERVED.get(path.parent.name, "").split():
            raise InputError(f"{path} has a built-in's name; rename it")
    return folder


def _warn_of_hydras_folders(config: DictConfig) -> None:
    for group, default in (("run", "outputs/${now:"), ("sweep", "multirun/${now:")):
        folder: Any = OmegaConf.to_container(config.hydra[group])
        if not str(folder["dir"]).startswith(default):
            warnings.warn(f"hydra.{group}.dir has no effect; set out={folder['dir']}", stacklevel=1)


def _check_launcher(name: str) -> None:
    plugins = {"joblib": "joblib", "submitit_local": "submitit", "submitit_slurm": "submitit"}
    checks.choice("hydra/launcher", name, ["basic", *plugins])
    if name.startswith("submitit") and sys.platform == "win32":
        raise InputError(
            f"hydra/launcher={name} needs Unix signals, which Windows does not have; "
            "use hydra/launcher=joblib, or no launcher"
        )
    if name != "basic" and f"hydra_plugins.hydra_{plugins[name]}_launcher" not in sys.modules:
        raise InputError(
            f'hydra/launcher={name}: install the extra "cluster" '
            f"(pip install hydra-{plugins[name]}-launcher)"
        )
