"""Measures the tables of docs/performance.md, and prints them."""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from importlib.metadata import version
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

Table = Iterator[list[str]]  # The header, and then the rows.

BASE = "reward=t2 engine=numba workers=1 extend=false"
CPU = Path("/proc/cpuinfo").read_text()

# A processor can be made to stand for one with narrower vectors. The keys are its flags.
VECTORS = {
    "avx512f": ("AVX-512", {"XLA_FLAGS": "--xla_cpu_prefer_vector_width=512"}),
    "avx2": (
        "AVX2",
        {
            "NUMBA_CPU_NAME": "haswell",
            "NUMBA_CPU_FEATURES": "+avx2,+bmi,+bmi2,+fma,+popcnt",
            "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
        },
    ),
    "sse4_2": (
        "128-bit",
        {
            "NUMBA_CPU_NAME": "nehalem",
            "NUMBA_CPU_FEATURES": "+sse4.2,+popcnt",
            "XLA_FLAGS": "--xla_cpu_max_isa=SSE4_2",
        },
    ),
}
LIMITS = dict(limit for flag, limit in VECTORS.items() if flag in CPU) or {"native": {}}
WIDEST, NARROWER = next(iter(LIMITS)), list(LIMITS)[1:]

RACED = {
    "QTD(128)": "",
    "QTD(128), a schedule": "schedule=polynomial",
    "QTD(128), off-policy": "env.actions=4 env.policy=random env.behaviour=uniform",
    "QTD(128), Huber loss": "algo.kappa=1",
    "QTD(32), 10 features": "m=32 features=random",
    "CTD, 51 atoms": "algo=ctd",
    "TD(λ)": "algo=td_lambda",
    "TD, 10 features": "algo=td features=random",
    "TDRC, 10 features": "algo=tdrc features=random",
}
JOBS = {
    **RACED,
    "TD": "algo=td",
    "PQTD(128)": "algo=pqtd",
    "QTD(1)": "m=1",
    "QTD(16)": "m=16",
    "QTD(128), one rate": "lr=0.5",
    "QTD(128), crossing quantiles": "env=random_walk reward=deterministic",
}
APART = "sweeps", "loading", "own_update"  # These modules print their own tables.
AVERAGED = ["TD(λ)", "TD, 10 features", "TDRC, 10 features", "QTD(32), 10 features"]


def start(module: str, arguments: list[str], limit: str, cores: int = 1) -> Any:
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    return subprocess.Popen(
        [sys.executable, "-m", f"bench.{module}", *arguments],
        env={**os.environ, **LIMITS[limit]},
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def run(module: str, arguments: list[str], limit: str, cores: int = 1) -> Any:
    process = start(module, arguments, limit, cores)
    answer = process.communicate()[0]
    if process.returncode:
        sys.exit(f"bench.{module} failed")
    return json.loads(answer)


def ask(process: Any, job: str) -> float:
    print(job, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def shown(number: float) -> str:
    return f"{number:,.0f}" if number >= 20 else f"{number:.1f}" if number >= 2 else f"{number:.2f}"


def with_range(ratios: list[float]) -> str:
    return f"{shown(median(ratios))} ({shown(min(ratios))}–{shown(max(ratios))})"


def jobs(rounds: int) -> Table:
    """Nanoseconds an update."""
    yield ["job", *LIMITS, "numpy engine"]
    with ExitStack() as stack:  # The columns take turns, since a shared machine's speed drifts.
        processes = {limit: stack.enter_context(start("paces", [], limit)) for limit in LIMITS}
        columns = [*((each, "numba") for each in processes.values()), (processes[WIDEST], "numpy")]
        for name, changes in JOBS.items():
            paces = [
                [ask(process, f"{BASE} engine={engine} {changes}") for process, engine in columns]
                for _ in range(max(1, rounds // 2))
            ]
            yield [name, *(shown(median(column)) for column in zip(*paces, strict=True))]


def keys(rounds: int) -> Table:
    """The time of QTD(128) with a key, over that without."""
    changes = ["n_step=8", "average=1", "init=3", "centre=true", "outliers=0.01"]
    yield ["problem", *(f"`{key}`" for key in changes)]
    problems = {"Garnet": "env=garnet", "19-state random walk": "env=random_walk env.states=19"}
    problems["Garnet, with TD in place of QTD"] = "algo=td"
    with start("paces", [], WIDEST) as process:
        for name, problem in problems.items():
            job = f"{BASE} {problem}"
            ratios = [
                [ask(process, f"{job} {key}") / ask(process, job) for key in changes]
                for _ in range(rounds)
            ]
            yield [name, *(f"{shown(median(each))}×" for each in zip(*ratios, strict=True))]


def episodes(rounds: int) -> Table:
    """The time of an update that is counted by episodes, over that of one counted by updates."""
    yield ["job", "episodes", "errors at the checkpoints", "with `auc=1`"]
    problems = {  # Their episodes take 100, 9 and 4.375 steps on average.
        "19-state random walk": ("env=random_walk env.states=19", 10, 100),
        "5-state random walk": ("env=random_walk", 100, 9),
        "Collision, with features": ("env=collision features=own", 250, 4),
    }
    with start("paces", [], WIDEST) as process:
        for (name, (problem, count, length)), algo in product(problems.items(), ("qtd", "td")):
            job, cells = f"{BASE} algo={algo} {problem}", []
            # Both sides measure the error equally often.
            for by_episodes, by_updates in (("", ""), ("auc=1", f"auc={length}")):
                ratios = [
                    ask(process, f"{job} episodes={count} {by_episodes}")
                    / ask(process, f"{job} updates={count * length} {by_updates}")
                    for _ in range(rounds)
                ]
                cells.append(with_range(ratios))
            yield [f"{algo.upper()}, {name}", str(count), *cells]


def average(rounds: int) -> Table:
    """The time with `average=1`, over that without: the median of the rounds, and their range."""
    yield ["job", "`average=1`"]
    with start("paces", [], WIDEST) as process:
        for name in AVERAGED:
            job = f"{BASE} {JOBS[name]}"
            ratios = [ask(process, f"{job} average=1") / ask(process, job) for _ in range(rounds)]
            yield [name, with_range(ratios)]


def jax(rounds: int, names: Iterable[str] = RACED) -> Table:
    """Speed over JAX's: the median of the rounds, and their range."""
    yield [
        "work",
        "vectors",
        "JAX in",
        "whole job",
        "updates alone",
        "JAX, ns",
        "its version and batch",
    ]
    for name in names:
        for limit in LIMITS if name == "QTD(128)" else [WIDEST]:
            races = run("race", f"job {rounds} {BASE} {RACED[name]}".split(), limit)
            for dtype, race in races.items():
                ratios = with_range(race["whole"]), with_range(race["alone"])
                yield [name, limit, dtype, *ratios, shown(race["jax"]), race["version"]]


def command(rounds: int) -> Table:
    """The default job's speed over JAX's, timed from outside the command."""
    yield ["vectors", "JAX in", "whole command", "JAX, ns", "its version and batch"]
    for limit in [limit for limit in LIMITS if limit != "128-bit"] or [WIDEST]:
        for dtype, race in run("race", f"command {rounds} {BASE}".split(), limit).items():
            yield [limit, dtype, with_range(race["command"]), shown(race["jax"]), race["version"]]


def growth(_: int) -> Table:
    """Time over that of the job as it is, and peak memory."""
    yield ["QTD(128)", "as it is", "10× the seeds", "10× the updates", "10× m", "two cores"]
    cases = [(WIDEST, "", 1000), (WIDEST, "schedule=polynomial", 100)]
    for limit, kind, seeds in [*cases, *((limit, "", 100) for limit in NARROWER[:1])]:
        job = f"{BASE} {kind} seeds={seeds}".split()
        more_work = {f"seeds={10 * seeds}": 10, "updates=10000": 10, "m=1280": 1, "workers=2": 1}
        plain, grown = [run("ours", job, limit)], []
        for change, work in more_work.items():
            grown.append((run("ours", [*job, change], limit, 1 + (change == "workers=2")), work))
            plain.append(run("ours", job, limit))
        base = median(each["ns"] for each in plain)
        cells = [f"{shown(work * each['ns'] / base)}×, {each['mb']:.0f} MB" for each, work in grown]
        title = f"{seeds:,} seeds, {'a schedule' if kind else limit}"
        yield [title, f"{plain[0]['mb']:.0f} MB", *cells]


def main() -> None:
    tables = {
        table.__name__: table for table in (jobs, keys, episodes, average, growth, jax, command)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", choices=[*tables, *APART], help="one of the tables")
    parser.add_argument("--raced", nargs="+", choices=RACED, default=RACED, help="rows of `jax`")
    arguments = parser.parse_args()

    model = re.findall(r"model name\s*: (.*)", CPU) or [platform.machine()]
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "jax", "rlax"))
    print(f"{model[0]}; Python {platform.python_version()}, {packages}")
    for name in [arguments.only] if arguments.only else [*tables, *APART]:
        if name in APART:
            print(flush=True)
            subprocess.run([sys.executable, "-m", f"bench.{name}"], check=True)
            continue
        table = tables[name]
        print(f"\n{table.__doc__}\n")
        rows = jax(arguments.rounds, arguments.raced) if table is jax else table(arguments.rounds)
        for count, row in enumerate(rows):
            print(f"| {' | '.join(row)} |", flush=True)
            if count == 0:
                print("|---" + "|--:" * (len(row) - 1) + "|")


if __name__ == "__main__":
    main()
