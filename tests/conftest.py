import gc
import importlib
import multiprocessing
import os
import sys
from pathlib import Path
from unittest import mock

# Or OpenBLAS's idle threads spin after every start, fork and product. It reads this as it loads.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

import pandas as pd
import pytest
import shared_configs
import warm
from hypothesis import HealthCheck, settings
from support import PLUGINS, SMALL_JOB, in_process

from qtdexp.reporting.figures import style
from qtdexp.running.config import compose
from qtdexp.running.config.components import Builder
from qtdexp.running.config.schema import Config
from qtdexp.running.simulation import SimulationJob

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The commands under test are those of the interpreter that runs the tests.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

# Tests patch code that workers run. From Python 3.14, `warm` would leave another default behind.
multiprocessing.set_start_method("fork", force=True)

gc.set_threshold(100_000)  # As the commands do.


@pytest.fixture(scope="session", autouse=True)
def _warmed_up():
    """A sweep forks its workers from this process, so they start as warm as it is."""
    importlib.import_module("warm_up")
    yield
    warm.kill_all()


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """Only a power cut could tell. The commands that are processes of their own still wait."""
    with mock.patch("os.fsync", lambda _: None):
        yield


@pytest.fixture
def composed_once(tmp_path_factory, monkeypatch):
    """Hydra composes the same YAML only once. For tests that are not about configs."""
    folder = tmp_path_factory.getbasetemp() / "composed"
    folder.mkdir(exist_ok=True)
    monkeypatch.setenv(shared_configs.VARIABLE, str(folder))


@pytest.fixture
def coarse(monkeypatch):
    """Figures are saved with few pixels, and with fonts that are quick to embed."""
    monkeypatch.setitem(style.RC, "savefig.dpi", 50)
    monkeypatch.setitem(style.RC, "pdf.fonttype", 3)


@pytest.fixture
def draft(coarse, monkeypatch):
    """Nor are they laid out. For tests of what a figure holds, and not of where it stands."""
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: None)
    monkeypatch.setattr("matplotlib.figure.Figure.draw_without_rendering", lambda _: None)


@pytest.fixture(params=["numpy", "numba"])
def engine(request):
    if request.param == "numba":
        pytest.importorskip("numba")
    return request.param


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def plugins(tmp_path):
    folder = tmp_path / "mine"
    (folder / "algo").mkdir(parents=True)
    (folder / "slowpokes.py").write_text(PLUGINS)
    for name in ("Dawdler", "Broken", "Quitter", "Crasher"):
        (folder / "algo" / f"{name.lower()}.yaml").write_text(f"_target_: slowpokes.{name}")
    return folder


@pytest.fixture
def call(capsys):
    """Runs a command within this process, and returns what it printed."""

    def call(*arguments):
        code = in_process(*arguments)
        printed = capsys.readouterr()
        assert code == 0, printed.err
        return printed.out

    return call


@pytest.fixture
def run(call, out):
    """The same for `qtdexp` on a small job."""

    def run(*arguments, out=out):
        return call("qtdexp", *SMALL_JOB, f"out={out}", *arguments)

    return run


@pytest.fixture
def configs():
    def configs(*arguments, schema=Config):
        with compose.composer(schema, None, list(arguments)) as composer:
            return [planned.config for planned in composer.plan(multirun=True)]

    return configs


@pytest.fixture
def jobs(configs):
    def jobs(*arguments):
        builder = Builder()
        return [SimulationJob(config, builder) for config in configs(*arguments)]

    return jobs


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="log.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        if isinstance(content, str):
            content = content.replace(" / ", "\n").encode()
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return saved
