"""Reads tables with typed columns: parquet, JSON, a DataFrame, or an array for each column."""

import math
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from qtdexp import checks
from qtdexp._arrays import Array
from qtdexp.checks import InputError
from qtdexp.readers.header import MULTI_COLUMN, Wanted, part_name
from qtdexp.readers.table import Table, as_text


def from_parquet(content: bytes, wanted: Wanted) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        checks.integer("number of rows", file.metadata.num_rows, 0, checks.MAX_TRANSITIONS)
        header = file.schema_arrow.names
        return _table(header, lambda place: file.read([header[place]]).column(0), wanted)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"not a readable parquet file: {error}") from None


def from_frame(frame: pd.DataFrame | pa.Table, wanted: Wanted) -> Table:
    if isinstance(frame, pa.Table):
        return _table(frame.column_names, frame.column, wanted)
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    flat = frame.reset_index(levels) if levels else frame

    def column(place: int) -> pa.Array:
        values = flat.iloc[:, place]
        if isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.start_time
        if (
            isinstance(values.dtype, pd.CategoricalDtype)
            and values.cat.categories.dtype.kind == "O"
        ):
            values = values.cat.rename_categories(str)  # As for the intervals of pandas.cut.
        with suppress(pa.ArrowException, OverflowError):  # As with values of several types.
            if not isinstance((cells := pa.array(values)).type, pa.BaseExtensionType):
                return cells
        return pa.array(values.astype(object).map(as_name, na_action="ignore"))

    return _table([str(name) for name in flat.columns], column, wanted)


def as_name(value: object) -> str:
    """Converts an object to a name. A tuple's name does not depend on its items' numpy types."""
    if isinstance(value, tuple):
        return f"({', '.join(map(as_name, value))})"
    return str(value).lower() if isinstance(value, bool | np.bool_) else str(value)


def from_arrays(arrays: dict[str, Array], wanted: Wanted) -> Table:
    """Reads an array per column, shaped as the rewards are: (steps,) or (steps, environments)."""
    wanted, header = replace(wanted, noun="array"), list(arrays)
    places = wanted.places(header)
    used = {place: np.atleast_1d(arrays[header[place]]) for place in places.values()}
    scalars = used[places["reward"]] if "reward" in places else min(used.values(), key=np.size)
    shape = scalars.shape[:2] if math.prod(scalars.shape[1:2]) > 1 else scalars.shape[:1]
    for place, array in used.items():
        kinds = "biufUSM" if array.size == math.prod(shape) else "biuUS"
        if array.shape[: len(shape)] != shape or array.dtype.kind not in kinds:
            raise InputError(
                f"{header[place]} must hold one number or name for each of "
                f"{' × '.join(f'{n:,}' for n in shape)} rows, not {array.dtype} in shape "
                f"{array.shape}; a vector must hold integers, so put continuous ones into bins"
            )
    streams = math.prod(shape[1:])

    def column(place: int) -> pa.Array:
        array = used[place]
        if array.dtype.kind == "M":  # pyarrow has no hours or months.
            array = array.astype(np.result_type(array.dtype, "datetime64[s]"))
        values = pa.array(array.ravel().astype(array.dtype.newbyteorder("=")))
        width = math.prod(array.shape[len(shape) :])
        return values if width == 1 else pa.FixedSizeListArray.from_arrays(values, width)

    return replace(_table(header, column, wanted), streams=streams)


def _table(header: list[str], column: Callable[[int], pa.Array], wanted: Wanted) -> Table:
    places, columns, headings = wanted.places(header), {}, {}
    for name, place in places.items():
        stored = column(place)
        if not len(stored):
            raise InputError("there are no rows")
        parts = _parts(stored.combine_chunks() if isinstance(stored, pa.ChunkedArray) else stored)
        if len(parts) > 1 and name not in MULTI_COLUMN:
            raise InputError(f"{name} must hold one number or name in each row, not a list")
        for k, part in enumerate(parts):
            columns[part_name(name, k)] = _primitive_or_text(name, part)
            headings[part_name(name, k)] = header[place]
    numeric = frozenset(
        name
        for name, cells in columns.items()
        if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type)
    )
    unused = wanted.warn_unused(header, places)
    rows = np.arange(1, len(stored) + 1)
    return Table(columns, rows, numeric=numeric, unused=unused, headings=headings)


def _parts(cells: pa.Array) -> list[pa.Array]:
    """Splits a column of lists, if all have one length, into that many columns."""
    kinds = pa.ListArray, pa.LargeListArray, pa.FixedSizeListArray
    if isinstance(cells, kinds):
        lengths = pc.list_value_length(cells).drop_null().unique().to_pylist()
        if len(lengths) == 1 and lengths[0]:
            return [pc.list_element(cells, k) for k in range(lengths[0])]
    return [cells]


def _primitive_or_text(name: str, cells: pa.Array) -> pa.Array:
    """Keeps numbers, flags and times as they are, and converts all else to text."""
    kind = cells.type
    if pa.types.is_primitive(kind) or pa.types.is_decimal(kind):
        return cells
    if isinstance(cells, pa.ExtensionArray) and _is_binary(kind.storage_type):  # As a UUID is.
        return _primitive_or_text(name, cells.storage)
    try:
        if _is_binary(kind.value_type if pa.types.is_dictionary(kind) else kind):
            encoded = cells.dictionary_encode()
            names = [_name_of_bytes(one or b"") for one in encoded.dictionary.to_pylist()]
            cells = pa.array(names, pa.string()).take(encoded.indices)
        return as_text(cells)
    except pa.ArrowException:
        raise InputError(f"{name} must hold numbers or names, not {kind}") from None


def _is_binary(kind: pa.DataType) -> bool:
    return "binary" in str(kind) and not pa.types.is_nested(kind)


def _name_of_bytes(value: bytes) -> str:
    """Decodes bytes as text if possible, and otherwise as a UUID or hexadecimal digits."""
    with suppress(UnicodeDecodeError):
        if not re.search(rb"[\x00-\x08\x0e-\x1f]", value):
            return value.decode()
    return str(uuid.UUID(bytes=value)) if len(value) == 16 else f"0x{value.hex()}"
