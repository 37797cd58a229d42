"""Turns the `env`, `reward`, `algo`, `schedule` and `features` of a config into objects."""

import inspect
import json
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from qtdexp import built_in, checks
from qtdexp.algorithms.base import Algorithm
from qtdexp.algorithms.estimator import Estimator
from qtdexp.built_in import Node
from qtdexp.checks import InputError
from qtdexp.engines import trajectories
from qtdexp.engines.learner import Variant
from qtdexp.engines.measures import MEASURES
from qtdexp.features.matrix import Features
from qtdexp.mrp import MRP
from qtdexp.noise.base import Noise
from qtdexp.noise.check import check_quantile
from qtdexp.running.config import corrections
from qtdexp.running.config.fingerprint import code_fingerprints, fingerprint_under
from qtdexp.running.config.objects import UserObject, without_later_defaults
from qtdexp.running.config.schema import Config
from qtdexp.running.problem import Problem
from qtdexp.schedules import Schedule
from qtdexp.store.setting import CORRECTED, TABULAR, ComponentId, Setting, counted_in

KINDS: dict[str, tuple[type, ...]] = {
    "algo": (Algorithm, Estimator),
    "reward": (Noise,),
    "schedule": (Schedule,),
    "env": (MRP,),
}
_CONSTANT = {"name": "constant", **built_in.choices("schedule")["constant"]}
_signature = lru_cache(256)(inspect.signature)


class Builder:
    """Builds the objects that the configs of a sweep name, each distinct one once."""

    def __init__(self) -> None:
        self._built: dict[object, tuple[Any, ComponentId]] = {}
        self._problems: dict[tuple[int, str], Problem] = {}

    def build(self, config: Config) -> tuple[Setting, Problem, Algorithm | Estimator, Schedule]:
        """Checks a config, and returns its setting, problem, algorithm and step-size schedule."""
        checks.integer("m", config.m, 1, checks.MAX_QUANTILES)
        gamma = checks.discount(config.gamma)
        out = checks.expand(str(config.out))
        algorithm, algo = self._component("algo", config.algo, out)
        noise, reward = self._component("reward", config.reward, out)
        steps, schedule = self._component(
            "schedule", config.schedule if algorithm.has_rate else _CONSTANT, out
        )
        mrp, env = self._component("env", config.env, out, gamma=gamma)
        mrp.check_discount(gamma)
        variant = Variant.checked(config.n_step, config.average, config.init, config.centre)
        error = checks.choice("error", config.error, MEASURES)
        features, features_id = self._features(config.features, mrp)
        if corrections.is_corrected(algorithm, mrp, gamma, variant.n_step, features):
            algo = replace(algo, fingerprint=algo.fingerprint + CORRECTED)
        share = checks.number("outliers", config.outliers, 0, 1) + 0.0
        size = checks.number("outlier_size", config.outlier_size) + 0.0
        auc = config.auc
        if auc is not None:
            auc = checks.integer("auc", auc, 1, checks.MAX_UPDATES)
        setting = Setting(
            env,
            reward,
            algo,
            schedule,
            gamma,
            trajectories.VERSION,
            variant,
            error,
            features_id,
            outliers=share,
            outlier_size=size,
            auc=auc,
            counted_in=counted_in(vars(config)),
        )
        if (key := (id(mrp), setting.problem_id)) not in self._problems:
            outliers = trajectories.Outliers(share, size) if share else None
            noisy = mrp.with_noise(noise)
            if features is not None and features.first_weights is not None:
                noisy.first_values = features.matrix @ features.first_weights
            self._problems[key] = Problem(noisy, gamma, features, outliers)
        return setting, self._problems[key], algorithm, steps

    def _features(self, node: Any, mrp: MRP) -> tuple[Features | None, ComponentId]:
        if isinstance(node, UserObject):
            return node.component.for_states_of(mrp), node.identity
        key = id(mrp), json.dumps(node, sort_keys=True, default=repr)
        if key not in self._built:
            self._built[key] = _build_features(node, mrp)
        return self._built[key]

    def _component(
        self, group: str, node: Any, out: Path, **offered: Any
    ) -> tuple[Any, ComponentId]:
        if isinstance(node, UserObject):
            return node.component, node.identity
        key = json.dumps([group, node, offered], sort_keys=True, default=repr)
        if key not in self._built:
            self._built[key] = _build(group, node, offered, out)
        return self._built[key]


def check_code(node: object, component: object, identity: ComponentId) -> None:
    """Refuses a component whose source has been edited since it was fingerprinted."""
    if isinstance(node, UserObject):  # Its code is pickled with it, not imported.
        return
    now = code_fingerprints(component, identity.target)
    if identity.fingerprint.removesuffix(CORRECTED) not in now:
        raise InputError(f"{identity.target} was edited after this job was submitted")


def kind_names(kinds: tuple[type, ...]) -> str:
    return " or ".join(f"a qtdexp.{kind.__name__}" for kind in kinds)


def keys_of(group: str, node: Node) -> list[str] | None:
    """Lists the keys that a node's `_target_` takes. Returns None if it takes `**kwargs`."""
    parameters = _signature(_locate(group, node)).parameters.values()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    offered = ("mrp", "n_states") if group == "features" else ()
    return [parameter.name for parameter in parameters if parameter.name not in offered]


def _call(group: str, node: Node, offered: Node) -> tuple[Any, Node]:
    """Calls the node's `_target_`. Returns the object, and the arguments that identify it.

    `offered` holds arguments that we supply if the target asks for them, such as `gamma`.
    """
    factory, target = _locate(group, node), node["_target_"]
    params = _arguments(group, node, factory, offered)
    try:
        built = factory(**params)
        if isinstance(built, Noise) and not target.startswith("qtdexp."):
            check_quantile(built)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{group}={node['name']}: {target} raised {error!r}") from error
    return built, {key: value for key, value in params.items() if key in node or key not in offered}


def _build_features(node: Node, mrp: MRP) -> tuple[Features | None, ComponentId]:
    if node.get("_target_") == TABULAR.target:
        return None, TABULAR
    built, params = _call("features", node, {"mrp": mrp, "n_states": mrp.n_states})
    features = built if isinstance(built, Features) else Features(built)
    features.check_states(mrp.n_states)
    return features, ComponentId(str(node["name"]), node["_target_"], params, features.digest)


def _build(group: str, node: Node, offered: Node, out: Path) -> tuple[Any, ComponentId]:
    built, params = _call(group, node, offered)
    target, kind = node["_target_"], KINDS[group]
    if not isinstance(built, kind):
        got = type(built).__name__
        raise InputError(f"{group}._target_={target!r}: must give {kind_names(kind)}, not {got}")
    if isinstance(built, Noise):
        params["scale"] = float(getattr(built, "scale", 1.0))
    if group == "algo" and target.startswith("qtdexp."):  # As it holds them, so that 2 is 2.0.
        params = {key: getattr(built, key) for key in params}
    params = without_later_defaults(built, params)
    fingerprint = built.digest if isinstance(built, MRP) else fingerprint_under(out, built, target)
    return built, ComponentId(str(node["name"]), target, params, fingerprint)


def _locate(group: str, node: Node) -> Callable[..., Any]:
    target = node.get("_target_")
    if not isinstance(target, str):
        raise InputError(f"{group}={node['name']}: its YAML needs `_target_: module.Name`")
    try:
        factory: Callable[..., Any] = built_in.locate(target)
    except Exception as error:
        raise InputError(f"{group}._target_={target!r}: cannot be imported: {error!r}") from error
    if not callable(factory):
        checks.refuse(f"{group}._target_", target, "a class or a function")
    return factory


def _arguments(group: str, node: Node, factory: Callable[..., Any], offered: Node) -> Node:
    """Checks the node's values against the factory's signature, and adds its scalar defaults."""
    given = {key: value for key, value in node.items() if key not in ("name", "_target_")}
    for name, parameter in inspect.signature(factory).parameters.items():
        key = f"{group}.{name}"
        if given.get(name, "???") != "???":
            given[name] = _checked_type(key, given[name], parameter.annotation)
        elif name in offered:
            given[name] = offered[name]
        elif isinstance(parameter.default, int | float | str):
            given[name] = parameter.default
        elif parameter.default is parameter.empty and parameter.kind not in (
            parameter.VAR_KEYWORD,
            parameter.VAR_POSITIONAL,
        ):
            raise InputError(f"{group}={node['name']} needs a value for {key}")
    return given


def _checked_type(key: str, value: Any, annotation: Any) -> Any:
    kind = getattr(annotation, "__name__", annotation)
    if kind == "int":
        if isinstance(value, float) and value.is_integer():
            return int(value)
        if type(value) is not int:
            checks.refuse(key, value, "a whole number")
    elif kind == "float":
        if type(value) not in (int, float) or not abs(value) < float("inf"):
            checks.refuse(key, value, "a finite number")
        return float(value)
    elif kind == "bool":
        checks.flag(key, value)
    elif kind == "str" and not isinstance(value, str):
        checks.refuse(key, value, "text")
    return value
