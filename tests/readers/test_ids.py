"""Long integers and UUIDs, as episodes and as states. Different ones must stay different."""

import io
import json
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from logs import PROBLEMS, by_name, load

from qtdexp.checks import InputError
from qtdexp.envs.file import from_file
from qtdexp.readers.logs.reading import read_log

pytestmark = pytest.mark.filterwarnings("error")


def test_the_files():
    assert read_log(str(PROBLEMS / "long_ids.jsonl"), last_row="terminal").first.sum() == 3
    assert by_name(load(PROBLEMS / "long_states.jsonl"), 0) == {str(2**63 + k): k for k in range(3)}
    found = load(PROBLEMS / "uuid.parquet", last_row="terminal")
    assert by_name(found, 1) == {"a": 5, "b": 3}


def cycle(ids):
    """State k pays k, in an episode of its own."""
    return {"episode": ids, "state": ids, "next_state": [*ids[1:], ids[0]], "reward": [0, 1, 2]}


def parquet(columns, kind):
    file = io.BytesIO()
    typed = {name: pa.array(v, None if name == "reward" else kind) for name, v in columns.items()}
    pq.write_table(pa.table(typed), file)
    return file.getvalue()


def records(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


WRITERS = {
    "frame": pd.DataFrame,
    "categories": lambda columns: pd.DataFrame(columns).astype({"state": "category"}),
    "csv": lambda columns: pd.DataFrame(columns).to_csv(index=False),
    "json": lambda columns: json.dumps(records(columns)),
    "jsonl": lambda columns: "\n".join(map(json.dumps, records(columns))),
    "decimals": lambda columns: parquet(columns, pa.decimal128(38)),
}


@pytest.mark.parametrize("first", [2**53, 2**63 - 2, 2**64 - 2, 10**30, -(2**63) - 3])
@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_long_integers(saved, write, first):
    written = write(cycle([first + k for k in range(3)]))
    log = read_log(written if isinstance(written, pd.DataFrame) else str(saved(written)))
    assert [log.names[x] for x in log.state] == [str(first + k) for k in range(3)]
    assert log.first.all() and log.next_state.tolist() == np.roll(log.state, -1).tolist()


def test_long_integers_in_lists_and_arrays(saved, tmp_path):
    log = read_log(str(saved(WRITERS["jsonl"](cycle([[1, 2**64 + k] for k in range(3)])))))
    assert len(log.names) == 3 and log.first.all()
    np.savez(tmp_path / "log.npz", **cycle(np.arange(3, dtype=np.uint64) + np.uint64(2**63)))
    assert by_name(load(tmp_path / "log.npz"), 0) == {str(2**63 + k): k for k in range(3)}


@pytest.mark.parametrize("column", ["episode", "state"])
@pytest.mark.parametrize("id", [2.0**63, "9007199254740992.0", "8.9441E+19", "1,23457E+11"])
def test_ids_that_were_rounded_are_refused(column, id):
    log = pd.DataFrame({"episode": 1, "t": [1, 2], "state": "a", "reward": 1, column: id})
    with pytest.raises(InputError, match=f"the {column} .* was saved as a float"):
        read_log(log, last_row="cut")


def test_what_only_looks_rounded_is_read():
    for ids in (["3e81", "a4f2", "77c0"], ["1e+05", "1e+11", "7"], [0.5, 1e15, 2.0]):
        assert len(read_log(pd.DataFrame(cycle(ids))).names) == 3


@pytest.mark.parametrize("first", [9, 2**127])  # The first are valid UTF-8, and end in white space.
def test_uuids(saved, first):
    ids = [uuid.UUID(int=first + k) for k in range(3)]
    raw = cycle([id.bytes for id in ids])
    kinds = [pa.binary(16), pa.binary(), *([pa.uuid()] if hasattr(pa, "uuid") else [])]
    frames = [pd.DataFrame(cycle(ids)), pd.DataFrame(raw)]
    for source in [*frames, *(str(saved(parquet(raw, k), f"{n}")) for n, k in enumerate(kinds))]:
        log = read_log(source)
        assert [log.names[x] for x in log.state] == list(map(str, ids)) and log.first.all()


def test_bytes_that_are_text_keep_their_names():
    log = read_log(pd.DataFrame(cycle([b"sixteen letters.", "é".encode(), b"\xff"])))
    assert [log.names[x] for x in log.state] == ["sixteen letters.", "é", "0xff"]


def test_a_model_may_name_its_states_by_large_floats(saved):
    """Unless other names show that they are integers, of which some were rounded."""
    assert from_file(str(saved("s,sp,p,r / 1e+20,1e+21,1,1 / 1e+21,1e+20,1,1"))).n_states == 2
    with pytest.raises(InputError, match="was saved as a float"):
        from_file(str(saved("s,sp,p,r / 9007199254740993,9.007199254740992e15,1,1")))
