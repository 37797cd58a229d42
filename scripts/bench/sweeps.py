"""Times a sweep of 800 small jobs against release 586bb3d: python -m bench.sweeps [rounds]

Each time is the whole command's, with its start-up and its closing table. The versions take turns.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from statistics import median

RELEASE = "586bb3d"
ROOT = Path(__file__).resolve().parents[2]
SWEEP = (
    "-m algo=td,td_lambda,model,huber_td env=dirichlet reward=t2 env.seed=range(200) seeds=80 "
    "lr_grid.num=20 extend=false"
)


def seconds(code: Path, out: Path, *keys: str) -> float:
    command = [sys.executable, "-c", "from qtdexp.cli.run import main; main()", *SWEEP.split()]
    environment = {**os.environ, "PYTHONPATH": str(code)}
    began = time.perf_counter()
    subprocess.run(
        [*command, *keys, f"out={out}"], cwd=code, env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - began


def errors(out: Path) -> dict[str, bytes]:
    return {path.parent.name: path.read_bytes() for path in out.glob("*/errors.parquet")}


def main(rounds: int, folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE, "qtdexp", "conf"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    versions = {folder / "release": folder / "then", ROOT: folder / "now"}
    for code in versions:  # Compiles the kernels, and the bytecode.
        seconds(code, folder / "rehearsal", "env.seed=0", "force=true")
        subprocess.run([sys.executable, "-m", "compileall", "-q", code / "qtdexp"], check=True)

    print("| 800 jobs | release, s | now, s | gain (range) |\n|---|--:|--:|--:|")
    for name, workers in (("on one core", 1), ("on two cores", 2), ("already done", 2)):
        times = []
        for _ in range(rounds):
            for out in versions.values() if name != "already done" else ():
                shutil.rmtree(out, ignore_errors=True)
            times.append([seconds(c, out, f"workers={workers}") for c, out in versions.items()])
        then, now = map(median, zip(*times, strict=True))
        gains = [before / after for before, after in times]
        gain = f"{median(gains):.2f} ({min(gains):.2f}–{max(gains):.2f})"
        print(f"| {name} | {then:.1f} | {now:.1f} | {gain} |", flush=True)
    theirs, ours = map(errors, versions.values())
    same = sum(ours.get(name) == content for name, content in theirs.items())
    print(f"\n{same} of {len(theirs)} tables of errors are the same to the byte.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 3, Path(scratch))
