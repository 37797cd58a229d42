"""A job: the work of bringing one stored result up to date."""

import errno
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

from qtdexp import checks
from qtdexp.running import machine
from qtdexp.running.config.components import Builder, check_code
from qtdexp.running.config.schema import Config
from qtdexp.running.pool import Pool
from qtdexp.store.directory import ResultDirectory
from qtdexp.store.folder import Result

Say = Callable[[str], None]
Advance = Callable[[float], None]  # Told of each share of the job that gets done.

SKIPPED, RESUMING = "already done, so skipped", "resuming"


@dataclass
class Outcome:
    """What there is to tell of a job that has ended."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # What a reader of the result should know.
    answer: str = ""  # The one of its lines that matters most.
    notice: str = ""  # Work beyond what was asked for.
    failure: str = ""
    bad_input: bool = False  # Whether the failure was a ValueError.
    results: list[Result] = field(default_factory=list)  # Saves opening them again.


class Job(ABC):
    """Making a job checks its whole config and builds its objects, but writes nothing."""

    def __init__(self, config: Config, builder: Builder, label: str = "") -> None:
        self.config = config
        self.setting, self.problem, self.algorithm, self.schedule = builder.build(config)
        self.mrp = self.problem.mrp
        self.label = label or self.setting.stem  # The overrides that set it apart in its sweep.
        self.command = ""  # How the user asked for it.
        self.input_warnings: list[str] = []  # Those that reading its problem gave.
        if not isinstance(config.out, str) or not config.out.strip():
            checks.refuse("out", config.out, "the path of a folder")
        for key in ("force", "dry_run", "verbose"):
            checks.flag(key, getattr(config, key))
        self.workers = 1  # The sweep sets this, from `workers` or the machine's cores.
        if config.workers is not None:
            checks.integer("workers", config.workers, 1, 1024)

    @property
    @abstractmethod
    def name(self) -> str:
        """The name of its result's folder."""

    @cached_property
    def directory(self) -> ResultDirectory:
        return ResultDirectory(checks.expand(self.config.out), self.name)

    @property
    def key(self) -> object:
        """Jobs with one key do the same work."""
        return self.directory

    @property
    def title(self) -> str:
        return f"{self.setting.method_name} on {self.setting.problem_label}"

    @property
    def warnings(self) -> list[str]:
        """What is known to be amiss before it runs."""
        return self.problem.warnings

    def missing(self) -> float:
        """Returns the share of the work that is not stored yet."""
        return 1.0 if self.config.force or self.directory.stored() is None else 0.0

    @abstractmethod
    def cost(self) -> float:
        """Guesses, at once, the seconds that all of the work takes on one core."""

    def seconds(self) -> float:
        """Estimates that time more carefully, on its workers. This may take a moment."""
        return self.cost()

    @abstractmethod
    def disk(self) -> int:
        """Estimates the bytes of the result."""

    def memory(self, workers: int) -> int:
        """Estimates the bytes that it needs while it runs, if they can be many."""
        return 0

    def advice(self) -> str:
        """Says how the user could make this job faster."""
        return ""

    def workers_on(self, cores: int) -> int:
        """Returns the workers that it uses in a task with so many cores."""
        return min(int(self.config.workers or cores), cores)

    def check_memory(self, workers: int, available: int, source: str = "this machine") -> None:
        if (needed := self.memory(workers)) > available:
            raise checks.InputError(
                f"{self.label} needs about {needed / 1e9:,.1f} GB of memory with "
                f"workers={workers}, but {source} gives it {available / 1e9:,.1f} GB; "
                "lower workers, m or seeds"
            )

    def check_node(self) -> None:
        """Checks again, in a task that may start much later and on another machine."""
        built = {"algo": self.algorithm, "reward": self.mrp.noise, "schedule": self.schedule}
        for group, component in built.items():
            check_code(getattr(self.config, group), component, getattr(self.setting, group))
        self.check_memory(self.workers, machine.memory(), "its node")

    @abstractmethod
    def run(self, pool: Pool, say: Say, advance: Advance) -> Outcome:
        """Does the work that is missing."""

    def attempt(self, pool: Pool, say: Say, advance: Advance) -> Outcome:
        """Runs the job. If it fails, the outcome says why, so that a sweep can carry on."""
        try:
            outcome = self.run(pool, say, advance)
        except BrokenPipeError:
            raise
        except (Exception, SystemExit) as error:
            return self.failed(error)
        outcome.notes += self.problem.notes
        outcome.warnings += self.warnings
        return outcome

    def failed(self, error: BaseException) -> Outcome:
        """Logs the error's traceback under `out`, and describes it in one line."""
        failure, out = checks.one_line(error), self.directory.out
        if isinstance(error, OSError):
            is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
            if is_full or Path(str(error.filename)).is_relative_to(out):
                failure = f"cannot write under {out}: {failure}"
        log = out / "logs" / f"{self.name}.log"
        with suppress(OSError):
            log.parent.mkdir(parents=True, exist_ok=True)
            with log.open("a", encoding="utf-8", errors="backslashreplace") as file:
                when = datetime.now().isoformat(timespec="seconds")
                trace = "".join(traceback.format_exception(error))
                file.write(f"{when} {self.command}\n{self.title}\n{trace}\n")
            failure += f" (log: {log})"
        return Outcome(failure=failure, bad_input=isinstance(error, ValueError))
