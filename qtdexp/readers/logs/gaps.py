"""Measures the time from each row of a log to the next, for `time_unit`."""

import re

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Array, Bools, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.readers.logs.order import RowOrder
from qtdexp.readers.logs.resets import Steps

_SECONDS = {"s|sec|second": 1, "min|minute": 60, "h|hour": 3600, "d|day": 86400, "w|week": 604800}
_SECOND = np.timedelta64(1, "s")
_DATE_AS_NUMBER = r"(19|20)\d\d[0-5]\d(\d\d)?"  # A month or week, 202403, or 20240322.


def of_steps(steps: Steps, order: RowOrder, time_unit: object) -> tuple[Floats, Bools]:
    """Returns each step's length in the unit, and whether a next row shows it. If not, it is 1."""
    time, ahead = order.one_time("env.time_unit"), order.following()
    if time.dtype.kind in "mM":
        unit = _seconds(time_unit)
    elif all(re.fullmatch(_DATE_AS_NUMBER, str(one)) for one in time[:1000].tolist()):
        raise InputError(f"env.time_unit: times such as {time[0]} must be written as 2024-03-22")
    elif isinstance(time_unit, str):
        checks.refuse("env.time_unit", time_unit, "a number, as the times are plain numbers")
    else:
        unit = checks.positive("env.time_unit", time_unit)
    is_known = (ahead >= 0) & ~steps.truncated & (steps.state[ahead] == steps.next_state)
    return np.where(is_known, _between(time, np.arange(len(time)), ahead) / unit, 1), is_known


def unevenness(order: RowOrder) -> str:
    """Gives the range of the gaps, as in "7 to 91 days", unless they are nearly all alike."""
    if len(order.times) != 1:
        return ""
    places = np.flatnonzero(~order.last)[:: 1 + len(order.rows) // 10**6]  # A sample will do.
    gaps = _between(order.times[0], order.rows[places], order.rows[places + 1])
    if not len(gaps) or np.abs(gaps - np.median(gaps)).mean() <= 0.1 * gaps.mean():
        return ""  # Months count as even.
    size, unit = (86400, " days") if order.times[0].dtype.kind in "mM" else (1, "")
    return f"{gaps.min() / size:,.4g} to {gaps.max() / size:,.4g}{unit}"


def _between(time: Array, earlier: Ints, later: Ints) -> Floats:
    gaps = time[later] - time[earlier]
    return np.asarray(gaps / _SECOND if gaps.dtype.kind == "m" else gaps, float)


def _seconds(unit: object) -> float:
    for words, size in _SECONDS.items():
        found = re.fullmatch(rf"(\d*\.?\d+) ?({words})s?", str(unit), re.IGNORECASE)
        if found and float(found[1]):
            return float(found[1]) * size
    raise InputError(f"env.time_unit={unit}: must be a duration in s, min, h, d or w, such as 7d")
