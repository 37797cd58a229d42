"""Times one command of whichever qtdexp is on the path, with its workers. bench.sweeps runs it.

Its arguments are commands. All but the last are rehearsals, which pay for imports and compiling.
"""

import json
import os
import shlex
import sys
import time
from contextlib import redirect_stdout
from importlib import import_module
from typing import Any

import numpy as np

from qtdexp.running import batch


def made_up(simulation: Any, slot: object, seeds: range, report: object) -> batch.Finished:
    """Errors of the real size, at no cost, for a command that only reads them."""
    rates = simulation.method.rates
    rng = np.random.default_rng([int(simulation.setting.id, 16), seeds.start])
    luck = rng.lognormal(0, 0.4, (len(seeds), len(rates), len(simulation.checkpoints)))
    mistuning = 1 + np.log(rates / np.median(rates))[:, None] ** 2
    estimates = np.zeros((len(seeds), len(simulation.mrp.occupied), len(rates)))
    return batch.Finished(luck * mistuning, estimates)


def run(command: str) -> None:
    sys.argv = shlex.split(command)
    if sys.argv[0] == "made-up":
        batch.simulate, batch.plan = made_up, lambda _, seeds, *__: [seeds]
    try:
        with redirect_stdout(sys.stderr):
            import_module(f"qtdexp.cli.{'plot' if sys.argv[0] == 'qtdexp-plot' else 'run'}").main()
    except SystemExit as end:
        if end.code:
            raise


def clocks() -> tuple[float, float]:
    """CPU time and wall time."""
    return sum(os.times()[:4]), time.perf_counter()


if __name__ == "__main__":
    *rehearsals, timed = sys.argv[1:]
    for rehearsal in rehearsals:
        run(rehearsal)
    began = clocks()
    run(timed)
    print(json.dumps([end - start for start, end in zip(began, clocks(), strict=True)]))
