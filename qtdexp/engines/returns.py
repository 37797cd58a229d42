"""Return distributions: the fixed point of Z(x) ← r + γZ(x′), on equal-weight atoms."""

from collections.abc import Iterator

import numpy as np

from qtdexp._arrays import Array, Floats
from qtdexp.algorithms.quantiles import levels
from qtdexp.engines.trajectories import sample_noise
from qtdexp.mrp import MRP


def backups(
    mrp: MRP, gamma: float | Floats, truth: Floats, atoms: int, redraw: bool = False
) -> Iterator[Floats]:
    """Yields (occupied states, atoms) after each backup, for ever. All atoms start at `truth`.

    A state's atoms are shared among its transitions by their probability, and take the noise at
    equally spaced quantiles. Only which atom of Z(x′) and of the noise each gets is random.
    With `redraw` they are shared anew each time, so that a transition too rare to own an atom
    still has its turn. `gamma` may have an entry for each transition.
    """
    rng, noise = np.random.Generator(np.random.PCG64(atoms)), sample_noise(mrp, levels(atoms))
    discounts = np.where(mrp.terminal, 0.0, gamma)
    next_rows = atoms * mrp.occupied.searchsorted(mrp.next_state).clip(0, len(truth) - 1)
    # Where each transition's share ends, if the atoms of all the states are laid end to end.
    cdf, row = np.append(0, np.cumsum(mrp.target_probability)), mrp.occupied.searchsorted(mrp.state)
    low, high = cdf[mrp.offsets[mrp.state]], cdf[mrp.offsets[mrp.state + 1]]
    reach = atoms * (row + (cdf[1:] - low) / (high - low))

    def share(offset: float) -> list[Array]:
        counts = np.diff((reach + offset).astype(np.int64), prepend=0)
        taken = np.arange(len(counts)).repeat(counts).reshape(-1, atoms)
        return [column.take(taken) for column in (mrp.reward, discounts, next_rows)]

    laws, (reward, discount, next_row) = truth[:, None].repeat(atoms, axis=1), share(0.5)
    while True:
        first, second = rng.random((2, atoms))
        noisy_reward = reward + noise[first.argsort()] if noise.any() else reward
        laws = noisy_reward + discount * laws.take(next_row + second.argsort())
        yield laws
        if redraw:
            reward, discount, next_row = share(rng.integers(2**20) / 2**20)
