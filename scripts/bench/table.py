"""Measures every row several times, in turn, and prints the best of each against the targets."""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

Figures = dict[str, float]

WIDE = {"XLA_FLAGS": "--xla_cpu_prefer_vector_width=512"}
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+bmi,+bmi2,+fma,+popcnt"}
PEERS = {
    "numpy, m×m broadcast": ("numpy", {}),
    "JAX, gradient of the rlax loss": ("rlax", WIDE),
    "JAX, m×m broadcast": ("broadcast", {}),
    "JAX, unrolled, 512-bit vectors": ("unrolled", WIDE),
}
JOBS = {  # Changes to QTD(128), Garnet, t2, 1,000 seeds, 40 rates, 1,000 updates, one core.
    "QTD(128)": "",
    "two cores": "workers=2",
    "deterministic cycle": "env=cycle reward=deterministic",
    "PQTD(128)": "algo=pqtd",
    "QTD(16)": "m=16",
    "TD": "algo=td",
    "QTD(1)": "m=1",
    "QTD(1280), 100 seeds": "m=1280 seeds=100",
    "QTD(1280), deterministic cycle, 100 seeds": "m=1280 seeds=100 env=cycle reward=deterministic",
    "10,000 seeds": "seeds=10000",
    "10,000 updates": "updates=10000",
    "one rate": "lr=0.5",
    "limited to AVX2": "",
    "generic processor, 100 seeds": "seeds=100",
    "numpy engine": "engine=numpy",
    "numpy engine, two cores": "engine=numpy workers=2",
    "numpy engine, QTD(1280), deterministic cycle, 4 seeds": (
        "engine=numpy m=1280 seeds=4 env=cycle reward=deterministic"
    ),
}
ENVIRONMENTS = {
    "limited to AVX2": AVX2,
    "generic processor, 100 seeds": {"NUMBA_CPU_NAME": "generic"},
}


def python(arguments: str, environment: dict[str, str], cores: int = 1) -> str:
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    return subprocess.run(
        [sys.executable, *arguments.split()],
        env={**os.environ, **environment},
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        stdout=subprocess.PIPE,
        check=True,
    ).stdout.decode()


def start_up(engine: str) -> Figures:
    with tempfile.TemporaryDirectory() as out:
        began, script = time.perf_counter(), Path(sys.executable).with_name("qtdexp")
        python(f"{script} engine={engine} seeds=1 updates=1 extend=false out={out}", {})
        return {"seconds": time.perf_counter() - began}


def measure(rounds: int) -> dict[str, list[Figures]]:
    found = {name: list[Figures]() for name in (*PEERS, *JOBS, "numpy start", "numba start")}
    for done in range(rounds):
        print(f"round {done + 1} of {rounds}", file=sys.stderr)
        for name, (peer, environment) in PEERS.items():
            batch = "{seeds} {rates}".format(**found[name][0]) if done else ""
            found[name].append(json.loads(python(f"-m bench.peers {peer} {batch}", environment)))
        for name, changes in JOBS.items():
            arguments = f"-m bench.ours reward=t2 engine=numba workers=1 extend=false {changes}"
            cores = 2 if "workers=2" in changes else 1
            found[name].append(json.loads(python(arguments, ENVIRONMENTS.get(name, {}), cores)))
        for engine in ("numpy", "numba"):
            found[f"{engine} start"].append(start_up(engine))
    return found


def targets(found: dict[str, list[Figures]]) -> list[tuple[str, float, str, float]]:
    def best(name: str, figure: str = "ns") -> float:
        return min(run[figure] for run in found[name])

    def memory(*names: str) -> float:
        return max(run["mb"] for name in names for run in found[name])

    jax, ours, numpy = min(map(best, PEERS)), best("QTD(128)"), best("numpy engine")
    start = best("numba start", "seconds") - best("numpy start", "seconds")
    return [
        ("QTD(128): speed over the best JAX", jax / ours, "≥", 10),
        ("the same on the deterministic cycle", jax / best("deterministic cycle"), "≥", 8),
        *((f"{n}: speed over QTD(128)", ours / best(n), "≥", 4) for n in ("PQTD(128)", "QTD(16)")),
        *((f"{n}: speed over QTD(128)", ours / best(n), "≥", 25) for n in ("TD", "QTD(1)")),
        ("m = 1,280: time over m = 128", best("QTD(1280), 100 seeds") / ours, "≤", 16),
        ("10× the seeds: time", 10 * best("10,000 seeds") / ours, "≤", 11),
        ("10× the updates: time", 10 * best("10,000 updates") / ours, "≤", 11),
        ("either of those: peak MB", memory("10,000 seeds", "10,000 updates"), "≤", 1000),
        ("two cores: speed over one", ours / best("two cores"), "≥", 1.8),
        ("one rate: time an update over the grid's", best("one rate") / ours, "≤", 2),
        ("warm start: seconds more than numpy's", start, "≤", 1),
        ("numpy engine: speed over JAX's broadcast", best("JAX, m×m broadcast") / numpy, "≥", 1.5),
        ("numpy engine: speed over the best JAX", jax / numpy, "≥", 1.5),
        (
            "numpy engine, two cores: speed over one",
            numpy / best("numpy engine, two cores"),
            "≥",
            1.7,
        ),
        ("numpy engine: peak MB", memory("numpy engine", "numpy engine, two cores"), "≤", 500),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    found = measure(parser.parse_args().rounds)

    model = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "jax", "rlax"))
    print(f"{(model or [platform.machine()])[0]}; Python {platform.python_version()}, {packages}\n")
    print("| ratio or amount | measured | target | |\n|---|--:|--:|---|")
    for name, value, relation, target in targets(found):
        met = value >= target if relation == "≥" else value <= target
        print(
            f"| {name} | {value:.3g} | {relation} {target:,} | {'met' if met else '**missed**'} |"
        )
    print(
        "\n| peer | ns an update | slowest round | best batch | gap to qtdexp |"
        "\n|---|--:|--:|---|--:|"
    )
    for name in PEERS:
        paces, first = [run["ns"] for run in found[name]], found[name][0]
        batch = f"{first['seeds']} × {first['rates']}"
        print(f"| {name} | {min(paces):,.0f} | {max(paces):,.0f} | {batch} | {first['gap']:.0e} |")
    print("\n| qtdexp | ns an update | slowest round | seconds | peak MB |\n|---|--:|--:|--:|--:|")
    for name in JOBS:
        runs = sorted(found[name], key=lambda run: run["ns"])
        print(
            f"| {name} | {runs[0]['ns']:,.1f} | {runs[-1]['ns']:,.1f} | {runs[0]['seconds']:.2f} "
            f"| {max(run['mb'] for run in runs):.0f} |"
        )


if __name__ == "__main__":
    main()
