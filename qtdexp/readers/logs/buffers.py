"""Drops the rows of zeros at the end of a replay buffer that is only part full.

Such a row can also be a real step, from state 0 to itself. So dropping it needs more evidence.
"""

import re
import warnings

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Bools, Ints
from qtdexp.readers import cells, labels
from qtdexp.readers.table import Table

_ZERO = re.compile(r"|-?0+([.,]0*)?(e[+-]0+)?|false|1970-01-01[ T0:.]*", re.IGNORECASE)
_MANY = 10  # Rows of zeros that are unlikely to end a real log by chance.


def without_empty_slots(table: Table) -> Table:
    if not all(_ZERO.fullmatch(table.cell(name, len(table.rows) - 1)) for name in table.columns):
        return table
    is_zero = _zero_in(table, list(table.columns)).reshape(-1, table.streams)
    used: Ints = np.flatnonzero(~is_zero.all(axis=1))
    runs = np.diff(used, prepend=-1, append=len(is_zero)) - 1  # Of steps that hold only zeros.
    if len(runs) == 1 or runs[-1] == 0:
        return table
    steps = int(runs[-1])
    written = table.head(len(table.rows) - steps * table.streams)
    is_long = steps > 2 * runs[:-1].max() + 1
    jumps, jumps_to_zeros = _jumps(written)
    is_in_order = 2 * jumps.sum() <= len(jumps)
    is_padding = is_long and (table.streams > 1 or (is_in_order and steps >= _MANY))
    said = f"the log ends with {checks.counted(steps, 'step')} of zeros, as a part-full buffer does"
    if is_padding or (jumps_to_zeros and len(jumps) >= _MANY and not jumps.any()):
        warnings.warn(f"{said}; these are left out", stacklevel=1)
        return written
    if is_long:
        warnings.warn(f"{said}; these are kept, so delete them if they are no steps", stacklevel=1)
    return table


def _zero_in(table: Table, columns: list[str]) -> Bools:
    """Finds the rows that hold zeros in all of these columns."""
    is_zero = np.ones(len(table.rows), bool)
    for name in columns:
        texts, codes = table.distinct(name)
        is_zero &= np.array([bool(_ZERO.fullmatch(text)) for text in texts])[codes]
    return is_zero


def _jumps(table: Table) -> tuple[Bools, bool]:
    """Flags rows that do not lead to the next row's state, and tells if zeros would add one."""
    if "next_state" not in table.columns:
        return np.zeros(0, bool), False
    _, state, next_state = labels.states(table, in_log=True)
    goes_on, k = ~cells.flags(table, "terminal") & ~cells.flags(table, "truncated"), table.streams
    to_zeros = goes_on & ~_zero_in(table, table.parts("next_state"))
    return goes_on[:-k] & (next_state[:-k] != state[k:]), bool(to_zeros[-k:].any())
