"""Converts a column of times to numbers, dates or durations."""

import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qtdexp._arrays import Array, Bools
from qtdexp.readers import cells, zones
from qtdexp.readers.table import Table, cast, matching

_ALLOWED = "a number, or a date such as 2024-03-22 08:00"
_NUMBER = r"(?!\d+\.\d\d?\.)[+−-]?[\d.,]+([eE][+-]?\d+)?"  # But not 22.03.2024.
_NUMERIC_DATE = r"^(\d\d?\.|\d{3,4})(19|20)\d\d$"  # 11.2023, or 30112023.
_MONTH = r"[A-Za-z]{3,9}\.?"
# 22/03, 22 Mar, or Mar-22, which may be a day or a year.
_NO_YEAR = rf"(^| )\d\d?[./-]\d\d?\.?($| )|^({_MONTH}[ -]\d\d?|\d\d?[ -]{_MONTH})($| \d\d?:)"
_DURATION = r"^-?\d+( days?\b|:\d\d:\d\d(\.\d+)?$)"
_HOURS_AND_MINUTES = r"^\d+:\d\d$"
_NO_DATE = r"^\d\d?(:\d\d(:\d\d)?([.,]\d+)?)? ?([AaPp]\.?[Mm]\.?)?$"

# Groups 2, 3 and 4 are the parts of a date such as 22/03/2024, or 22-Mar-24.
_DATE = r"(^|[ ,])({first})(?:[./-] ?| )(\d\d?)(?:[./-] ?| )({last})($|[ ,T])"
_NAMED_DATE = r"(^|[ ,])({first})[ /-]?([A-Za-z]{{3,9}})\.?[ /-]?({last})($|[ ,T])"
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = r"\4-\3-\2", r"\4-\2-\3", r"\2-\3-\4"


def parse(table: Table, name: str, decimal: str | None, day_first: bool | None) -> list[Array]:
    """Returns an array of times for each valid reading of the column. 01/02/03 has three."""
    table.require(name, ~table.blank(name), _ALLOWED)
    column = table.columns[name]
    if pa.types.is_temporal(column.type):
        ticks = np.asarray(column.view(pa.int64() if column.type.bit_width == 64 else pa.int32()))
        unit = getattr(column.type, "unit", "D" if column.type.bit_width == 32 else "ms")
        return [ticks.astype(f"timedelta64[{unit}]")]  # Only their differences matter.
    if re.search(_NUMERIC_DATE, table.cell(name, 0)):
        _warn_of_numeric_dates(table, name)
    if not pa.types.is_floating(column.type) and (whole := cast(column, pa.int64())) is not None:
        return [np.asarray(whole)]  # A float would lose nanoseconds.
    if re.fullmatch(_NUMBER, table.cell(name, 0)):
        return [_numbers(table, name, decimal)]
    if (moments := _iso(table.text(name))) is not None:
        return [moments]

    encoded = table.text(name).dictionary_encode()
    texts, codes = encoded.dictionary, encoded.indices.to_numpy()
    if (lengths := _durations(texts)) is not None:
        table.require(name, ~np.isnat(lengths)[codes], "a duration such as 30:15:00")
        return [lengths[codes]]
    texts, minutes_ahead = zones.split(table, name, texts, codes)
    table.require(name, ~matching(texts, _NO_YEAR)[codes], f"{_ALLOWED}, with its year")
    no_date = matching(texts, _NO_DATE)
    table.require(name, (no_date == no_date[0])[codes], "given a date in all rows, or in none")
    if _has_part(texts, r"[789]\d").any():  # Is the year 65 before 75, or 90 years after it?
        table.require(name, ~_has_part(texts, r"[456]\d")[codes], "a date with a four-digit year")

    ends_in_year = _has_date(texts, r"\d\d?", r"\d{4}|\d\d")
    if ends_in_year.any() and matching(texts, r"^\d{4}-").any():
        warnings.warn(
            f"the column {name!r} mixes dates such as 2024-03-22 with others; if a spreadsheet "
            "converted some of them, it may have swapped their days and months",
            stacklevel=1,
        )

    tried = {
        order: _datetimes(written) - minutes_ahead.astype("timedelta64[m]")
        for order, written in _rewritten(texts, day_first).items()
    }
    closest = min(tried.values(), key=lambda moments: np.isnat(moments).sum())
    allowed = _ALLOWED + ", with day and month in one order throughout" * (len(tried) > 1)
    table.require(name, ~np.isnat(closest)[codes], allowed)
    valid = {order: moments for order, moments in tried.items() if not np.isnat(moments).any()}
    if _year_first_is_far_fetched(valid, matching(texts, "[A-Za-z]{3}").all()):
        del valid[_YEAR_FIRST]
        warnings.warn(
            f"in the column {name!r}, dates such as {table.cell(name, 0)!r} are taken to end with "
            "the year, which gives the log a shorter span; if they start with it, write all four "
            "of its digits",
            stacklevel=1,
        )
    return [moments[codes] for moments in valid.values()]


def _numbers(table: Table, name: str, decimal: str | None) -> Array:
    values = cells.numbers(table, [name], decimal)[name].values
    if np.abs(values).max() >= 2**63 and matching(table.text(name), r"^-?\d+$").all():
        texts, codes = table.distinct(name)  # As floats, such long integers would tie.
        return np.unique(np.array(list(map(int, texts)), object), return_inverse=True)[1][codes]
    return values


def _durations(texts: pa.StringArray) -> Array | None:
    """Reads 30:15, 30:15:00 or "1 day, 6:15:00". None unless all the texts are durations."""
    if matching(texts, _HOURS_AND_MINUTES).all():
        texts = pc.binary_join_element_wise(texts, "00", ":")
    if not matching(texts, _DURATION).all():
        return None
    return np.asarray(pd.to_timedelta(pd.Index(texts.to_pylist(), dtype=object), errors="coerce"))


def _has_date(texts: pa.StringArray, first: str, last: str) -> Bools:
    """Finds the dates whose first and last parts match these patterns."""
    forms = (form.format(first=first, last=last) for form in (_DATE, _NAMED_DATE))
    return matching(texts, "|".join(forms))


def _has_part(texts: pa.StringArray, part: str) -> Bools:
    return _has_date(texts, part, r"\d\d") | _has_date(texts, r"\d\d?", part)


def _rewritten(texts: pa.StringArray, day_first: bool | None) -> dict[str, pa.StringArray]:
    """Rewrites dates such as 01/02/03 as year-month-day, once for each order that they may have."""
    in_digits = _DATE.format(first=r"\d\d?", last=r"\d{4}|\d\d")
    named = _NAMED_DATE.format(first=r"\d\d?", last=r"\d\d")
    if matching(texts, in_digits).any():
        pattern = in_digits
        allowed = {True: [_DAY_FIRST], False: [_MONTH_FIRST], None: [_DAY_FIRST, _MONTH_FIRST]}
        orders = allowed[day_first]
    elif matching(texts, named).any():
        pattern, orders = named, [_DAY_FIRST]
    else:
        return {"": texts}
    found = {order: _reordered(texts, pattern, order) for order in orders}
    if day_first or not _has_date(texts, r"\d\d", r"\d\d").all():
        return found
    # day_first=false means month first in 01/02/03. But 01-02-03 often has its year first.
    is_settled = day_first is False and not matching(texts, r"^\d\d-\d\d-").all()
    if is_settled and _MONTH_FIRST in found and matching(found[_MONTH_FIRST], r"\d").all():
        return found
    return {**found, _YEAR_FIRST: _reordered(texts, pattern, _YEAR_FIRST)}


def _year_first_is_far_fetched(readings: dict[str, Array], names_months: np.bool) -> bool:
    """Tells whether reading the year first gives the log an implausibly long span.

    A month of dates such as 22/03/24 would span 30 years. Hardly anyone puts the year first in
    22-Mar-24, so there any longer span counts against it.
    """
    days = {order: np.ptp(dates) / np.timedelta64(1, "D") for order, dates in readings.items()}
    span, other = days.pop(_YEAR_FIRST, 0), min(days.values(), default=np.inf)
    return bool(span > (other if names_months else max(10 * 365, 5 * other)))


def _warn_of_numeric_dates(table: Table, name: str) -> None:
    if matching(table.text(name), _NUMERIC_DATE).all():
        warnings.warn(
            f"the column {name!r} is sorted as numbers, but {table.cell(name, 0)} looks like a "
            "date; if it is one, write it as 2024-03-22",
            stacklevel=1,
        )


def _reordered(texts: pa.StringArray, pattern: str, order: str) -> pa.StringArray:
    """Rewrites dates as year-month-day, with two-digit years in 1970–2069. Bad months give ""."""
    iso = pc.replace_substring_regex(texts, pattern, rf"\1<{order}\5", max_replacements=1)
    for old, new in ((r"<([0-6]\d-)", r"20\1"), (r"<(\d\d-)", r"19\1"), ("<", "")):
        iso = pc.replace_substring_regex(iso, old, new)
    swapped = pc.match_substring_regex(iso, r"\d{4}-(1[3-9]|[2-9]\d)-")  # pandas would mend it.
    return pc.if_else(swapped, "", iso)


def _iso(texts: pa.StringArray) -> Array | None:
    for zone in (None, "UTC"):
        if (moments := cast(texts, pa.timestamp("ns", zone))) is not None:
            return np.asarray(moments.view(pa.int64())).view("datetime64[ns]")
    return None


def _datetimes(texts: pa.StringArray) -> Array:
    """Reads dates or times of day. NaT where a text is neither."""
    if (moments := _iso(texts)) is not None:
        return moments
    written = pd.Index(texts.to_pylist(), dtype=object)
    written = written.str.replace(r"^(\d{4})-?W(\d\d)$", _monday, regex=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That pandas found no one format.
        dates = pd.to_datetime(written, errors="coerce", utc=True)
        if dates.hasnans:
            dates = pd.to_datetime(written, errors="coerce", utc=True, format="mixed")
    return np.asarray(dates.tz_localize(None))


def _monday(week: re.Match[str]) -> str:
    return str(pd.to_datetime(f"{week[1]} {week[2]} 1", format="%G %V %u", errors="coerce"))
