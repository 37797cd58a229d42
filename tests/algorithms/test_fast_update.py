"""The guide's recipe for a fast update of one's own, and the advice that points to it."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import ROOT, in_process, table

import qtdexp

pytestmark = pytest.mark.filterwarnings("ignore:.*better rate may lie")

MINE, FAST = ROOT / "examples" / "mine", ROOT / "examples" / "fast"


@dataclass
class PlainExpectileTD(qtdexp.Algorithm):
    m: int = 128

    def initial(self):
        return np.zeros(self.m)

    def update(self, theta, step):
        tau = (np.arange(self.m) + 0.5) / self.m
        gap = (step.reward + step.discount * step.next_theta)[:, :, None] - theta[:, None]
        return theta + step.lr * (np.where(gap > 0, tau, 1 - tau) * gap).mean(axis=1)


def test_the_recipe_gives_the_errors_of_plain_numpy(call, tmp_path):
    pytest.importorskip("numba")
    keys = "reward=t2", "seeds=3", "updates=40", "lr=[0.1,0.5]", "workers=1"
    call("qtdexp", "-cd", FAST, "algo=expectile_td", "m=5", *keys, f"out={tmp_path / 'fast'}")
    qtdexp.run(*keys, algo=PlainExpectileTD(5), out=tmp_path / "plain")
    fast, plain = (table(tmp_path / name, "errors").error for name in ("fast", "plain"))
    np.testing.assert_allclose(fast, plain)
    assert plain.nunique() > 30


def test_the_estimate_for_a_slow_job_points_to_the_recipe(out, capsys, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr("qtdexp.running.batch.pace", lambda job: 1e-4)  # Seconds an update.

    def is_advised(*arguments):
        assert in_process("qtdexp", *arguments, "dry_run=true", f"out={out}") == 0
        return '"A fast update" in docs/extending.md' in capsys.readouterr().err

    assert "## A fast update" in (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    assert is_advised("-cd", MINE, "algo=soft_td")
    assert not is_advised("-cd", MINE, "algo=soft_td", "seeds=1", "updates=10")
    assert not is_advised("-cd", FAST, "algo=expectile_td") and not is_advised("algo=qtd")
