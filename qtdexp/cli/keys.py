"""The keys as `--help` and the docs list them, from the schema and the files in conf/."""

import json
import textwrap
from collections.abc import Collection
from dataclasses import dataclass, fields

from qtdexp import built_in
from qtdexp.running.config.schema import Config


@dataclass(frozen=True)
class Key:
    name: str
    default: str
    help: str
    choices: dict[str, list[str]]  # Of a group: each with its own keys and their defaults.


def keys(schema: type[Config]) -> list[Key]:
    helps = {field.name: field.metadata["help"] for field in fields(schema) if field.metadata}
    helps["experiment"] = "a preset, which sets keys and sweeps"
    defaults = vars(schema())
    for entry in built_in.read("config")["defaults"]:
        if isinstance(entry, dict):
            defaults.update(entry)
    return [
        Key(name, _written(defaults[name]), help, _choices(name)) for name, help in helps.items()
    ]


def as_help(schema: type[Config], only: Collection[str] | None = None) -> str:
    lines = ["keys, with their defaults:"]
    for key in keys(schema):
        if only is None or key.name in only:
            lines.append(f"  {f'{key.name}={key.default}':22}{key.help}")
            bare = [name for name, settings in key.choices.items() if not settings]
            lines += textwrap.wrap(
                ", ".join(bare), 100, initial_indent=" " * 6, subsequent_indent=" " * 6
            )
            for name, settings in key.choices.items():
                if settings:
                    lines += textwrap.wrap(
                        " ".join(settings),
                        100,
                        initial_indent=f"      {name:17} ",
                        subsequent_indent=" " * 24,
                    )
    return "\n".join(lines)


def _choices(group: str) -> dict[str, list[str]]:
    if group == "experiment":
        return {name: [] for name in built_in.choices(group)}
    return {
        name: [
            f"{group}.{key}={_written(value)}"
            for key, value in node.items()
            if key not in ("_target_", "defaults") and value != "${m}"
        ]
        for name, node in built_in.choices(group).items()
    }


def _written(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
