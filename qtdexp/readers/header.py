"""Matches the names of a file's columns or arrays to ours."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

from qtdexp import checks
from qtdexp.checks import InputError

# Other names for each column or array. If a file has several, the earliest wins. A name that
# often means something else, such as `end`, `n` or `cost`, is left to env.columns.
_ALIASES = {
    "state": "s states from from_state state_from id_state_from current_state obs observation "
    "observations",
    "next_state": "sp s' s_prime state' s_next next_s state_next next_states new_state to to_state "
    "state_to id_state_to next_obs next_observation next_observations",
    "action": "a actions act id_action",
    "probability": "prob p probs probabilities transition_probability",
    "reward": "r rewards rew",
    "terminal": "terminated terminateds is_terminal done terminals terminations termination "
    "is_terminated terminal_flag terminal_state terminal_states terminal_mask absorbing "
    "is_absorbing absorbing_states dones is_done done_flag",
    "start_probability": "start_prob initial_probability initial_prob",
    "truncated": "truncation truncations timeout timeouts is_truncated TimeLimit.truncated "
    "truncateds",
    "count": "counts frequency freq",
    "discount": "discounts",
    "episode": "episode_id episodes ep trajectory trajectory_id traj_id",
    "time": "timestamp datetime date_time event_time ts t step timestep date created_at",
    "P": "transitions transition_matrix transition transition_probabilities transition_probs "
    "probability probabilities T",
    "R": "rewards reward reward_matrix",
    "start": "start_distribution start_probability start_probabilities start_state start_states "
    "initial_distribution initial_state_distribution initial_state_distrib initial_state "
    "initial_states isd p0 mu0 d0 s0",
    "names": "state_names",
    "action_names": "",
    "gamma": "discount discount_factor",
}
MULTI_COLUMN = "state", "next_state", "action", "episode", "time"  # Each may be a list of columns.


class MissingColumns(InputError):
    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = list(names)


@dataclass(frozen=True)
class Wanted:
    """The columns or arrays that a reader looks for."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    user_names: Mapping[str, str | None] = field(default_factory=dict)  # None: the file has none.
    noun: str = "column"
    can_rename: bool = False
    all_others: bool = False  # Whether the remaining columns are read too, under their own names.
    aliases: Mapping[str, str] = field(default_factory=dict)  # Beyond those in _ALIASES.

    def renamed(self, columns: object) -> "Wanted":
        """Returns a copy that uses the names in the user's `env.columns`."""
        ours = list(dict.fromkeys([*self.required, *self.optional]))
        if not isinstance(columns, Mapping | None):
            checks.refuse("env.columns", columns, f"set by name, as in env.columns.{ours[0]}=NAME")
        own = dict(self.user_names)
        for given, theirs in (columns or {}).items():
            name = next((name for name in ours if is_name_for(str(given), name)), None)
            if name is None:
                raise InputError(
                    f"unknown key env.columns.{given}: the {self.noun}s are {', '.join(ours)}"
                    + checks.did_you_mean(str(given), ours)
                )
            if theirs is None and name in self.required:
                checks.refuse(f"env.columns.{given}", theirs, f"the name of the {self.noun}")
            parts = theirs if isinstance(theirs, list | tuple) else [theirs]
            if not parts or (len(parts) > 1 and name not in MULTI_COLUMN):
                checks.refuse(f"env.columns.{given}", theirs, f"the name of one {self.noun}")
            for k, part in enumerate(parts):
                own[part_name(name, k)] = None if part is None else str(part)
        return replace(self, user_names=own, can_rename=True)

    def absent(self, header: Sequence[str]) -> list[str]:
        found = self._matches(header)
        return [name for name in self.required if name not in found]

    def places(self, header: Sequence[str]) -> dict[str, int]:
        """Maps each of our names to its index in the header. Raises if a required one is absent."""
        found = self._matches(header)
        for name, theirs in self.user_names.items():
            if theirs is not None and name not in found:
                allowed = f"one of the {self.noun}s {_listed(header)}, and used once"
                checks.refuse(f"env.columns.{name}", theirs, allowed)
        if self.absent(header):
            raise self.missing(header)
        for name, places in found.items():
            if len(places) > 1:
                raise InputError(f"more than one {self.noun} is named {name}")
        ours = {name: places[0] for name, places in found.items()}
        for place, name in enumerate(header if self.all_others else []):
            if name and place not in ours.values():
                ours[f"{name} (column {place + 1})" if name in ours else name] = place
        return ours

    def missing(self, header: Sequence[str]) -> MissingColumns:
        absent = self.absent(header)
        message = (
            f"no {self.noun} is named {' or '.join(self.user_names.get(n) or n for n in absent)}; "
            f"the file needs the {self.noun}s {', '.join(self.required)}"
        )
        if header:
            message += f", and has {_listed(header)}"
        if header and self.can_rename:
            message += "; give its own names with " + " ".join(
                f"env.columns.{name}=NAME" for name in absent
            )
        return MissingColumns(message, absent)

    def warn_unused(self, header: Sequence[str], places: Mapping[str, int]) -> list[str]:
        """Warns once of all the columns that are not read, and returns their names."""
        unused = [
            name for place, name in enumerate(header) if name and place not in places.values()
        ]
        if not unused:
            return []
        listed = ", ".join(map(repr, unused))
        message = f"the {self.noun}s {listed} are ignored"
        if len(unused) == 1:
            message = f"the {self.noun} {listed} is ignored"
        unread = [name for name in self.optional if name not in {*places, *self.user_names}]
        for name in unread:
            alike = [c for c in unused if name in _key(c) or checks.did_you_mean(c, [name])]
            if name.endswith("count"):  # Many other words look like it: account, amount, country.
                alike = [c for c in alike if name in re.findall("[a-z]+", c.lower())]
            if alike:
                message += f"; did you mean {name}?"
                if self.can_rename:
                    message += f" Then set env.columns.{name}={alike[0]}"
                break
        else:
            if "terminal" in unread:
                message += "; if one marks the end of an episode, set env.columns.terminal to it"
        warnings.warn(message, stacklevel=1)
        return unused

    def _matches(self, header: Sequence[str]) -> dict[str, list[int]]:
        """Finds each name's columns. The user's names go first, and no column is used twice."""
        free = {place: _key(name) for place, name in enumerate(header)}
        found = {}
        for name in dict.fromkeys([*self.user_names, *self.required, *self.optional]):
            if name not in self.user_names:
                keys = _keys(name) + ([_key(self.aliases[name])] if name in self.aliases else [])
                present = set(free.values())
                choices = [_where(free, key) for key in keys if key in present]
            elif (theirs := self.user_names[name]) is not None:
                exact = [place for place in free if header[place] == theirs]
                choices = [exact, _where(free, _key(theirs))]
            else:
                continue
            if places := next(filter(None, choices), None):
                found[name] = places
                free = {place: key for place, key in free.items() if place not in places}
        return found


def part_name(name: str, k: int) -> str:
    return f"{name}[{k}]" if k else name


def is_name_for(given: str, ours: str) -> bool:
    return _key(given) in _keys(ours)


def _where(keys: Mapping[int, str], key: str) -> list[int]:
    return [place for place, other in keys.items() if other == key]


@cache
def _keys(name: str) -> list[str]:
    return [_key(usual) for usual in (name, *_ALIASES[name].split())]


@lru_cache(4096)
def _key(name: str) -> str:
    """Normalises a name, so that Next State matches next_state. s′ stays distinct from s."""
    name = re.sub(r"^(s|state)['′’]$", r"\1prime", name.strip().casefold())
    return re.sub(r"[\W_]", "", name)


def _listed(header: Sequence[str]) -> str:
    return repr(", ".join(header)[:200])
