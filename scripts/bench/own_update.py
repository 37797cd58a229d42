"""Times a user's expectile TD in numpy and under numba.njit: python -m bench.own_update"""

import importlib
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

import qtdexp
from qtdexp._arrays import Floats

SEEDS, RATES, UPDATES, ROUNDS = 6, 40, 200, 3


@dataclass
class PlainExpectileTD(qtdexp.Algorithm):
    """The update of examples/fast/expectiles.py, as one would write it in numpy."""

    m: int = 128

    def initial(self) -> Floats:
        return np.zeros(self.m)

    def update(self, theta: Floats, step: qtdexp.Step) -> Floats:
        tau = (np.arange(self.m) + 0.5) / self.m
        gap = (step.reward + step.discount * step.next_theta)[:, :, None] - theta[:, None]
        return np.asarray(theta + step.lr * (np.where(gap > 0, tau, 1 - tau) * gap).mean(axis=1))


def pace(algorithm: qtdexp.Algorithm) -> float:
    """Nanoseconds an update, over a whole job on one core."""
    keys = "reward=t2", f"lr_grid.num={RATES}", "extend=false", "workers=1"
    with tempfile.TemporaryDirectory() as out:
        qtdexp.run(*keys, algo=algorithm, seeds=1, updates=2, out=out)  # It may compile.
        began = time.perf_counter()
        qtdexp.run(*keys, algo=algorithm, seeds=SEEDS, updates=UPDATES, out=out)
        return 1e9 * (time.perf_counter() - began) / (SEEDS * RATES * UPDATES)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.path.append(str(Path(__file__).resolve().parents[2] / "examples" / "fast"))
    versions = PlainExpectileTD(), importlib.import_module("expectiles").ExpectileTD()
    plain, compiled = np.transpose([list(map(pace, versions)) for _ in range(ROUNDS)])
    gains = plain / compiled
    print("| expectile TD(128) in numpy, ns | under numba.njit, ns | gain (range) |\n|--:|--:|--:|")
    gain = f"{median(gains):.0f} ({gains.min():.0f}–{gains.max():.0f})"
    print(f"| {median(plain):,.0f} | {median(compiled):,.0f} | {gain} |")
