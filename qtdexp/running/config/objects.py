"""Wraps an object, such as an MRP or an Algorithm, that is passed in place of a YAML's name."""

import copy
import inspect
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qtdexp import built_in, checks
from qtdexp.algorithms.base import Rule
from qtdexp.built_in import Node
from qtdexp.checks import InputError
from qtdexp.features.matrix import Features
from qtdexp.mrp import MRP
from qtdexp.noise.base import Noise
from qtdexp.noise.check import check_quantile
from qtdexp.running.config import pickling
from qtdexp.running.config.live_code import GLOBAL_GENERATORS, CodeFingerprint
from qtdexp.store.setting import ComponentId


@dataclass(frozen=True, eq=False)
class UserObject:
    """Holds a copy of the caller's object, so that neither side sees the other's changes."""

    component: Any
    identity: ComponentId
    modules: set[str] = field(default_factory=set)  # The user's modules that hold its code.


def wrap(group: str, component: Any) -> UserObject:
    """Copies the caller's object, checks that it can be sent to workers, and fingerprints it."""
    kind = type(component)
    target = f"{kind.__module__}.{kind.__qualname__}"
    try:
        component = copy.deepcopy(component, {id(shared): shared for shared in GLOBAL_GENERATORS})
        pickling.dumps(component)
        code = None if isinstance(component, MRP) else CodeFingerprint(component)
    except Exception as error:
        raise InputError(
            f"{group}: {kind.__name__}, and all that its code uses, must be fit to pickle "
            f"for the workers: {checks.one_line(error)}"
        ) from error
    if code is None:
        return _wrap_mrp(component, target)

    params = without_later_defaults(component, _plain_params(component))
    for name, node in built_in.choices(group).items():
        if node["_target_"] == target:  # A built-in hashes as if chosen by name, so 1 is 1.0.
            params = {
                k: float(v) if isinstance(node.get(k), float) else v for k, v in params.items()
            }
            return UserObject(component, ComponentId(name, target, params, f"v{component.version}"))
    if isinstance(component, Noise):
        check_quantile(component)
    fingerprint = f"v{component.version}-{code.fingerprint}"
    return UserObject(
        component, ComponentId(kind.__name__, target, params, fingerprint), code.modules
    )


def wrap_features(array: Any) -> UserObject:
    features = Features(array)
    params = {"size": features.size, "digest": features.digest[:6]}
    return UserObject(features, ComponentId("given", "", params, features.digest))


def without_later_defaults(component: object, params: Node) -> Node:
    """Drops the settings that an algorithm gained after its release, while at their defaults."""
    later = component._later_defaults if isinstance(component, Rule) else ()
    return {key: value for key, value in params.items() if (key, value) not in later}


def _wrap_mrp(mrp: MRP, target: str) -> UserObject:
    if mrp.noise.scale:
        raise InputError("env: this MRP has noise of its own; pass that as reward= instead")
    params = {"states": mrp.n_states, "digest": mrp.digest[:6]}
    return UserObject(mrp, ComponentId("mrp", target, params, mrp.digest))


def _plain_params(component: Any) -> Node:
    """Returns the constructor's arguments that are kept as scalars. They label the result."""
    settings = {}
    for name in inspect.signature(type(component)).parameters:
        value = getattr(component, name, None)
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) in (bool, int, float, str) and name not in ("name", "_target_"):
            settings[name] = value
    if isinstance(component, Noise):
        settings["scale"] = float(component.scale)
    return settings
