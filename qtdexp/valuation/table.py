"""From a log to its table of values, and to all that must be said of them."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from qtdexp import checks
from qtdexp._arrays import Bools, Floats
from qtdexp.checks import InputError
from qtdexp.envs.log import start_of
from qtdexp.envs.logs.reading import Log
from qtdexp.envs.policy_file import Policy
from qtdexp.valuation import blind, observed, spread
from qtdexp.valuation.fit import Fit
from qtdexp.valuation.units import Influence, Track, Units, has_enough_episodes, is_in_order

_FEWEST_VISITS = 10  # By different episodes, where those are the units.
_FEWEST_CARRIERS = 5
_MOST_THIN, _MOST_BLIND = 0.2, 0.01  # Shares of a value, beyond which its row gets a caution.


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

    @property
    def quantiles(self) -> list[str]:
        return [name for name in self.table.columns if name.startswith("q")]

    def most_visited(self, states: int) -> pd.DataFrame:
        """The rows of so many states, and of the start, in the table's order."""
        own = self.table.visits if self.episodes is None else self.table.visits[:-1]
        return self.table.drop(own.index.difference(own.nlargest(states).index))


def value(
    log: Log,
    gamma: float,
    policy: Policy | None,
    quantiles: Sequence[float],
    level: float,
    track: Track,
) -> Valuation:
    """Warns of each thing that the numbers leave out."""
    ordered = is_in_order(log)
    has_episodes = log.has_ids or (ordered and bool(log.first[1:].any()))
    by_episode = has_episodes and has_enough_episodes(log)
    start = start_of(log) if has_episodes else None
    units = Units.of(log, log.first if by_episode else np.ones_like(log.first))

    fit = Fit(log, gamma, None if policy is None else policy.chances[:, : len(log.actions)])
    spots = list(blind.spots(fit, policy))
    rows = _Rows(fit, start)
    if not (fit.covered > 0).any():
        raise InputError("no state has a value: " + "; ".join(spot.what for spot in spots))
    influence = Influence(fit, units, track)
    columns = _estimates(rows, influence, level)
    for spot in spots:
        _tell_of(spot, rows)
    if log.has_ids and not by_episode and log.first[1:].any():
        warnings.warn(
            "there are too few episodes to compare, so the intervals take the rows as "
            "independent; if episodes differ from each other, the intervals are too narrow",
            stacklevel=1,
        )

    columns["observed"], is_markov = np.full(len(rows.names), np.nan), None
    if ordered:
        columns["observed"], is_markov = _observed(
            rows, influence, by_episode, policy is not None, track
        )
    else:
        warnings.warn(
            "the rows are not in order of time, so no returns are observed, and nothing checks "
            "that the states hold all that matters",
            stacklevel=1,
        )
    if quantiles:
        found = np.where(
            rows.known[:, None], spread.quantiles(fit, quantiles, start, track), np.nan
        )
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
    )


class _Rows:
    """The table's rows: one for each state, and then the start. They collect their cautions."""

    def __init__(self, fit: Fit, start: Floats | None) -> None:
        self.start, self.names = start, list(fit.log.names)
        if start is not None:
            name = "(start)"
            while name in self.names:
                name = f"({name})"
            self.names.append(name)
        self.shown = self.extended(fit.visits) > 0
        self.known = self.extended(fit.covered + fit.absorbing) > 0
        self.cautions = [""] * len(self.names)

    def extended(self, by_state: Floats, of_start: float | None = None) -> Floats:
        """By default, the start has the mean over the first states."""
        if self.start is None:
            return by_state
        return np.append(by_state, self.start @ by_state if of_start is None else of_start)

    def caution(self, which: Bools, texts: str | Iterable[str]) -> str:
        """Returns the names of those rows, or nothing if there are none."""
        places = np.flatnonzero(which & self.shown).tolist()
        each = [texts] * len(places) if isinstance(texts, str) else texts
        for k, text in zip(places, each, strict=True):
            self.cautions[k] += f"; {text}" if self.cautions[k] else text
        return checks.some([self.names[k] for k in places])


def _estimates(rows: _Rows, influence: Influence, level: float) -> dict[str, Floats]:
    fit, log = influence.fit, influence.fit.log
    of_start = [] if rows.start is None else [influence.on_start(rows.start)]
    error = influence.error(np.vstack([influence.on_values, *of_start]))
    below, above = error.margins(level)
    mean = np.where(rows.known, rows.extended(fit.value), np.nan)
    low, high = mean - below, mean + above

    uncertain = rows.known & (rows.extended(1.0 - fit.absorbing) > 0)
    thin = (influence.witnesses < _FEWEST_VISITS) * fit.covered * ~fit.absorbing
    few = (rows.extended(thin, 0) > 0) | (
        rows.extended(fit.summed(thin) / fit.horizon) > _MOST_THIN
    )
    flat = ~few & (error.deviation <= 1e-12 * np.abs(mean))
    lumpy = ~few & ~flat & (error.carriers < _FEWEST_CARRIERS)
    for which, text, why in (
        (few, "few visits", "they rest on too few visits"),
        (flat, "no variation", "the log shows no variation, but may have missed a rare event"),
        (lumpy, "a few rows decide", "a handful of rows or episodes carry the value"),
    ):
        if names := rows.caution(which & uncertain, text):
            warnings.warn(f"these intervals cannot be trusted, as {why}: {names}", stacklevel=1)

    visits = rows.extended(fit.visits, log.count[log.first].sum())
    return {
        "visits": visits.astype(np.int64)
        if (visits % 1 == 0).all() and visits.max() < 2**53
        else visits,
        "value": mean,
        "low": low.clip(min=0) if log.reward.min() >= 0 else low,
        "high": high.clip(max=0) if log.reward.max() <= 0 else high,
    }


def _tell_of(spot: blind.Spot, rows: _Rows) -> None:
    share = rows.extended(spot.share) * rows.shown
    large = share >= _MOST_BLIND
    rows.caution(large, [f"{part:.0%} unseen" for part in share[large]])
    worst = int((share * rows.known).argmax())
    said = f"{spot.what}, so nothing more is counted from there"
    if share[worst] < 1e-9 or not rows.known[worst]:
        said += "; no other value rests on that"
    else:
        said += f"; {100 * share[worst]:.3g}% of the value of {rows.names[worst]} rests on that"
        if rows.start is not None and worst != len(share) - 1:
            said += f", and {100 * share[-1]:.3g}% of the start's"
    warnings.warn(said, stacklevel=1)


def _observed(
    rows: _Rows, influence: Influence, by_episode: bool, has_policy: bool, track: Track
) -> tuple[Floats, bool | None]:
    """Under the logged policy, whichever one is valued."""
    fit, log = influence.fit, influence.fit.log
    if has_policy:
        log = replace(log, actions=["0"], action=np.zeros_like(log.action))
        fit = Fit(log, fit.gamma)
    returns = checked = observed.Returns(fit, log.first)
    if not by_episode:
        begins = observed.blocks(len(log.first))
        checked, influence = (
            observed.Returns(fit, begins),
            Influence(fit, Units.of(log, begins), track),
        )
    elif has_policy:
        influence = Influence(fit, influence.units, track)
    check = observed.check(checked, influence)

    if check.differs.any():
        x = int((np.abs(returns.mean - fit.value) * check.differs).argmax())
        rows.caution(rows.extended(check.differs * 1.0, 0) > 0, "observed differs")
        model = "the model of the logged policy" if has_policy else "the model"
        warnings.warn(
            "the states leave out something that matters, so the values and their intervals may "
            f"be far off. The worst is state {log.names[x]}: {model} expects "
            f"{fit.value[x]:.4g} to follow it, and the log shows {returns.mean[x]:.4g}, which is "
            "further off than noise explains. Add to the state whatever else foretells the rewards",
            stacklevel=1,
        )
    of_start = float(np.average(returns.of_step[log.first], weights=log.count[log.first]))
    means = rows.extended(np.where(fit.endless, np.nan, returns.mean), of_start)
    return means, (not check.differs.any() if check.tested.any() else None)
