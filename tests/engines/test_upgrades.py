"""What an upgrade of qtdexp, numba or numpy must not silently change."""

import ast
import importlib
import sys
import warnings

import numpy as np
import pytest
from support import ROOT, folders

import qtdexp
from qtdexp import engines
from qtdexp.checks import InputError
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.cycle import cycle
from qtdexp.envs.dirichlet import dirichlet
from qtdexp.envs.garnet import garnet
from qtdexp.store import folder

KERNEL = """
from qtdexp.engines.compiled.jit import compiled
from inlined_part import shift

@compiled
def kernel(x):
    return shift(x)
"""
PART = """
from qtdexp.engines.compiled.jit import inlined

@inlined
def shift(x):
    return x + {}
"""


@pytest.fixture
def cache():
    pytest.importorskip("numba")
    return importlib.import_module("qtdexp.engines.compiled.cache")


@pytest.fixture
def load(cache, tmp_path, monkeypatch):
    """Imports afresh, as a new process would, a kernel that inlines another file."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "a_kernel.py").write_text(KERNEL)

    def load(shift=1):
        (tmp_path / "inlined_part.py").write_text(PART.format(shift))
        monkeypatch.setattr(cache, "_STAMP", cache.stamp([tmp_path / "inlined_part.py"]))
        importlib.invalidate_caches()
        forget()
        return importlib.import_module("a_kernel").kernel

    def forget():
        for name in ("a_kernel", "inlined_part"):
            sys.modules.pop(name, None)

    yield load
    forget()


def cached(tmp_path):
    return list(tmp_path.glob("cache/*/*"))


def test_a_kernel_is_cached_until_a_file_that_it_inlines_changes(load, tmp_path):
    assert load(1)(10) == 11
    again = load(1)
    assert again(10) == 11 and again.stats.cache_hits
    assert load(2)(10) == 12
    assert len(cached(tmp_path)) == 1


def test_the_cache_knows_every_source_of_the_kernels(cache):
    kernels = list((ROOT / "qtdexp/engines/compiled").glob("*.py"))
    imported = {
        ROOT.joinpath(*node.module.split(".")).with_suffix(".py")
        for path in kernels
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("qtdexp.")
    }
    assert {path for path in {*kernels, *imported} if path.exists()} <= set(cache.SOURCES)
    assert cache.stamp(cache.SOURCES) == cache._STAMP


def test_each_processor_and_type_has_a_file_of_its_own(load, tmp_path, monkeypatch):
    kernel = load()
    assert (kernel(1), kernel(0.5)) == (2, 1.5)
    before = {path: path.read_bytes() for path in cached(tmp_path)}
    codegen = type(kernel.targetctx.codegen())
    monkeypatch.setattr(codegen, "magic_tuple", lambda _: ("another", "processor", ""))
    elsewhere = load()
    assert elsewhere(1) == 2 and not elsewhere.stats.cache_hits
    assert len(cached(tmp_path)) == 3
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content + b"\0"])
def test_a_damaged_cache_is_mended(load, tmp_path, damage):
    load()(1)
    for path in cached(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    first, second = load(), load()
    assert first(1) == 2 and not first.stats.cache_hits
    assert second(1) == 2 and second.stats.cache_hits


def test_a_cache_that_cannot_be_written_stops_nothing(load, tmp_path):
    load()(1)
    (path,) = cached(tmp_path)
    path.unlink()
    (path / "in the way").mkdir(parents=True)
    assert load()(1) == 2 and cached(tmp_path) == [path]


@pytest.fixture
def broken_numba(cache, monkeypatch):
    def fail(_):
        raise ImportError("Numba needs NumPy 2.1 or less.\nGot NumPy 9.")

    monkeypatch.setattr(engines, "import_module", fail)
    for asked in (engines._numba_fault, engines._can_compile):
        asked.cache_clear()
    yield
    for asked in (engines._numba_fault, engines._can_compile):
        asked.cache_clear()


def test_numba_with_its_compiler_switched_off(broken_numba, monkeypatch):
    monkeypatch.setattr(engines, "import_module", importlib.import_module)
    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    with pytest.warns(UserWarning, match="slower numpy engine, since NUMBA_DISABLE_JIT"):
        assert engines.resolve("auto") == "numpy"


def test_a_numba_that_fails_to_load(broken_numba, run, out):
    with pytest.raises(InputError, match=r"engine='numba': numba fails to load: .*Got NumPy 9"):
        run("engine=numba")
    with pytest.warns(UserWarning, match=r"using the slower numpy engine.*Got NumPy 9") as caught:
        run("-m", "algo=td,qtd")
    assert [warning.category for warning in caught].count(UserWarning) == 1
    assert {folder.read_config(path)["engine"] for path in folders(out)} == {"numpy"}
    assert "compiled" not in engines.walker("numba").__module__  # As on a cluster's node.


@pytest.mark.parametrize(
    ("draw", "digests"),
    [
        (garnet, ["39c33c4e75334e28", "45cbcb480e7c7e47"]),
        (dirichlet, ["d56b276fe4d50e2a", "883f063912b8729f"]),
        (cycle, ["f4a9d0fd753d5922", "8e8401e2e5d95832"]),
    ],
)
def test_numpy_still_draws_the_same_mrps(draw, digests):
    found = [draw(seed=seed).digest for seed in (0, 29)]
    assert found == digests, "numpy's Generator has changed, so env.seed names other MRPs"


def test_numpy_still_draws_the_same_trajectories():
    states = Trajectories(garnet(), 0.9, range(3, 4)).sample(12).state[0].tolist()
    assert states == [2, 2, 6, 6, 6, 11, 7, 19, 16, 3, 10, 0]


def test_a_stored_result_on_another_draw_is_warned_of(out, monkeypatch):
    def warned(*overrides):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            qtdexp.run(*overrides, seeds=1, updates=1, lr=0.1, workers=1, engine="numpy", out=out)
        return [str(warning.message) for warning in caught]

    assert not warned("algo=td")
    (first,) = folders(out)
    (out / "garnet-deterministic-damaged").mkdir()
    monkeypatch.setattr(np.random, "default_rng", lambda s: np.random.Generator(np.random.SFC64(s)))
    assert not warned("algo=td", "env.seed=1")
    now = {**folder.versions(), "numpy": "9.0"}
    monkeypatch.setattr(folder, "versions", lambda: now)
    (warning,) = warned("algo=qtd")
    assert f"{first} has the same keys but another MRP" in warning
    assert f"numpy {np.__version__} (now 9.0)" in warning
