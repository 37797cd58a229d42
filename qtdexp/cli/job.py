"""What a sweep needs from a job, of whichever command."""

from abc import ABC, abstractmethod

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Array
from qtdexp.cli.shell import expand
from qtdexp.components import Components
from qtdexp.config import Config
from qtdexp.runner import machine
from qtdexp.runner.complete import Session
from qtdexp.store.slot import Slot


class Job(ABC):
    """Making one checks its whole config, and writes nothing."""

    def __init__(self, config: Config, parts: Components, name: str, label: str) -> None:
        self.config, self.parts = config, parts
        self.label = label or parts.setting.stem
        if not isinstance(config.out, str) or not config.out.strip():
            checks.refuse("out", config.out, "the path of a folder")
        self.slot = Slot(expand(config.out), name)
        self.force = checks.flag("force", config.force)
        self.dry_run = checks.flag("dry_run", config.dry_run)
        self.workers = machine.cores()
        if config.workers is not None:
            self.workers = checks.integer("workers", config.workers, 1, 1024)

    @property
    def key(self) -> object:
        """Jobs with one key do the same work."""
        return self.slot

    @property
    def title(self) -> str:
        return f"{self.parts.setting.method_label} on {self.parts.setting.problem_label}"

    def missing(self) -> float:
        """The share of the work that is not stored yet."""
        return float(self.slot.stored() is None or self.force)

    @abstractmethod
    def cost(self) -> float:
        """Rough seconds on one core for all of the work, known at once."""

    def seconds(self) -> float:
        """A better estimate, on this job's cores. It may take a moment."""
        return self.cost()

    @abstractmethod
    def disk(self) -> int:
        """Rough bytes of the result."""

    @abstractmethod
    def run(self, session: Session) -> list[str]:
        """Do what is missing, and return the lines to print."""

    def advice(self) -> str:
        """How the user could make this job faster."""
        return ""

    def notes(self) -> list[str]:
        """What a reader of the result should know about the problem."""
        mrp, lines = self.parts.mrp, []
        if len(unused := np.delete(mrp.names, mrp.occupied)):
            lines.append(
                f"{len(unused):,} of {mrp.n_states:,} states are never occupied, "
                f"and stay out of the error: {_some(unused)}"
            )
        if len(abandoned := mrp.abandoned_states()):
            lines.append(
                f"warning: a trajectory can leave {len(abandoned):,} of the states for good "
                f"({_some(mrp.names[abandoned])}); their error stops falling"
            )
        return lines


def _some(names: Array) -> str:
    return ", ".join(map(str, names[:5])) + ", …" * (len(names) > 5)
