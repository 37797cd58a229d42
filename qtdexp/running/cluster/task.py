"""What a launched process does: run its share of the jobs, and leave each outcome in a file."""

import json
import os
import pickle
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from types import FrameType

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from qtdexp.checks import one_line
from qtdexp.running import machine
from qtdexp.running.cluster.packing import Share
from qtdexp.running.complete import Session
from qtdexp.running.config import pickling, user_code
from qtdexp.running.job import Job, Outcome
from qtdexp.running.pool import Pool
from qtdexp.store.slot import write_atomically


@dataclass(frozen=True)
class Mailbox:
    """The folder through which a sweep and its tasks talk."""

    folder: Path

    @property
    def stop(self) -> Path:
        """The file that tells the tasks on this machine to end."""
        return self.folder / "stop"

    def job(self, index: int) -> Path:
        return self.folder / f"{index}.job"

    def last_words(self, task: int) -> Path:
        """Why a task ended early, if it knew."""
        return self.folder / f"task-{task}.txt"

    def post_job(self, index: int, job: Job) -> None:
        self.job(index).write_bytes(pickling.dumps(job))

    def post_outcome(self, index: int, outcome: Outcome) -> None:
        write_atomically(self.folder / f"{index}.json", json.dumps(asdict(outcome)).encode())

    def answered(self) -> set[int]:
        return {int(path.stem) for path in self.folder.glob("*.json")}

    def outcome(self, index: int) -> Outcome:
        return Outcome(**json.loads((self.folder / f"{index}.json").read_text()))


@dataclass(frozen=True)
class Tasks:
    """The function that Hydra launches. The task's number picks its share."""

    mailbox: Mailbox
    shares: list[Share]
    launcher: str
    command: str
    code_folders: list[Path]
    cwd: Path
    workers: int | None = None  # None: the cores that the task is given, or the job's own setting.
    leader: int | None = None  # On this machine, the process not to outlive.
    minutes: float | None = None  # The time limit of each job.

    def __call__(self, _: DictConfig) -> None:
        if self.leader is not None and self.leader != os.getpid():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            machine.exit_with(self.leader, or_file=self.mailbox.stop)
        number = HydraConfig.get().job.num
        last_words = self.mailbox.last_words(number)
        last_words.unlink(missing_ok=True)
        if self.launcher.startswith("submitit"):
            _exit_at_the_time_limit(last_words)
        try:
            self.run(number)
        except Exception as error:  # Hydra would keep it from the log.
            last_words.write_text(one_line(error), encoding="utf-8")
            raise

    def run(self, number: int) -> None:
        answered = self.mailbox.answered()  # Before the task was requeued.
        with (
            _within(self.cwd),
            user_code.importable(self.code_folders),
            machine.one_blas_thread(),
            Pool(isolate=True) as pool,
        ):
            for index in self.shares[number]:
                if index not in answered:
                    self.mailbox.post_outcome(index, self._attempt(index, pool))

    def _attempt(self, index: int, pool: Pool) -> Outcome:
        try:
            job: Job = pickle.loads(self.mailbox.job(index).read_bytes())
        except Exception as error:  # As when this node cannot import the user's code.
            return Outcome(failure=f"its task cannot load it: {one_line(error)}")
        cores = machine.cores()  # Of this node, not of the one that checked the job.
        job.workers = self.workers or min(int(job.spec.config.workers or cores), cores)
        began = time.monotonic()

        def check_time(_: float) -> None:
            if self.minutes is not None and time.monotonic() - began > 60 * self.minutes:
                raise TimeoutError(
                    f"it reached hydra.launcher.timeout_min={self.minutes:g}; "
                    "raise that, or run the command again to resume"
                )

        said: list[str] = []
        outcome = job.attempt(Session(pool, self.command, said.append, check_time), launched=True)
        outcome.lines[:0] = said
        return outcome


@contextmanager
def _within(folder: Path) -> Iterator[None]:
    """`out` may be relative, and `hydra.job.chdir` starts a task elsewhere."""
    before = Path.cwd()
    with suppress(FileNotFoundError):  # The nodes share `out`, so then it is not under this.
        os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


def _exit_at_the_time_limit(last_words: Path) -> None:
    """submitit's signal handler requeues the task, or declines to, and then raises.

    That exception would pass for the failure of whichever job it struck, and the task would go on.
    So the process ends within the handler: all that is on disk is sound at every instant.
    """
    import submitit

    number = signal.Signals[f"SIG{submitit.JobEnvironment.USR_SIG}"]
    requeue, task = signal.getsignal(number), os.getpid()
    assert callable(requeue)

    def handle(number: int, frame: FrameType | None) -> None:
        if os.getpid() != task:  # A worker, which was forked with this handler.
            return
        code = 1
        try:
            requeue(number, frame)
            return  # Of a task's several ranks, all but the first must wait for the end.
        except SystemExit as requeued:
            code = int(requeued.code or 0)
        except submitit.core.utils.UncompletedJobError:
            last_words.write_text(
                "it ran out of time; raise hydra.launcher.timeout_min or max_num_timeout"
            )
        except Exception as error:
            last_words.write_text(f"it was not requeued: {one_line(error)}", encoding="utf-8")
        machine.kill_descendants()
        os._exit(code)

    signal.signal(number, handle)
