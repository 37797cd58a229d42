"""Commands in real processes that do not pay to start: each is forked from one warm server.

The server is a fresh interpreter, so a command inherits nothing that a test has patched.
"""

import multiprocessing
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

from qtdexp.cli import plot, run, theory
from qtdexp.running import batch

PROGRAMS = {"qtdexp": run, "qtdexp-plot": plot, "qtdexp-theory": theory}

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["warm_up"])


class Process:
    """Like a `Popen` with text pipes and a session of its own."""

    def __init__(self, arguments, cwd=".", preexec_fn=None):
        readers, writers = zip(*(_SERVER.Pipe(duplex=False) for _ in range(2)), strict=True)
        self.args = list(map(str, arguments))
        given = self.args, writers, dict(os.environ), cwd, preexec_fn
        self._process = _SERVER.Process(target=_become, args=given)
        with mock.patch.dict(os.environ, PYTHONPATH=_with_this_folder()):  # The server's.
            self._process.start()
        self.pid = self._process.pid
        self.stdout, self.stderr = (os.fdopen(os.dup(reader.fileno())) for reader in readers)
        for end in (*readers, *writers):
            end.close()

    @property
    def returncode(self):
        return self._process.exitcode

    def communicate(self, timeout):
        with self.stdout, self.stderr, ThreadPoolExecutor() as pool:
            try:
                streams = self.stdout, self.stderr
                printed = tuple(pool.map(lambda stream: stream.read(), streams, timeout=timeout))
            except BaseException:
                os.killpg(self.pid, signal.SIGKILL)
                raise
        self._process.join(timeout)
        return printed


def kill_all():
    """Those that a failed test has left running, for which Python would wait at its exit."""
    for process in multiprocessing.active_children():
        if isinstance(process, _SERVER.Process):
            process.kill()


def _with_this_folder():
    return os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(Path(__file__).parent)]))


def _become(arguments, writers, environment, cwd, preexec_fn):
    os.setsid()
    for number, writer in enumerate(writers, 1):
        os.dup2(writer.fileno(), number)
        writer.close()
    sys.stdout, sys.stderr = os.fdopen(1, "w", closefd=False), os.fdopen(2, "w", closefd=False)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    multiprocessing.set_start_method(None, force=True)  # As in a new interpreter.
    batch.SAVE_EVERY = 0.2  # So that a test need not wait long for saved work.
    if preexec_fn:
        preexec_fn()
    if arguments[:2] == [sys.executable, "-c"]:
        sys.argv = ["-c", *arguments[3:]]
        exec(arguments[2], {"__name__": "__main__"})
    else:
        sys.argv = arguments
        PROGRAMS[arguments[0]].main()
