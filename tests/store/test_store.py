"""Stored results: growth, merging, damage, and the format."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import (
    DATA,
    SMALL_JOB,
    assert_same_result,
    assert_same_summaries,
    folders,
    in_process,
    table,
)

import qtdexp
from qtdexp.running import batch


@pytest.fixture
def simulated(monkeypatch):
    """The seeds that the runner simulates."""
    seen, simulate = [], batch.simulate

    def spy(job, seeds, report):
        seen.extend(seeds)
        return simulate(job, seeds, report)

    monkeypatch.setattr(batch, "simulate", spy)
    return seen


def test_only_missing_work_is_done(run, out, tmp_path, simulated):
    first = run("reward=t2")
    assert run("reward=t2").endswith(first)
    (folders(out)[0] / "notes.txt").write_text("mine")
    assert "4 of 9 seeds are done" in run("reward=t2", "seeds=9")
    fewer = run("reward=t2")
    assert "already done" in fewer and fewer.endswith(first)
    assert simulated == list(range(9))
    assert (folders(out)[0] / "notes.txt").read_text() == "mine"
    run("reward=t2", "seeds=9", out=tmp_path / "unbroken")
    assert_same_result(out, tmp_path / "unbroken")


def test_a_quick_look_keeps_a_larger_jobs_unfinished_work(
    run, out, tmp_path, simulated, monkeypatch
):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(batch, "SAVE_EVERY", 0)
        patch.setattr(batch, "plan", lambda *_: [range(6), range(6, 9)])
        patch.setattr("qtdexp.store.directory.ResultDirectory.publish", interrupt)
        run("seeds=9")
    run("seeds=2")
    run("seeds=2")
    simulated.clear()
    run("seeds=9")
    assert simulated == [6, 7, 8]
    run("seeds=9", out=tmp_path / "unbroken")
    assert_same_result(out, tmp_path / "unbroken")


def test_force_recomputes_and_loses_no_seed(run, out, simulated):
    run()
    run("force=true", "seeds=2")
    assert simulated == [0, 1, 2, 3] * 2
    assert table(out, "errors").seed.nunique() == 4


def test_identity_covers_what_determines_the_numbers(run, out, monkeypatch):
    changes = "gamma=0.8 m=3 env.seed=1 env.states=7 reward.scale=2 lr=0.5 updates=51 first_seed=1"
    for change in ["m=128", *changes.split(), "algo.kappa=1", "schedule=harmonic"]:
        assert "already done" not in run("reward=t2", change)
    for same in ["engine=numpy", "workers=2", "reward.scale=1", "updates=5e1"]:
        assert "already done" in run("reward=t2", same)
    for version in ["qtdexp.engines.trajectories.VERSION", "qtdexp.algorithms.qtd.QTD.version"]:
        monkeypatch.setattr(version, 2)
        assert "already done" not in run("reward=t2")


def test_readers_merge_parts_and_count_no_seed_twice(run, out, tmp_path):
    run("-m", "reward=t2", "first_seed=0,3,6", "lr=0.1,1")
    run("reward=t2", "lr=[0.1,1]", "updates=10")
    shutil.copytree(folders(out)[0], out / "a" / "copy")
    run("reward=t2", "lr=[0.1,1]", "seeds=10", out=tmp_path / "whole")
    assert_same_summaries(out, tmp_path / "whole")
    assert set(qtdexp.load_results(out).folders[0].split()) == {
        "copy",
        *(path.name for path in folders(out)),
    }


def test_readers_keep_settings_apart(run, out):
    run("-m", "reward=t2", "gamma=0.5,0.9", "env.seed=0,1", "reward.scale=1,2", "lr=0.1")
    last = qtdexp.load_results(out).query("updates == 50")
    assert last.seeds.tolist() == [4] * 8 and last.mse.nunique() == 8


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """What `run` stores for QTD and TD."""
    out = tmp_path_factory.mktemp("sound")
    assert in_process("qtdexp", *SMALL_JOB, "-m", "algo=qtd,td", f"out={out}") == 0
    return out


@pytest.mark.parametrize("name", ["summary.parquet", "errors.parquet", "config.yaml"])
@pytest.mark.parametrize("harm", [flip_a_bit, lambda p: p.write_bytes(b""), lambda p: p.unlink()])
def test_damage_is_named_skipped_and_mended(run, sound, out, name, harm):
    shutil.copytree(sound, out)
    before = qtdexp.load_results(out)
    path = folders(out)[0] / name
    harm(path)
    with pytest.warns(UserWarning, match=str(path)):
        assert set(qtdexp.load_results(out).algo) == {"td"}
    assert str(path) in run()
    pd.testing.assert_frame_equal(qtdexp.load_results(out), before)


def test_a_swap_that_was_cut_short_is_finished(run, out, simulated):
    run()
    (folder,) = folders(out)
    (out / ".qtdexp" / folder.name).mkdir()
    folder.rename(out / ".qtdexp" / folder.name / "retired")
    assert "already done" in run()
    assert folders(out) == [folder] and len(simulated) == 4


def test_a_newer_format_is_named_and_left_alone(run, out):
    run()
    path = folders(out)[0] / "config.yaml"
    path.write_text(path.read_text().replace("format_version: 1", "format_version: 99"))
    with pytest.warns(UserWarning), pytest.raises(ValueError, match=r"version 99.*upgrade qtdexp"):
        qtdexp.load_results(out)
    with pytest.raises(ValueError, match="version 99"):
        run("force=true")
    assert "format_version: 99" in path.read_text()


def test_links_are_followed_once(run, out, tmp_path):
    run()
    (tmp_path / "links").mkdir()
    for name, target in (("a", out), ("b", folders(out)[0]), ("loop", tmp_path / "links")):
        (tmp_path / "links" / name).symlink_to(target)
    pd.testing.assert_frame_equal(qtdexp.load_results(tmp_path / "links"), qtdexp.load_results(out))


def test_a_finished_job_writes_nothing(run, out):
    run()
    shutil.rmtree(out / ".qtdexp")
    assert "already done" in run() and list(out.iterdir()) == folders(out)


def test_nothing_to_load(tmp_path):
    with pytest.raises(ValueError, match="does not exist"):
        qtdexp.load_results(tmp_path / "typo")
    with pytest.raises(ValueError, match="no readable results"):
        qtdexp.load_results(tmp_path)
    with pytest.raises(ValueError, match="path=3"):
        qtdexp.load_results(3)


def test_format_1_opens_and_its_numbers_still_come_out(run, out):
    """Never regenerate tests/data/format-1. If the numbers must change, raise a version."""
    stored = qtdexp.load_results(DATA / "format-1")
    assert len(stored) == 30 and set(stored.algo) == {"td", "qtd", "pqtd"}
    run("-m", "algo=td,qtd,pqtd", "m=4", "reward=t2", "seeds=3", "updates=10", "lr=[0.1,1]")
    fresh = qtdexp.load_results(out)
    assert fresh.setting.tolist() == stored.setting.tolist()
    np.testing.assert_allclose(fresh.mse, stored.mse, rtol=1e-12)


def test_a_dry_run_lists_and_writes_nothing(run, out):
    run("algo=td")
    run("algo=pqtd", "seeds=2")
    before = sorted(out.rglob("*"))
    *jobs, total = run("-m", "algo=td,qtd,pqtd", "dry_run=true").splitlines()
    assert [line[:8].strip() for line in jobs] == ["done", "to do", "partial"]
    assert "1 already done, 2 to run" in total and "MB" in total
    assert sorted(out.rglob("*")) == before
