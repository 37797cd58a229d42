"""A result's config as YAML.

PyYAML takes longer over a config than pyarrow over a table. But configs share most of their
top-level entries word for word, so each distinct entry is converted once.
"""

import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import yaml

from qtdexp.built_in import Node

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NEXT_ENTRY = re.compile(rb"(?<=\n)(?=\w+:)")
_LONGEST = 4096  # Bytes of an entry that is kept.


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        """Two entries would otherwise give their anchors the same name."""
        return True


def dump(config: Node) -> bytes:
    return b"".join(_converted(_written, pickle.dumps({key: config[key]})) for key in config)


def load(text: bytes) -> Any:
    """What `yaml.safe_load` gives. No part of it is shared with another config."""
    with suppress(yaml.YAMLError, AttributeError):  # As with an alias of another entry.
        entries = (pickle.loads(_converted(_parsed, entry)) for entry in _NEXT_ENTRY.split(text))
        return {key: value for entry in entries for key, value in entry.items()}
    return yaml.load(text, _LOADER)


# An entry is kept as a pickle, which cannot be changed and is the quickest way to a copy.


def _written(pickled: bytes) -> bytes:
    entry = pickle.loads(pickled)
    return yaml.dump(entry, Dumper=_Dumper, sort_keys=False, allow_unicode=True).encode()


def _parsed(text: bytes) -> bytes:
    return pickle.dumps(yaml.load(text, _LOADER))


def _converted(convert: Callable[[bytes], bytes], entry: bytes) -> bytes:
    return convert(entry) if len(entry) > _LONGEST else _kept(convert, entry)


@lru_cache(1024)
def _kept(convert: Callable[[bytes], bytes], entry: bytes) -> bytes:
    return convert(entry)
