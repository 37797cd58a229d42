"""Reads an MDP from matrices in a .npz or .mat file, reshaped to (states, actions, states)."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Array, Bools, Floats
from qtdexp.checks import InputError
from qtdexp.envs import unpaid
from qtdexp.envs.mdp import MDP
from qtdexp.envs.rewards import HINT, TWICE
from qtdexp.readers.arrays import is_matlab, read_arrays
from qtdexp.readers.header import MissingColumns, Wanted
from qtdexp.readers.probabilities import renormalised

_OPTIONAL = "terminal", "start", "names", "action_names", "gamma"
_LAYOUTS = "0 for (A, S, S), 1 for (S, A, S) or 2 for (S, S, A)"


def read(
    content: bytes, columns: object, action_axis: int | None, gamma: float, has_rewards: bool
) -> MDP:
    arrays = _pick(read_arrays(content), columns, has_rewards)
    if is_matlab(content) and arrays["P"].ndim < 2 and np.isin(arrays["P"], (0, 1)).all():
        arrays, action_axis = _of_one_state(arrays), None
    if "gamma" in arrays:
        _compare_discounts(arrays["gamma"], gamma)
    layout = _Layout.of(arrays["P"], action_axis)
    matrix = layout.expand("P", arrays["P"])
    rewards = layout.expand("R", arrays.get("R", np.zeros(layout.states)))
    names = _names(arrays, "names", layout.states)
    first = 1 if is_matlab(content) else 0  # The number of the first state.
    exits, ends = _terminals(arrays.get("terminal", np.zeros(0)), layout, names, first)
    if exits.all():
        raise InputError("every state is terminal, so there is nothing to evaluate")

    # The rows of terminal states are ignored. A reward of −∞ is how solvers forbid an action.
    forbidden = np.isneginf(rewards).all(axis=2, keepdims=True)
    forbidden &= np.any(~forbidden, axis=1, keepdims=True)  # A state must keep one.
    possible = (matrix != 0) & ~exits[:, None, None] & ~forbidden
    idle = ~np.any(possible, axis=(1, 2))
    flagged_by_state = len(ends) == 1  # Otherwise it is the MRP that finds a dead end.
    if flagged_by_state and (x := checks.first(idle & ~exits)) is not None:
        raise InputError(
            f"the probabilities of state {names[x]} sum to 0, not 1; "
            "if it ends an episode, list it in an array named terminal"
        )
    _warn_of_unpaid(matrix, rewards, idle, names)
    state, action, next_state = (index.astype(np.int32) for index in np.nonzero(possible))
    model = MDP(
        state,
        action,
        next_state,
        matrix[possible].astype(float),
        np.broadcast_to(rewards, matrix.shape)[possible].astype(float),
        np.broadcast_to(ends, matrix.shape)[possible],
        layout.states,
        _names(arrays, "action_names", layout.actions),
        _start(arrays["start"], names, first, exits) if "start" in arrays else None,
        names,
    )
    blank = (matrix == 0).all(axis=2) & ~idle[:, None] & ~forbidden[..., 0]
    if (k := checks.first(blank)) is not None:
        warnings.warn(
            f"P has only zeros for {model.describe(k)}; any such action is taken to be one that "
            "its state does not have",
            stacklevel=1,
        )
    exact = renormalised(model.pair, model.probability, model.describe, within=1e-12)
    return replace(model, probability=exact)


def _pick(arrays: dict[str, Array], columns: object, has_rewards: bool) -> dict[str, Array]:
    wanted = Wanted(("P", "R"), _OPTIONAL) if has_rewards else Wanted(("P",), ("R", *_OPTIONAL))
    wanted, header = replace(wanted, noun="array").renamed(columns), list(arrays)
    if header == [""] and has_rewards:
        raise InputError(
            f"a model needs the arrays P and R, not one unnamed array; use numpy.savez, or {HINT}"
        )
    if header in ([""], ["arr_0"]) and not has_rewards:
        return {"P": arrays[header[0]]}
    try:
        places = wanted.places(header)
    except MissingColumns as error:
        if error.names == ["P"]:
            raise InputError(f"{error}; if the arrays are observed steps, use env=log") from None
        if error.names == ["R"]:
            raise InputError(f"{error}; {HINT}") from None
        raise
    if "R" in places and not has_rewards:
        raise InputError(TWICE)
    wanted.warn_unused(header, places)
    return {name: arrays[header[place]] for name, place in places.items()}


def _of_one_state(arrays: dict[str, Array]) -> dict[str, Array]:
    """Restores a one-state model's axes of length 1, which reading a .mat file drops."""
    shaped = {**arrays, "P": arrays["P"].reshape(1, -1, 1)}
    if "R" in arrays:
        shaped["R"] = arrays["R"].reshape(1, -1)
    return shaped


def _compare_discounts(stored: Array, gamma: float) -> None:
    if stored.size != 1 or stored.dtype.kind not in "iuf":
        warnings.warn(f"the file's gamma is ignored; the run has gamma={gamma:g}", stacklevel=1)
    elif abs(stored.item() - gamma) > 1e-7:
        warnings.warn(
            f"the file's gamma is {stored.item():g}, but the run has gamma={gamma:g}; "
            f"set gamma={stored.item():g} to use the file's",
            stacklevel=1,
        )


@dataclass(frozen=True)
class _Layout:
    states: int
    actions: int
    axis: int | None  # Of the actions in P, if it has any.

    @classmethod
    def of(cls, matrix: Array, axis: int | None) -> "_Layout":
        shape = matrix.shape
        if len(shape) == 2 and shape[0] == shape[1] > 0:
            if axis is not None:
                warnings.warn("env.action_axis has no effect: P has no actions", stacklevel=1)
            return cls(shape[0], 1, None)
        fitting = [k for k in range(3) if len(shape) == 3 and shape[k - 1] == shape[k - 2]]
        if not fitting or not matrix.size:
            raise InputError(
                f"P must have the shape (S, S), (A, S, S), (S, A, S) or (S, S, A), not {shape}"
            )
        if axis is None and len(fitting) > 1 and matrix.size > 1:
            raise InputError(
                f"P has the shape {shape}, so any axis could be the actions; "
                f"set env.action_axis to {_LAYOUTS}"
            )
        if axis is not None and axis not in fitting:
            checks.refuse("env.action_axis", axis, f"{fitting[0]} for a P of shape {shape}")
        axis = fitting[0] if axis is None else axis
        return cls(shape[axis - 1], shape[axis], axis)

    def expand(self, name: str, array: Array) -> Array:
        """Reshapes an array to (S, A, S), with length 1 on the axes that it does not depend on."""
        s, a = self.states, self.actions
        # For each shape, the axes of (S, A, S) that it holds. The first to claim a shape has it.
        forms: dict[tuple[int, ...], tuple[int, ...]] = {(s,): (0,)}
        if self.axis is not None:
            axes = [(1, 0, 2), (0, 1, 2), (0, 2, 1)][self.axis]
            forms[tuple((s, a, s)[k] for k in axes)] = axes
            forms[s, a] = (0, 1)
            forms.setdefault((a, s), (1, 0))
        forms.setdefault((s, s), (0, 2))
        if array.shape not in forms and array.shape in ((s, 1), (1, s), (s, a, 1)):
            array = array[..., 0] if array.ndim == 3 else array.ravel()
        if array.shape not in forms or array.dtype.kind not in "biuf":
            raise InputError(
                f"{name} must hold numbers in shape {' or '.join(map(str, forms))}, "
                f"not {array.dtype} in {array.shape}"
            )
        if array.ndim == 2 and s == a > 1:
            warnings.warn(
                f"there are as many actions as states, and {name} is read as (states, actions)",
                stacklevel=1,
            )
        held = forms[array.shape]
        lacking = tuple(k for k in range(3) if k not in held)
        return np.expand_dims(array.transpose(np.argsort(held)), lacking)


def _listed_states(name: str, array: Array, names: list[str], first: int, otherwise: str) -> Bools:
    """Flags the states that an array lists by name, or by number counting from `first`."""
    n = len(names)
    by_name = array.dtype.kind in "US"
    given: list[Any] = _text(array) if by_name else array.ravel().tolist()
    known: list[Any] = names if by_name else list(range(first, n + first))
    plain = array.dtype.kind in "USiuf" and array.squeeze().ndim <= 1
    if not plain or len(set(given)) < len(given) or not set(given) <= set(known):
        raise InputError(
            f"{name} must list states, by name or by number from {first} to "
            f"{n - 1 + first}, or hold {otherwise} for each of the {n} states; "
            f"it has the shape {array.shape}, and begins {array.ravel()[:5].tolist()}"
        )
    if first and given and not by_name:
        warnings.warn(
            f"{name} counts from 1, as MATLAB does: its {given[0]:g} is the state that "
            f"results call {names[known.index(given[0])]}",
            stacklevel=1,
        )
    return np.isin(known, given)


def _text(array: Array) -> list[str]:
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "backslashreplace")
    return list(array.ravel().astype(str).tolist())


def _names(arrays: dict[str, Array], name: str, count: int) -> list[str]:
    given = arrays.get(name, np.arange(count))
    if given.dtype == object and None in given.ravel().tolist():
        raise InputError(f"{name} must hold names, and not cells of mixed content")
    names = _text(given)
    if names.count("") > 1:
        warnings.warn(f"the blanks in {name} are replaced by numbers, from 0", stacklevel=1)
        names = [text or str(k) for k, text in enumerate(names)]
    if len(names) != count or len(set(names)) < count:
        raise InputError(f"{name} must hold {count} different names, not {len(set(names))}")
    return names


def _terminals(array: Array, layout: _Layout, names: list[str], first: int) -> tuple[Bools, Bools]:
    """Flags the states that end an episode on entry, and the transitions that end one."""
    n, numeric = layout.states, array.dtype.kind in "biuf"
    if numeric and np.isnan(array).any():
        raise InputError("terminal must hold true or false, not nan")
    if array.shape == (n, n) or array.squeeze().ndim > 1:
        return np.zeros(n, bool), layout.expand("terminal", array) != 0
    if numeric and array.size == n:
        exits = array.ravel() != 0
    else:
        exits = _listed_states("terminal", array, names, first, "a flag")
    return exits, exits[None, None]


def _warn_of_unpaid(matrix: Array, rewards: Array, exits: Bools, names: list[str]) -> None:
    lost = {}
    for x in np.flatnonzero(exits):
        own = rewards[x]
        if own.shape[-1] > 1:  # By transition. One that cannot happen has nothing to pay.
            own = np.where(matrix[x] != 0, own, 0)
        if len(amounts := own[(own != 0) & np.isfinite(own)]):
            lost[names[x]] = float(amounts[0])
    unpaid.warn(list(lost), list(lost.values()))


def _start(array: Array, names: list[str], first: int, exits: Bools) -> Floats:
    """Reads the start distribution: a probability per state, or a list of equally likely ones."""
    n = len(exits)
    if array.dtype.kind in "biuf" and array.size == n and array.squeeze().ndim <= 1:
        start = array.ravel().astype(float)
    else:
        start = _listed_states("start", array, names, first, "a probability").astype(float)
    if np.isin(start, (0, 1)).all() and start.any():
        start /= start.sum()
    if (x := checks.first(exits & (start > 0))) is not None:
        raise InputError(f"start: state {names[x]} is terminal, so nothing starts there")
    return renormalised(np.zeros(n, np.int64), start, lambda _: "the start")
