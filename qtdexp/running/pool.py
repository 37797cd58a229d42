"""Worker processes, each of which runs one task at a time and sends messages as it goes.

Threads would not do, since numpy's short calls fight over the interpreter lock. Nor would a
ProcessPoolExecutor: when one of its processes dies, it fails the tasks of all the others.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from qtdexp.checks import one_line
from qtdexp.running import machine
from qtdexp.running.config import pickling

Send = Callable[[Any], None]

_MOST_ON_WINDOWS = 61  # It can wait for no more pipes at once.


class Message(NamedTuple):
    """Something that a task sent. The last is its result, or the exception that ended it."""

    key: int
    value: Any
    is_last: bool


class Pool:
    """Starts up to `size` workers as they are needed, and keeps them from one job to the next.

    With `isolate`, even a lone task runs in a worker, so that a crash ends only its own job.
    """

    def __init__(self, size: int = 1, isolate: bool = False) -> None:
        self.size = min(size, _MOST_ON_WINDOWS) if sys.platform == "win32" else size
        self._isolate = isolate
        self._workers: dict[Connection, Any] = {}  # Each process, by our end of its pipe.
        self._busy: dict[Connection, int] = {}  # The key of each one's task.

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def running(self) -> int:
        return len(self._busy)

    def map(
        self, function: Callable[[Any, Send], Any], items: Sequence[Any], listen: Send
    ) -> Iterator[Any]:
        """Yields function(item, send) for each item, in order.

        `listen` gets what the tasks send, and 0 every tenth of a second.
        """
        if min(self.size, len(items)) <= 1 and not self._isolate:
            yield from (function(item, listen) for item in items)
            return
        pickled, results = pickling.dumps(function), dict[int, Any]()
        started = given = 0
        try:
            while given < len(items):
                # A short lead bounds the finished work that waits, unsaved, for an earlier item.
                while started < min(len(items), given + 2 * self.size + 1):
                    if self.running == self.size:
                        break
                    self.start(started, pickled, items[started])
                    started += 1
                if given in results:
                    yield results.pop(given)
                    given += 1
                    continue
                for key, value, is_last in self.receive() or [Message(-1, 0, False)]:
                    if not is_last:
                        listen(value)
                    elif isinstance(value, BaseException):
                        raise value
                    else:
                        results[key] = value
        except BaseException:
            self.close()
            raise

    def start(self, key: int, function: bytes, item: object) -> None:
        """Has a free worker call the pickled function(item, send). Fewer than `size` must run."""
        idle = (p for p in self._workers if p not in self._busy and self._workers[p].is_alive())
        pipe = next(idle, None) or self._new_worker()
        self._busy[pipe] = key
        with suppress(OSError):  # If it has just died, `receive` will say so.
            pipe.send((function, item))

    def receive(self) -> list[Message]:
        """Waits up to a tenth of a second for messages."""
        messages = []
        ready: list[Any] = wait(list(self._busy), 0.1)
        for pipe in ready:
            try:
                value, is_last, remote_traceback = pipe.recv()
                if remote_traceback:
                    value.__cause__ = RuntimeError(f"in a worker:\n{remote_traceback}")
            except (EOFError, OSError):
                value, is_last = RuntimeError(_how_it_died(self._workers.pop(pipe))), True
            messages.append(Message(self._busy[pipe], value, is_last))
            if is_last:
                del self._busy[pipe]
        return messages

    def close(self) -> None:
        for process in self._workers.values():
            process.kill()
        for pipe, process in self._workers.items():
            process.join()
            pipe.close()
        self._workers, self._busy = {}, {}

    def _new_worker(self) -> Connection:
        context: Any = multiprocessing.get_context(_start_method())
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, os.getpid()))
        with theirs, _ready_to_spawn():
            process.start()
        self._workers[ours] = process
        return ours  # type: ignore[no-any-return]


def _how_it_died(process: Any) -> str:
    process.join()
    if process.exitcode >= 0:
        return f"a worker process died with exit code {process.exitcode}"
    names = {number.value: number.name for number in signal.Signals}
    return f"a worker process died of signal {names.get(-process.exitcode, -process.exitcode)}"


def _start_method() -> str:
    """Forking saves a second of imports. We fork on Linux, unless the caller chose otherwise."""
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


def _serve(pipe: Connection, parent: int) -> None:
    """Runs a worker, until it is killed or its parent ends."""
    for name in ("SIGINT", "SIGTERM", "SIGUSR2", "SIGCONT"):  # The parent decides what they mean.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    machine.exit_with(parent)
    with suppress(EOFError, OSError):  # The parent has ended.
        while True:
            pickled, item = pipe.recv()
            try:
                function = pickle.loads(pickled)
                _keep_to_one_blas_thread()  # Only now has a spawned worker loaded BLAS.
                pipe.send((function(item, lambda value: pipe.send((value, False, ""))), True, ""))
            except BaseException as error:
                pipe.send((_portable(error), True, traceback.format_exc()))


def _portable(error: BaseException) -> BaseException:
    """Returns the error, or a stand-in if the parent could not unpickle it."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(one_line(error))
    return error


@cache
def _keep_to_one_blas_thread() -> None:
    threadpool_limits(1)
