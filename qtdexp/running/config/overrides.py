"""Reads `key=value` arguments with Hydra's grammar, except that a path is taken as typed."""

import math
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import (
    FloatRange,
    Glob,
    Override,
    Quote,
    QuotedString,
    RangeSweep,
)
from hydra.errors import HydraException

from qtdexp.checks import InputError
from qtdexp.running.config.objects import UserObject

_PATH_KEYS = ("out", "path", "policy", "behaviour")
_MAX_SWEEP = 100_000


@dataclass(frozen=True, eq=False)
class Choice:
    """One value for a key. `text` is how it was written."""

    key: str
    value: Any
    text: str

    @property
    def is_object(self) -> bool:
        return isinstance(self.value, UserObject)


Axes = dict[str, list[Choice]]  # A sweep has a job for each combination of these.


def quoted(text: str) -> str:
    """Quotes text as a value in Hydra's override grammar."""
    return QuotedString(text, Quote.single).with_quotes()


def words(line: str) -> list[str]:
    r"""Splits a line of overrides as a shell would, but keeps the backslashes of C:\data\log.csv.

    A shell has no use for a lone backslash before a letter or a digit, so that marks such a path.
    """
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if re.search(r"(?<!\\)\\\w", line):
        lexer.escape = ""
    try:
        return list(lexer)
    except ValueError as error:
        raise InputError(f"{line!r} cannot be read: {error}") from None


def as_typed(choices: Sequence[Choice]) -> str:
    """Writes the values of a key as on the command line: "0.3,1" or "range(10)"."""
    if len(choices) > 3 and [c.text for c in choices] == list(map(str, range(len(choices)))):
        return f"range({len(choices)})"
    return ",".join(choice.text for choice in choices)


def axes(arguments: Sequence[str], multirun: bool, names_in: Callable[[str], list[str]]) -> Axes:
    """Parses arguments into each key's values. `names_in` lists a group's choices, for glob(…)."""
    parsed = (_parse(argument, multirun, names_in) for argument in arguments)
    return {choices[0].key: choices for choices in parsed}


def _parse(argument: str, multirun: bool, names_in: Callable[[str], list[str]]) -> list[Choice]:
    """Returns the values that an argument gives its key: several, if it is a sweep."""
    key, equals, text = argument.partition("=")
    if key.startswith("~"):
        raise InputError(f"{argument}: a key cannot be deleted; give it another value")
    if not equals:
        if argument in ("plot", "theory", "values"):
            raise InputError(f"{argument!r} is a command of its own: run qtdexp-{argument}")
        raise InputError(f"{argument!r}: an argument must be key=value, as in algo=td")
    key = key.lstrip("+")  # Whether a key exists is checked against the schema, + or not.

    if (
        key.rpartition(".")[2] in _PATH_KEYS
        and not text.startswith(("'", '"'))
        and not (key in ("env.policy", "env.behaviour") and text == "null")
    ):
        several = multirun and key != "out" and not Path(text).exists()
        return [Choice(key, path, path) for path in (text.split(",") if several else [text])]

    parser = OverridesParser.create()
    try:
        override = parser.parse_override(f"{key}={text}")
        if not override.is_sweep_override():
            return [Choice(key, override.value(), text)]
        if not multirun:
            as_list = f", or write a list as lr=[{text}]" if key == "lr" else ""
            raise InputError(f"{argument}: add -m to sweep{as_list}")
        choices = []
        for item in _swept(override, names_in):
            choices.append(Choice(key, parser.parse_override(f"{key}={item}").value(), item))
            check_sweep_size(len(choices))
    except HydraException as error:
        reason = str(error).splitlines()[0]
        if text.endswith(","):
            raise InputError(f"{argument}: ends with a comma; put no space after one") from None
        raise InputError(f"{argument}: cannot be parsed ({reason}); put text in quotes") from None
    if not choices:
        raise InputError(f"{argument}: this sweep has no values")
    return choices


def _swept(override: Override, names_in: Callable[[str], list[str]]) -> Iterator[str]:
    sweep = override.value()
    if isinstance(sweep, Glob):
        yield from sweep.filter(names_in(override.key_or_group))
    elif isinstance(sweep, RangeSweep) and isinstance(sweep.range(), FloatRange) and sweep.step:
        # Hydra adds up binary fractions, so that 0.7 + 2 × 0.1 misses 0.9, and may reach the end.
        decimals = 11 - math.floor(math.log10(abs(sweep.step)))
        for item in override.sweep_string_iterator():
            if (value := round(float(item), decimals) + 0.0) != round(sweep.stop or 0, decimals):
                yield repr(value)
    else:
        yield from override.sweep_string_iterator()


def check_sweep_size(jobs: int) -> None:
    if jobs > _MAX_SWEEP:
        raise InputError(f"a sweep must have at most {_MAX_SWEEP:,} jobs")
