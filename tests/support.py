"""Helpers for the tests, among them the algorithms as plain loops over their equations."""

import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from warm import PROGRAMS, Process

import qtdexp
from qtdexp.api.results import studies_of
from qtdexp.reporting.figures import style
from qtdexp.running import batch
from qtdexp.store.folder import find_results

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]

SMALL_JOB = "seeds=4", "updates=50", "lr_grid.num=3", "extend=false", "workers=1"

# TD that dawdles while a file named SLOW exists, so that a test can catch it part-way.
PLUGINS = """
import os, pathlib, time
from qtdexp import Algorithm

SLOW = pathlib.Path(__file__).with_name("SLOW")

class Dawdler(Algorithm):
    def update(self, theta, step):
        if SLOW.exists():
            time.sleep(0.0012)
        return theta + step.lr * (step.reward + step.discount * step.next_theta - theta)

class Broken(Algorithm):
    def update(self, theta, step):
        raise RuntimeError("no good")

class Quitter(Algorithm):
    def update(self, theta, step):
        raise SystemExit(3)

class Crasher(Algorithm):
    def update(self, theta, step):
        os._exit(9)
"""


def plain_loop(algo, transitions, n_states, m, lr, gamma, number=float):
    """θ after the transitions (x, r, x′, terminal). `number=Fraction` makes it exact."""
    m = 1 if algo == "td" else m
    lr, theta = number(lr), [[number(0)] * m for _ in range(n_states)]
    for x, r, y, terminal in transitions:
        discount, old = number(0 if terminal else gamma), list(theta[x])
        if algo == "qtd":
            targets = [number(r) + discount * value for value in theta[y]]
        else:
            targets = [number(r) + discount * sum(theta[y]) / m]
        for i in range(m):
            if algo == "td":
                theta[x][i] = old[i] + lr * (targets[0] - old[i])
            else:
                below = Fraction(sum(target < old[i] for target in targets), len(targets))
                theta[x][i] = old[i] + lr * number(Fraction(2 * i + 1, 2 * m) - below)
    return np.array(theta, float)


def in_process(program, *arguments):
    """A command's exit code, without the cost of starting Python. Bad input raises."""
    with mock.patch.object(sys, "argv", [program, *map(str, arguments)]):
        return PROGRAMS[program]._command()


def command(*arguments, warm=False, **options):
    """A real process. If `warm`, it is our command or `python -c`, and skips seconds of imports."""
    if warm:
        process = Process(arguments, **options)
        stdout, stderr = process.communicate(timeout=200)
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)
    return subprocess.run(
        list(map(str, arguments)), capture_output=True, text=True, timeout=200, **options
    )


def succeed(*arguments, **options):
    done = command(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done


def start(*arguments, warm=False):
    if warm:
        return Process(arguments)
    return subprocess.Popen(
        list(map(str, arguments)),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def folders(out):
    return sorted(path.parent for path in out.glob("[!.]*/config.yaml"))


def studies_in(out):
    return studies_of(find_results([out]), [out])


def table(out, name):
    (folder,) = folders(out)
    return pd.read_parquet(folder / f"{name}.parquet")


def interrupt_often(run, times, stride):
    """Starts a job so many times, and stops it after `stride` steps. Returns the steps taken."""
    advance, taken = batch.Batch.advance, []

    def stop(self):
        if len(taken) % 2:
            taken.append(0)
            raise KeyboardInterrupt
        self._stride = stride
        taken.append(advance(self))
        return taken[-1]

    with mock.patch.object(batch, "SAVE_EVERY", 0), mock.patch.object(batch.Batch, "advance", stop):
        for _ in range(times):
            with pytest.raises(KeyboardInterrupt):
                run()
    return sum(taken)


def assert_same_result(first, second):
    for name in ("errors", "summary", "values"):
        pd.testing.assert_frame_equal(table(first, name), table(second, name), check_exact=True)


def assert_same_summaries(first, second):
    """However the runs were split over results."""
    tables = (qtdexp.load_results(out).drop(columns="folders") for out in (first, second))
    pd.testing.assert_frame_equal(*tables)


def use_few_pixels():
    """For a warm process, which the fixture `coarse` cannot reach."""
    style.RC["savefig.dpi"] = 50


def band(ax, index):
    """The lower and upper ends at each x."""
    points = pd.DataFrame(ax.collections[index].get_paths()[0].vertices, columns=["x", "y"])
    return points.groupby("x").y.agg(["min", "max"]).to_numpy().T


def rings(ax):
    """The points that are marked as resting on an edge."""
    marks = [line for line in ax.lines if line.get_markerfacecolor() == "none"]
    return [tuple(point) for line in marks for point in line.get_xydata()]


def values(mrp, gamma=0.9):
    """The true values of the occupied states, in order."""
    return mrp.true_values(gamma)[mrp.occupied].tolist()
