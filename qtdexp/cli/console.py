"""What a sweep shows while it runs: one progress bar, and each job's outcome."""

import errno
import shutil
import sys
import traceback
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from tqdm import tqdm

from qtdexp.cli.job import Job
from qtdexp.cli.shell import one_line
from qtdexp.runner.complete import Session

tqdm.monitor_interval = 0  # No thread: worker processes are forked.


@dataclass(frozen=True)
class Outcome:
    lines: list[str]
    failure: str = ""


def attempt(job: Job, session: Session, launched: bool = False) -> Outcome:
    """Run a job. If it fails, log why and carry on."""
    try:
        if launched:
            job.parts.check_code()
        return Outcome(job.run(session))
    except BrokenPipeError:
        raise
    except (Exception, SystemExit) as error:
        failure, log = one_line(error), job.slot.out / "logs" / f"{job.slot.name}.log"
        if isinstance(error, OSError) and _about_writing(error, job):
            failure = f"cannot write under {job.slot.out}: {failure}"
        try:
            log.parent.mkdir(parents=True, exist_ok=True)
            with log.open("a", encoding="utf-8", errors="backslashreplace") as file:
                when = datetime.now().isoformat(timespec="seconds")
                file.write(f"{when} {session.command}\n{job.title}\n{traceback.format_exc()}\n")
        except OSError:
            return Outcome([], failure)
        return Outcome([], f"{failure} (log: {log})")


def _about_writing(error: OSError, job: Job) -> bool:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
    return full or Path(str(error.filename)).is_relative_to(job.slot.out)


class Console:
    """The bar weighs each job by its cost, and shows only on a terminal."""

    def __init__(self, jobs: list[Job], weights: list[float]) -> None:
        self._jobs, self._weights = jobs, weights
        self._credited = [0.0] * len(jobs)
        self.outcomes: dict[int, Outcome] = {}
        self._bar = tqdm(
            total=sum(weights) * (1 + 1e-9) or 1,
            bar_format="{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}",
            disable=None,
            leave=False,
            smoothing=0.02,
            miniters=0,
            # A terminal may report a size of 0, at which tqdm would show nothing.
            ncols=(shutil.get_terminal_size().columns or 80) - 1,
            nrows=24,
        )

    def say(self, text: str) -> None:
        tqdm.write(text)

    def advance(self, index: int, weight: float) -> None:
        weight = min(weight, self._weights[index] - self._credited[index])
        self._credited[index] += weight
        self._bar.update(weight)

    def finish(self, index: int, outcome: Outcome) -> None:
        job, self.outcomes[index] = self._jobs[index], outcome
        if len(self._jobs) > 1:
            self._bar.set_postfix_str(f"{len(self.outcomes)} of {len(self._jobs)} jobs", False)
        self.advance(index, self._weights[index])
        if outcome.failure:
            tqdm.write(f"failed: {job.label}: {outcome.failure}", sys.stderr)
        else:
            self.say("\n  ".join([job.title, *outcome.lines, f"result: {job.slot.folder}"]))

    def close(self) -> int:
        """Print the closing list, and return the exit code."""
        self._bar.close()
        failed = {
            i: outcome.failure for i, outcome in sorted(self.outcomes.items()) if outcome.failure
        }
        if len(self._jobs) > 1 and failed:
            listed = (f"{self._jobs[index].label}: {why}" for index, why in failed.items())
            print(
                f"{len(failed)} of {len(self._jobs)} jobs failed:",
                *listed,
                sep="\n  ",
                file=sys.stderr,
            )
        elif len(self._jobs) > 1:
            print(f"all {len(self._jobs)} jobs are done")
        return int(bool(failed))
