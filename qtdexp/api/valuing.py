"""Estimates values with confidence intervals from one log, for Python and for `qtdexp-values`."""

import numbers
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qtdexp import checks, progress
from qtdexp.checks import InputError
from qtdexp.envs import policy_file
from qtdexp.envs.log import joined_warnings, read_with_rewards, reweighted_counts
from qtdexp.envs.mdp import MDP
from qtdexp.envs.policies import Policies
from qtdexp.envs.policy_file import Policy
from qtdexp.readers import stored
from qtdexp.readers.logs.reading import Log
from qtdexp.readers.source import blamed_on
from qtdexp.valuation.table import Valuation, value_table

Source = str | os.PathLike[str] | pd.DataFrame
Spelling = Callable[[str, str | None, str | None], str]  # Formats a key, column and value.

_KEY = re.compile(
    r"\benv\.(columns|last_row|day_first|resets|encoding|decimal|policy|reward_on|end_states"
    r"|rewards|time_unit)\b"
    r"(?:\.([\w\[\]]+))?(?:=('[^']*'|\w+))?"
)


def values(
    log: Source,
    gamma: float,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    last_row: str | None = None,
    policy: Source | Mapping[Any, Any] | ArrayLike | None = None,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    level: float = 0.95,
    *,
    time_unit: float | str | None = None,
    reward_on: str | None = None,
    end_states: Any = None,
    rewards: float | str | os.PathLike[str] | None = None,
    resets: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Estimate each state's value from a log, with a confidence interval and return quantiles.

    Args:
        log: a DataFrame, or the path of any file that `env=log` reads.
        gamma: the discount, from 0 to 1.
        columns: the log's own names for ours, as in {"episode": "customer", "reward": "spend"}.
        last_row: "terminal" if an episode ends with its last row, "cut" if only the record does, or
            "by_time" if those that stop before the log does have ended.
        policy: to evaluate in place of the logged one. A dict or an array that gives each state an
            action, or its actions' probabilities; a DataFrame or a file with state, action and
            optionally probability; or "uniform".
        quantiles: of the return. With (), none are computed, which is much quicker.
        level: of the confidence intervals.
        time_unit: the time that gamma is for, as in "7d", or a number if the times are numbers.
            By default gamma applies once for each row.
        reward_on: "arrival" if a row's reward was paid on entering its state. By default "leaving".
        end_states: the names of states that end the episode when they are entered.
        rewards: for a log with none: a number for each step, or a file of rewards by state.
        resets, day_first, encoding, decimal: as for `env=log`.

    Returns:
        A row for each state, and `(start)` if the episodes are known. `value` is the expected
        return, and `low` and `high` its interval. `observed` is the mean return that followed in
        the log. `q5`, `q50` and `q95` describe a single return. With a policy, `gain` is its value
        less the logged policy's, between `gain_low` and `gain_high`. `caution` says what is wrong
        with a row, and a warning says more.

    Raises:
        ValueError: naming the argument, or the row, at fault.
    """
    reading: dict[str, Any] = {"resets": resets, "day_first": day_first, "encoding": encoding}
    reading |= {"last_row": last_row, "reward_on": reward_on, "end_states": end_states}
    reading |= {"time_unit": time_unit, "decimal": decimal}
    with reworded(_as_keyword):
        found = valuation(log, gamma, columns, policy, quantiles, level, rewards, **reading)
    return found.table


def valuation(
    source: Source,
    gamma: float,
    columns: object,
    policy: object,
    quantiles: object,
    level: float,
    rewards: object = None,
    **reading: Any,
) -> Valuation:
    gamma, level = checks.discount(gamma), _fraction("level", level)
    levels = _levels(quantiles)
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"log must be a path or a DataFrame, not {type(source).__name__}")
    where = source if isinstance(source, pd.DataFrame) else os.fspath(source)

    with blamed_on(where) if isinstance(where, str) else nullcontext():
        with joined_warnings(), progress.bar(bar_format="reading the log"):
            reading |= {"columns": columns, "gamma": gamma, "with_actions": policy is not None}
            log = read_with_rewards(where, rewards, **reading)
        chances = None if policy is None else _policy(policy, log, gamma, columns)
        with progress.bar(bar_format="fitting the model"):
            return value_table(log, gamma, chances, levels, level)


@contextmanager
def reworded(spelling: Spelling) -> Iterator[None]:
    """Rewrites `env.*` keys in the block's errors and warnings as the caller's own options."""

    def anew(message: object) -> str:
        return _KEY.sub(lambda found: spelling(*found.groups()), str(message))

    try:
        with checks.captured_warnings() as said:
            yield
    except InputError as error:
        raise InputError(anew(error)) from None
    for message in said:
        warnings.warn(anew(message), stacklevel=4)


def _as_keyword(key: str, column: str | None, given: str | None) -> str:
    words = {"null": "None", "true": "True", "false": "False"}
    shown = given and words.get(given, given if given.isdigit() else repr(given.strip("'")))
    if column:
        return f"columns={{{column!r}: {shown}}}" if shown else f"columns[{column!r}]"
    return f"{key}={shown}" if shown else key


def _levels(quantiles: object) -> list[float]:
    if quantiles is None:
        return []
    if isinstance(quantiles, str) or not isinstance(quantiles, Iterable):
        quantiles = [quantiles]
    return list(dict.fromkeys(_fraction("quantiles", q) for q in quantiles))


def _fraction(key: str, given: object) -> float:
    if not (isinstance(given, numbers.Real) and 0 < float(given) < 1):
        checks.refuse(key, given, "between 0 and 1, as 0.95 is")
    return float(given)


def _policy(given: object, log: Log, gamma: float, columns: object) -> Policy:
    count, stranded = reweighted_counts(log)
    chance = count / np.maximum(np.bincount(log.pair, count), 1e-300)[log.pair]
    steps = log.state, log.action, log.next_state, chance, log.reward, log.terminal | stranded
    model = MDP(*steps, len(log.names), log.actions, names=log.names, is_log=True)
    if not isinstance(given, str | os.PathLike):
        with blamed_on("policy"):
            return policy_file.read(_as_table(given), model, columns)
    policies = Policies.checked(os.fspath(given), None, None)
    if policies.policy == "epsilon_greedy":
        warnings.warn(
            "the policy is chosen on this same log, so its values and intervals are too hopeful",
            stacklevel=1,
        )
    return policies.resolve(policies.policy, model, gamma, columns=columns)


def _as_table(policy: Any) -> pd.DataFrame:
    """Converts a dict or array, of actions or their probabilities by state, to a table."""
    if isinstance(policy, pd.DataFrame):
        return policy
    if (by_state := _items(policy)) is None:
        raise InputError(f"must be a dict, an array, a DataFrame or a path, not {policy!r}")
    rows = [
        (stored.as_name(state), stored.as_name(action), chance)
        for state, choice in by_state
        for action, chance in _items(choice) or [(choice, 1)]
    ]
    return pd.DataFrame(rows, columns=["state", "action", "probability"])


def _items(given: Any) -> list[tuple[Any, Any]] | None:
    if isinstance(given, Mapping | pd.Series):
        return list(given.items())
    is_array = isinstance(given, list) or (isinstance(given, np.ndarray) and given.ndim)
    return list(enumerate(given)) if is_array else None
