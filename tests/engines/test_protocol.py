"""`episodes`, `auc` and each trace method, under random other keys, against one plain loop."""

import collections

import numpy as np
import pytest

from qtdexp.engines.trajectories import Trajectories
from qtdexp.running.batch import Batch

RATES = [0.013, 0.11]


def td(m, phi, next_phi, r, discount, rho, alpha, k):
    m.w = m.w + alpha * rho * (r + discount * next_phi @ m.w - phi @ m.w) * phi


def qtd(m, phi, next_phi, r, discount, rho, alpha, k):
    theta, targets = phi @ m.theta, r + discount * (next_phi @ m.theta)
    for i in range(3):
        m.theta[:, i] += alpha * rho * ((i + 0.5) / 3 - np.mean(targets < theta[i])) * phi
    m.w = m.theta.mean(axis=1)


def tdrc(m, phi, next_phi, r, discount, rho, alpha, k):
    delta, h = r + discount * next_phi @ m.w - phi @ m.w, m.h
    m.w = m.w + alpha * rho * (delta * phi - discount * (h @ phi) * next_phi)
    m.h = h + k["algo.eta"] * alpha * ((rho * delta - h @ phi) * phi - h)


def tdc(m, phi, next_phi, r, discount, rho, alpha, k):
    delta, h, lam = r + discount * next_phi @ m.w - phi @ m.w, m.h, k["algo.lam"]
    m.z = rho * (k["gamma"] * lam * m.z + phi)
    first = delta * m.z if k["algo"] == "tdc" else (h @ phi) * phi
    m.w = m.w + alpha * (first - discount * (1 - lam) * (m.z @ h) * next_phi)
    m.h = h + k["algo.eta"] * alpha * (delta * m.z - (h @ phi) * phi)


def etd(m, phi, next_phi, r, discount, rho, alpha, k):
    delta, lam = r + discount * next_phi @ m.w - phi @ m.w, k["algo.lam"]
    m.F = k["gamma"] * m.rho_prev * m.F + 1
    m.z = rho * (k["gamma"] * lam * m.z + (lam + (1 - lam) * m.F) * phi)
    m.w = m.w + alpha * delta * m.z


def vtrace(m, phi, next_phi, r, discount, rho, alpha, k):
    delta = r + discount * next_phi @ m.w - phi @ m.w
    m.z = k["gamma"] * k["algo.lam"] * min(1, m.rho_prev) * m.z + phi
    clipped = rho if k["algo.rho_max"] == "null" else min(k["algo.rho_max"], rho)
    m.w = m.w + alpha * clipped * delta * m.z


def td_lambda(m, phi, next_phi, r, discount, rho, alpha, k):
    m.z = rho * (k["gamma"] * k["algo.lam"] * m.z + phi)
    m.w = m.w + alpha * (r + discount * next_phi @ m.w - phi @ m.w) * m.z


def true_online_td(m, phi, next_phi, r, discount, rho, alpha, k):
    v, next_v, decay = phi @ m.w, next_phi @ m.w, k["gamma"] * k["algo.lam"]
    delta = r + discount * next_v - v
    m.z = decay * m.z + (1 - alpha * decay * m.z @ phi) * phi
    m.w = m.w + alpha * (delta + v - m.v_old) * m.z - alpha * (v - m.v_old) * phi
    m.v_old = next_v


RULES = {f.__name__: f for f in (td, qtd, tdrc, tdc, etd, vtrace, td_lambda, true_online_td)}
RULES["gtd2"] = tdc


class Memory:
    def __init__(self, size):
        self.w, self.h, self.z = np.zeros((3, size))
        self.theta, self.F, self.v_old, self.rho_prev = np.zeros((size, 3)), 0, 0, 1


def estimates(path, k, lr, features):
    """Yields the values after each step (x, r, ends, x′, ρ), and whether it ended an episode."""
    m, waiting, visits = Memory(features.shape[1]), [], collections.Counter()
    start, paid, divisor, centre = 0 if k["centre"] else k["init"], 0, 0, 0
    total, weights = 0, 0
    for t, step in enumerate(path, 1):
        waiting.append(step)
        _, _, ends, y, _ = step
        while waiting and (ends or len(waiting) == k["n_step"] or k["gamma"] == 0):
            x, r, discount, rho = waiting[0][0], 0, 1, 1
            for _, reward, is_last, _, ratio in waiting:
                r, rho = r + discount * reward, rho * ratio
                discount *= 0 if is_last else k["gamma"]
            if k["centre"]:
                paid, divisor = paid + rho * r, divisor + rho * (1 - discount)
                centre = paid / divisor if divisor > 0 else 0
            r -= (1 - discount) * (centre + start)
            alpha = lr / (1 + visits[x] / 10) if k["schedule"] == "harmonic" else lr
            RULES[k["algo"]](m, features[x], features[y], r, discount, rho, alpha, k)
            visits[x], m.rho_prev = visits[x] + 1, rho
            if waiting.pop(0)[2]:
                m.z, m.F, m.v_old = 0 * m.z, 0, 0
        values = features @ m.w
        if k["average"] != "null":
            total, weights = total + t ** k["average"] * values, weights + t ** k["average"]
            values = total / weights
        yield values + centre + start, ends


def errors(job, k, seed, lr, shares):
    """One run's stored errors, by the loop."""
    mrp, features = job.mrp, job.problem.features
    sampled = Trajectories(mrp, 1, range(seed, seed + 1), outliers=job.problem.outliers)
    x, r, discount, y, rho = sampled.sample(1000)
    path = zip(
        x[0], r[0], discount[0] == 0, y[0], np.ones(1000) if rho is None else rho[0], strict=True
    )
    features = np.eye(mrp.n_states) if features is None else features.matrix.toarray()

    def error(values):
        squares = (values - mrp.true_values(k["gamma"])) ** 2
        mean = squares.mean() if k["error"] in ("mse", "rmse") else squares @ shares
        return np.sqrt(mean) if k["error"].startswith("r") else mean

    after = [error(np.full(mrp.n_states, 0 if k["centre"] else k["init"]))]
    for values, ends in estimates(path, k, lr, features):
        after += [error(values)] if ends or "updates" in k else []
        if len(after) > job.checkpoints[-1]:
            break
    every = k["auc"] if k["auc"] != "null" else 10**9
    return [np.mean([after[s] for s in {*range(every, t + 1, every), t}]) for t in job.checkpoints]


# The share of the visits, from the mean visits in an episode.
SHARES = {
    "random_walk": np.array([1, 2, 3, 2, 1]) / 9,
    "collision": np.array([2, 4, 6, 8, 8, 4, 2, 1]) / 35,
}


def random_keys(algo, rng, is_hardest):
    def pick(*options):
        return options[rng.integers(len(options))]

    k = {"algo": algo, "env": "random_walk" if algo == "true_online_td" else pick(*SHARES)}
    k |= pick({"episodes": 13}, {"episodes": 21}, {"updates": 57})
    k |= pick({}, {"features": "random", "features.size": pick(3, 17)})
    k |= {"gamma": pick(0, 0.8, 0.8, 1), "auc": pick("null", 1, 4), "outliers": pick(0, 0.1)}
    k |= {"error": pick("mse", "visits", "rmse", "rmsve"), "schedule": pick("constant", "harmonic")}
    k |= {"average": pick("null", 0, 1.5), "centre": pick(False, True), "init": pick(0, -2000)}
    if algo not in ("td", "qtd", "tdrc"):
        k["algo.lam"] = pick(0, 0.6, 1)
    if algo in ("tdrc", "tdc", "gtd2"):
        k["algo.eta"] = pick(1, 0.3)
    if algo == "vtrace":
        k["algo.rho_max"] = pick(1, 1.5, "null")
    if is_hardest and algo != "true_online_td":  # So that every term of its update counts once.
        k |= {"env": "collision", "gamma": 0.8} | ({"algo.lam": 0.6} if "algo.lam" in k else {})
    has_traces = algo in ("etd", "vtrace", "td_lambda") or k.get("algo.lam", 0) > 0
    is_refused = algo == "true_online_td" or (has_traces and k["env"] == "collision")
    return {**k, "n_step": 1 if is_refused else pick(1, 3, 100)}


@pytest.mark.parametrize("algo", RULES)
def test_random_keys_give_the_plain_loops_errors_in_any_engine_and_after_resuming(
    jobs, tmp_path, algo
):
    pytest.importorskip("numba")
    rng = np.random.default_rng(list(algo.encode()))
    for trial in range(12):
        k = random_keys(algo, rng, is_hardest=trial == 0)
        keys = [f"{key}={value}" for key, value in k.items()]
        engines = "engine=numpy,numba", "reward=gaussian", "m=3", f"lr=[{RATES[0]},{RATES[1]}]"
        job, compiled = jobs(*keys, *engines)
        whole, pieces = Batch(job, range(1, 5)), Batch(compiled, range(2, 5))
        while whole.done < job.updates:
            whole.advance()
        known = [[errors(job, k, s, lr, SHARES[k["env"]]) for lr in RATES] for s in range(1, 5)]
        np.testing.assert_allclose(whole.errors, known, 1e-7, err_msg=" ".join(keys))

        while pieces.done < job.updates:
            pieces._stride = int(rng.integers(1, 30))
            pieces.advance()
            if rng.random() < 0.2:
                pieces.save(tmp_path / "batch")
                pieces = Batch((job, compiled)[rng.integers(2)], range(2, 5))
                pieces.restore(tmp_path / "batch")
        np.testing.assert_array_equal(pieces.errors, whole.errors[1:], err_msg=" ".join(keys))
