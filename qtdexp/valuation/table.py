"""Computes the table that `qtdexp.values` returns."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from qtdexp._arrays import Array, Floats
from qtdexp.checks import InputError
from qtdexp.envs.log import start_distribution
from qtdexp.envs.policy_file import Policy
from qtdexp.readers.logs.reading import Log
from qtdexp.valuation import blind, cautions, observed, spread
from qtdexp.valuation.cautions import OutputRows
from qtdexp.valuation.fit import FittedModel
from qtdexp.valuation.units import Influence, Units, has_enough_episodes, is_in_order, is_tally


@dataclass(frozen=True)
class Valuation:
    table: pd.DataFrame
    gamma: float
    level: float
    rows: int
    episodes: int | None  # If they are known. Then the table's last row is the start.
    by_episode: bool  # Whether the intervals take episodes as independent, or rows.
    has_policy: bool
    is_markov: bool | None  # As far as the check can tell. None if it had too little to go on.
    reading: tuple[str, ...]  # How the log was understood.

    @property
    def quantiles(self) -> list[str]:
        return [name for name in self.table.columns if name.startswith("q")]

    def most_visited(self, states: int) -> pd.DataFrame:
        """Returns the rows of the most visited states and of the start, in the table's order."""
        own = self.table.visits if self.episodes is None else self.table.visits[:-1]
        return self.table.drop(own.index.difference(own.nlargest(states).index))


def value_table(
    log: Log, gamma: float, policy: Policy | None, quantiles: Sequence[float], level: float
) -> Valuation:
    """Estimates each state's value, interval and quantiles, and warns of their limits."""
    tally = is_tally(log)
    ordered = not tally and is_in_order(log)
    has_episodes = log.has_ids or (ordered and bool(log.first[1:].any()))
    by_episode = has_episodes and not tally and has_enough_episodes(log)
    start = start_distribution(log) if has_episodes else None
    units = Units.of(log, log.first if by_episode else np.ones_like(log.first))

    probabilities = None if policy is None else policy.probabilities[:, : len(log.actions)]
    fit = FittedModel(log, gamma, probabilities)
    spots = list(blind.spots(fit, policy))
    rows = OutputRows(fit, start, policy)
    if not (fit.covered > 0).any():
        raise InputError("no state has a value: " + "; ".join(what for what, _ in spots))
    influence = Influence(fit, units)
    columns = _estimates(rows, influence, level)
    logged = influence
    if policy is not None:
        merged = replace(log, actions=["0"], action=np.zeros_like(log.action))
        logged = Influence(FittedModel(merged, gamma), units)
        columns |= _gains(rows, influence, logged, level)
    cautions.flag_uneven_times(rows, fit)
    for what, chance in spots:
        cautions.flag_blind_spot(rows, fit, what, chance)
    cautions.warn_of_unmarked_ends(fit)
    if log.has_ids and not (by_episode or tally) and log.first[1:].any():
        warnings.warn(
            "there are too few episodes to compare, so the intervals take the rows as "
            "independent; if episodes differ from each other, the intervals are too narrow",
            stacklevel=1,
        )

    columns["observed"], is_markov = np.full(len(rows.names), np.nan), None
    if ordered:
        checked = _observed(rows, logged, by_episode, policy is not None, bool(quantiles))
        columns["observed"], is_markov = checked
    else:
        why = "the rows are not in order of time"
        if tally:
            why = "each row counts as often as its count says (env.columns.count=null undoes that)"
        warnings.warn(
            f"{why}, so no returns are observed, and nothing checks that the states hold all that "
            "matters",
            stacklevel=1,
        )
    if quantiles:
        found = spread.quantiles(fit, quantiles, start)
        found[~rows.known] = np.nan
        columns.update({f"q{100 * q:.10g}": found[:, k] for k, q in enumerate(quantiles)})

    table = pd.DataFrame({"state": rows.names, **columns, "caution": rows.cautions})
    return Valuation(
        table[rows.shown].reset_index(drop=True),
        gamma,
        level,
        rows=round(log.count.sum()),
        episodes=round(log.count[log.first].sum()) if has_episodes else None,
        by_episode=by_episode,
        has_policy=policy is not None,
        is_markov=is_markov,
        reading=log.reading,
    )


def _estimates(rows: OutputRows, influence: Influence, level: float) -> dict[str, Array]:
    fit, log = influence.fit, influence.fit.log
    error = influence.error(_on_rows(rows, influence))
    cautions.flag_intervals(rows, influence, error)
    mean, (below, above) = rows.with_start(fit.value), error.margins(level)
    mean[~rows.known] = np.nan
    visits = rows.with_start(fit.visits, log.count[log.first].sum())
    are_whole = (visits % 1 == 0).all() and visits.max() < 2**53
    return {
        "visits": visits.astype(np.int64) if are_whole else visits,
        "value": mean,
        "low": np.maximum(mean - below, 0 if log.reward.min() >= 0 else -np.inf),
        "high": np.minimum(mean + above, 0 if log.reward.max() <= 0 else np.inf),
    }


def _gains(
    rows: OutputRows, influence: Influence, logged: Influence, level: float
) -> dict[str, Array]:
    """Compares a policy with the logged one. Each unit sways both, so the interval is paired."""
    gain = rows.with_start(influence.fit.value - logged.fit.value)
    gain[~rows.known | (rows.with_start(logged.fit.endless) > 0)] = np.nan
    error = influence.error(_on_rows(rows, influence) - _on_rows(rows, logged))
    below, above = error.margins(level)
    return {"gain": gain, "gain_low": gain - below, "gain_high": gain + above}


def _on_rows(rows: OutputRows, influence: Influence) -> Floats:
    of_start = [] if rows.start is None else [influence.on_start(rows.start)]
    return np.vstack([influence.on_values, *of_start])


def _observed(
    rows: OutputRows, influence: Influence, by_episode: bool, has_policy: bool, has_quantiles: bool
) -> tuple[Floats, bool | None]:
    """Returns the logged policy's mean observed returns, and whether its Markov check passes."""
    fit, log = influence.fit, influence.fit.log
    returns = checked = observed.Returns(fit, log.first)
    if not by_episode:
        begins = observed.block_starts(len(log.first))
        checked = observed.Returns(fit, begins)
        influence = Influence(fit, Units.of(log, begins))
    tested, differs = observed.check(checked, influence)
    cautions.flag_non_markov(rows, differs, fit.value, returns.mean, has_policy)
    if has_quantiles and not differs.any():
        unlike = observed.check_spread(checked, influence, tested)
        cautions.flag_spread(rows, unlike, fit, returns.of_step)
    of_start = float(np.average(returns.of_step[log.first], weights=log.count[log.first]))
    means = rows.with_start(np.where(fit.endless, np.nan, returns.mean), of_start)
    return means, (not differs.any() if tested.any() else None)
