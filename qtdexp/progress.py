"""Progress bars for both fronts: text on a terminal, a widget in a notebook, and else nothing."""

import shutil
import sys
import threading
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from qtdexp.running.job import Outcome
    from qtdexp.running.sweep import Sweep

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # A notebook without ipywidgets gets the text bar.
    from tqdm.auto import tqdm

T = TypeVar("T")


class _Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # No thread: worker processes are forked.
    _lock = threading.RLock()  # tqdm's own would fix the caller's multiprocessing start method.


def bar(items: Iterable[Any] | None = None, **options: Any) -> Any:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel.")
    shown = in_notebook or sys.stderr.isatty()
    if not in_notebook:
        # A terminal may report a size of 0, at which tqdm would show nothing.
        options.update(ncols=(shutil.get_terminal_size().columns or 80) - 1, nrows=24)
    return _Bar(items, disable=not shown, leave=False, **options)


def checking(configs: Iterable[T]) -> list[T]:
    return list(bar(configs, bar_format="checking the jobs: {n}", delay=1))


def track(steps: range, what: str) -> Iterable[int]:
    shape = what + " {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    shown: Iterable[int] = bar(steps, bar_format=shape, delay=1)
    return shown


class Progress:
    """Listens to a sweep with one bar, which weighs each job by its cost."""

    def __init__(self, sweep: "Sweep") -> None:
        self.sweep = sweep
        self._left = list(sweep.missing)  # The share of each job that the bar has yet to count.
        self._bar = bar(
            total=sweep.cost * (1 + 1e-9) or 1,
            bar_format="{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}",
            smoothing=0.02,
            miniters=0,
        )

    def write(self, text: str, stream: Any) -> None:
        _Bar.write(text, stream)

    def advance(self, index: int, share: float) -> None:
        share = min(share, self._left[index])
        self._left[index] -= share
        self._bar.update(share * self.sweep.jobs[index].cost() if share else 0)

    def finish(self, index: int, outcome: "Outcome") -> None:
        if (total := len(self.sweep.jobs)) > 1:
            self._bar.set_postfix_str(f"{len(self.sweep.outcomes)} of {total} jobs", False)
        self.advance(index, 1)

    def close(self) -> None:
        self._bar.close()
