"""Gathers finished batches in the order of their seeds, and saves them as it goes."""

import time
from pathlib import Path

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.experiment import Experiment
from qtdexp.runner import batch
from qtdexp.store import runs
from qtdexp.store.folder import Result
from qtdexp.store.slot import load_arrays, save_arrays


class Tally:
    """The errors of each seed so far, and running moments of the final estimates.

    The moments take one seed at a time (Welford's method), so they come out the same to the bit
    however the seeds were batched, interrupted or added later.
    """

    def __init__(self, experiment: Experiment, work: Path, stored: Result | None) -> None:
        self._work, self._first = work, experiment.seeds.start
        shape = len(experiment.mrp.occupied), len(experiment.method.rates)
        self.count = 0
        self.mean: Floats = np.zeros(shape)
        self.squares: Floats = np.zeros(shape)
        self._saved: list[Floats] = []
        self._unsaved: list[Floats] = []
        self._due = time.monotonic() + batch.SAVE_EVERY
        if stored is not None:
            values = stored.read("values", ["mean_estimate", "sum_of_squares"])
            mean, squares = (column.reshape(shape).copy() for column in values.values())
            self._adopt(runs.errors_of(stored), mean, squares)
        while self.count < len(experiment.seeds) and (block := load_arrays(self._path(self.count))):
            if self.count + len(block["errors"]) > len(experiment.seeds):
                break
            self._adopt(block["errors"], block["mean"], block["squares"])

    def add(self, outcome: batch.Outcome) -> None:
        self._unsaved.append(outcome.errors)
        with np.errstate(over="ignore", invalid="ignore"):
            for estimate in outcome.estimates:
                self.count += 1
                gap = estimate - self.mean
                self.mean += gap / self.count
                self.squares += gap * (estimate - self.mean)

    def save_if_due(self) -> None:
        if not self._unsaved or time.monotonic() < self._due:
            return
        errors = np.concatenate(self._unsaved)
        block = {"errors": errors, "mean": self.mean, "squares": self.squares}
        save_arrays(self._path(self.count - len(errors)), block)
        self._saved.append(errors)
        self._unsaved = []
        for seeds in batch.snapshots(self._work):
            if seeds.stop <= self._first + self.count:
                batch.snapshot_path(self._work, seeds).unlink()
        self._due = time.monotonic() + batch.SAVE_EVERY

    def errors(self) -> Floats:
        return np.concatenate(self._saved + self._unsaved)

    def _adopt(self, errors: Floats, mean: Floats, squares: Floats) -> None:
        self._saved.append(errors)
        self.count, self.mean, self.squares = self.count + len(errors), mean, squares

    def _path(self, count: int) -> Path:
        return self._work / f"after-{count}-seeds.npz"
