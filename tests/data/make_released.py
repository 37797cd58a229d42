"""Records what a release gives for commands that cover every built-in.

    python tests/data/make_released.py > tests/data/released-N.json

Run it on the released commit, from the project's root. Never record an existing file again.
"""

import json
import shlex
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

SMALL = "seeds=3 updates=30 lr_grid.num=3 workers=1"
COMMANDS = [
    f"qtdexp {SMALL}",
    f"qtdexp {SMALL} -m algo=td,qtd,pqtd,huber_td,ctd m=5 reward=t2",
    f"qtdexp {SMALL} -m env=dirichlet,garnet,cycle,rare_reward m=2",
    f"qtdexp {SMALL} -m reward=gaussian,exponential,t2 reward.scale=2 algo=td env.seed=3",
    f"qtdexp {SMALL} -m schedule=polynomial,harmonic algo=td,qtd m=3 gamma=0.5",
    f"qtdexp {SMALL} algo.kappa=1 m=4 first_seed=7 distributions=true lr=[0.1,2]",
    "qtdexp seeds=2 updates=5 workers=1 -m algo=td,qtd m=1 lr_grid=paper,coarse,wide",
    f"qtdexp {SMALL} -m algo=td,qtd env=file env.path=examples/machine.csv",
    f"qtdexp {SMALL} -m algo=td env=gym env.policy=uniform,epsilon_greedy",
    f"qtdexp {SMALL} --config-dir tests/data/released-code algo=soft_td env=walk reward=laplace",
    f"qtdexp {SMALL} experiment=fig05",
    "qtdexp-theory -m algo=td,qtd,pqtd m=2 env=cycle reward=exponential",
    "qtdexp-theory env=rare_reward m=4 tolerance=0.5",
]


def describe(folder):
    if folder.name.startswith("theory-"):
        labels = pd.read_parquet(folder / "bounds.parquet").iloc[0]
        numbers = pd.read_parquet(folder / "fixed_point.parquet").lower
    else:
        labels = pd.read_parquet(folder / "summary.parquet").iloc[0]
        errors = pd.read_parquet(folder / "errors.parquet")
        numbers = errors.error[errors.updates == errors.updates.max()]
    shown = numbers.iloc[:: 1 + len(numbers) // 10]
    return {**labels[["method", "problem", "setting"]], "numbers": shown.tolist()}


def record(command):
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([*shlex.split(command), f"out={out}"], check=True, capture_output=True)
        folders = sorted(path.parent for path in Path(out).glob("*/config.yaml"))
        return {folder.name: describe(folder) for folder in folders}


if __name__ == "__main__":
    lines = []
    for command in COMMANDS:
        results = (f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in record(command).items())
        lines.append(f"{json.dumps(command)}: {{\n" + ",\n".join(results) + "}")
    print("{" + ",\n".join(lines) + "}")
