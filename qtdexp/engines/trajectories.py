"""Samples trajectories. That of seed k depends on the MRP and on k, and on nothing else.

Each seed owns one PCG64 stream, and each step takes a fixed number of uniforms from it, which
inverse CDFs turn into a transition, a noise sample and, in an episodic MRP, a restart. So a
trajectory can be cut into chunks anywhere, and picked up again at any step.

Outliers take one uniform a step from a second stream. So they change no state and no clean reward,
and a step that is corrupted at one share is corrupted at every greater one.
"""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Array, Bools, Floats, Ints
from qtdexp.mrp import MRP

VERSION = 1  # Part of every result's identity. Raise it when a seed's trajectory changes.

RESOLUTION = 2**40  # Transition probabilities are honoured to one part in this many.
IDLE = -1  # The state of a step in which a seed has nothing to learn. Such steps end a chunk's row.


class Chunk(NamedTuple):
    """Sampled steps, as (seeds, steps) arrays. `discount` is γ, or 0 on a terminal transition."""

    state: Ints
    reward: Floats
    discount: Floats
    next_state: Ints
    ratio: Floats | None = None  # ρ. None on-policy.

    def part(self, start: int, stop: int) -> "Chunk":
        """Returns a copy of the steps from `start` up to `stop`."""
        return Chunk(**{name: c[:, start:stop].copy() for name, c in self.columns().items()})

    def columns(self) -> dict[str, Array]:
        return {name: column for name, column in self._asdict().items() if column is not None}


class Outliers(NamedTuple):
    """Corrupts rewards: each has the chance `share` of having `size` added to it."""

    share: float
    size: float


class Chain(NamedTuple):
    """An MRP's dynamics, laid out for sampling.

    `thresholds` holds state × RESOLUTION + the cumulative probability in units of 1/RESOLUTION,
    so that one sorted array serves as the CDF of every state. `guide` cuts each state's draws into
    as many equal buckets as it has transitions, and names the first that a bucket can pick.
    """

    thresholds: Ints
    guide: Ints
    offsets: Ints
    next_state: Ints
    terminal: Bools


# (chain, position, uniforms, restarts) → the transitions taken. Moves `position` along.
Walk = Callable[[Chain, Ints, Floats, Ints], Ints]


def walk(chain: Chain, position: Ints, uniforms: Floats, restarts: Ints) -> Ints:
    draws = (uniforms[..., 0] * RESOLUTION).astype(np.int64)
    taken = np.empty(draws.shape, np.int64)
    for t in range(draws.shape[1]):
        taken[:, t] = k = chain.thresholds.searchsorted(
            position * RESOLUTION + draws[:, t], "right"
        )
        position[:] = np.where(chain.terminal[k], restarts[:, t], chain.next_state[k])
    return taken


class Trajectories:
    """One continuing trajectory for each of some seeds."""

    def __init__(
        self,
        mrp: MRP,
        gamma: float,
        seeds: range,
        walk: Walk = walk,
        outliers: Outliers | None = None,
    ) -> None:
        self._mrp, self._walk, self._outliers = mrp, walk, outliers
        self._chain = _chain(mrp)
        self._discount = np.where(mrp.terminal, 0.0, gamma)
        self._episodic = bool(mrp.terminal.any())
        self._draws_per_step = 3 if self._episodic else 2
        key = _stream_key(mrp)
        self._streams = [_stream(key, seed) for seed in seeds]
        self._outlier_streams = [_stream(key, seed, 1) for seed in seeds] if outliers else []
        self.position: Ints = self._start(np.array([rng.random() for rng in self._streams]))

    def skip(self, steps: int | Ints, position: Ints) -> None:
        """Resumes trajectories that stood at `position` after `steps` steps, of all or of each."""
        counts = np.broadcast_to(steps, len(position)).tolist()
        for streams, draws in ((self._streams, self._draws_per_step), (self._outlier_streams, 1)):
            for rng, count in zip(streams, counts, strict=False):
                rng.bit_generator.advance(count * draws)  # type: ignore[attr-defined]
        self.position = position.copy()

    def sample(self, steps: int, rows: Ints | None = None) -> Chunk:
        """Takes the next steps of all seeds, or of those in `rows`."""
        mrp, rows = self._mrp, np.arange(len(self.position)) if rows is None else rows
        uniforms = _uniforms(self._streams, rows, steps, self._draws_per_step)
        if self._episodic:
            restarts = self._start(uniforms[..., 2])
        else:
            restarts = np.empty(uniforms.shape[:2], np.int64)  # Never chosen.
        position = self.position[rows]
        taken = self._walk(self._chain, position, uniforms, restarts)
        self.position[rows] = position
        reward = mrp.reward.take(taken)
        if mrp.noise.scale:
            reward += sample_noise(mrp, uniforms[..., 1])
        if self._outliers:
            is_corrupted = _uniforms(self._outlier_streams, rows, steps) < self._outliers.share
            reward[is_corrupted] += self._outliers.size
        ratio = None if mrp.ratio is None else mrp.ratio.take(taken)
        state, next_state = mrp.state.take(taken), mrp.next_state.take(taken)
        return Chunk(state, reward, self._discount.take(taken), next_state, ratio)

    def _start(self, uniforms: Floats) -> Ints:
        cdf = np.cumsum(self._mrp.start)
        return np.searchsorted(cdf / cdf[-1], uniforms, "right").astype(np.int64)


def sample_noise(mrp: MRP, uniforms: Floats) -> Floats:
    samples = mrp.noise.scale * mrp.noise.quantile(np.maximum(uniforms, 2.0**-54))
    if not np.isfinite(samples).all():
        raise ValueError(f"{type(mrp.noise).__name__}.quantile gave a number that is not finite")
    return samples


def _stream(*entropy: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.array(entropy, np.uint32)))


def _uniforms(streams: list[np.random.Generator], rows: Ints, *shape: int) -> Floats:
    """Draws an array of this shape from each of the streams in `rows`."""
    uniforms = np.empty((len(rows), *shape))
    for k, row in zip(rows.tolist(), uniforms, strict=True):
        streams[k].random(out=row)
    return uniforms


def _chain(mrp: MRP) -> Chain:
    units = np.round(mrp.probability * RESOLUTION).astype(np.int64)
    total = np.cumsum(units)
    within = np.minimum(total - (total - units)[mrp.offsets[mrp.state]], RESOLUTION)
    within[mrp.offsets[mrp.occupied + 1] - 1] = RESOLUTION
    base = mrp.state.astype(np.int64) * RESOLUTION
    bucket = np.arange(len(base)) - mrp.offsets[mrp.state]
    least = bucket * RESOLUTION // np.diff(mrp.offsets)[mrp.state]
    guide = np.searchsorted(base + within, base + least - 1, "right")
    return Chain(base + within, guide, mrp.offsets, mrp.next_state, mrp.terminal)


def _stream_key(mrp: MRP) -> int:
    """Gives each MRP streams of its own, so that draws of an environment are independent.

    Single precision keeps the key from turning on a last bit, which may differ between machines.
    """
    with np.errstate(over="ignore"):
        content = np.stack([mrp.probability, mrp.reward]).astype("<f4")
    key = int.from_bytes(hashlib.sha256(content.tobytes()).digest()[:4], "little")
    return key ^ mrp._draw
