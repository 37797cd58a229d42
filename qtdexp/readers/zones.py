"""Takes the time zones off a column of times.

pandas is not trusted with them. It reads GMT+1 as an hour behind, and some of its versions drop a
name such as EST.
"""

import re

import numpy as np
import pyarrow as pa

from qtdexp._arrays import Ints
from qtdexp.readers.table import Table, matching

_DIGITS = r"(?:\d[:h]\d\d(?::\d\d)?|\dT\d{2,6}|\d{8} ?\d{4,6})(?:[.,]\d+)?"  # Of a time of day.
_CLOCK = rf"(?:{_DIGITS}(?: ?[AP]\.?M\.?)?|\d ?[AP]\.?M\.?)"
_OFFSET = r"(?:UTC?|GMT)? ?(?P<sign>[+−–-])(?P<hours>2[0-3]|[01]?\d)(?::?(?P<minutes>[0-5]\d))?"
_GLOSS = r" ?\([^()]*\)| ?\[[^\[\]]*\]| [A-Z]{2,4}T| UTC"  # As in +0100 (CET): the offset decides.
_WORD = (  # In capitals, but no zone.
    "(?:[AP]M?|M|T|Q|W|AT|ST|ND|RD|TH|JAN|FEB|MAR|MARCH|APR|APRIL|MAY|JUNE?|JULY?|AUG|SEPT?|OCT|NOV"
    "|DEC|MON|TUE|WED|THU|FRI|SAT|SUN)(?![A-Za-z])"
)
_NAME = rf"Z|UTC?|GMT|(?!{_WORD})(?-i:[A-Z]{{3,5}})"
_ZONED = re.compile(
    rf"(?P<before>.*?{_CLOCK}|.*\d(?= ?(?:Z|UTC|GMT)$)) ?"
    rf"(?P<zone>{_OFFSET}(?:{_GLOSS})?|(?P<name>{_NAME}))(?P<after>[ ,].*)?",
    re.IGNORECASE,
)
# What shows a zone that was not taken off: a sign, a word in capitals, or a name like Asia/Tokyo.
_LEFT_OVER = re.compile(
    rf"\+|:\d\d.* -\d|(?<![A-Za-z])(?!{_WORD})[A-Z]{{1,5}}(?![A-Za-z])|[a-z]/[A-Z]"
)
_MAY_HAVE_ONE = r"[A-Za-z+−–]|:\d\d.*-"
_UTC = {"Z", "UT", "UTC", "GMT"}


def split(
    table: Table, column: str, texts: pa.StringArray, codes: Ints
) -> tuple[pa.StringArray, Ints]:
    """Returns each text without its zone, and the minutes by which that zone is ahead.

    `texts` are the column's distinct cells, and `codes` says which of them each row holds.
    """
    if not matching(texts, _MAY_HAVE_ONE).any():
        return texts, np.zeros(len(texts), np.int64)
    written = texts.to_pylist()
    matches = [_ZONED.fullmatch(text) for text in written]
    local = [
        found["before"] + (found["after"] or "") if found else text
        for found, text in zip(matches, written, strict=True)
    ]
    with_offset = "a time whose zone is an offset from UTC, as in 2024-03-22 08:00-05:00"
    table.require(column, np.array([not _LEFT_OVER.search(t) for t in local])[codes], with_offset)
    zoned = np.array([found is not None for found in matches])
    table.require(column, (zoned == zoned[0])[codes], "given a time zone in all rows, or in none")

    zones = {found["zone"].upper(): found for found in matches if found}
    ahead = _of_one_place(set(zones)) or {zone: _minutes(found) for zone, found in zones.items()}
    minutes = [ahead[found["zone"].upper()] if found else 0 for found in matches]
    table.require(column, np.array([one is not None for one in minutes])[codes], with_offset)
    return pa.array(local, pa.string()), np.array(minutes)


def _minutes(found: re.Match[str]) -> int | None:
    """Returns a zone's offset, or None for a name other than UTC: CST may be Chicago or China."""
    if found["name"]:
        return 0 if found["name"].upper() in _UTC else None
    minutes = 60 * int(found["hours"]) + int(found["minutes"] or 0)
    return minutes if found["sign"] == "+" else -minutes


def _of_one_place(zones: set[str]) -> dict[str, int | None]:
    """Returns relative offsets for one zone, with or without its summer time, or else {}.

    Only differences affect the order of the rows, so the offset from UTC need not be known.
    """
    for winter in zones:
        summers = {winter[:-2] + "DT", winter[:-1] + "ST"}  # As EDT beside EST, CEST beside CET.
        summer = zones - {winter}
        if not summer or (winter.endswith("T") and len(summer) == 1 and summer <= summers):
            return {winter: 0, **dict.fromkeys(summer, 60)}
    return {}
