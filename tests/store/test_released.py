"""A command that ran on a release still gives the same folders, hashes and numbers."""

import json
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from data.make_released import describe
from support import DATA, ROOT, folders

import qtdexp
from qtdexp.store.folder import open_result

RELEASED = json.loads((DATA / "released-1.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(("typed", "expected"), RELEASED.items(), ids=RELEASED)
def test_a_released_command(call, out, monkeypatch, typed, expected):
    if "env=gym" in typed:
        pytest.importorskip("gymnasium")
    monkeypatch.chdir(ROOT)
    call(*shlex.split(typed), f"out={out}")
    own = [path for path in folders(out) if "continues" not in open_result(path).config]
    found = {folder.name: describe(folder) for folder in own}
    assert found.keys() == expected.keys()
    for name, result in expected.items():
        np.testing.assert_allclose(found[name].pop("numbers"), result["numbers"], 1e-9, 1e-8)
        assert {**found[name], "numbers": result["numbers"]} == result


@pytest.mark.filterwarnings("ignore:.*better rate may lie")
def test_a_released_study(call, tmp_path, monkeypatch):
    """Its record is read, and running it again finds the same record and the same results."""
    stored = DATA / "study-1"
    out, expected = shutil.copytree(stored, tmp_path / "study-1"), pd.read_csv(stored / "table.csv")
    call("qtdexp-plot", out, "--figures", "fig01", "--out", tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "kept.csv")[expected.columns], expected)

    (record,) = out.glob("studies/*.json")
    released = json.loads(record.read_bytes())
    record.unlink()
    monkeypatch.chdir(tmp_path)
    eval(released["command"], {"qtdexp": qtdexp})
    assert json.loads(record.read_bytes()) == released
    assert [path.name for path in folders(out)] == [path.name for path in folders(stored)]
