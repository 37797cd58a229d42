import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from qtdexp.cli import compose, options
from qtdexp.cli.simulation_job import SimulationJob
from qtdexp.cli.sweep import sweep
from qtdexp.config import Config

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


@pytest.fixture(params=["numpy", "numba"])
def engine(request):
    if request.param == "numba":
        pytest.importorskip("numba")
    return request.param


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(out, capsys, monkeypatch):
    """Runs `qtdexp` within this process, on a small job, and returns what it printed."""

    def run(*arguments, out=out):
        small = ["seeds=4", "updates=50", "lr_grid.num=3", "workers=1", f"out={out}"]
        monkeypatch.setattr(sys, "argv", ["qtdexp", *small, *map(str, arguments)])
        parsed = options.parse("qtdexp", "", "")
        code = sweep(parsed, Config, lambda *job: [SimulationJob(*job)], "qtdexp")
        printed = capsys.readouterr()
        assert code == 0, printed.err
        return printed.out

    return run


@pytest.fixture
def requests():
    def requests(*arguments, schema=Config):
        with compose.composer(schema, None, list(arguments)) as composer:
            return composer.requests(multirun=True)

    return requests
