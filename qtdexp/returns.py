"""The law of each state's return: the fixed point of Z(x) ← r + γZ(x′), on equally likely atoms."""

from collections.abc import Iterator

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.mrp import MRP
from qtdexp.trajectories import sample_noise


def backups(
    mrp: MRP, gamma: float, truth: Floats, atoms: int, redraw: bool = False
) -> Iterator[Floats]:
    """(occupied states, atoms) after each backup, for ever. At first, all lie at `truth`.

    A state's atoms are shared among its transitions by their probability, and take the noise at
    equally spaced quantiles. Only which atom of Z(x′) and of the noise each gets is random.
    With `redraw` they are shared anew each time, so that a transition too rare to own an atom
    still has its turn.
    """
    rng, spaced = np.random.Generator(np.random.PCG64(atoms)), np.arange(atoms) / atoms
    noise = sample_noise(mrp, spaced + 0.5 / atoms)
    discounts = np.where(mrp.terminal, 0.0, gamma)
    aheads = atoms * mrp.occupied.searchsorted(mrp.next_state).clip(0, len(truth) - 1)
    cdf, lasts = np.cumsum(mrp.target_probability), mrp.offsets[mrp.occupied + 1] - 1
    below = np.append(0, cdf[lasts[:-1]])

    def share(offset: float) -> tuple[Floats, Floats, Floats]:
        levels = below[:, None] + (cdf[lasts] - below)[:, None] * (spaced + offset / atoms)
        taken = np.minimum(cdf.searchsorted(levels, "right"), lasts[:, None])
        return mrp.reward[taken], discounts[taken], aheads[taken]

    laws, (reward, discount, ahead) = truth[:, None].repeat(atoms, axis=1), share(0.5)
    while True:
        first, second = rng.random((2, atoms)).argsort(axis=1)
        laws = reward + noise[first] + discount * laws.take(ahead + second)
        yield laws
        if redraw:
            reward, discount, ahead = share(rng.random())
