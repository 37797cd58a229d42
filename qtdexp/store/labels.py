"""Names methods and problems, for results, tables and figures."""

import math
import re
from collections.abc import Collection
from pathlib import PurePath
from typing import TYPE_CHECKING

from qtdexp.built_in import Node

if TYPE_CHECKING:
    from qtdexp.store.setting import Setting

# How a method's name says each key: the words for it, and what its value is called.
_VARIANTS = {
    "n_step": ("n-step", "n"),
    "average": ("averaged", "p"),
    "init": ("", "init"),
    "centre": ("centred", ""),
}
_SCHEDULES = {"polynomial": "decaying steps", "harmonic": "harmonic steps"}
_LETTERS = {"kappa": "κ", "lam": "λ", "beta": "β", "eta": "η"}


def method_label(setting: "Setting") -> str:
    """Returns the label that results store: "QTD(128)", or "huber_td kappa=1, average=0"."""
    name, schedule = setting.algo.name, setting.schedule
    if (algorithm := setting.built_in("algo")) and name.upper() == algorithm.__name__:
        name = algorithm.__name__  # An acronym.
    label = with_params(name + (f"({setting.m})" if setting.m else ""), _labelled_params(setting))
    if schedule.name != "constant":
        label += f", {with_params(schedule.name, schedule.params)}"
    if setting.variant.changed:
        label += with_params(",", setting.variant.changed).replace("=True", "=true")
    return label


def method_name(setting: "Setting", without: Collection[str] = ()) -> str:
    """Returns the name that people read: "QTD(128)", or "Huber TD κ=1, averaged p=0".

    The values of the keys in `without` are left out, as for a method that is tuned over them.
    """
    name, schedule = setting.algo.name, setting.schedule
    params = flattened(_labelled_params(setting))
    params = {key: value for key, value in params.items() if f"algo.{key}" not in without}
    if algorithm := setting.built_in("algo"):
        is_acronym = name.upper() == algorithm.__name__
        name = algorithm._title or (name.upper() if is_acronym else name.replace("_", " "))
        params = {_LETTERS.get(key, key): value for key, value in params.items()}
    with_m = setting.m and not {"m", "algo.m"} & set(without)
    parts = [with_params(f"{name}({setting.m})" if with_m else name, params)]
    if schedule.name != "constant":
        steps = {k: v for k, v in schedule.params.items() if f"schedule.{k}" not in without}
        parts.append(with_params(_SCHEDULES.get(schedule.name, schedule.name), flattened(steps)))
    for key, value in setting.variant.changed.items():
        word, letter = _VARIANTS[key]
        parts.append(with_params(word, {letter: value} if letter and key not in without else {}))
    return ", ".join(part.strip() for part in parts if part)


def tuned_name(setting: "Setting", keys: Collection[str]) -> str:
    """Names a method that is tuned over these keys.

    A tuned key that labels usually omit is spelled out, so that "QTD, κ tuned" is not taken for
    QTD.
    """
    algorithm = setting.built_in("algo")
    omitted = (*algorithm._unlabelled, *algorithm._later_defaults) if algorithm else ()
    hidden = [key for key, _ in omitted if f"algo.{key}" in keys]
    return ", ".join([method_name(setting, keys), *(f"{_LETTERS.get(k, k)} tuned" for k in hidden)])


def problem_label(setting: "Setting") -> str:
    """Returns a label such as "cycle states=10 seed=0, t2 scale=1, gamma=0.9"."""
    env, reward, features = _display_params(setting.env.params), setting.reward, setting.features
    noise = with_params(reward.name, flattened(reward.params) if setting.scale else {})
    is_drawn = setting.built_in("env") and not {"path", "id"} & env.keys()
    if reward.name == "deterministic" and not is_drawn:  # Its own rewards may be random.
        noise = "no added noise"
    label = f"{with_params(setting.env.name, env)}, {noise}"
    if not math.isnan(setting.gamma):
        label += f", gamma={setting.gamma:.12g}"
    if setting.options:
        label += with_params(",", setting.options)
    if setting.by_episodes:
        label += ", by episodes"
    if not setting.is_tabular:
        label += with_params(f", {features.name} features", _display_params(features.params))
    return label if setting.error == "mse" else f"{label}, error={setting.error}"


def slug(text: str) -> str:
    """Makes text safe for a file name."""
    return re.sub(r"[^A-Za-z0-9_]+", "_", text).strip("_")[:40]


def _labelled_params(setting: "Setting") -> Node:
    algorithm = setting.built_in("algo")
    unlabelled = algorithm._unlabelled if algorithm else ()
    shown = {k: v for k, v in setting.algo.params.items() if k != "m" and (k, v) not in unlabelled}
    return {k: "null" if algorithm and v is None else v for k, v in shown.items()}


def _display_params(params: Node) -> Node:
    shown = flattened(params)
    if isinstance(shown.get("path"), str):
        shown["path"] = PurePath(shown["path"]).name
    return shown


def flattened(node: Node) -> Node:
    """Turns {"a": {"b": 1}} into {"a.b": 1}. Drops None, and turns lists into text."""
    flat = {}
    for key, value in node.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": v for inner, v in flattened(value).items()})
        elif value is not None:
            flat[key] = str(value) if isinstance(value, list) else value
    return flat


def with_params(name: str, params: Node) -> str:
    shown = (f"{k}={v:.12g}" if isinstance(v, float) else f"{k}={v}" for k, v in params.items())
    return " ".join([name, *shown])
