"""Reads JSON records: one to a line, or all in one list."""

import json
import re
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.json

from qtdexp.checks import InputError


def holds_records(utf8: bytes) -> bool:
    return bool(re.match(rb'\s*(\[\s*)?\{\s*"', utf8))


def read_records(utf8: bytes) -> pa.Table | pd.DataFrame:
    try:
        table = _by_pyarrow(utf8, {})
        dates = [field.name for field in table.schema if pa.types.is_timestamp(field.type)]
        return _by_pyarrow(utf8, dict.fromkeys(dates, pa.string())) if dates else table
    except pa.ArrowException:  # It wants one record to a line, and one type to a key.
        return pd.DataFrame(_by_json(utf8.decode()), dtype=object)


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
