"""The empirical MRP of a log. Every observed reward is kept, not only their mean."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.envs import absorbing
from qtdexp.envs.mdp import MDP, merge_duplicates
from qtdexp.envs.policies import Policies
from qtdexp.envs.rewards import by_state
from qtdexp.mrp import MRP
from qtdexp.readers.cells import decimal_mark
from qtdexp.readers.logs.reading import Log, read_log
from qtdexp.readers.source import blamed_on


def from_log(
    path: str,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: dict[str, Any] | None = None,
    last_row: str | None = None,
    day_first: bool | None = None,
    resets: str | None = None,
    policy: str | None = None,
    epsilon: float | None = None,
    gamma: float = 0.9,
    reward_on: str | None = None,
    end_states: Any = None,
    rewards: float | str | None = None,
) -> MRP:
    """Builds the MRP of `env=log`. Without a policy, it evaluates the one that made the log."""
    policies = Policies.checked(policy, None, epsilon)
    with joined_warnings(), blamed_on(path):
        keys = {"columns": columns, "encoding": encoding, "decimal": decimal, "gamma": gamma}
        keys |= {"last_row": last_row, "day_first": day_first, "resets": resets}
        keys |= {"reward_on": reward_on, "end_states": end_states}
        log = read_with_rewards(path, rewards, with_actions=policy is not None, **keys)
        model = absorbing.make_terminal(empirical_mdp(log), columns)
        if policy is None:
            return model.as_mrp()
        model.check()
        return policies.follow(model, gamma, columns=columns)


def read_with_rewards(source: Any, rewards: object, **keys: Any) -> Log:
    """Reads a log by `read_log`'s keys. `rewards` is `env.rewards`, for a log that has none."""
    log = read_log(source, has_rewards=rewards is None, **keys)
    if rewards is None:
        return log
    paid_at = log.next_state if keys.get("reward_on") == "arrival" else log.state
    # As in a matrix, a state that only ever leads to itself is absorbing, and pays nothing.
    pays = ~absorbing.find(log, ~log.cut, len(log.names))[log.state]
    passing = np.bincount(paid_at, pays, len(log.names)) > 0
    mark = decimal_mark(keys.get("decimal"))
    given = by_state(rewards, log.names, passing, keys.get("encoding"), mark)
    if len(unpaid := np.setdiff1d(np.flatnonzero(given), paid_at)):
        listed = checks.some([log.names[x] for x in unpaid])
        warnings.warn(f"no step pays the reward of {listed}; see env.reward_on", stacklevel=1)
    paid = given[paid_at]
    return replace(log, reward=paid if isinstance(rewards, str | os.PathLike) else paid * pays)


@contextmanager
def joined_warnings() -> Iterator[None]:
    with checks.captured_warnings() as said:
        yield
    if len(said) > 1:
        said = [f"({k}) {message}." for k, message in enumerate(said, 1)]
    if said:
        warnings.warn(" ".join(said), stacklevel=1)


def empirical_mdp(log: Log) -> MDP:
    """Builds the MDP in which each state and action samples one of its logged steps."""
    count, stranded = reweighted_counts(log)
    if stranded.any():
        listed = checks.some([log.names[x] for x in np.unique(log.state[stranded])])
        warnings.warn(
            f"no row shows where state {listed} leads, so being cut off there ends the episode, "
            f"in {checks.counted(stranded.sum(), 'row')}, and nothing more is earned",
            stacklevel=1,
        )
    left = np.bincount(log.state, count, len(log.names)) > 0
    last = ~left[log.next_state] & ~log.terminal & ~log.cut
    _warn_of_dead_ends(log.names, log.next_state[last], count[last], log.count.sum())

    # Drop the names that are only placeholders for an unknown next state.
    real = ~log.cut | stranded
    named = np.zeros(len(left), bool)
    named[log.state] = named[log.next_state[real]] = True
    place = np.cumsum(named) - 1
    names = [name for name, used in zip(log.names, named, strict=True) if used]

    pair = log.pair
    kept = real & (count > 0)
    rows: Ints | slice = slice(None) if kept.all() else np.flatnonzero(kept)
    if (log.count != np.floor(log.count)).any():  # Their sums depend on the order, to the bit.
        rows = np.flatnonzero(kept)[np.argsort(log.row[kept])]
    ends = log.terminal | last | stranded
    pair, y, times, r, ends = merge_duplicates(
        pair[rows], log.next_state[rows], count[rows], log.reward[rows], ends[rows]
    )
    chance = times / np.bincount(pair, times)[pair]
    x, a = np.divmod(pair, len(log.actions))
    start = start_distribution(log)[named] if log.has_ids else None
    return MDP(
        place[x], a, place[y], chance, r, ends, len(names), log.actions, start, names, is_log=True
    )


def reweighted_counts(log: Log) -> tuple[Floats, Bools]:
    """Returns the steps' counts, corrected for censoring, and flags the `stranded` steps.

    Just dropping the cut-off steps would make termination look too likely. So their count is shared
    among the non-terminal steps of the same state and action. If there are none, the step is
    stranded, and is treated as terminal.
    """
    if not log.cut.any():
        return log.count, log.cut
    pair, onward = log.pair, log.count * (~log.cut & ~log.terminal)
    continuing = np.bincount(pair, onward)
    stranded = log.cut & (log.count > 0) & (continuing == 0)[pair]
    if len(log.actions) > 1:  # An action that was only ever cut off has gone untried.
        ended = np.bincount(pair, log.count * log.terminal)[pair] > 0
        stranded &= ended | (np.bincount(log.state, onward) == 0)[log.state]
    handed = log.count * (log.cut & ~stranded)
    gain = np.bincount(pair, handed) / np.where(continuing > 0, continuing, 1)
    if handed.any():
        warnings.warn(
            f"{np.count_nonzero(handed):,} of {len(handed):,} rows are cut off with no next state, "
            "so their weight goes to the rows from the same state that do go on",
            stacklevel=1,
        )
    return log.count - handed + onward * gain[pair], stranded


def start_distribution(log: Log) -> Floats:
    state, count = log.state[log.first], log.count[log.first]
    if not count.any():
        raise InputError("the first row of every episode has a count of 0")
    return np.asarray(np.bincount(state, count, len(log.names)) / count.sum())


def _warn_of_dead_ends(names: list[str], entered: Ints, count: Floats, total: float) -> None:
    if not len(states := np.unique(entered[count > 0])):
        return
    listed = checks.some([names[x] for x in states])
    warnings.warn(
        f"the log enters but never leaves state {listed}, so entering ends the episode and nothing "
        f"more is earned; that is {100 * count.sum() / total:.3g}% of the transitions",
        stacklevel=1,
    )
