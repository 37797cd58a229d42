from qtdexp import checks
from qtdexp.mrp import MRP


def rare_reward(chance: float = 0.1, prize: float = 10.0) -> MRP:
    """Our MRP for the paper's Figure 5: all of the value comes from a rare, large reward.

    With fewer than 1 / (2 × chance) quantiles, even the highest misses the prize, and QTD's fixed
    point is zero.
    """
    checks.number("env.chance", chance, 0, 1)
    return MRP([0, 0, 1], [0, 1, 0], [1 - chance, chance, 1], [0, prize, 0], names=["wait", "win"])
