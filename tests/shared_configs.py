"""What Hydra has composed from the same YAML, shared among tests and their warm processes.

With `--config-dir` or a launcher, composing is most of a small sweep's time.
"""

import hashlib
import os
import pickle
from pathlib import Path

from qtdexp.running.config.compose import Composer

VARIABLE = "TESTS_SHARED_CONFIGS"  # Names their folder. If it is not set, nothing is shared.

_compose = Composer._compose


def compose(composer, picked):
    is_plain = not composer.code_folders and not composer._for_hydra  # qtdexp remembers those.
    if VARIABLE not in os.environ or is_plain or picked in composer._composed:
        return _compose(composer, picked)
    path = Path(os.environ[VARIABLE], _name(composer, picked))
    if path.exists():
        composer._composed[picked] = pickle.loads(path.read_bytes())
    else:
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(_compose(composer, picked)))
        draft.replace(path)
    return composer._composed[picked]


def _name(composer, picked):
    files = [
        (path.relative_to(folder), path.read_bytes())
        for folder in composer.code_folders[:1]
        for path in sorted(folder.rglob("*.yaml"))
    ]
    inputs = composer._schema, composer._for_hydra, picked, files, Path.cwd()
    return hashlib.sha256(repr(inputs).encode()).hexdigest()
