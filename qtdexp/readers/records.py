"""Reads JSON records: one to a line, or all in one list."""

import json
import re
from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from qtdexp.checks import InputError


def holds_records(utf8: bytes) -> bool:
    return bool(re.match(rb'\s*(\[\s*)?\{\s*"', utf8))


def read_records(utf8: bytes) -> pa.Table | pd.DataFrame:
    with suppress(pa.ArrowException):  # It wants one record to a line, and one type to a key.
        table = _by_pyarrow(utf8, {})
        if not any(map(_may_be_rounded, table.columns)):
            dates = [field.name for field in table.schema if pa.types.is_timestamp(field.type)]
            return _by_pyarrow(utf8, dict.fromkeys(dates, pa.string())) if dates else table
    return pd.DataFrame(_by_json(utf8.decode()), dtype=object)


def _may_be_rounded(column: pa.ChunkedArray) -> bool:
    """pyarrow turns integers into floats if one of them needs more than 63 bits."""
    if pa.types.is_list(column.type):
        return _may_be_rounded(pc.list_flatten(column))
    return pa.types.is_floating(column.type) and (pc.max(pc.abs(column)).as_py() or 0) >= 2**53


def _by_pyarrow(utf8: bytes, types: dict[str, pa.DataType]) -> pa.Table:
    return pyarrow.json.read_json(
        pa.BufferReader(utf8),
        pyarrow.json.ReadOptions(use_threads=False),
        pyarrow.json.ParseOptions(explicit_schema=pa.schema(types)),
    )


def _by_json(text: str) -> list[dict[str, Any]]:
    decoder, gap = json.JSONDecoder(), re.compile(r"[\s,\ufeff]*")
    records, place = [], 0
    while (space := gap.match(text, place)) and space.end() < len(text):
        try:
            value, place = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            raise InputError(f"row {error.lineno} is not valid JSON: {error.msg}") from None
        records += value if isinstance(value, list) else [value]
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(f"record {number} must have named fields, not {record!r:.50}")
    return records
