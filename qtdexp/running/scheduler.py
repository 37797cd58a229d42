"""Shares a sweep's jobs among the cores.

A job is either split or whole. A split job runs in this process, and its seeds go to all the
workers in batches (`batch.plan`). A whole job runs, and is stored, in one worker. That is faster
for many small jobs, since storing one is much of its cost.
"""

from collections import defaultdict, deque
from collections.abc import Mapping
from functools import partial
from typing import Protocol

from qtdexp.running import machine
from qtdexp.running.config import pickling
from qtdexp.running.job import Job, Outcome
from qtdexp.running.pool import Pool, Send

Jobs = dict[int, Job]  # By their index in the sweep.


class Listener(Protocol):
    """Follows the jobs of a sweep, which it knows by their index."""

    def say(self, index: int, text: str) -> None: ...

    def advance(self, index: int, share: float) -> None: ...

    def finish(self, index: int, outcome: Outcome) -> None: ...


def run(
    jobs: Jobs, seconds: Mapping[int, float], listener: Listener, in_order: bool, isolate: bool
) -> None:
    """Runs the jobs, each of which has about `seconds` of work left.

    With `in_order`, they run one at a time. With `isolate`, no job can crash this process.
    """
    for workers in dict.fromkeys(job.workers for job in jobs.values()):
        own = {index: job for index, job in jobs.items() if job.workers == workers}
        with Pool(workers, isolate) as pool, machine.one_blas_thread():
            share = sum(seconds[index] for index in own) / pool.size
            whole = {} if in_order else _to_run_whole(own, seconds, share, pool.size)
            for index, job in own.items():
                if index not in whole:
                    say, advance = partial(listener.say, index), partial(listener.advance, index)
                    listener.finish(index, job.attempt(pool, say, advance))
            _run_whole(deque(_bundles(whole, seconds, share / 8)), pool, listener)


def _to_run_whole(jobs: Jobs, seconds: Mapping[int, float], share: float, workers: int) -> Jobs:
    """Picks the unfinished jobs that are small. `share` is the seconds of work for one worker.

    A job over a quarter of that share could leave cores idle at the end, so it is split. So is one
    that would not fit in memory if every worker had one like it.
    """
    memory = machine.memory() / workers
    return {
        index: job
        for index, job in jobs.items()
        if seconds[index] > 0
        and (workers == 1 or (seconds[index] <= share / 4 and job.memory(workers=1) <= memory))
    }


def _bundles(jobs: Jobs, seconds: Mapping[int, float], longest: float) -> list[Jobs]:
    """Groups the jobs by problem, so that they share its trajectories. The longest come first."""
    by_problem: dict[int, list[Jobs]] = defaultdict(lambda: [{}])
    for index, job in jobs.items():
        bundles = by_problem[id(job.problem)]
        if bundles[-1] and sum(seconds[k] for k in [*bundles[-1], index]) > longest:
            bundles.append({})
        bundles[-1][index] = job
    found = [bundle for bundles in by_problem.values() for bundle in bundles]
    return sorted(found, key=lambda bundle: -sum(seconds[k] for k in bundle))


def _run_whole(waiting: deque[Jobs], pool: Pool, listener: Listener) -> None:
    """If a worker dies, the job that it was on fails, and the rest of its bundle waits again."""
    running: dict[int, Jobs] = {}  # The unfinished jobs of each bundle.
    while waiting or running:
        while waiting and pool.running < pool.size:
            bundle = waiting.popleft()
            running[min(bundle)] = bundle
            pool.start(min(bundle), pickling.dumps(partial(_work_through, bundle)), None)
        for key, value, is_last in pool.receive():
            if not is_last:
                event, index, content = value
                if event == "finish":
                    del running[key][index]
                getattr(listener, event)(index, content)
            elif rest := running.pop(key):
                index = next(iter(rest))
                listener.finish(index, rest.pop(index).failed(value))
                if rest:
                    waiting.appendleft(rest)


def _work_through(bundle: Jobs, _: None, send: Send) -> None:
    """Runs in a worker. It sends the parent each call that is meant for the listener."""

    def tell(event: str, index: int, content: object) -> None:
        send((event, index, content))

    for index, job in bundle.items():
        job.problem.keeps_trajectories = True
        say, advance = partial(tell, "say", index), partial(tell, "advance", index)
        tell("finish", index, job.attempt(Pool(), say, advance))
