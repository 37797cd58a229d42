"""A column of times, as numbers that are in the same order."""

import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qtdexp._arrays import Array
from qtdexp.envs.readers import cells
from qtdexp.envs.readers.table import Table, cast, mask

_ALLOWED = "a number, or a date such as 2024-03-22 08:00"
_DATE = r"(^|[ ,])(\d\d?)(?:[./-] ?| )(\d\d?)(?:[./-] ?| )(\d{4}|\d\d)($|[ ,T])"  # 22/03/2024
_NUMBER = r"(?!\d+\.\d\d?\.)[+−-]?[\d.,]+([eE][+-]?\d+)?"  # But not 22.03.2024.
_ZONE = r":\d\d(\.\d+)?( [AaPp][Mm])? ?(Z|UTC|GMT|[+-]\d\d)"
_MONTH = r"[A-Za-z]{3,9}\.?"
# 22/03, 22 Mar, or Mar-22, which may be a day or a year.
_NO_YEAR = rf"(^| )\d\d?[./-]\d\d?\.?($| )|^({_MONTH}[ -]\d\d?|\d\d?[ -]{_MONTH})($| \d\d?:)"


def readings(table: Table, name: str, decimal: str | None, day_first: bool | None) -> list[Array]:
    """There are several if the dates leave open which is the day, and which the month."""
    table.require(name, ~table.blank(name), _ALLOWED)
    column = table.columns[name]
    if pa.types.is_temporal(column.type):
        return [np.asarray(column.view(pa.int64() if column.type.bit_width == 64 else pa.int32()))]
    if not pa.types.is_floating(column.type) and (whole := cast(column, pa.int64())) is not None:
        return [np.asarray(whole)]  # A float would lose nanoseconds.
    if re.fullmatch(_NUMBER, table.cell(name, 0)):
        return [cells.numbers(table, [name], decimal)[name].values]
    if (moments := _iso(table.text(name))) is not None:
        return [moments]

    encoded = table.text(name).dictionary_encode()
    texts, codes = encoded.dictionary, encoded.indices.to_numpy()
    has_year = ~mask(pc.match_substring_regex(texts, _NO_YEAR))
    has_year |= mask(pc.match_substring_regex(texts, r"^\d+ days?\b"))  # A duration needs none.
    table.require(name, has_year[codes], f"{_ALLOWED}, with its year")
    zoned = mask(pc.match_substring_regex(texts, _ZONE))
    table.require(name, (zoned == zoned[0])[codes], "given a time zone in all rows, or in none")
    tried = [_moments(written) for written in _as_iso(texts, day_first)]
    closest = min(tried, key=lambda moments: np.isnat(moments).sum())
    allowed = _ALLOWED + ", with day and month in one order throughout" * (len(tried) > 1)
    table.require(name, ~np.isnat(closest)[codes], allowed)
    return [moments.view(np.int64)[codes] for moments in tried if not np.isnat(moments).any()]


def _as_iso(texts: pa.StringArray, day_first: bool | None) -> list[pa.StringArray]:
    """With the year first in dates such as 01/02/2024, for each order that they may have."""
    if not pc.any(pc.match_substring_regex(texts, _DATE)).as_py():
        return [texts]
    orders: dict[bool | None, list[str]] = {True: [r"\4-\3-\2"], False: [r"\4-\2-\3"]}
    if pc.all(pc.match_substring_regex(texts, r"^\d\d-\d\d-\d\d($|[ T])")).as_py():
        orders[False].append(r"\2-\3-\4")  # The year may be first too.
    orders[None] = orders[True] + orders[False]
    found = []
    for order in orders[day_first]:
        iso = pc.replace_substring_regex(texts, _DATE, rf"\1<{order}\5", max_replacements=1)
        for old, new in ((r"<([0-6]\d-)", r"20\1"), (r"<(\d\d-)", r"19\1"), ("<", "")):
            iso = pc.replace_substring_regex(iso, old, new)
        swapped = pc.match_substring_regex(iso, r"\d{4}-(1[3-9]|[2-9]\d)-")  # pandas would mend it.
        found.append(pc.if_else(swapped, "", iso))
    return found


def _iso(texts: pa.StringArray) -> Array | None:
    for zone in (None, "UTC"):
        if (moments := cast(texts, pa.timestamp("ns", zone))) is not None:
            return np.asarray(moments.view(pa.int64()))
    return None


def _moments(texts: pa.StringArray) -> Array:
    """Dates, times of day or durations. NaT where a text is none."""
    if (moments := _iso(texts)) is not None:
        return moments.view("datetime64[ns]")
    written = pd.Index(texts.to_pylist(), dtype=object)
    if re.match(r"-?\d+ days?\b", written[0]):
        return np.asarray(pd.to_timedelta(written, errors="coerce"))
    written = written.str.replace(r"^(\d{4})-?W(\d\d)$", _monday, regex=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That pandas found no one format.
        dates = pd.to_datetime(written, errors="coerce", utc=True)
        if dates.hasnans:
            dates = pd.to_datetime(written, errors="coerce", utc=True, format="mixed")
    return np.asarray(dates.tz_localize(None))


def _monday(week: re.Match[str]) -> str:
    return str(pd.to_datetime(f"{week[1]} {week[2]} 1", format="%G %V %u", errors="coerce"))
