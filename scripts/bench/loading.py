"""Times loading and valuing large files, each in a new process: python -m bench.loading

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

from qtdexp import values
from qtdexp.envs.file import from_file
from qtdexp.envs.log import from_log


def write_steps(path: Path, rows: int, states: int = 1000) -> None:
    """Episodes of 100 steps among named states. No two rewards are alike."""
    rng = np.random.default_rng(0)
    visited = np.char.add("s", rng.integers(states, size=rows + 1).astype(str))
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


def write_model(path: Path) -> None:
    rng = np.random.default_rng(0)
    np.savez(path, P=rng.dirichlet(np.ones(700), (700, 25)), R=rng.standard_normal((700, 25)))


def measure(load: Callable[[str], object], path: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak MB."""
    warnings.simplefilter("ignore")
    wall, cpu = time.perf_counter(), time.process_time()
    load(str(path))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.perf_counter() - wall, time.process_time() - cpu, peak


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def report(title: str, path: Path, **loads: Callable[[str], object]) -> None:
    reader = {".csv": pd.read_csv, ".parquet": pd.read_parquet}.get(path.suffix)
    theirs = reader and apart(measure, reader, path)
    for name, load in loads.items():
        wall, cpu, peak = apart(measure, load, path)
        ratios = f"{wall / theirs[0]:.1f} | {cpu / theirs[1]:.1f}" if theirs else "|"
        print(f"| {title} | {name} | {wall:.1f} | {peak:,.0f} | {ratios} |", flush=True)


def main() -> None:
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    print(f"| file of {rows:,} rows | work | s | peak, MB | time over pandas' | CPU over pandas' |")
    print("|---|---|--:|--:|--:|--:|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        log, model = Path(folder) / "log.csv", Path(folder) / "model.npz"
        valued = partial(values, gamma=0.95, quantiles=())
        for kind, writer, last_row in (
            ("steps", write_steps, None),
            ("dated events, shuffled", write_events, "cut"),
        ):
            apart(writer, log, rows)
            load, value = (partial(work, last_row=last_row) for work in (from_log, valued))
            report(f"CSV, {kind}", log, load=load, values=value)
            report(f"parquet, {kind}", log.with_suffix(".parquet"), load=load, values=value)
        apart(write_steps, log, rows // 5, 100_000)
        report("CSV, a fifth of the steps, 100,000 states", log, values=valued)
        apart(write_model, model)
        report("a dense model, 700 × 25 × 700", model, load=from_file)


if __name__ == "__main__":
    main()
