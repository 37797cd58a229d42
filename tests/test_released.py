"""A command that ran on a release still gives the same folders, hashes and numbers."""

import json
import shlex

import numpy as np
import pytest
from data.make_released import describe
from support import DATA, ROOT, folders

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
