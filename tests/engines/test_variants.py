"""`n_step`, `average`, `init`, `centre`, TD(λ) and the model, each against a plain loop."""

import itertools

import numpy as np
import pytest
from support import DATA, ROOT, assert_same_result, folders, interrupt_often, table

import qtdexp
from qtdexp import MRP, engines
from qtdexp.algorithms.model import Model
from qtdexp.algorithms.pqtd import PQTD
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.td import TD
from qtdexp.algorithms.td_lambda import TDLambda
from qtdexp.engines.learner import Method, Variant
from qtdexp.engines.n_step import NStep
from qtdexp.engines.trajectories import Chunk, Trajectories
from qtdexp.noise.gaussian import Gaussian
from qtdexp.schedules import Constant

# Self-transitions, and episodes of any length from one step up.
EPISODIC = MRP(
    [0, 0, 0, 1, 1, 2, 2], [0, 1, 2, 2, 0, 2, 0], [0.3, 0.5, 0.2, 0.6, 0.4, 0.7, 0.3],
    [1, -2, 3, 0.5, -1, 2, 4], [0, 0, 1, 0, 0, 0, 1],
).with_noise(Gaussian())  # fmt: skip
CONTINUING = MRP([0, 0, 1, 2], [0, 1, 2, 0], [0.5, 0.5, 1, 1], [1, 2, -3, 1]).with_noise(Gaussian())
GAMMA, RATES, STEPS = 0.8, np.array([0.07, 0.31]), 36


def rewritten(path, n):
    """The n-step updates (x, G, γ^h, x′, decay) that the steps (x, r, γ or 0, x′) complete."""
    for t in range(len(path)):
        total, weight = 0.0, 1.0
        for k, (_, r, discount, y) in enumerate(path[t : t + n], 1):
            total, weight = total + weight * r, weight * discount
            if k == n or discount == 0:
                yield path[t][0], total, weight, y, path[t][2]
                break


def centred(updates):
    """The updates as the algorithm gets them, and c after each number of them."""
    paid, divisor, centres, made = 0, 0, [0], []
    for x, r, discount, y, decay in updates:
        paid, divisor = paid + r, divisor + 1 - discount
        centres.append(paid / divisor)
        made.append((x, r - (1 - discount) * centres[-1], discount, y, decay))
    return made, centres


def iterates(algorithm, updates, lr, init):
    """The values after each number of updates. From `init` itself, not as an offset from it."""
    m = getattr(algorithm, "m", 1)
    theta, trace, tau = np.full((3, m), float(init)), np.zeros((3, 1)), (np.arange(m) + 0.5) / m
    counts, onward, paid = np.zeros(3), np.zeros((3, 3)), np.zeros(3)
    yield theta.mean(axis=1)
    for x, r, discount, y, decay in updates:
        targets = r + discount * theta[y]
        if isinstance(algorithm, TD):
            theta[x] += lr * (targets - theta[x])
        elif isinstance(algorithm, QTD):
            theta[x] += lr * (tau - (targets < theta[x, :, None]).mean(axis=1))
        elif isinstance(algorithm, PQTD):
            theta[x] += lr * (tau - (targets.mean() < theta[x]))
        elif isinstance(algorithm, TDLambda):
            trace[x] += 1
            theta += lr * (targets - theta[x]) * trace
            trace *= decay * algorithm.lam
        counts[x], onward[x, y], paid[x] = counts[x] + 1, onward[x, y] + discount, paid[x] + r
        if isinstance(algorithm, Model):
            left = np.maximum(counts, 1)
            rewards = np.where(counts, paid / left, init)
            theta[:, 0] = np.linalg.solve(np.eye(3) - onward / left[:, None], rewards)
        yield theta.mean(axis=1)


def plain_values(algorithm, variant, path, lr):
    """After each number of steps."""
    updates = list(rewritten(path, variant.n_step))
    made = [len(list(rewritten(path[: t + 1], variant.n_step))) for t in range(len(path))]
    init, centres = variant.init, [0] * (len(updates) + 1)
    if variant.centre:
        (updates, centres), init = centred(updates), 0
    values = np.array(list(iterates(algorithm, updates, lr, init)))[made]
    centres = np.array(centres)[made, None]
    if variant.average is None:
        return values + centres
    weights = np.arange(1.0, len(path) + 1)[:, None] ** variant.average
    return np.cumsum(weights * values, axis=0) / np.cumsum(weights, axis=0) + centres


VARIANTS = [
    Variant(),
    Variant(3),
    Variant(100),
    Variant(average=0),
    Variant(init=-7.3),
    Variant(4, 1.5, 2.1),
    Variant(4, 1.5, 2.1, centre=True),
]


@pytest.mark.parametrize("mrp", [EPISODIC, CONTINUING], ids=["episodic", "continuing"])
@pytest.mark.parametrize(
    "algorithm", [TD(), QTD(1), QTD(5), QTD(40), PQTD(5), TDLambda(0.6), Model()], ids=str
)
def test_each_variant_matches_a_plain_loop_in_both_engines(mrp, algorithm):
    pytest.importorskip("numba")
    chunk = Trajectories(mrp, GAMMA, range(3)).sample(STEPS)
    paths = [list(zip(*(c[seed].tolist() for c in chunk[:4]), strict=True)) for seed in range(3)]
    for variant in VARIANTS:
        method = Method(algorithm, Constant(), RATES, variant)
        known = np.array(
            [[plain_values(algorithm, variant, path, lr) for lr in RATES] for path in paths]
        )
        whole = engines.learner(method, "numpy", 3, 3)
        whole.learn(chunk, 0, STEPS)
        learner = engines.learner(method, "numba", 3, 3)
        for k, (start, stop) in enumerate(itertools.pairwise([0, 1, 2, 5, 6, 19, STEPS])):
            learner.learn(chunk, start, stop)
            np.testing.assert_allclose(
                learner.values(),
                known[:, :, stop - 1].swapaxes(1, 2),
                1e-9,
                1e-9,
                err_msg=str(variant),
            )
            saved, learner = (
                learner.save(),
                engines.learner(method, ("numpy", "numba")[k % 2], 3, 3),
            )
            learner.restore(saved)
        np.testing.assert_array_equal(learner.values(), whole.values())


RLAX = np.load(DATA / "rlax_returns.npz")
# Each step has a state of its own, whose value is fixed until its update.
CHAIN = Chunk(
    np.arange(40)[None], RLAX["reward"][None], RLAX["discount"][None], np.arange(1, 41)[None]
)


def test_n_step_targets_agree_with_rlax():
    made = NStep(4, 1, idle_state=-1).feed(CHAIN).transitions
    targets = made.reward + made.discount * RLAX["next_value"][made.next_state - 1]
    np.testing.assert_allclose(targets[0], RLAX["n_step_4"])


def test_traces_add_up_to_the_lambda_returns_of_rlax():
    values = np.append(0, RLAX["next_value"])
    learner = engines.learner(Method(TDLambda(0.7), Constant(), np.ones(1)), "numpy", 1, 41)
    learner.memory["w"][0] = values
    learner.learn(CHAIN, 0, 40)
    np.testing.assert_allclose(learner.values()[0, :40, 0], RLAX["lambda_07"])


def test_the_plain_cases_are_todays_bits(run, out, tmp_path):
    run("algo=td", "reward=t2")
    assert "already done" in run(
        "algo=td", "reward=t2", "n_step=1", "init=0", "average=null", "error=mse"
    )
    run("algo=td_lambda", "algo.lam=0", "reward=t2", out=tmp_path / "b")
    assert table(tmp_path / "b", "errors").equals(table(out, "errors"))


def test_many_steps_are_monte_carlo():
    x, r, y = [0, 1, 0, 0], [1.0, 2.0, 4.0, 8.0], [1, 0, None, None]
    fit = qtdexp.estimate(x, r, y, "td", lr=0.5, gamma=1, n_step=10**9)
    assert fit.values.tolist() == [((7 / 2 + 4) / 2 + 8) / 2, 6 / 2]


def test_the_model_at_gamma_1_waits_for_an_end():
    def values(count):
        x, r, y = [0, 1, 0, 1][:count], [1, 2, 1, 5][:count], [1, 0, 1, 2][:count]
        learner = engines.learner(Method(Model(), Constant(), np.zeros(1)), "numpy", 1, 3)
        learner.learn(Chunk(*(np.array([c]) for c in (x, r, [1.0] * count, y))), 0, count)
        return learner.values().ravel().tolist()

    assert values(1) == [1, 0, 0] and values(3) == [0, 0, 0]
    assert values(4) == pytest.approx([9, 8, 0])  # V₁ = 3.5 + V₀ / 2, and V₀ = 1 + V₁.


def test_estimate_takes_them_all():
    x, r, discount, y = (
        column[0] for column in Trajectories(EPISODIC, GAMMA, range(1)).sample(STEPS)[:4]
    )
    path, variant = list(zip(x, r, discount, y, strict=True)), Variant(2, 1, 3.0)
    for name, settings, algorithm in [
        ("td_lambda", {"lam": 0.3}, TDLambda(0.3)),
        ("model", {}, Model()),
        ("qtd", {}, QTD(4)),
    ]:
        keys = {"terminals": discount == 0, **vars(variant), **settings}
        fit = qtdexp.estimate(x, r, y, name, 4, 0.1, GAMMA, **keys)
        np.testing.assert_allclose(fit.values, plain_values(algorithm, variant, path, 0.1)[-1])
    shifted = qtdexp.estimate([0], [1.0], [1], m=2, lr=1, gamma=0.5, init=3)
    assert shifted.quantiles.tolist() == [[3.25 - 1, 3.75 - 1], [3, 3]]  # The target is 2.5.
    with pytest.raises(ValueError, match=r"whole trajectories.*states\[1\] is 0"):
        qtdexp.estimate([0, 0], [1, 1], [1, 1], n_step=2)
    with pytest.raises(ValueError, match="unknown keyword lam: td has no settings"):
        qtdexp.estimate([0], [1], [0], "td", lam=0.5)


@pytest.mark.parametrize(
    "job", ["m=40 centre=true", "algo=td_lambda schedule=harmonic", "algo=model"]
)
def test_a_job_resumes_at_any_instant(run, out, tmp_path, job):
    keys = (
        *job.split(),
        "env=random_walk",
        "gamma=1",
        "n_step=5",
        "average=1",
        "init=0.5",
        "updates=40",
    )
    assert interrupt_often(lambda: run(*keys), times=5, stride=7) == 35
    assert "resuming" in run(*keys)
    run(*keys, "workers=2", "engine=numpy", out=tmp_path / "unbroken")
    assert_same_result(out, tmp_path / "unbroken")


def test_they_are_part_of_the_label_and_of_the_identity(run, out):
    run("-m", "algo=td", "n_step=1,2", "average=null,0", "init=0,1.5", "lr=0.1")
    last = qtdexp.load_results(out).query("updates == 50").set_index("method")
    assert last.mse.nunique() == 8 and last.problem.nunique() == 1
    assert last.loc["TD, n_step=2 average=0 init=1.5", ["n_step", "average", "init"]].tolist() == [
        2,
        0,
        1.5,
    ]
    shown = qtdexp.plot(out, "n_step", methods=["TD", "TD, n_step=2"]).axes[0].lines[0]
    assert shown.get_xydata().tolist() == [[1, last.mse["TD"]], [2, last.mse["TD, n_step=2"]]]


@pytest.mark.usefixtures("draft")
def test_a_method_with_no_rate_is_in_every_table_and_figure(run, call, out):
    printed = run(
        "-m",
        "algo=td,model",
        "schedule=constant,harmonic",
        "seeds=20",
        "extend=true",
        "updates=500",
    )
    assert printed.count("model on ") == 1 and "20 seeds × 500 updates\n  MSE " in printed
    rows = qtdexp.compare(out).set_index("method")
    model = rows.loc["model"]
    assert np.isnan(model.best_lr) and not model.ratio_at_edge
    assert model.ratio == pytest.approx(model.mse / rows.mse["TD"])
    (line,) = (line for line in qtdexp.plot(out).axes[0].lines if line.get_label() == "model")
    assert set(line.get_ydata()) == {model.mse} and line.get_xdata()[0] == 5e-4
    for options, figures in (([], 2), (["--methods", "model"], 1)):  # The sweep has one too.
        assert f"figures drawn: {figures}" in call("qtdexp-plot", out, "--format", "tex", *options)
        assert "nan" not in (out / "figures" / "methods.tex").read_text(encoding="utf-8")


def test_the_guides_trace_method_runs(run, out):
    run(
        "-cd",
        ROOT / "examples" / "mine",
        "-m",
        "algo=replacing_td,td_lambda",
        "env=cycle",
        "algo.lam=0.5",
        "updates=20",
    )
    mse = qtdexp.load_results(out).set_index(["algo", "updates"]).mse
    # The two kinds of trace differ only once a state comes round again.
    np.testing.assert_allclose(mse["replacing_td", 10], mse["td_lambda", 10])
    assert not np.allclose(mse["replacing_td", 20], mse["td_lambda", 20], rtol=1e-6)


@pytest.mark.parametrize(
    ("update", "message"),
    [
        (lambda memory, step: memory["w"] + 1, "return nothing"),
        (lambda memory, step: memory.update(w=memory["w"][:, 0]), "names and shapes"),
        (lambda memory, step: memory.update(w=memory["w"] + step.lr.sum()), "must not mix runs"),
    ],
)
def test_mistakes_in_an_estimator(out, update, message):
    class Faulty(qtdexp.Estimator):
        def initial(self, size):
            return {"w": np.zeros(size)}

        def update(self, memory, step):
            return update(memory, step)

    with pytest.raises(ValueError, match=f"Faulty.update.*{message}"):
        qtdexp.run(algo=Faulty(), seeds=2, updates=5, workers=1, out=out)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("n_step=0", "n_step=0"),
        ("average=true", "average=True"),
        ("init=nan", "init=nan"),
        ("centre=1", "centre=1: must be true or false"),
        ("algo=robust_model features=random", "cannot go with features"),
        ("algo=robust_model average=0", "cannot go with average"),
        ("reward=pareto reward.shape=1", "has no mean"),
        (
            "reward=student_t reward.df=1",
            "reward.df=1.0: must be above 1, or the noise has no mean",
        ),
        ("algo=robust_model algo.clip=0", "algo.clip=0"),
        ("reward=lognormal reward.sigma=0", "reward.sigma=0"),
        ("algo=td_lambda algo.lam=2", "algo.lam=2"),
        ("algo=model env.states=6000 features=aggregate features.groups=6000", "5,000 features"),
        ("error=wasserstein algo=ctd features=random", "features that overlap"),
        ("error=wasserstein algo=ctd env=boyan features=own", "features that overlap"),
        ("error=wasserstein algo=td", "TD holds none"),
        ("error=wasserstein average=0", "averages values only"),
        ("error=wasserstein gamma=0.9999", "too many for an accurate law"),
        ("error=visit", "did you mean visits"),
        ("checkpoints=-1", "checkpoints=-1"),
    ],
)
def test_refusals(run, out, keys, message):
    with pytest.raises(ValueError, match=message):
        run(*keys.split())
    assert not out.exists()


def test_the_theory_refuses_what_it_does_not_solve(call, out):
    with pytest.raises(ValueError, match="n_step=2: must be left at its default"):
        call("qtdexp-theory", "n_step=2", f"out={out}")


def test_format_2_opens_and_its_numbers_still_come_out(run, out):
    """Never regenerate tests/data/format-2."""
    run(
        "m=4",
        "reward=t2",
        "seeds=3",
        "updates=10",
        "lr=[0.1,1]",
        "n_step=2",
        "average=1",
        "init=1",
        "error=visits",
    )
    stored, fresh = qtdexp.load_results(DATA / "format-2"), qtdexp.load_results(out)
    assert stored.setting.equals(fresh.setting) and "format_version: 2" in (
        folders(out)[0] / "config.yaml"
    ).read_text("utf-8")
    np.testing.assert_allclose(fresh.mean_error, stored.mean_error, rtol=1e-12)
