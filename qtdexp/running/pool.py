"""Worker processes. Threads would not do: numpy's short calls fight over the interpreter lock."""

import multiprocessing
import multiprocessing.connection
import os
import pickle
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from qtdexp.running import machine
from qtdexp.running.config import pickling

T = TypeVar("T")
Report = Callable[[int], None]

_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more.

_counter: Any = None  # In a worker: the shared count of work done.


class Pool:
    """Starts its processes on first need, and keeps them from one job to the next.

    With `isolate`, even a single worker is a process of its own, so a crash ends only one job.
    """

    def __init__(self, isolate: bool = False) -> None:
        self._isolate = isolate
        self._executor: ProcessPoolExecutor | None = None
        self._size = 0

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def map(
        self,
        task: Callable[[range, Report], T],
        batches: Sequence[range],
        workers: int,
        report: Report,
    ) -> Iterator[T]:
        """task(batch, report) for each batch, in order. `report` runs in this process, often."""
        if not batches or (min(workers, len(batches)) == 1 and not self._isolate):
            yield from (task(batch, report) for batch in batches)
            return
        workers = min(workers, max(len(batches), self._size))
        if sys.platform == "win32":
            workers = min(workers, _MOST_ON_WINDOWS)
        executor, pickled = self._start(workers), pickling.dumps(task)
        waiting, told = deque(batches), self._counter.value
        running: deque[Future[T]] = deque()
        try:
            while waiting or running:
                # A short queue bounds the finished work that waits, unsaved, for an earlier batch.
                while waiting and len(running) < 2 * workers + 1:
                    with _ready_to_spawn():  # Processes start on demand.
                        running.append(executor.submit(_work, pickled, waiting.popleft()))
                finished = wait([running[0]], timeout=0.1).done
                count = self._counter.get_obj().value  # No lock: a killed worker may hold it.
                report(count - told)
                told = count
                if finished:
                    yield running.popleft().result()
        except BrokenExecutor as error:
            raise RuntimeError(self._close_broken(executor)) from error
        except BaseException:
            self.close()
            raise

    def call(self, function: Callable[[], T], report: Report) -> T:
        """Work that is all of one piece."""
        workers = max(1, self._size)  # Keeps those that there are.
        (result,) = self.map(lambda _batch, _report: function(), [range(1)], workers, report)
        return result

    def close(self) -> None:
        if self._executor is not None:
            for process in list(self._executor._processes.values()):  # No public name before 3.14.
                process.kill()
            self._executor.shutdown(cancel_futures=True)
            self._executor, self._size = None, 0

    def _close_broken(self, executor: ProcessPoolExecutor) -> str:
        """Closes the pool, and says how its dead worker ended."""
        processes = list(executor._processes.values())
        dead = [p for p in processes if multiprocessing.connection.wait([p.sentinel], 0)]
        self.close()
        return describe_death([p.exitcode for p in dead if p.exitcode])

    def _start(self, workers: int) -> ProcessPoolExecutor:
        if self._executor is None or self._size != workers:
            self.close()
            context = multiprocessing.get_context(_start_method())
            self._counter, self._size = context.Value("q", 0), workers
            self._executor = ProcessPoolExecutor(
                workers, context, _become_worker, (os.getpid(), self._counter)
            )
        return self._executor


def describe_death(exit_codes: Sequence[int]) -> str:
    """Says how a worker ended. A negative exit code is a signal's number."""
    # SIGTERM is how an executor ends the other workers.
    codes = [code for code in exit_codes if code != -signal.SIGTERM] or exit_codes
    if not codes:
        return "a worker process died"
    if codes[0] > 0:
        return f"a worker process died with exit code {codes[0]}"
    names = {number.value: number.name for number in signal.Signals}
    return f"a worker process died of signal {names.get(-codes[0], -codes[0])}"


def in_a_worker() -> bool:
    return _counter is not None


def _start_method() -> str:
    """The caller's choice, if any. Forking saves a second of imports, but only Linux is safe."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return "spawn" if sys.platform != "linux" or chosen in ("spawn", "forkserver") else "fork"


@contextmanager
def _ready_to_spawn() -> Iterator[None]:
    """Hides two things that a spawned process would copy from this one.

    It would run the caller's script again, though it is sent all that it needs. And it would adopt
    the default start method, which under joblib is "loky", a name that a new Python does not know.
    """
    if _start_method() != "spawn":
        yield
        return
    main, default = sys.modules["__main__"], multiprocessing.get_start_method(allow_none=True)
    sys.modules["__main__"] = ModuleType("__main__")
    multiprocessing.set_start_method("spawn", force=True)
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        multiprocessing.set_start_method(default, force=True)


def _work(task: bytes, batch: range) -> Any:
    function = pickle.loads(task)
    _keep_to_one_blas_thread()  # Only now has a spawned worker loaded BLAS.
    return function(batch, _count)


@cache
def _keep_to_one_blas_thread() -> None:
    """As `machine.one_blas_thread` does, for the rest of a worker's life."""
    threadpool_limits(1)


def _become_worker(parent: int, counter: Any) -> None:
    global _counter
    _counter = counter
    for name in ("SIGINT", "SIGTERM", "SIGUSR2", "SIGCONT"):  # The parent decides what they mean.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    machine.exit_with(parent)


def _count(work: int) -> None:
    with _counter.get_lock():
        _counter.value += work
