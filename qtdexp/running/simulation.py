"""A job of `qtdexp`: it simulates one method on one problem, and continues its grid as needed."""

import copy
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

from qtdexp import checks, engines
from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.engines.learner import Method
from qtdexp.engines.measures import MEASURES
from qtdexp.engines.measures.base import Measure
from qtdexp.running import batch, cautions, distributions, finished, machine
from qtdexp.running.config.components import Builder
from qtdexp.running.config.schema import Config
from qtdexp.running.job import RESUMING, SKIPPED, Advance, Job, Outcome, Say
from qtdexp.running.pool import Pool
from qtdexp.running.tally import Tally
from qtdexp.store import grids, runs
from qtdexp.store.folder import Result
from qtdexp.store.setting import short_hash


def make_jobs(config: Config, builder: Builder, label: str) -> list[Job]:
    return [SimulationJob(config, builder, label)]


class SimulationJob(Job):
    def __init__(self, config: Config, builder: Builder, label: str = "") -> None:
        super().__init__(config, builder, label)
        self.method = Method(
            self.algorithm,
            self.schedule,
            grids.rates_of(vars(config), self.algorithm),
            self.setting.variant,
            self.problem.features,
            self.mrp.ratio is not None,
            self.mrp.first_values,
            self.setting.by_episodes,
        )
        first = checks.integer("first_seed", config.first_seed, 0, 10**9)
        self.seeds = range(
            first, first + checks.integer("seeds", config.seeds, 1, checks.MAX_SEEDS)
        )
        key = self.setting.counted_in
        self.updates = checks.integer(key, getattr(config, key), 1, checks.MAX_UPDATES)
        self.steps = self.updates  # Of one run. If `updates` counts episodes, on average.
        if self.setting.by_episodes:
            self.steps = self.problem.steps_in(self.updates)
        self.more_checkpoints = checks.integer("checkpoints", config.checkpoints, 0, 10_000)
        self.checkpoints = runs.checkpoints(self.updates, self.more_checkpoints)
        self.engine = engines.resolve(config.engine)
        self.continues: Floats | None = None  # If it is a part of a continued grid: that grid.
        self._finished: Outcome | None = None  # What `missing` found, if it found all.
        for key in ("distributions", "extend"):
            checks.flag(key, getattr(config, key))
        MEASURES[self.setting.error].check(self.mrp, self.setting.gamma, self.method)
        distributions.check(self)
        self._check_size()

    @property
    def name(self) -> str:
        """The number of seeds is no part of the name, since a result can grow."""
        with_returns = self.config.distributions and self.continues is None
        extent = self.method.rates.tolist(), self.updates, self.seeds.start, with_returns
        more = [] if self.checkpoints == runs.checkpoints(self.updates) else [self.checkpoints]
        return f"{self.setting.stem}-{short_hash(self.setting.id, *extent, *more)[:8]}"

    @property
    def key(self) -> object:
        return self.directory, self.seeds, grids.free_sides(vars(self.config))

    @property
    def warnings(self) -> list[str]:
        return [*self.problem.warnings, *cautions.of(self)]

    @cached_property
    def measure(self) -> Measure:
        truth = self.problem.true_values
        return MEASURES[self.setting.error](self.mrp, self.setting.gamma, self.method, truth)

    @property
    def updates_per_seed(self) -> int:
        return self.steps * len(self.method.rates)

    @property
    def table_size(self) -> int:
        """The number of parameters of one seed."""
        return len(self.method.rates) * self.method.size(self.mrp.n_states)

    @property
    def footprint(self) -> int:
        """How many numbers its engine holds for one seed."""
        learner = engines.learner_type(self.method, self.engine)
        return learner.footprint(self.method, self.mrp.n_states, self.steps)

    @property
    def error_rows(self) -> int:
        return len(self.seeds) * len(self.method.rates) * len(self.checkpoints)

    def cost(self) -> float:
        pace = engines.learner_type(self.method, self.engine).cost(self.method.width) * 1e-9
        return 0.02 + pace * self.updates_per_seed * len(self.seeds)

    def seconds(self) -> float:
        busy = min(self.workers, machine.cores(), len(self.seeds))
        return 0.03 + batch.pace(self) * self.updates_per_seed * len(self.seeds) / busy

    def disk(self) -> int:
        values = len(self.method.rates) * self.mrp.n_states
        return 9 * self.error_rows + 30 * (values + len(self.mrp.state)) + 30_000

    def memory(self, workers: int) -> int:
        each = 8 * self.footprint + 16 * self.table_size  # With two copies.
        return each * min(workers, len(self.seeds)) + 64 * self.error_rows

    def advice(self) -> str:
        if self.config.engine == "auto" and engines.lacks_numba() and engines.kernel(self.method):
            return f"this would run several times as fast compiled: {engines.INSTALL_FAST}"
        names = getattr(self.algorithm.update, "__globals__", {}).values()
        uses_numba = any(type(value).__module__.startswith("numba") for value in names)
        if not self.setting.built_in("algo") and not uses_numba:
            return (
                "your own algorithm runs in numpy; its update may be many times as fast if it "
                'calls a function under numba.njit: see "A fast update" in docs/extending.md'
            )
        return ""

    def missing(self) -> float:
        stored = self.directory.stored()
        if stored is None or self.config.force or distributions.lacking(self, stored):
            return 1.0
        if (held := len(runs.seeds_of(stored))) < len(self.seeds):
            return 1 - held / len(self.seeds)
        results, grid = self._follow_grid(stored, SimulationJob._stored)
        if grid.lacking is not None:  # More parts may follow, which we cannot know yet.
            return min(1.0, len(grid.lacking) / len(self.method.rates))
        self._finished = finished.outcome(self, results, grid)
        return 0.0

    def run(self, pool: Pool, say: Say, advance: Advance) -> Outcome:
        if self._finished and all(result.is_current() for result in self._finished.results):
            for result in self._finished.results:
                say(self._skipped(result))
            return self._finished
        complete = partial(SimulationJob._complete, pool=pool, say=say, advance=advance)
        return finished.outcome(self, *self._follow_grid(complete(self), complete))

    def results(self, outcome: Outcome) -> list[Result]:
        """Returns what is stored for this job, less any seeds beyond its own."""
        results = outcome.results
        if not (results and all(result.is_current() for result in results)):
            if (first := self.directory.stored()) is None:
                return []
            held = self._with_seeds(min(len(self.seeds), first.config["seeds"]))
            results, _ = held._follow_grid(first, SimulationJob._stored)
        seeds = min(len(self.seeds), results[0].config["seeds"])
        return [runs.first_seeds(result, seeds) for result in results]

    def _follow_grid(
        self, first: Result, result_of: Callable[["SimulationJob"], Result | None]
    ) -> tuple[list[Result], grids.Continued]:
        """Continues the grid. Each part is a job, and `result_of` finds or makes its result."""
        results = [first]

        def errors_at(rates: Floats) -> Floats | None:
            part = copy.copy(self)
            part.method, part.continues = replace(self.method, rates=rates), self.method.rates
            for cached in ("directory", "measure"):
                vars(part).pop(cached, None)
            if (result := result_of(part)) is None:
                return None
            results.append(result)
            return result.errors[: len(self.seeds)]

        grid = grids.follow(
            self.method.rates,
            first.errors[: len(self.seeds)],
            errors_at,
            self.checkpoints,
            grids.free_sides(vars(self.config)),
            self.setting.rate_limit(self.mrp.state),
            self.setting.variant.centre,
        )
        return results, grid

    def _with_seeds(self, count: int) -> "SimulationJob":
        job = copy.copy(self)
        job.seeds = range(self.seeds.start, self.seeds.start + count)
        return job

    def _suffices(self, stored: Result) -> bool:
        return stored.config["seeds"] >= len(self.seeds) and not distributions.lacking(self, stored)

    def _stored(self) -> Result | None:
        stored = self.directory.stored()
        return stored if stored and self._suffices(stored) else None

    def _skipped(self, stored: Result) -> str:
        held = stored.config["seeds"]
        more = f" (it holds {held:,} seeds)" if held > len(self.seeds) else ""
        return f"{SKIPPED}: {stored.folder.name}{more}"

    def _complete(self, pool: Pool, say: Say, advance: Advance) -> Result:
        """Simulates the seeds that its result lacks, and stores it."""
        directory, force = self.directory, self.config.force
        with directory.visit(lambda stored: self._suffices(stored) and not force, say) as stored:
            if stored and self._suffices(stored) and not force:
                say(self._skipped(stored))
                return stored
            held = stored.config["seeds"] if stored else 0
            if force:
                directory.start_afresh()
                stored = None
                if held > len(self.seeds):
                    say(f"recomputing all {held:,} seeds that {directory.name} holds")
            job = self._with_seeds(max(held, len(self.seeds)))
            began, is_new = time.monotonic(), not any(directory.work.iterdir())
            tally = Tally(job, stored)
            job._simulate(tally, pool, say, advance)
            config, tables = finished.config(job, stored), finished.tables(job, tally)
            is_quick = is_new and time.monotonic() - began < batch.SAVE_EVERY
            result = directory.publish(config, tables, is_quick)
            tally.drop_saved()
            return result

    def _simulate(self, tally: Tally, pool: Pool, say: Say, advance: Advance) -> None:
        """Adds the remaining seeds to the tally. They go to the pool in batches."""
        total, snapshots = len(self.seeds), self.directory.pieces(batch.SNAPSHOT)
        if tally.count or snapshots:
            more = ", and more are under way" if snapshots else ""
            say(f"{RESUMING} {self.name}: {tally.count:,} of {total:,} seeds are done{more}")
            advance(tally.count / total)

        def report(updates: int) -> None:
            advance(updates / (total * self.updates * len(self.method.rates)))
            tally.save_if_due()

        _ = self.measure  # Solved here, once, and not in each worker.
        batches = batch.plan(self, self.seeds[tally.count :], pool.size, snapshots)
        for done in pool.map(partial(batch.simulate, self), batches, report):
            tally.add(done)

    def _check_size(self) -> None:
        rates = len(self.method.rates)
        if self.table_size > checks.MAX_TABLE:
            raise InputError(
                f"{self.mrp.n_states:,} states × {rates:,} rates × m={self.method.width:,} is "
                f"{self.table_size:,} parameters a seed: must be at most {checks.MAX_TABLE:,}"
            )
        if self.error_rows > checks.MAX_ERROR_ROWS:
            raise InputError(
                f"seeds={len(self.seeds)} × {rates:,} rates × {len(self.checkpoints)} checkpoints "
                f"must be at most {checks.MAX_ERROR_ROWS:,}; split the job by first_seed"
            )
