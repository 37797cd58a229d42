"""A command that ran on a release still gives the same folders, hashes and numbers."""

import json
import shlex

import numpy as np
import pytest
from data.make_released import describe
from support import DATA, ROOT, folders

from qtdexp.spec import compose

RELEASED = json.loads((DATA / "released-1.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(("typed", "expected"), RELEASED.items(), ids=RELEASED)
def test_a_released_command(call, out, monkeypatch, typed, expected):
    if "env=gym" in typed:
        pytest.importorskip("gymnasium")
    monkeypatch.chdir(ROOT)
    call(*shlex.split(typed), f"out={out}")
    found = {folder.name: describe(folder) for folder in folders(out)}
    assert found.keys() == expected.keys()
    for name, result in expected.items():
        np.testing.assert_allclose(found[name].pop("numbers"), result["numbers"], 1e-9, 1e-8)
        assert {**found[name], "numbers": result["numbers"]} == result


def test_the_record_covers_every_built_in_of_the_release():
    words = {
        word for typed in RELEASED for word in typed.replace("=", " ").replace(",", " ").split()
    }
    built_in = {
        path.stem for path in compose.CONF.glob("*/*.yaml") if path.parent.name != "experiment"
    }
    assert built_in - words == {"constant", "deterministic"}  # The defaults.
