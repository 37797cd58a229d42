"""QTD on Baird's star for far longer than the study runs, in a plain loop: python -m bench.star.

It shares no code with qtdexp, so it also checks the study's answer.
"""

import numba
import numpy as np

UPDATES = 5 * 10 ** np.arange(4, 8)


@numba.njit  # type: ignore[untyped-decorator]
def errors(m: int, lr: float) -> list[float]:
    np.random.seed(0)  # noqa: NPY002
    phi, w = np.zeros((7, 8)), np.ones((m, 8))
    for x in range(6):
        phi[x, x], phi[x, 7] = 2, 1
    phi[6, 6], phi[6, 7], w[:, 6] = 1, 2, 10
    x, found = 0, []
    for t in range(1, UPDATES[-1] + 1):
        y = np.random.randint(7)  # noqa: NPY002
        if y == 6:  # Then ρ = 7. Otherwise it is 0.
            theta, targets = w @ phi[x], 0.99 * (w @ phi[y])
            for i in range(m):
                below = 0
                for target in targets:
                    below += target < theta[i]
                for k in range(8):
                    w[i, k] += lr * 7 * ((i + 0.5) / m - below / m) * phi[x, k]
        x = y
        if t in UPDATES:
            found.append(np.mean((phi @ w.sum(axis=0) / m) ** 2))
    return found


if __name__ == "__main__":
    print("MSE after", *UPDATES, "updates")
    for m, lr in (1, 0.01), (32, 0.01), (32, 1.0):
        print(f"QTD({m}) at the rate {lr}:", *(f"{error:.3g}" for error in errors(m, lr)))
