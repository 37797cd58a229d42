"""Finds stored results with the same keys as a job, but a different MRP.

numpy does not promise that a seed gives the same draw in every release, and a file or a user's
function can change. Such results are kept apart, since an MRP is hashed by its content. But nothing
in their labels would tell a reader that they are of different problems.
"""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import yaml

from qtdexp.built_in import Node
from qtdexp.store import folder
from qtdexp.store.setting import Setting, short_hash


class ChangedMrpCheck:
    """Scans `out` once for a sweep, and then gives the warnings for each job.

    `settings` holds the jobs' settings by folder name. Those folders are not read, since a folder's
    name includes the hash of its MRP. Of the others, only config.yaml is read.
    """

    def __init__(self, out: Path, settings: Mapping[str, Setting]) -> None:
        # By keys and then by the MRP's fingerprint: one result, and the versions that made it.
        self._stored: dict[str, dict[str, tuple[Path, Node]]] = defaultdict(dict)
        for stem in {setting.problem_stem for setting in settings.values()}:
            paths = [*out.glob(f"{stem}-*"), *out.glob(f"theory-{stem}-*")]
            for path in sorted(path for path in paths if path.name not in settings):
                with suppress(OSError, yaml.YAMLError, KeyError, TypeError, ValueError):  # Damaged.
                    config = folder.read_config(path)
                    stored = Setting.from_config(config)
                    found = path, dict(config["versions"])
                    self._stored[_keys_hash(stored)].setdefault(stored.env.fingerprint, found)

    def warnings(self, setting: Setting) -> list[str]:
        return [
            f"{path} has the same keys but another MRP, so it is a result on another problem; "
            f"{_cause(versions)}"
            for fingerprint, (path, versions) in self._stored[_keys_hash(setting)].items()
            if fingerprint != setting.env.fingerprint
        ]


def _keys_hash(setting: Setting) -> str:
    env = setting.env
    given = {key: value for key, value in env.params.items() if value not in (None, {})}
    return short_hash(env.name, given, setting.reward.key, setting.gamma)


def _cause(then: Node) -> str:
    now = folder.versions()
    changes = [
        f"{package} {then[package]} (now {now[package]})"
        for package in ("numpy", "gymnasium", "qtdexp")
        if package in then and package in now and then[package] != now[package]
    ]
    if changes:
        return f"it was made with {' and '.join(changes)}"
    return "has the environment's file or code changed, or was that result made on another system?"
