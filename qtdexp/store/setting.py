"""Identifies a setting: the hashes that say which results belong together, and its labels."""

import hashlib
import json
import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from qtdexp import built_in
from qtdexp._arrays import Array, Floats
from qtdexp.built_in import Node
from qtdexp.checks import counted
from qtdexp.engines.learner import Variant
from qtdexp.engines.measures import MEASURES
from qtdexp.engines.measures.base import Measure
from qtdexp.store import labels

GROUPS = ("env", "reward", "algo", "schedule", "features")
MSE = "mse"
# Later keys of the problem, with their defaults, at which they are in no hash and no label.
OPTIONS: Node = {"outliers": 0.0, "outlier_size": 100.0, "auc": None}
CORRECTED = ".1"  # Ends an algorithm's fingerprint in the cases that a release got wrong.

_located = cache(built_in.locate)


def short_hash(*things: object) -> str:
    return hashlib.sha256(json.dumps(things, sort_keys=True).encode()).hexdigest()[:16]


def counted_in(config: Node) -> str:
    """Returns the key that gives the length of a config's runs."""
    return "updates" if config.get("episodes") is None else "episodes"


def is_problem_key(key: str) -> bool:
    groups = "env", "reward", "features", "gamma", "error", "counted_in", *OPTIONS
    return key.partition(".")[0] in groups


@dataclass(frozen=True)
class ComponentId:
    """Identifies a choice from a config group, such as `algo=qtd`, with its parameters.

    The fingerprint stands for its code, or for the content of an MRP or a feature matrix.
    """

    name: str
    target: str
    params: Node
    fingerprint: str

    def to_config(self) -> Node:
        return {
            "name": self.name,
            "_target_": self.target,
            **self.params,
            "_fingerprint_": self.fingerprint,
        }

    @classmethod
    def from_config(cls, node: Node) -> "ComponentId":
        params = dict(node)
        name, target = params.pop("name"), params.pop("_target_")
        return cls(name, target, params, params.pop("_fingerprint_"))

    @property
    def key(self) -> tuple[Any, ...]:
        return self.name, self.params, self.fingerprint


TABULAR = ComponentId("tabular", built_in.choices("features")["tabular"]["_target_"], {}, "")


@dataclass(frozen=True)
class Setting:
    """All that determines the error of a given seed, at a given rate and number of updates."""

    env: ComponentId
    reward: ComponentId
    algo: ComponentId
    schedule: ComponentId
    gamma: float
    sampler_version: int
    variant: Variant
    error: str
    features: ComponentId
    outliers: float
    outlier_size: float
    auc: int | None
    counted_in: str  # "updates" or "episodes". Inside the code, either count is called updates.

    def to_config(self) -> Node:
        components = {group: getattr(self, group).to_config() for group in GROUPS}
        return {
            **components,
            "gamma": self.gamma,
            "sampler_version": self.sampler_version,
            **self.later_keys(),
        }

    @classmethod
    def from_config(cls, config: Node) -> "Setting":
        env, reward, algo, schedule = (
            ComponentId.from_config(config[group]) for group in GROUPS[:4]
        )
        features = ComponentId.from_config(config["features"]) if "features" in config else TABULAR
        variant = Variant(**{key: config[key] for key in vars(Variant()) if key in config})
        return cls(
            env,
            reward,
            algo,
            schedule,
            config["gamma"],
            config["sampler_version"],
            variant,
            config.get("error", MSE),
            features,
            **{key: config[key] if key in config else OPTIONS[key] for key in OPTIONS},
            counted_in=counted_in(config),
        )

    def later_keys(self) -> Node:
        """Returns the keys added since the first release. At its default, none is hashed."""
        options = {key: getattr(self, key) for key in OPTIONS}
        return {**vars(self.variant), "error": self.error, **options}

    @property
    def options(self) -> Node:
        """Those of `OPTIONS` that are not at their defaults."""
        return {key: getattr(self, key) for key in OPTIONS if getattr(self, key) != OPTIONS[key]}

    @property
    def by_episodes(self) -> bool:
        return self.counted_in == "episodes"

    def length(self, count: int) -> str:
        """Words a run's length, as in "1,000 updates" or "1 episode"."""
        return counted(count, self.counted_in.removesuffix("s"))

    @property
    def is_mse(self) -> bool:
        """Whether its error is the paper's."""
        return self.error == MSE and self.auc is None

    @property
    def is_tabular(self) -> bool:
        return not self.features.fingerprint

    @property
    def format_version(self) -> int:
        """The earliest format that has all of its keys. An older reader would ignore some."""
        if self.options or self.by_episodes or self.error in ("rmse", "rmsve"):
            return 4
        if self.variant.centre:
            return 3
        return 1 if self.error == MSE and self.is_tabular and not self.variant.changed else 2

    @cached_property
    def problem_id(self) -> str:
        """The hash of the problem. Settings that share it are paired, seed by seed.

        An MRP is hashed by its content, not by its file's path.
        """
        env = self.env.name, self.env_seed, self.env.fingerprint
        later: list[object] = [] if self.error == MSE else [self.error]
        if not self.is_tabular:  # Features are hashed by content too.
            later.append((self.features.name, self.features.fingerprint))
        if self.options:
            later.append(self.options)
        if self.by_episodes:
            later.append(self.counted_in)
        return short_hash(env, self.reward.key, self.gamma, self.sampler_version, *later)

    @cached_property
    def id(self) -> str:
        variant = [self.variant.changed] if self.variant.changed else []
        return short_hash(self.problem_id, self.algo.key, self.schedule.key, *variant)

    def built_in(self, group: str) -> Any:
        """Returns a built-in choice's class or function. A user's may be gone, so it gives None."""
        component = getattr(self, group)
        known = built_in.choices(group).get(component.name, {}).get("_target_") == component.target
        return _located(component.target) if known else None

    def rate_limit(self, states: Array) -> float | None:
        """Returns the largest useful rate, if nothing is random and some rate is then exact.

        `states` holds the state that each of the MRP's transitions leaves.
        """
        algorithm, random_moves = self.built_in("algo"), len(set(states)) < len(states)
        exact = (
            self.is_tabular
            and self.schedule.name == "constant"
            and not (random_moves or self.scale or self.outliers)
        )
        if algorithm is None or not exact:
            return None
        limit: float | None = algorithm._exact_rate
        return limit

    def without(self, key: str) -> "Setting":
        """Returns a copy with one key removed or reset, to label settings that differ in it."""
        if key == "gamma":
            return replace(self, gamma=math.nan)
        if key in OPTIONS:
            return replace(self, **{key: OPTIONS[key]})
        if key in vars(self.variant):
            return replace(self, variant=replace(self.variant, **{key: getattr(Variant, key)}))
        group, _, name = ("algo.m" if key == "m" else key).partition(".")
        if group not in GROUPS:
            return self
        component = getattr(self, group)
        params = {k: value for k, value in labels.flattened(component.params).items() if k != name}
        return replace(self, **{group: replace(component, params=params)})

    @property
    def m(self) -> int:
        """The number of quantiles, or 0 for an algorithm that has none."""
        m = self.algo.params.get("m")
        return m if isinstance(m, int) else 0

    @property
    def env_seed(self) -> int:
        seed = self.env.params.get("seed")
        return seed if isinstance(seed, int) else 0

    @property
    def scale(self) -> float:
        return float(self.reward.params.get("scale", 0.0))

    @property
    def problem_stem(self) -> str:
        return f"{labels.slug(self.env.name)}-{labels.slug(self.reward.name)}"

    @property
    def stem(self) -> str:
        return f"{self.problem_stem}-{labels.slug(self.algo.name)}{self.m or ''}"

    @cached_property
    def method_label(self) -> str:
        return labels.method_label(self)

    @cached_property
    def method_name(self) -> str:
        return labels.method_name(self)

    @cached_property
    def family(self) -> str:
        """The method's name without any numbers: "QTD", or "Huber TD, averaged"."""
        return labels.method_name(self, without=("m", *self.dotted_keys(), *vars(self.variant)))

    @property
    def problem_label(self) -> str:
        return labels.problem_label(self)

    @property
    def measure(self) -> type[Measure]:
        return MEASURES[self.error]

    @property
    def error_label(self) -> str:
        return "run-averaged " * bool(self.auc) + self.measure.label

    @property
    def observation(self) -> str:
        """Names the independent unit that its problem belongs to, when problems are pooled.

        The built-in random environments share their mean rewards if they share `env.seed`, so they
        are not independent evidence about a method.
        """
        is_drawn = self.built_in("env") and "seed" in self.env.params
        return f"env.seed={self.env_seed}" if is_drawn else self.problem_id

    @property
    def support(self) -> tuple[float, float] | None:
        """The range of CTD's atoms, relative to the initial estimate. None for other methods."""
        is_categorical = self.built_in("algo") and self.algo.name == "ctd"
        return (self.algo.params["low"], self.algo.params["high"]) if is_categorical else None

    def handicap(self, true_values: Floats) -> str:
        """Says so if CTD's support misses the true values, which no rate can mend. Else ""."""
        offsets = true_values - (true_values.mean() if self.variant.centre else self.variant.init)
        if not self.support or self.support[0] <= offsets.min() <= offsets.max() <= self.support[1]:
            return ""
        return (
            "CTD's support, algo.low={:g} to algo.high={:g}, misses the true values, ".format(
                *self.support
            )
            + f"which lie {offsets.min():,.6g} to {offsets.max():,.6g} from the start"
        )

    def keys(self) -> Node:
        """Returns the overrides that give this setting, and what its runs are counted in."""
        dotted = self.dotted_keys()
        names = {group: getattr(self, group).name for group in GROUPS}
        m = {"m": dotted.pop("algo.m")} if "algo.m" in dotted else {}
        others = {"gamma": self.gamma, **self.later_keys(), "counted_in": self.counted_in}
        return {**names, **m, **dotted, **others}

    def problem_keys(self) -> Node:
        """Returns the keys that belong to the problem, and not to the method."""
        return {key: value for key, value in self.keys().items() if is_problem_key(key)}

    def value_of(self, key: str) -> Any:
        """Returns the value of a key such as "m" or "reward.scale", or None if it has none."""
        keys = {**self.dotted_keys(), "m": self.m or None, "gamma": self.gamma}
        return {**keys, **vars(self.variant), **OPTIONS, **self.options}.get(key)

    def keys_without(self, *omitted: str) -> Node:
        """Returns `keys()` without those named. "algo.m" and "m" name the same key."""
        omitted = tuple("m" if key == "algo.m" else key for key in omitted)
        return {key: value for key, value in self.keys().items() if key not in omitted}

    def dotted_keys(self) -> Node:
        """Returns the components' parameters, as in {"algo.kappa": 1.0}."""
        params = {group: getattr(self, group).params for group in GROUPS}
        for key, default in getattr(self.built_in("algo"), "_later_defaults", ()):
            params["algo"] = {**params["algo"], key: params["algo"].get(key, default)}
        return labels.flattened(params)

    def columns(self) -> Node:
        """Returns the columns that name this setting in a table."""
        return {
            "algo": self.algo.name,
            "m": self.m,
            "env": self.env.name,
            "reward": self.reward.name,
            "env_seed": self.env_seed,
            "gamma": self.gamma,
            "reward_scale": self.scale,
            "schedule": self.schedule.name,
            "method": self.method_label,
            "problem": self.problem_id,
            "setting": self.id,
        }
