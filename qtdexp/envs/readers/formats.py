"""Tells a table's format from its content: text, parquet, or an array for each column."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from qtdexp import checks
from qtdexp._arrays import Array
from qtdexp.checks import InputError
from qtdexp.envs.readers.encoding import as_utf8
from qtdexp.envs.readers.header import Wanted
from qtdexp.envs.readers.table import Table, cleaned
from qtdexp.envs.readers.text import read_text


def read_table(content: bytes, wanted: Wanted, encoding: str | None) -> Table:
    if content.startswith(b"PAR1"):
        return _parquet(content, wanted)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("this is a workbook or an archive; save the table as CSV")
    return read_text(as_utf8(content, encoding), wanted)


def table_of_arrays(arrays: dict[str, Array], wanted: Wanted) -> Table:
    header, columns = list(arrays), {}
    places = wanted.places(header)
    length = len(np.atleast_1d(arrays[header[places[wanted.required[0]]]]))
    for name, place in places.items():
        array = arrays[header[place]]
        if array.shape not in ((length,), (length, 1)) or array.dtype.kind not in "biufUS":
            raise InputError(
                f"{header[place]} must hold one number or name for each of {length:,} rows, "
                f"not {array.dtype} in shape {array.shape}"
            )
        columns[name] = array.ravel().astype(array.dtype.newbyteorder("="))
    wanted.warn_unused(header, places)
    return _typed(pa.table(columns))


def _parquet(content: bytes, wanted: Wanted) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        checks.integer("number of rows", file.metadata.num_rows, 0, checks.MAX_TRANSITIONS)
        header = file.schema_arrow.names
        places = wanted.places(header)
        read = file.read([header[place] for place in places.values()])
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"not a readable parquet file: {error}") from None
    wanted.warn_unused(header, places)
    return _typed(pa.table({name: read[header[place]] for name, place in places.items()}))


def _typed(stored: pa.Table) -> Table:
    if not stored.num_rows:
        raise InputError("there are no rows")
    columns, numeric = {}, set()
    for name, column in zip(stored.column_names, stored.columns, strict=True):
        try:
            columns[name] = cleaned(column.cast(pa.string()).combine_chunks().fill_null(""))
        except pa.ArrowException:
            raise InputError(f"{name} must hold numbers or names, not {column.type}") from None
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            numeric.add(name)
    return Table(columns, np.arange(1, stored.num_rows + 1), numeric=frozenset(numeric))
