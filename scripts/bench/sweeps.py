"""Times sweeps against release 4028a18, in turn: python -m bench.sweeps [key=value ...]

The keys, such as workers=1, go to every sweep. Start-up is left out, and the presets are cut down.
"""

import io
import json
import os
import shlex
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

from bench import ours
from qtdexp.running.config.components import Builder
from qtdexp.running.config.simulation import Simulation

RELEASE = "4028a18"
ROOT = Path(__file__).resolve().parents[2]

SMALL = "env=garnet reward=gaussian seeds=80 lr_grid.num=20"
OWN = f"-m {SMALL} env.seed=range(40)"
SHARED = f"-m {SMALL} env.seed=range(5) algo=td init=range(16)"
# The release's `rivals`, on one problem. The preset has grown since.
RIVALS = """\
# @package _global_
sweeps:
  plain: algo=td,qtd,model
  n_step: algo=td,qtd n_step=2,4,8,16
  averaged: algo=td,qtd average=0,1,3,9
  traces: algo=td_lambda algo.lam=0.3,0.6,0.8,0.95
  decaying: algo=td schedule=polynomial schedule.delay=1,3,10,30
  clipped: algo=huber_td algo.kappa=0.3,1,3,10
"""


class Work(NamedTuple):
    name: str
    folder: str  # For its results. Work that names an earlier one finds it done.
    overrides: str
    jobs: int = 1  # What its time is divided by.


WORK = [
    Work("a TD job, on a problem of its own", "own", f"{OWN} algo=td", 40),
    Work("the same, already done", "own", f"{OWN} algo=td", 40),
    Work("a `model` job, on a problem of its own", "model", f"{OWN} algo=model", 40),
    Work("a TD job, of 16 on each problem", "shared", SHARED, 80),
    Work("the same, already done", "shared", SHARED, 80),
    Work("`rivals` on one problem", "rivals", f"-cd mine experiment=one_problem {SMALL}"),
    Work("`fig04` on Garnet, 10 seeds", "fig04", "experiment=fig04 env=garnet seeds=10"),
]


class Version(NamedTuple):
    code: Path
    home: Path

    def seconds(self, *commands: str) -> list[float]:
        """The CPU time and the wall time of the last command, in a process of its own."""
        done = subprocess.run(
            [sys.executable, "-m", "bench.command", *commands],
            cwd=self.home,
            env={**os.environ, "PYTHONPATH": f"{self.code}{os.pathsep}{ROOT / 'scripts'}"},
            capture_output=True,
            text=True,
        )
        if done.returncode:
            sys.exit(done.stderr)
        return list(json.loads(done.stdout))

    def errors(self) -> dict[Path, bytes]:
        paths = (
            path for work in WORK for path in self.home.glob(f"{work.folder}/*/errors.parquet")
        )
        return {path.relative_to(self.home): path.read_bytes() for path in paths}


def versions(folder: Path) -> list[Version]:
    """The release, and then this code."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "qtdexp", "conf"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    found = [Version(folder / "release", folder / "then"), Version(ROOT, folder / "now")]
    for version in found:
        (version.home / "mine" / "experiment").mkdir(parents=True)
        (version.home / "mine" / "experiment" / "one_problem.yaml").write_text(RIVALS)
    return found


def row(name: str, times: list[list[float]], jobs: int = 1) -> None:
    cells = (
        f"{1e3 * then / jobs:,.1f} | {1e3 * now / jobs:,.1f} | {then / now:.2f}× |"
        for then, now in zip(*times, strict=True)
    )
    print(f"| {name} |", *cells, flush=True)


def main(keys: str, folder: Path) -> None:
    both = versions(folder)
    print("Milliseconds, and the release's over today's.\n")
    print("| work | CPU: release | now | ratio | wall: release | now | ratio |")
    print("|---" + "|--:" * 6 + "|")
    for work in WORK:
        command = f"qtdexp {work.overrides} engine=numba {keys}"
        # A dry run times each kind of job in its own process, and so loads the kernels.
        rehearsal = f"{command} out=tiny env.seed=99 seeds=2 updates=20 extend=false dry_run=true"
        times = [version.seconds(rehearsal, f"{command} out={work.folder}") for version in both]
        row(work.name, times, work.jobs)

    both[1].seconds(f"made-up experiment=paper env=garnet out=plotted {keys}")
    plot = f"qtdexp-plot {shlex.quote(str(both[1].home / 'plotted'))} --out figures"
    row("plotting `paper` on Garnet, 1,000 seeds", [version.seconds(plot) for version in both])

    job = Simulation.of(Builder().build(ours.configure([*SMALL.split(), "algo=td"])))
    alone = 1e-6 * ours.updates_alone(job) * job.updates_per_seed * len(job.seeds)
    print(f"\nA TD job's updates alone take {alone:.1f} ms.")
    then, now = (version.errors() for version in both)
    paths = [path for path in then if "-model-" not in path.parent.name]
    same = sum(now.get(path) == then[path] for path in paths)
    print(f"{same} of {len(paths)} tables of errors are the same to the byte, `model`'s aside.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(shlex.join(sys.argv[1:]), Path(scratch))
