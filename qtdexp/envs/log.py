"""The empirical MRP of logged transitions. Every observed reward is kept, not only their mean."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from qtdexp import checks
from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.envs import absorbing
from qtdexp.envs.mdp import MDP, merged
from qtdexp.envs.readers import cells, labels
from qtdexp.envs.readers.arrays import holds_arrays, read_arrays
from qtdexp.envs.readers.formats import read_table, table_of_arrays
from qtdexp.envs.readers.header import Wanted
from qtdexp.envs.readers.source import reading
from qtdexp.envs.readers.table import Table, mask
from qtdexp.mrp import MRP

_COLUMNS = Wanted(("state", "next_state", "reward"), ("terminal", "truncated", "count", "episode"))


def from_log(
    path: str,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: dict[str, Any] | None = None,
) -> MRP:
    mark, wanted = cells.decimal_mark(decimal), _COLUMNS.renamed(columns)
    with reading(path) as content:
        if holds_arrays(path):
            table = table_of_arrays(read_arrays(content), replace(wanted, noun="array"))
        else:
            table = read_table(content, wanted, encoding)
        model = _empirical(table, mark)
        return absorbing.as_ends(model, columns).without_choice()


def _empirical(table: Table, decimal: str | None) -> MDP:
    terminal, truncated = _ends(table)
    stops = terminal | truncated
    names, state, next_state = labels.states(table, may_be_blank=stops | _blank_but_known(table))
    found = cells.numbers(table, ("reward", "count"), decimal)
    reward = found["reward"].values
    table.require("reward", np.abs(reward) <= checks.MAX_REWARD, "at most 1e100 in size")
    count: Floats = np.ones(len(state))
    if "count" in found:
        count = found["count"].values
        table.require("count", (count >= 0) & (count <= 1e100), "from 0 to 1e100")
        if not count.any():
            raise InputError("every count is 0")

    start = None
    if "episode" in table.columns:
        first = _first_steps(table, state, next_state, stops)
        if not count[first].any():
            raise InputError("the first row of every episode has a count of 0")
        start = np.bincount(state[first], count[first], len(names)) / count[first].sum()

    left = np.bincount(state, count, len(names)) > 0
    last = ~left[next_state] & ~terminal
    _warn_of_dead_ends(names, next_state[last], count[last], count.sum())
    seen = left[state]
    x, y, times, r, ends = merged(
        state[seen], next_state[seen], count[seen], reward[seen], (terminal | last)[seen]
    )
    chance = times / np.bincount(x, times)[x]
    return MDP(x, np.zeros_like(x), y, chance, r, ends, len(names), ["0"], start, names)


def _ends(table: Table) -> tuple[Bools, Bools]:
    """Where an episode really ends, and where it is only cut off by a time limit."""
    terminal, truncated = cells.flags(table, "terminal"), cells.flags(table, "truncated")
    if truncated.any() and terminal[truncated].all():
        warnings.warn(
            f"all {truncated.sum():,} truncated rows are terminal too, so they are taken for "
            "time limits, and the return goes on; env.columns.truncated=null lets them end it",
            stacklevel=1,
        )
        return terminal & ~truncated, truncated
    return terminal, truncated


def _blank_but_known(table: Table) -> Bools:
    """The rows with no next state whose state is in a full row too, unlike a row of totals."""
    state, next_state = table.columns["state"], table.columns["next_state"]
    blank = mask(pc.equal(next_state, ""))
    if not blank.any():
        return blank
    return blank & mask(pc.or_(pc.is_in(state, next_state), pc.is_in(state, state.filter(~blank))))


def _first_steps(table: Table, state: Ints, next_state: Ints, stops: Bools) -> Ints:
    """Each episode's first row. Episodes may be interleaved, and an id used again after its end."""
    ids = table.columns["episode"].dictionary_encode()
    episode = ids.indices.to_numpy()
    table.require("episode", episode != ids.dictionary.index("").as_py(), "an id, in every row")
    order = np.argsort(episode, kind="stable")
    before, after = order[:-1], order[1:]
    goes_on = (episode[before] == episode[after]) & ~stops[before]
    if len(breaks := after[goes_on & (next_state[before] != state[after])]):
        warnings.warn(
            f"row {table.rows[breaks.min()]} does not start where its episode's last row ended "
            f"({len(breaks):,} such in all); if the rows are not in order of time, the start "
            "distribution is wrong",
            stacklevel=1,
        )
    return np.concatenate([order[:1], after[~goes_on]])


def _warn_of_dead_ends(names: list[str], entered: Ints, count: Floats, total: float) -> None:
    if not len(states := np.unique(entered[count > 0])):
        return
    listed = checks.some([names[x] for x in states])
    warnings.warn(
        f"the log enters but never leaves state {listed}, so entering ends the episode and nothing "
        f"more is earned; that is {100 * count.sum() / total:.3g}% of the transitions",
        stacklevel=1,
    )
