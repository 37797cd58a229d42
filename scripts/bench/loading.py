"""Times the loading of large logs and models, each in a new process: python -m bench.loading"""

import multiprocessing
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from qtdexp.envs.file import from_file
from qtdexp.envs.log import from_log
from qtdexp.mrp import MRP


def write_log(path: Path, rows: int) -> None:
    """Episodes of 100 steps among 1,000 named states. No two rewards are alike."""
    rng = np.random.default_rng(0)
    visited = np.char.add("s", rng.integers(1000, size=rows + 1).astype(str))
    columns = {
        "episode": np.arange(rows) // 100,
        "state": visited[:-1],
        "action": rng.integers(4, size=rows),
        "reward": 1000 * rng.standard_normal(rows),
        "next_state": visited[1:],
        "done": np.arange(rows) % 100 == 99,
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def write_model(path: Path, reward_shape: tuple[int, ...]) -> None:
    rng = np.random.default_rng(0)
    np.savez(path, P=rng.dirichlet(np.ones(700), (700, 25)), R=rng.standard_normal(reward_shape))


def report(title: str, load: Callable[[str], MRP], path: Path) -> None:
    warnings.simplefilter("ignore")
    wall, cpu = time.perf_counter(), time.process_time()
    mrp = load(str(path))
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"| {title} | {len(mrp.state):,} | {wall:.1f} | {cpu:.1f} | {peak:,.0f} |", flush=True)


def apart(function: Callable[..., None], *arguments: object) -> None:
    process = multiprocessing.get_context("spawn").Process(target=function, args=arguments)
    process.start()
    process.join()


def main() -> None:
    print("| file | transitions | wall, s | CPU, s | peak, MB |\n|---|--:|--:|--:|--:|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        log, model = Path(folder) / "log.csv", Path(folder) / "model.npz"
        for rows in (200_000, 2_000_000):
            apart(write_log, log, rows)
            apart(report, f"a CSV log of {rows:,} rows", from_log, log)
        for by, shape in (("state", (700,)), ("state and action", (700, 25))):
            apart(write_model, model, shape)
            apart(report, f"dense 700 × 25 × 700, rewards by {by}", from_file, model)


if __name__ == "__main__":
    main()
