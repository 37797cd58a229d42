"""Warns of off-policy n-step updates, whose step size can be far larger than the learning rate."""

import numpy as np

from qtdexp.engines.learner import Method
from qtdexp.mrp import MRP

_HUGE = 1e12  # A product of ratios is followed no further than this.
_MOST_STEPS = 1000  # Nor over more steps than these.


def warnings(method: Method, product: float) -> list[str]:
    """Warns if a step size can exceed 2, beyond which an update of TD makes its error larger."""
    if method.variant.n_step == 1 or product <= 1 or method.rates.max() * product <= 2:
        return []
    size = f"reach {product:.3g}" if product < _HUGE else f"exceed {_HUGE:.0e}"
    rates = f"at rates above {2 / product:.3g}" if product < _HUGE else "at any rate"
    return [
        f"with n_step={method.variant.n_step} off-policy, the step size is the rate times a "
        f"product of importance ratios, which can {size} here; {rates} an update can overshoot "
        "wildly, so lower n_step, or use algo=model, or algo=vtrace with n_step=1"
    ]


def greatest_product(mrp: MRP, n_step: int) -> float:
    """Returns the greatest product of up to `n_step` successive ratios within an episode."""
    if mrp.ratio is None:
        return 1.0
    onward = np.ones(mrp.n_states)  # The greatest product of the steps from each state on.
    for _ in range(min(n_step, _MOST_STEPS)):
        products = mrp.ratio * np.where(mrp.terminal, 1, onward[mrp.next_state])
        longer = np.ones(mrp.n_states)
        np.maximum.at(longer, mrp.state, products)
        if (longer == onward).all() or onward.max() >= _HUGE:
            break
        onward = longer
    return float(onward.max())
