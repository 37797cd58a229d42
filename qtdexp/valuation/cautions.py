"""Flags the values that cannot be trusted, in the table's `caution` column and with a warning."""

import warnings
from collections.abc import Iterable

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Bools, Floats
from qtdexp.envs.policy_file import Policy
from qtdexp.numerics.influence import SamplingError
from qtdexp.valuation.fit import FittedModel
from qtdexp.valuation.units import MIN_SAMPLE_SIZE, Influence

_MIN_EFFECTIVE_UNITS = 5  # The effective number of units that make up a variance.
_MAX_THIN, _MAX_BLIND = 0.2, 0.01  # Shares of a value, beyond which its row gets a caution.


class OutputRows:
    """The table's rows and their cautions: one per state, and one for the start if it is known."""

    def __init__(self, fit: FittedModel, start: Floats | None, policy: Policy | None) -> None:
        self.start, self.names = start, list(fit.log.names)
        if start is not None:
            name = "(start)"
            while name in self.names:
                name = f"({name})"
            self.names.append(name)
        self.shown = self.with_start(fit.visits) > 0
        # An absorbing state is worth 0, unless the policy does something new there.
        is_silent = True if policy is None else ~policy.probabilities.any(axis=1)
        self.known = self.with_start(fit.covered + (fit.absorbing & is_silent)) > 0
        self.cautions = [""] * len(self.names)

    def with_start(self, by_state: Floats | Bools, of_start: float | None = None) -> Floats:
        """Appends the start's entry, which by default is the mean under the start distribution."""
        if self.start is None:
            return by_state.astype(float)
        return np.append(by_state, self.start @ by_state if of_start is None else of_start)

    def caution(self, which: Bools, texts: str | Iterable[str]) -> str:
        """Adds a caution to these rows. Returns their names, or "" if there are none."""
        places = np.flatnonzero(which & self.shown).tolist()
        each = [texts] * len(places) if isinstance(texts, str) else texts
        for k, text in zip(places, each, strict=True):
            self.cautions[k] += f"; {text}" if self.cautions[k] else text
        return checks.some([self.names[k] for k in places])


def flag_intervals(rows: OutputRows, influence: Influence, error: SamplingError) -> None:
    fit = influence.fit
    thin = (influence.effective_sample_size < MIN_SAMPLE_SIZE) * fit.covered
    thin_share = rows.with_start(fit.discounted_sum(thin) / fit.horizon)
    few = (rows.with_start(thin, 0) > 0) | (thin_share > _MAX_THIN)
    varies = ~few & (rows.with_start(~fit.absorbing) > 0)
    flat = varies & (error.deviation <= 1e-12 * np.abs(rows.with_start(fit.value)))
    lumpy = varies & ~flat & (error.effective_units < _MIN_EFFECTIVE_UNITS)
    for which, text, why in (
        (few, "few visits", "they rest on too few visits"),
        (flat, "no variation", "the log shows no variation, but may have missed a rare event"),
        (lumpy, "a few rows decide", "a handful of rows or episodes carry the value"),
    ):
        if names := rows.caution(which & rows.known, text):
            warnings.warn(f"these intervals cannot be trusted, as {why}: {names}", stacklevel=1)


def flag_blind_spot(rows: OutputRows, fit: FittedModel, what: str, chance: Floats | Bools) -> None:
    """Reports how much each value rests on a blind spot: the discounted chance of reaching it."""
    share = rows.with_start(fit.discounted_sum(chance.astype(float)).clip(0, 1)) * rows.shown
    large = share >= _MAX_BLIND
    rows.caution(large, [f"{part:.0%} unseen" for part in share[large]])
    worst = int((share * rows.known).argmax())
    said = f"{what}, so nothing more is counted from there"
    if share[worst] < 1e-9 or not rows.known[worst]:
        said += "; no other value rests on that"
    else:
        said += f"; {100 * share[worst]:.3g}% of the value of {rows.names[worst]} rests on that"
        if rows.start is not None and worst != len(share) - 1:
            said += f", and {100 * share[-1]:.3g}% of the start's"
    warnings.warn(said, stacklevel=1)


def warn_of_unmarked_ends(fit: FittedModel) -> None:
    log = fit.log
    if not (log.unmarked and log.first[1:].any()):
        return
    if ((fit.visits > 0) & ~fit.absorbing)[log.next_state[np.roll(log.first, -1)]].all():
        warnings.warn(
            "no column marks the ends, so each episode is taken to go on after its last row; set "
            "env.last_row=terminal if nothing more is earned, or env.last_row=cut if it does go on",
            stacklevel=1,
        )


def flag_uneven_times(rows: OutputRows, fit: FittedModel) -> None:
    if fit.log.uneven:
        rows.caution(rows.known, "uneven times")
        warnings.warn(
            f"an episode's rows are from {fit.log.uneven} apart, but gamma applies once for each "
            "row; to discount by the time between them, set env.time_unit to the time that gamma "
            "is for",
            stacklevel=1,
        )


def flag_spread(rows: OutputRows, differs: Bools, fit: FittedModel, returns: Floats) -> None:
    """Flags the states whose observed returns vary far more than the model's."""
    if rows.caution(rows.with_start(differs) > 0, "spread differs"):
        x = int((differs * fit.horizon).argmax())
        low, high = np.quantile(returns[(fit.state == x) & (fit.count > 0)], [0.05, 0.95])
        warnings.warn(
            "the quantiles are too close together: the log's own episodes from state "
            f"{rows.names[x]} give a q5 to q95 of {low:.4g} to {high:.4g}. Episodes differ in "
            "a way that the states leave out",
            stacklevel=1,
        )


def flag_non_markov(
    rows: OutputRows, differs: Bools, value: Floats, observed: Floats, has_policy: bool
) -> None:
    if not rows.caution(rows.with_start(differs, 0) > 0, "observed differs"):
        return
    x = int((np.abs(observed - value) * differs).argmax())
    model = "the model of the logged policy" if has_policy else "the model"
    warnings.warn(
        "the states leave out something that matters, so the values and their intervals may be "
        f"far off. The worst is state {rows.names[x]}: {model} expects {value[x]:.4g} to follow "
        f"it, and the log shows {observed[x]:.4g}, which is further off than noise explains. Add "
        "to the state whatever else foretells the rewards",
        stacklevel=1,
    )
