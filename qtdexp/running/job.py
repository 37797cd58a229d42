"""What a sweep needs from a job, of whichever command, and what comes of running one."""

import errno
import re
import traceback
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats, Ints
from qtdexp.running import machine
from qtdexp.running.complete import Session
from qtdexp.running.config.components import Spec
from qtdexp.store.slot import Slot


@dataclass
class Outcome:
    """What there is to tell of a job that has ended."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # What a reader of the result should know.
    answer: str = ""  # The one of its lines that matters most.
    notice: str = ""  # Work beyond what was asked for. Both fronts show it.
    failure: str = ""
    bad_input: bool = False  # Whether the failure was a ValueError.


class Job(ABC):
    """Making one checks its whole config, and writes nothing."""

    def __init__(self, spec: Spec, name: str) -> None:
        self.spec, config = spec, spec.config
        if not isinstance(config.out, str) or not config.out.strip():
            checks.refuse("out", config.out, "the path of a folder")
        self.slot = Slot(checks.expand(config.out), name)
        self.force = checks.flag("force", config.force)
        self.dry_run = checks.flag("dry_run", config.dry_run)
        self.verbose = checks.flag("verbose", config.verbose)
        self.input_warnings: list[str] = []  # Those that reading its problem gave.
        if config.workers is not None:
            self.workers = checks.integer("workers", config.workers, 1, 1024)

    @cached_property
    def workers(self) -> int:
        """Counting the cores reads several files, which a finished job has no need of."""
        return machine.cores()

    @property
    def key(self) -> object:
        """Jobs with one key do the same work."""
        return self.slot

    @property
    def title(self) -> str:
        return f"{self.spec.setting.method_name} on {self.spec.setting.problem_label}"

    def missing(self) -> float:
        """The share of the work that is not stored yet."""
        return 1.0 if self.force or self.slot.stored() is None else 0.0

    @abstractmethod
    def cost(self) -> float:
        """Rough seconds on one core for all of the work, known at once."""

    def seconds(self) -> float:
        """A better estimate, on this job's cores. It may take a moment."""
        return self.cost()

    @abstractmethod
    def disk(self) -> int:
        """Rough bytes of the result."""

    def memory(self, workers: int) -> int:
        """Rough bytes while it runs, if they can be many."""
        return 0

    def check_memory(self, workers: int, available: int, source: str = "this machine") -> None:
        if (needed := self.memory(workers)) > available:
            raise checks.InputError(
                f"{self.spec.label} needs about {needed / 1e9:,.1f} GB of memory with "
                f"workers={workers}, but {source} gives it {available / 1e9:,.1f} GB; "
                "lower workers, m or seeds"
            )

    @abstractmethod
    def run(self, session: Session) -> Outcome:
        """Do what is missing."""

    def advice(self) -> str:
        """How the user could make this job faster."""
        return ""

    def attempt(self, session: Session, launched: bool = False) -> Outcome:
        """Run. A failure is logged and told of, so that a sweep can carry on."""
        try:
            if launched:
                self.spec.check_code()
                self.check_memory(self.workers, machine.memory(), "its node")
            return self._with_notes(self.run(session))
        except BrokenPipeError:
            raise
        except (Exception, SystemExit) as error:
            failure = checks.one_line(error)
            if isinstance(error, OSError) and self._about_writing(error):
                failure = f"cannot write under {self.slot.out}: {failure}"
            failure += self._log_traceback(session.command)
            return Outcome(failure=failure, bad_input=isinstance(error, ValueError))

    def _with_notes(self, outcome: Outcome) -> Outcome:
        """Add what a reader of the result should know about the problem."""
        mrp = self.spec.mrp
        if len(unused := np.delete(mrp.names, mrp.occupied)):
            outcome.notes.append(
                f"{len(unused):,} of {mrp.n_states:,} states are never occupied, "
                f"and stay out of the error: {checks.some(unused)}"
            )
        if mrp.features is not None and self.spec.features is None:
            outcome.notes.append("this is in a table; features=own uses the environment's features")
        outcome.warnings += self.problem_warnings()
        return outcome

    def problem_warnings(self) -> list[str]:
        if not len(abandoned := self.spec.facts.abandoned_states()):
            return []
        return [
            f"a trajectory can leave {len(abandoned):,} of the states for good "
            f"({checks.some(self.spec.mrp.names[abandoned])}); their error stops falling"
        ]

    def _about_writing(self, error: OSError) -> bool:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
        return full or Path(str(error.filename)).is_relative_to(self.slot.out)

    def _log_traceback(self, command: str) -> str:
        """Returns a remark on where the log is, if it could be written."""
        log = self.slot.out / "logs" / f"{self.slot.name}.log"
        try:
            log.parent.mkdir(parents=True, exist_ok=True)
            with log.open("a", encoding="utf-8", errors="backslashreplace") as file:
                when = datetime.now().isoformat(timespec="seconds")
                file.write(f"{when} {command}\n{self.title}\n{traceback.format_exc()}\n")
        except OSError:
            return ""
        return f" (log: {log})"


def divergence_warning(rates: Floats, diverged: Ints) -> str:
    """From the number of runs that diverged at each rate. Empty if none did."""
    if not diverged.any():
        return ""
    count, lowest = checks.counted(diverged.sum(), "run"), rates[diverged > 0][0]
    return f"{count} diverged, from learning rate {lowest:.4g} up"


def tallied(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """From pairs of a job's title and a remark: each distinct remark once, with a count."""
    alike = defaultdict(list)
    for title, text in remarks:
        alike[re.sub(r"\S*\d\S*( runs?)?", "", text)].append((title, text))
    return [
        f"{title}: {text}" if not others else f"{len(others) + 1:,} jobs, such as {title}: {text}"
        for (title, text), *others in alike.values()
    ]
