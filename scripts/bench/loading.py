"""Times the loading of large logs and models, each in a new process: python -m bench.loading

The number of rows in a log may follow. Each log is also read by pandas, for comparison.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from qtdexp.envs.file import from_file
from qtdexp.envs.log import from_log


def write_steps(path: Path, rows: int) -> None:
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
    write(path, pa.table(columns))


def write_events(path: Path, rows: int) -> None:
    """About 100 events for each user, among 1,000 named states, in no order. One in 20 pays."""
    rng = np.random.default_rng(0)
    columns = {
        "episode": np.char.add("u", rng.integers(rows // 100, size=rows).astype(str)),
        "time": np.datetime64("2024-01-01T00:00:00") + rng.permutation(rows),
        "state": np.char.add("s", rng.integers(1000, size=rows).astype(str)),
        "reward": (rng.random(rows) < 0.05) * rng.exponential(30, rows).round(2),
    }
    write(path, pa.table(columns))


def write(path: Path, table: pa.Table) -> None:
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    pyarrow.parquet.write_table(table, path.with_suffix(".parquet"))


def write_model(path: Path, reward_shape: tuple[int, ...]) -> None:
    rng = np.random.default_rng(0)
    np.savez(path, P=rng.dirichlet(np.ones(700), (700, 25)), R=rng.standard_normal(reward_shape))


def measure(load: Callable[[str], object], path: Path) -> tuple[float, float]:
    """CPU seconds, and peak MB."""
    warnings.simplefilter("ignore")
    before = time.process_time()
    load(str(path))
    return time.process_time() - before, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def report(title: str, load: Callable[[str], object], path: Path) -> None:
    cpu, peak = apart(measure, load, path)
    ratios = "| |"
    if reader := {".csv": pd.read_csv, ".parquet": pd.read_parquet}.get(path.suffix):
        their_cpu, their_peak = apart(measure, reader, path)
        ratios = f"{cpu / their_cpu:.1f} | {peak / their_peak:.1f} |"
    print(f"| {title} | {cpu:.1f} | {peak:,.0f} | {ratios}", flush=True)


def main() -> None:
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    print("| file | CPU, s | peak, MB | CPU over pandas' | peak over pandas' |")
    print("|---|--:|--:|--:|--:|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        log, model = Path(folder) / "log.csv", Path(folder) / "model.npz"
        for kind, writer, load in (
            ("steps, no two rewards alike", write_steps, partial(from_log)),
            ("dated events, shuffled", write_events, partial(from_log, last_row="cut")),
        ):
            apart(writer, log, rows)
            report(f"CSV, {rows:,} {kind}", load, log)
            report("the same as parquet", load, log.with_suffix(".parquet"))
        for by, shape in (("state", (700,)), ("state and action", (700, 25))):
            apart(write_model, model, shape)
            report(f"dense 700 × 25 × 700, rewards by {by}", from_file, model)


if __name__ == "__main__":
    main()
