"""Gathers finished batches in the order of their seeds, and saves them as it goes."""

import time
from typing import TYPE_CHECKING

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.running import batch
from qtdexp.store.directory import load_arrays, save_arrays
from qtdexp.store.folder import Result

if TYPE_CHECKING:
    from qtdexp.running.simulation import SimulationJob

_FINISHED = "seeds"  # The kind of piece that holds finished seeds.


class Tally:
    """The errors of each seed so far, and running moments of the final estimates.

    The moments take one seed at a time (Welford's method), so they come out the same to the bit
    however the seeds were batched, interrupted or added later.
    """

    def __init__(self, job: "SimulationJob", stored: Result | None) -> None:
        self._directory, self._first = job.directory, job.seeds.start
        shape = len(job.mrp.occupied), len(job.method.rates)
        self.count = 0
        self.mean: Floats = np.zeros(shape)
        self.squares: Floats = np.zeros(shape)
        self._saved: list[Floats] = []
        self._unsaved: list[Floats] = []
        self._due = time.monotonic() + batch.SAVE_EVERY
        if stored is not None:
            values = stored.read("values", ["mean_estimate", "sum_of_squares"])
            mean, squares = (column.reshape(shape).copy() for column in values.values())
            self._adopt(stored.errors, mean, squares)
        for seeds in sorted(self._directory.pieces(_FINISHED), key=lambda seeds: seeds.start):
            fits = self._next in seeds and seeds.stop <= job.seeds.stop
            if fits and (block := load_arrays(self._directory.piece(_FINISHED, seeds))):
                new = block["errors"][self._next - seeds.start :]
                self._adopt(new, block["mean"], block["squares"])

    @property
    def _next(self) -> int:
        return self._first + self.count

    def add(self, finished: batch.Finished) -> None:
        self._unsaved.append(finished.errors)
        with np.errstate(over="ignore", invalid="ignore"):
            for estimate in finished.estimates:
                self.count += 1
                gap = estimate - self.mean
                self.mean += gap / self.count
                self.squares += gap * (estimate - self.mean)

    def save_if_due(self) -> None:
        if not self._unsaved or time.monotonic() < self._due:
            return
        errors = np.concatenate(self._unsaved)
        block = {"errors": errors, "mean": self.mean, "squares": self.squares}
        save_arrays(
            self._directory.piece(_FINISHED, range(self._next - len(errors), self._next)), block
        )
        self._saved.append(errors)
        self._unsaved = []
        self._directory.drop_pieces(batch.SNAPSHOT, self._next)
        self._due = time.monotonic() + batch.SAVE_EVERY

    def drop_saved(self) -> None:
        """Deletes the saved progress on these seeds. A larger job may still need later ones."""
        for kind in (_FINISHED, batch.SNAPSHOT):
            self._directory.drop_pieces(kind, self._next)

    def errors(self) -> Floats:
        return np.concatenate(self._saved + self._unsaved)

    def _adopt(self, errors: Floats, mean: Floats, squares: Floats) -> None:
        self._saved.append(errors)
        self.count, self.mean, self.squares = self.count + len(errors), mean, squares
