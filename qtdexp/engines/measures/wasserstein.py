"""The mean over states of W₁ between the learnt and the true return distribution."""

import itertools
import math

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Algorithm
from qtdexp.algorithms.ctd import CTD
from qtdexp.checks import InputError
from qtdexp.engines.learner import Learner, Method
from qtdexp.engines.measures.base import Measure
from qtdexp.engines.returns import backups
from qtdexp.mrp import MRP

_MOST_ATOMS, _FEWEST_ATOMS = 2**15, 2**10  # Of the reference law at one state.
_MOST_HELD, _MOST_WORK = 2**22, 1e9  # Limits on states × atoms, and on that × backups.


class Wasserstein(Measure):
    label = "mean W₁"
    power = 1

    def __init__(self, mrp: MRP, gamma: float, method: Method, truth: Floats) -> None:
        self._occupied, atoms = mrp.occupied, _atom_count(mrp, gamma)
        self._laws = return_laws(mrp, gamma, truth, atoms)
        rough = return_laws(mrp, gamma, truth, atoms // 4).repeat(4, axis=1)
        gaps = np.abs(self._laws - rough).mean(axis=1), np.abs(self._laws.mean(axis=1) - truth)
        self._accuracy = float(np.maximum(*gaps).mean())

    @classmethod
    def check(cls, mrp: MRP, gamma: float, method: Method) -> None:
        algorithm = method.algorithm
        if (
            not isinstance(algorithm, Algorithm)
            or algorithm.distribution(algorithm.initial()[None]) is None
        ):
            raise InputError(
                "error=wasserstein needs a law of the return, "
                f"and {type(algorithm).__name__} holds none"
            )
        if method.variant.average is not None:
            raise InputError("error=wasserstein cannot go with average, which averages values only")
        if isinstance(algorithm, CTD) and method.features is not None and method.features.overlap():
            raise InputError(
                "error=wasserstein cannot measure CTD with features that overlap: an update at one "
                "state makes probabilities negative at others; use features=aggregate, or error=mse"
            )
        if method.features is not None:  # θ is formed for every state.
            checks.integer(
                "states × rates × m", mrp.n_states * len(method.rates) * method.width, 1, 2**24
            )
        if _atom_count(mrp, gamma) < _FEWEST_ATOMS:
            raise InputError(
                f"error=wasserstein: {len(mrp.occupied):,} states and a horizon of "
                f"{_horizon(mrp, gamma):,.0f} steps are too many for an accurate law of the return"
            )

    def __call__(self, learner: Learner, engine: str) -> Floats:
        algorithm, theta = learner.method.algorithm, learner.parameters()
        assert isinstance(algorithm, Algorithm)
        seeds, _, rates, width = theta.shape
        start = learner.start().repeat(rates, axis=0)
        total = np.zeros(seeds * rates)
        for x, law in zip(self._occupied, self._laws, strict=True):
            held = algorithm.distribution(theta[:, x].reshape(-1, width))
            assert held is not None
            total += distance(held[0] + start[:, x, None], held[1], law)
        return total.reshape(seeds, rates) / len(self._laws)

    def accuracy(self) -> float:
        """The W₁ to a law built from a quarter of the atoms, or the error of the mean if larger."""
        return self._accuracy


def distance(atoms: Floats, weights: Floats, law: Floats) -> Floats:
    """W₁ = ∫ |F⁻¹(u) − G⁻¹(u)| du from each row of rising atoms to `law`: rising, equally likely.

    Each atom owns an interval of u. Its term is the gap between two means, unless the law's
    quantiles cross the atom within that interval.
    """
    size, tops = len(law), np.cumsum(weights, axis=-1).clip(0, 1)
    bottoms = (tops - weights).clip(0, 1)
    grid, sums = np.arange(size + 1) / size, np.append(0, np.cumsum(law)) / size
    below, above = np.interp(bottoms, grid, sums), np.interp(tops, grid, sums)
    terms = np.abs(atoms * weights - (above - below))

    least, most = (law[(size * end).astype(int).clip(0, size - 1)] for end in (bottoms, tops))
    crossed = np.broadcast_to((least < atoms) & (atoms < most), terms.shape)
    atom, low, high, below, above = (
        np.broadcast_to(part, terms.shape)[crossed] for part in (atoms, bottoms, tops, below, above)
    )
    u = (law.searchsorted(atom) / size).clip(low, high)
    terms[crossed] = atom * (2 * u - low - high) + below + above - 2 * np.interp(u, grid, sums)
    # Too large a step can leave negative probabilities, and then there is no law.
    return np.where((weights < -1e-9).any(axis=-1), np.inf, terms.cumsum(axis=-1)[..., -1])


def return_laws(mrp: MRP, gamma: float, truth: Floats, atoms: int) -> Floats:
    """Computes the true return distributions, as sorted atoms: (occupied states, atoms)."""
    laws = backups(mrp, gamma, truth, atoms)
    return np.sort(next(itertools.islice(laws, _backup_count(mrp, gamma) - 1, None)))


def _horizon(mrp: MRP, gamma: float) -> float:
    return mrp.episode_length if gamma == 1 else 1 / (1 - gamma)


def _backup_count(mrp: MRP, gamma: float) -> int:
    return math.ceil(8 * _horizon(mrp, gamma))


def _atom_count(mrp: MRP, gamma: float) -> int:
    states = len(mrp.occupied)
    most = min(_MOST_ATOMS, _MOST_HELD / states, _MOST_WORK / (states * _backup_count(mrp, gamma)))
    return int(2 ** math.floor(math.log2(most)))
