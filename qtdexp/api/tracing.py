"""`qtdexp.trace`: follows one seed's run, update by update."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qtdexp import checks, engines
from qtdexp._arrays import Floats
from qtdexp.algorithms.quantiles import QuantileAlgorithm
from qtdexp.api.running import config_folder
from qtdexp.checks import InputError
from qtdexp.engines.trajectories import Chunk, Trajectories
from qtdexp.running import cautions, machine
from qtdexp.running.config import compose, keywords
from qtdexp.running.config.components import Builder
from qtdexp.running.config.plan import Planned
from qtdexp.running.config.schema import Config
from qtdexp.running.simulation import SimulationJob
from qtdexp.store.arrangement import scoring_differences
from qtdexp.store.runs import product

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROW_BYTES = 130  # At the peak, while the tables are built.


@dataclass(frozen=True, eq=False)
class Trace:
    """One seed's transitions, and what each method had learnt after each of them."""

    transitions: pd.DataFrame  # updates (from 1), state, reward, next_state, terminal
    values: pd.DataFrame  # method, updates (from 0), state, value, true_value
    quantiles: pd.DataFrame  # method, updates, state, tau, quantile; for QTD and PQTD

    def plot(self, state: int | str) -> "Figure":
        """Draws the rewards, and below them each method's estimate of this state's value."""
        from qtdexp.reporting.figures import style, trace_figure  # matplotlib is slow to import.

        states = self.values.state.unique().tolist()
        if state not in states:
            checks.refuse("state", state, f"one of {checks.some(states)}")
        return style.build(lambda: trace_figure.draw(state, **vars(self)))


def trace(
    problem: Any,
    methods: Mapping[str, Any],
    *,
    seed: int = 0,
    inject: Mapping[int, float] | None = None,
    config_dir: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Trace:
    """Run some methods on one seed, and record their estimates after every update.

        run = trace(
            "env=garnet reward=gaussian",
            {"TD": "algo=td lr=0.1", "QTD": "algo=qtd m=16 lr=0.3"},
            inject={200: 50.0},
        )
        run.plot(state=3)

    Without `inject`, it is the very run that a job makes for that seed. Nothing is stored.

    Args:
        problem: one problem, written like an entry of `study`.
        methods: named entries, as for `study`. Each has one setting and one learning rate.
        seed: the index of the run, as in the column `seed` of errors.parquet.
        inject: outliers of your own. {200: 50.0} adds 50 to the reward of update 200.
        config_dir, keys: as for `run`. An entry that sets a key wins over these.

    Returns:
        The DataFrames `transitions`, `values` and `quantiles`, and `plot(state)`.

    Raises:
        ValueError: for bad input, or if the tables would not fit in memory.
    """
    if unfit := keys.keys() & {"study", "experiment", "seeds", "first_seed"}:
        raise InputError(f"trace() takes no {min(unfit)}: it follows one run, chosen by seed=")
    seed = checks.integer("seed", seed, 0, 10**9)
    seeds = range(seed, seed + 1)
    study = {"problems": {"problem": problem}, "methods": methods}
    axes = keywords.axes({"study": study, "seeds": 1, **keys})
    with compose.composer(Config, config_folder(config_dir), []) as composer:
        jobs = _jobs(composer.plan(True, axes))
        job = next(iter(jobs.values()))
        count = _updates(job, seeds)
        steps = job.problem.trajectories(seeds, count, job.engine).sample(count)
        steps.reward[0] += _injected({} if inject is None else inject, count)
        for name, own in jobs.items():
            for warning in cautions.of_method(own):
                warnings.warn(f"{name}: {warning}", stacklevel=2)
        values, quantiles = zip(*(_follow(*pair, steps) for pair in jobs.items()), strict=True)

    undiscounted = Trajectories(job.mrp, 1.0, seeds).sample(count)  # γ = 0 hides the ends.
    transitions = {
        "updates": np.arange(1, count + 1),
        "state": job.mrp.names[steps.state[0]],
        "reward": steps.reward[0],
        "next_state": job.mrp.names[steps.next_state[0]],
        "terminal": undiscounted.discount[0] == 0,
    }
    tables = (pd.concat(parts, ignore_index=True) for parts in (values, quantiles))
    return Trace(pd.DataFrame(transitions), *tables)


def _jobs(planned: Iterable[Planned]) -> dict[str, SimulationJob]:
    """Makes each method's job, and checks that all can follow the same run."""
    jobs, builder = dict[str, SimulationJob](), Builder()
    for one in planned:
        entry, draw, method, choice = one.place
        if draw or entry != "problem":
            raise InputError("trace() follows one problem, so its keys must have one value each")
        jobs[method] = job = SimulationJob(one.config, builder)
        if choice or len(job.method.rates) > 1:
            raise InputError(
                f"trace() does not tune: give the methods entry {method!r} one value of each key, "
                "and one rate, as in lr=0.1"
            )
    differing = scoring_differences([job.setting for job in jobs.values()])
    if differing := differing + ["updates"] * (len({job.updates for job in jobs.values()}) > 1):
        raise InputError(
            f"the methods must share one run, but differ in {checks.listed(differing)}"
        )
    rows = sum((j.steps + 1) * j.mrp.n_states * (1 + len(_levels(j))) for j in jobs.values())
    if rows * _ROW_BYTES > (available := machine.memory()):
        raise InputError(
            f"this trace has {rows:,} rows, which need about {rows * _ROW_BYTES / 1e9:,.1f} GB of "
            f"memory, but this machine has {available / 1e9:,.1f} GB; lower updates or m"
        )
    return jobs


def _updates(job: SimulationJob, seeds: range) -> int:
    """Counts the updates of the one seed's run, which may be counted in episodes."""
    if not job.setting.by_episodes:
        return job.updates
    paths = job.problem.episodes(seeds, 1024, job.engine)
    while paths.ended[0] < job.updates:
        paths.sample(1024, until=job.updates)
    return int(paths.steps[0])


def _injected(inject: object, updates: int) -> Floats:
    """Returns what is added to the reward of each update."""
    if not isinstance(inject, Mapping):
        checks.refuse("inject", inject, "a dict from updates to sizes, such as {200: 50.0}")
    added = np.zeros(updates)
    for update, size in inject.items():
        index = checks.integer("an update in inject", update, 1, updates) - 1
        added[index] = checks.number(f"inject[{update}]", size)
    return added


def _levels(job: SimulationJob) -> Floats:
    return job.algorithm.tau if isinstance(job.algorithm, QuantileAlgorithm) else np.zeros(0)


def _follow(name: str, job: SimulationJob, steps: Chunk) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Applies the steps one at a time. Returns the method's rows of `values` and `quantiles`."""
    learner = engines.learner(job.method, job.engine, 1, job.mrp.n_states)
    occupied, tau, updates = job.mrp.occupied, _levels(job), range(steps.state.size + 1)
    values = np.empty((len(updates), len(occupied)))
    quantiles = np.empty((*values.shape, len(tau)))
    with np.errstate(over="ignore", invalid="ignore"):  # A run may diverge.
        for t in updates:
            if t:
                learner.learn(steps.part(t - 1, t), 0, 1)
            values[t] = learner.values()[0, occupied, 0]
            if len(tau):
                quantiles[t] = learner.shifted()[0, occupied, 0]

    def table(axes: dict[str, Any], **columns: Floats) -> pd.DataFrame:
        keys = product(updates=updates, state=job.mrp.names[occupied], **axes)
        return pd.DataFrame({"method": name, **keys, **columns})

    truth = np.tile(job.problem.true_values, len(updates))
    return (
        table({}, value=values.ravel(), true_value=truth),
        table({"tau": tau}, quantile=quantiles.ravel()),
    )
