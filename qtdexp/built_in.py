"""Finds the built-in choices of each config group, which are the files in conf/."""

import pkgutil
from functools import cache
from pathlib import Path
from typing import Any

import yaml

Node = dict[str, Any]  # A YAML mapping.

_PACKAGE = Path(__file__).resolve().parent
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
YAML_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # The C loader is far quicker.


def read(name: str) -> Node:
    node: Node = yaml.load((CONF / f"{name}.yaml").read_bytes(), YAML_LOADER)
    return node


@cache
def choices(group: str) -> dict[str, Node]:
    """Returns the YAML of each of a group's choices, by name."""
    return {
        path.stem: read(f"{group}/{path.stem}") for path in sorted(CONF.glob(f"{group}/*.yaml"))
    }


def studies() -> list[str]:
    """Lists the presets that are studies."""
    return [name for name, node in choices("experiment").items() if "study" in node]


def locate(target: str) -> Any:
    """Imports the class or function that a `_target_` names."""
    module, _, name = target.rpartition(".")
    return pkgutil.resolve_name(f"{module}:{name}")


def factories(group: str) -> dict[str, Any]:
    return {name: locate(node["_target_"]) for name, node in choices(group).items()}
