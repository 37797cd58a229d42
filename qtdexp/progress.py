"""Shows progress bars: text on a terminal, a widget in a notebook, and nothing elsewhere."""

import shutil
import sys
import threading
import warnings
from collections.abc import Iterable
from typing import Any

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # A notebook without ipywidgets gets the text bar.
    from tqdm.auto import tqdm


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


def track(steps: range, what: str) -> Iterable[int]:
    shape = what + " {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    shown: Iterable[int] = bar(steps, bar_format=shape, delay=1)
    return shown


def time_bar(seconds: float) -> Any:
    """Makes a bar for about so many seconds of work."""
    shape = "{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}"
    return bar(total=seconds * (1 + 1e-9) or 1, bar_format=shape, smoothing=0.02, miniters=0)


def write(text: str, stream: Any) -> None:
    """Prints a line above any bar."""
    _Bar.write(text, stream)
