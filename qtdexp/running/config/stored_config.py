"""Reads a stored result's config.yaml back into the choices that make its job."""

from pathlib import Path
from typing import Any

import yaml

from qtdexp import checks
from qtdexp.checks import InputError
from qtdexp.running.config.overrides import Axes, Choice
from qtdexp.running.config.schema import OF_A_SWEEP, Config
from qtdexp.store.setting import GROUPS, Setting

# These belong to the command that was typed then, and not to the job.
_NOT_REPEATED = {"engine", "workers", "out", "force", "dry_run", "lr_grid", *OF_A_SWEEP, *GROUPS}


def find(config_path: str, config_name: str) -> Path:
    """Returns the file that --config-path and --config-name point to."""
    path = checks.expand(config_path)
    if path.is_dir():
        path /= config_name if config_name.endswith(".yaml") else f"{config_name}.yaml"
    return path


def axes(path: Path, schema: type[Config], given: Axes) -> Axes:
    """Returns the stored job's keys, overridden by those `given`.

    If `given` chooses a group, as with `algo=td`, none of that group's stored keys is kept.
    """
    try:
        config = yaml.safe_load(path.read_bytes())
        setting = Setting.from_config(config)
        components = {group: getattr(setting, group) for group in GROUPS}
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        raise InputError(
            f"--config-path: {path} is not a stored result's config.yaml; "
            "a folder of your own YAML files goes after --config-dir"
        ) from None
    if config.get("objects"):
        raise InputError(f"{path} was made from Python objects, so only qtdexp.run can repeat it")

    keys = vars(schema()).keys() - _NOT_REPEATED
    values: dict[str, Any] = {key: value for key, value in config.items() if key in keys}
    values["checkpoints"] = config.get("more_checkpoints", 0)  # That key holds their list.
    values["out"] = str(path.parent.parent if path.parent.name else path.resolve().parents[1])
    if not values.get("m"):  # It is stored as 0 for an algorithm without quantiles.
        values.pop("m", None)
    if given.keys() & {"updates", "episodes"}:
        values["updates"] = values["episodes"] = None
    if any(key.startswith("lr_grid") for key in given):
        values.pop("lr", None)
    if "lr_grid" not in given:
        values.update({f"lr_grid.{key}": v for key, v in config.get("lr_grid", {}).items()})
    for group, component in components.items():
        if group not in given:
            values[group] = component.name
            if component.name != "deterministic":  # Its scale of 0 is not a choice.
                values.update({f"{group}.{key}": v for key, v in component.params.items()})
    values.pop("algo.m", None)  # It follows m.
    return {**{key: [Choice(key, value, str(value))] for key, value in values.items()}, **given}
