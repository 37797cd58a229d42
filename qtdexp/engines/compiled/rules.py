"""Updates one row of floats for each built-in `Algorithm`, with numpy's operations in order.

A row is (width, rates). The lanes of a vector are rates, unless the row has only one. `new` may be
`theta` itself, and so may `next_theta`. A rule's last fields are scratch space.
"""

from typing import NamedTuple

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import inlined
from qtdexp.engines.compiled.simd import (
    BLOCK,
    DOUBLED,
    LANES,
    Lanes,
    add_where_less,
    counter_for,
    gather,
    load,
    load_block,
    store,
    to_float,
    twice,
    where_less,
    zeros_like,
)
from qtdexp.engines.compiled.weighted_sum import WeightedSum, evaluate
from qtdexp.engines.compiled.windows import FEW, Targets, count_below, sort_targets


class RowStep(NamedTuple):
    reward: float
    discount: float
    factor: float  # The step size is this times the rate.
    rates: Floats  # Those of the row; if it has only one, a block of copies.


class TDRule(NamedTuple):
    kappa: float  # Huber TD's clip of the TD error; infinite for plain TD.

    def update(self, theta: Floats, next_theta: Floats, new: Floats, step: RowStep) -> None:
        for k in range(0, len(theta), BLOCK):
            value = load_block(theta, k)
            error = step.reward + step.discount * load_block(next_theta, k) - value
            lr = step.factor * load_block(step.rates, k)
            store(new, k, value + lr * _clip(error, -self.kappa, self.kappa))


class SmallQTDRule(NamedTuple):
    """QTD at one block of rates. It compares all pairs, for two quantiles at a time."""

    m: int
    tau: Floats  # At each place of a row.
    targets: Floats

    def update(self, theta: Floats, next_theta: Floats, new: Floats, step: RowStep) -> None:
        m, tau, targets = self
        _fill_targets(targets, next_theta, step)
        lr = twice(step.factor * load_block(step.rates, 0))
        for i in range(0, len(theta), LANES):
            two = load(theta, i)
            count = counter_for(two)
            for j in range(m):
                target = twice(load_block(targets, j * BLOCK))
                count = add_where_less(target, two, count, 1 << DOUBLED)
            store(new, i, two + lr * (load(tau, i) - _fraction(count >> DOUBLED, m)))


class QTDRule(NamedTuple):
    tau: Floats
    targets: Targets

    def update(self, theta: Floats, next_theta: Floats, new: Floats, step: RowStep) -> None:
        tau, targets = self
        m, counts = targets.m, targets.counts
        _fill_targets(targets.row, next_theta, step)
        if m > FEW:
            sort_targets(targets, len(theta))
        count_below(targets, theta, counts)
        lr = step.factor * step.rates[0]
        for i in range(0, len(theta), BLOCK):
            direction = load_block(tau, i) - _fraction(load_block(counts, i), m)
            store(new, i, load_block(theta, i) + lr * direction)


class HuberQTDRule(NamedTuple):
    tau: Floats
    kappa: float
    targets: Targets
    sums: Floats  # Prefix sums of the sorted targets.
    bounds: Floats
    counts: Ints  # Of the targets below θ − κ, θ and θ + κ.

    def update(self, theta: Floats, next_theta: Floats, new: Floats, step: RowStep) -> None:
        tau, kappa, targets, sums, bounds, counts = self
        m, row = targets.m, targets.row
        _fill_targets(row, next_theta, step)
        sort_targets(targets, len(theta))
        centre, total = row[m // 2], 0.0
        for j in range(0, m, BLOCK):
            store(row, j, load_block(row, j) - centre)
        for j in range(m):
            total += row[j]
            sums[j + 1] = total
        for side in range(3):
            for i in range(0, len(theta), BLOCK):
                store(bounds, i, load_block(theta, i) - centre + (side - 1) * kappa)
            count_below(targets, bounds, counts[side])
        lr = step.factor * step.rates[0]
        for i in range(0, len(theta), BLOCK):
            a, b, c = load_block(counts[0], i), load_block(counts[1], i), load_block(counts[2], i)
            z, level, middle = load_block(theta, i) - centre, load_block(tau, i), gather(sums, b)
            under, over = to_float(b - a), to_float(c - b)
            down = _clip(under * z - (middle - gather(sums, a)), 0.0, under * kappa)
            up = _clip(gather(sums, c) - middle - over * z, 0.0, over * kappa)
            down, up = down + to_float(a) * kappa, up + to_float(m - c) * kappa
            direction = (level * up - (1 - level) * down) / (m * kappa)
            store(new, i, load_block(theta, i) + lr * direction)


class PQTDRule(NamedTuple):
    tau: Floats
    mean: WeightedSum

    def update(self, theta: Floats, next_theta: Floats, new: Floats, step: RowStep) -> None:
        evaluate(self.mean, next_theta)
        target = step.reward + step.discount * self.mean.values[0]
        lr = step.factor * step.rates[0]
        for i in range(0, len(theta), BLOCK):
            old, level = load_block(theta, i), load_block(self.tau, i)
            store(new, i, old + lr * where_less(target, old, level - 1, level))


class CTDRule(NamedTuple):
    rates: int  # In a row: one, or whole blocks.
    support: Floats
    low: float
    high: float
    from_right: Floats  # What each atom gets from the targets to its right. Zeros between calls.
    from_left: Floats

    def update(self, theta: Floats, next_theta: Floats, new: Floats, step: RowStep) -> None:
        rates, support, low, high, from_right, from_left = self
        last = len(support) - 1
        scale = last / (high - low)
        for j in range(last + 1):
            place = (step.reward + step.discount * support[j] - low) * scale
            place = min(place, last) if place > 0 else 0.0
            left = min(int(place), last - 1)
            if rates == 1:
                from_right[left] += next_theta[j] - next_theta[j] * (place - left)
                from_left[left + 1] += next_theta[j] * (place - left)
                continue
            for k in range(0, rates, BLOCK):
                weight, at = load_block(next_theta, j * rates + k), left * rates + k
                to_right = weight * (place - left)
                store(from_right, at, load_block(from_right, at) + (weight - to_right))
                store(from_left, at + rates, load_block(from_left, at + rates) + to_right)
        for first in range(0, len(theta), len(step.rates)):
            for k in range(0, len(step.rates), BLOCK):
                at, lr = first + k, step.factor * load_block(step.rates, k)
                old = load_block(theta, at)
                target = load_block(from_right, at) + load_block(from_left, at)
                store(new, at, old + lr * (target - old))
                store(from_right, at, zeros_like(old))
                store(from_left, at, zeros_like(old))


@inlined
def _fill_targets(targets: Floats, next_theta: Floats, step: RowStep) -> None:
    for j in range(0, len(next_theta), BLOCK):
        store(targets, j, step.reward + step.discount * load_block(next_theta, j))


@inlined
def _fraction(count: Lanes, m: int) -> Lanes:
    """Returns count / m. If m is a power of two it multiplies, which is faster and as exact."""
    return to_float(count) / m if m & (m - 1) else to_float(count) * (1 / m)


@inlined
def _clip(lanes: Lanes, low: Lanes, high: Lanes) -> Lanes:
    lanes = where_less(lanes, low, low, lanes)
    return where_less(high, lanes, high, lanes)
