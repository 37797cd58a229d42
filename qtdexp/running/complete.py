"""Brings a simulation's stored result up to date, doing only the work that is missing."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qtdexp import engines
from qtdexp._arrays import Floats
from qtdexp.numerics.summary import summarise
from qtdexp.running import batch, distributions
from qtdexp.running.config.schema import Node
from qtdexp.running.config.simulation import Simulation
from qtdexp.running.pool import Pool
from qtdexp.running.tally import Tally
from qtdexp.store import runs
from qtdexp.store.folder import Columns, Result
from qtdexp.store.slot import Slot

SKIPPED, RESUMING = "already done, so skipped", "resuming"


@dataclass(frozen=True)
class Session:
    """What the jobs of one command share."""

    pool: Pool
    command: str  # As the user typed it, for the record.
    say: Callable[[str], None]
    advance: Callable[[float], None]  # Told of each share of the current job that is done.


def complete(
    simulation: Simulation, slot: Slot, session: Session, *, workers: int, force: bool, record: Node
) -> Floats:
    """Returns the errors of the simulation's seeds. `record` is the config to store with them."""
    wanted = len(simulation.seeds)

    def suffices(stored: Result) -> bool:
        is_whole = not distributions.lacking(simulation, stored)
        return len(runs.seeds_of(stored)) >= wanted and is_whole and not force

    with slot.visit(suffices, session.say) as stored:
        if stored and suffices(stored):
            session.say(skipped(stored, wanted))
            return stored.errors[:wanted]
        held = len(runs.seeds_of(stored)) if stored else 0
        if force:
            slot.start_afresh()
            stored = None
        if held > wanted:
            if force:
                session.say(f"recomputing all {held:,} seeds that {slot.name} holds")
            first = simulation.seeds.start
            simulation = replace(simulation, seeds=range(first, first + held))

        began, is_new = time.monotonic(), not any(slot.work.iterdir())
        tally = Tally(simulation, slot, stored)
        _simulate_the_rest(simulation, slot, session, tally, workers)
        commands = [*(stored.config["commands"] if stored else []), session.command]
        errors = tally.errors()
        config, tables = _config(simulation, record, commands), _tables(simulation, tally, errors)
        quick = is_new and time.monotonic() - began < batch.SAVE_EVERY
        slot.publish(config, tables, quick)
        tally.drop_saved()
        return errors[:wanted]


def skipped(stored: Result, wanted: int) -> str:
    """What to say of a result that has the seeds wanted."""
    held = len(runs.seeds_of(stored))
    more = f" (it holds {held:,} seeds)" if held > wanted else ""
    return f"{SKIPPED}: {stored.folder.name}{more}"


def _simulate_the_rest(
    simulation: Simulation, slot: Slot, session: Session, tally: Tally, workers: int
) -> None:
    seeds, saved = simulation.seeds, slot.pieces(batch.SNAPSHOT)
    if tally.count or saved:
        under_way = ", and more are under way" if saved else ""
        session.say(
            f"{RESUMING} {slot.name}: {tally.count:,} of {len(seeds):,} seeds are done{under_way}"
        )
        session.advance(tally.count / len(seeds))

    def report(updates: int) -> None:
        session.advance(updates / (len(seeds) * simulation.updates_per_seed))
        tally.save_if_due()

    _ = simulation.measure  # Solved here, once, and not in each worker.
    batches = batch.plan(simulation, seeds[tally.count :], workers, saved)
    task = partial(batch.simulate, simulation, slot)
    for finished in session.pool.map(task, batches, workers, report):
        tally.add(finished)


def _config(simulation: Simulation, record: Node, commands: list[str]) -> Node:
    return {
        "format_version": simulation.setting.format_version,
        "kind": runs.KIND,
        **record,
        **simulation.setting.to_config(),
        "m": simulation.setting.m,
        "seeds": len(simulation.seeds),
        "first_seed": simulation.seeds.start,
        "updates": simulation.updates,
        "engine": engines.learner_type(simulation.method, simulation.engine).engine,
        "rates": simulation.method.rates.tolist(),
        "checkpoints": simulation.checkpoints,
        "more_checkpoints": simulation.more_checkpoints,
        "divergence_threshold": simulation.divergence_threshold,
        "reference_accuracy": simulation.measure.accuracy(),
        "heavy_tailed": simulation.mrp.noise.heavy_tailed,
        "commands": commands,
    }


def _tables(simulation: Simulation, tally: Tally, errors: Floats) -> dict[str, Columns]:
    mrp, rates = simulation.mrp, simulation.method.rates
    cells = runs.product(lr=rates, updates=simulation.checkpoints)
    summary = summarise(errors.reshape(len(errors), -1), simulation.divergence_threshold)
    with np.errstate(invalid="ignore"):
        deviation = np.sqrt(tally.squares / (tally.count - 1))
    return {
        "summary": runs.labelled(
            simulation.setting, {**cells, **runs.as_stored(summary, simulation.setting)}
        ),
        "errors": {
            **runs.product(seed=simulation.seeds, lr=rates, updates=simulation.checkpoints),
            "error": errors.ravel(),
        },
        "values": {
            **runs.product(state=mrp.names[mrp.occupied], lr=rates),
            "true_value": simulation.true_values.repeat(len(rates)),
            "mean_estimate": tally.mean.ravel(),
            "std_estimate": deviation.ravel(),
            "sum_of_squares": tally.squares.ravel(),
        },
        "mrp": runs.mrp_table(mrp),
        **(distributions.tables(simulation) if simulation.distributions else {}),
    }
