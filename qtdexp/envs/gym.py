"""The MRP of a policy in a Gymnasium environment that has a tabular model."""

import inspect
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qtdexp import checks
from qtdexp.checks import InputError
from qtdexp.envs import absorbing, gym_model, gym_rollout
from qtdexp.envs.policies import EPSILON, Policies
from qtdexp.mrp import MRP
from qtdexp.readers.cells import parse_flag


def from_gym(
    id: str,
    gamma: float,
    kwargs: dict[str, Any] | None = None,
    policy: str = "uniform",
    epsilon: float = EPSILON,
    behaviour: str | None = None,
) -> MRP:
    policies = Policies.checked(policy, behaviour, epsilon)
    if not isinstance(kwargs, dict | None):
        checks.refuse("env.kwargs", kwargs, "keywords, as in env.kwargs.is_slippery=false")
    with _importing_from_here():
        kwargs = _normalised_kwargs(id, kwargs or {})
        env, again = _make(id, kwargs), _make(id, kwargs)
        try:
            model = gym_model.read(env)
            if not gym_model.same(model, gym_model.read(again)):
                raise InputError(
                    "its model is different each time that it is made; give it a seed in env.kwargs"
                )
            gym_rollout.check(env, model)
        except InputError as error:
            raise InputError(f"env.id={id!r}: {error}") from None
    return policies.follow(absorbing.make_terminal(model, has_columns=False), gamma)


@contextmanager
def _importing_from_here() -> Iterator[None]:
    """Puts the current folder on the import path, for `env.id=module:Name-v0`."""
    here = str(Path.cwd())
    added = here not in sys.path
    if added:
        sys.path.append(here)
    try:
        yield
    finally:
        if added:
            sys.path.remove(here)


def _make(id: str, kwargs: dict[str, Any]) -> Any:
    try:
        import gymnasium
    except ImportError:
        raise InputError('env=gym: install the extra "gym" (pip install gymnasium)') from None
    try:
        return gymnasium.make(id, **{"disable_env_checker": True, **kwargs})
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        for key, value in kwargs.items():
            if isinstance(error, KeyError) and error.args == (value,):
                reason = f"it does not know env.kwargs.{key}={value!r}"
        raise InputError(f"env.id={id!r}: Gymnasium cannot make it: {reason}"[:400]) from error


def _normalised_kwargs(id: str, given: dict[str, Any]) -> dict[str, Any]:
    """Parses flags such as "no", seeds FrozenLake's random map, and drops `render_mode`."""
    kwargs = {key: value for key, value in given.items() if key != "render_mode"}
    env = _make(id, kwargs).unwrapped
    for key, text in kwargs.items():
        if not isinstance(text, str):
            continue
        kind = _declared_type(type(env), key)
        if kind is bool:
            if parse_flag(text) is None:
                checks.refuse(f"env.kwargs.{key}", text, "true or false")
            kwargs[key] = parse_flag(text)
        elif kind is not str and parse_flag(text) is False:
            warnings.warn(
                f"env.kwargs.{key}={text} is passed on as text, which Python counts as true; "
                "for false, write false",
                stacklevel=1,
            )
    if getattr(env, "fickle_passenger", False) and kwargs.get("fickle_passenger", True):
        checks.refuse("env.kwargs.fickle_passenger", True, "false: Taxi's model leaves it out")

    from gymnasium.envs.toy_text import frozen_lake

    made_with = env.spec.kwargs
    unmapped = made_with.get("map_name", "4x4") is None and made_with.get("desc") is None
    if isinstance(env, frozen_lake.FrozenLakeEnv) and unmapped:
        kwargs["desc"] = frozen_lake.generate_random_map(seed=0)
    return kwargs


def _declared_type(cls: type, key: str) -> type | None:
    """Returns bool or str, if a constructor's signature shows that this keyword is one."""
    for base in cls.__mro__:
        parameter = inspect.signature(base.__init__).parameters.get(key)  # type: ignore[misc]
        for kind in (bool, str):
            if parameter and (
                isinstance(parameter.default, kind) or parameter.annotation in (kind, kind.__name__)
            ):
                return kind
    return None
