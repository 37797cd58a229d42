"""Lists the keys for `--help` and the docs, from the schema and the files in conf/."""

import json
import textwrap
from collections.abc import Collection
from dataclasses import fields

from qtdexp import built_in
from qtdexp.running.config.schema import Config


def as_help(schema: type[Config], only: Collection[str] | None = None) -> str:
    helps = {field.name: field.metadata["help"] for field in fields(schema) if field.metadata}
    helps["experiment"] = "a preset, which sets keys and sweeps"
    defaults = vars(schema())
    for entry in built_in.read("config")["defaults"]:
        if isinstance(entry, dict):
            defaults.update(entry)
    lines = ["keys, with their defaults:"]
    for key, help in helps.items():
        if only is None or key in only:
            lines.append(f"  {f'{key}={_written(defaults[key])}':22}{help}")
            lines += _choice_lines(key)
    return "\n".join(lines)


def _choice_lines(group: str) -> list[str]:
    """Lists a group's choices: first those without keys, then each other one with its defaults."""
    bare, lines = [], []
    for name, node in built_in.choices(group).items():
        settings = [
            f"{group}.{key}={_written(value)}"
            for key, value in node.items()
            if group != "experiment" and key not in ("_target_", "defaults") and value != "${m}"
        ]
        if settings:
            lines += _wrapped(" ".join(settings), f"      {name:17} ", 24)
        else:
            bare.append(name)
    return _wrapped(", ".join(bare), " " * 6, 6) + lines


def _wrapped(text: str, start: str, indent: int) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=start, subsequent_indent=" " * indent)


def _written(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
