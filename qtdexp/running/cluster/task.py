"""What a launched process does: run its share of the jobs, and leave each outcome in a file."""

import json
import os
import pickle
import signal
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from types import FrameType

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from qtdexp.checks import InputError, one_line
from qtdexp.running import machine, scheduler
from qtdexp.running.config import pickling, user_code
from qtdexp.running.job import Job, Outcome
from qtdexp.store.directory import write_atomically


@dataclass(frozen=True)
class Mailbox:
    """The folder through which a sweep and its tasks talk."""

    folder: Path

    @property
    def stop(self) -> Path:
        """The file that tells the tasks on this machine to end."""
        return self.folder / "stop"

    def jobs(self, task: int) -> Path:
        return self.folder / f"task-{task}.jobs"

    def last_words(self, task: int) -> Path:
        """Names the file in which a task writes why it ended early."""
        return self.folder / f"task-{task}.txt"

    def post_jobs(self, task: int, jobs: dict[int, tuple[Job, float]]) -> None:
        """Saves a task's jobs, each with its estimated seconds of work."""
        self.jobs(task).write_bytes(pickling.dumps(jobs))

    def post_outcome(self, index: int, outcome: Outcome) -> None:
        record = asdict(replace(outcome, results=[]))
        write_atomically(self.folder / f"{index}.json", json.dumps(record).encode())

    def answered(self) -> set[int]:
        return {int(path.stem) for path in self.folder.glob("*.json")}

    def outcome(self, index: int) -> Outcome:
        return Outcome(**json.loads((self.folder / f"{index}.json").read_text()))


@dataclass
class Tasks:
    """The function that Hydra launches. The task's number picks its share of the jobs."""

    mailbox: Mailbox
    code_folders: list[Path]
    cwd: Path
    workers: int | None = None  # None: the cores that the task is given, or the jobs' own setting.
    leader: int | None = None  # On this machine, the process not to outlive.
    minutes: float | None = None  # The time limit of each job.

    def __call__(self, _: DictConfig) -> None:
        if self.leader is not None:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            machine.exit_with(self.leader, or_file=self.mailbox.stop)
        number = HydraConfig.get().job.num
        last_words = self.mailbox.last_words(number)
        last_words.unlink(missing_ok=True)
        _exit_at_the_time_limit(last_words)
        try:
            self.run(number)
        except Exception as error:  # Hydra would keep it from the log.
            last_words.write_text(one_line(error), encoding="utf-8")
            raise

    def run(self, number: int) -> None:
        with _within(self.cwd), user_code.importable(self.code_folders):
            share = pickle.loads(self.mailbox.jobs(number).read_bytes())
            cores = machine.cores()  # Of this node, not of the one that checked the jobs.
            answered = self.mailbox.answered()  # Before the task was requeued.
            poster, jobs, seconds = _Poster(self.mailbox, self.minutes), {}, {}
            for index in sorted(share.keys() - answered):
                job, seconds[index] = share[index]
                job.workers = self.workers or job.workers_on(cores)
                try:
                    job.check_node()
                    jobs[index] = job
                except InputError as error:
                    poster.finish(index, job.failed(error))
            scheduler.run(jobs, seconds, poster, in_order=self.minutes is not None, isolate=True)


class _Poster:
    """Listens to a task's jobs, and posts their outcomes. With a time limit, they run in turn."""

    def __init__(self, mailbox: Mailbox, minutes: float | None) -> None:
        self._mailbox, self._minutes, self._began = mailbox, minutes, time.monotonic()
        self._said: dict[int, list[str]] = defaultdict(list)

    def say(self, index: int, text: str) -> None:
        self._said[index].append(text)

    def advance(self, index: int, share: float) -> None:
        if self._minutes is not None and time.monotonic() - self._began > 60 * self._minutes:
            raise TimeoutError(
                f"it reached hydra.launcher.timeout_min={self._minutes:g}; "
                "raise that, or run the command again to resume"
            )

    def finish(self, index: int, outcome: Outcome) -> None:
        outcome.lines[:0] = self._said[index]
        self._mailbox.post_outcome(index, outcome)
        self._began = time.monotonic()


@contextmanager
def _within(folder: Path) -> Iterator[None]:
    """Changes to `folder`, since `out` may be relative and `hydra.job.chdir` may be set."""
    before = Path.cwd()
    with suppress(FileNotFoundError):  # The nodes share `out`, so then it is not under this.
        os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


def _exit_at_the_time_limit(last_words: Path) -> None:
    """Ends the process once submitit's signal handler has requeued the task, or declined to.

    That handler raises an exception, which would look like the failure of the current job, and the
    task would carry on. Ending at once is safe, since the files on disk are always consistent.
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
