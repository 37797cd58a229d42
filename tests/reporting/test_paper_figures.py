"""The values that the paper's figures plot and its tables hold, on results with known answers."""

import itertools
from unittest import mock

import made_up
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import band, folders, in_process

from qtdexp.analysis.solved import fixed_points
from qtdexp.reporting import gallery
from qtdexp.reporting.figures import style
from qtdexp.reporting.paper.results import of_the_paper, problem_title
from qtdexp.store.folder import find_results

SEEDS, DRAWS = 100, 30
ENVS, REWARDS = ("dirichlet", "garnet", "cycle"), ("deterministic", "gaussian", "exponential")
NINE = [(env, reward, reward != "deterministic") for env in ENVS for reward in REWARDS]
HEAVY = [(env, "t2", 1) for env in ENVS]
STOCHASTIC = [problem for problem in NINE if problem[:2] != ("cycle", "deterministic")]
RARE, DEVIATIONS = ("rare_reward", "deterministic", 0), (0.01, 0.03, 0.1, 0.3, 1, 3)
TD, QTD, PQTD = ("td", 0), ("qtd", 128), ("pqtd", 128)
UPDATES = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000]


def grid(algo):
    return np.geomspace(5e-4, 1, 40) if algo == TD else np.geomspace(5e-3, 10, 40)


def errors(problem, algo, draw=0, updates=(1000,)):
    return made_up.errors(
        *problem, *algo, draw, seeds=range(SEEDS), rates=grid(algo), updates=updates
    )


def ratio(problem, first, second=TD, draw=0, updates=(1000,), centre=np.mean):
    a, b = (centre(errors(problem, algo, draw, updates), 0).min(0) for algo in (first, second))
    return a / b


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("made_up")
    common = f"seeds={SEEDS}", "workers=1", "engine=numpy", f"out={out}"
    presets = ",".join(f"fig{k:02}" for k in (2, 4, 5, 6, 7, 11, 12))
    with mock.patch("qtdexp.running.batch.simulate", made_up.simulate):
        in_process("qtdexp", f"experiment={presets}", *common)
        in_process("qtdexp", "experiment=draws", "env=cycle", "reward=t2", *common)
    in_process("qtdexp", "experiment=fig01", "updates=3000", f"out={out}")
    solved = "env=rare_reward", "algo=td,qtd,pqtd", "m=1,4,128"
    in_process("qtdexp-theory", "-m", *solved, f"out={out}")
    in_process("qtdexp-plot", out, "--figures", "fig05", "--format", "png")
    return out


@pytest.fixture(scope="module")
def draw(out):
    results = find_results([out])
    plots = gallery.paper_plots(of_the_paper(results))
    plots += gallery.theory_plots(fixed_points(results, problem_title))

    def draw(name):
        with mpl.rc_context(style.RC):
            return next(plot for plot in plots if plot.name == name).draw()

    return draw


def lines(ax, style="-"):
    """The curves of a panel, by the label that the legend gives their colour."""
    legend = ax.figure.legends[0]
    entries = zip(legend.legend_handles, legend.texts, strict=True)
    labels = {h.get_color(): text.get_text() for h, text in entries if h.get_linestyle() == "-"}
    curves = [line for line in ax.lines if line.get_linestyle() == style]
    return {labels[line.get_color()]: line.get_xydata().T for line in curves}


def label(algo):
    return "TD" if algo == TD else f"{algo[0].upper()}({algo[1]})"


def stored(out, pattern, name):
    (folder,) = out.glob(pattern)
    return pd.read_parquet(folder / f"{name}.parquet")


@pytest.mark.parametrize(
    ("name", "problems", "algo"),
    [("fig02", NINE, QTD), ("fig07", NINE, PQTD), ("fig10", HEAVY, QTD)],
)
def test_mse_against_rate(draw, name, problems, algo):
    figure = draw(name)
    assert f"1,000 updates, {SEEDS} seeds" in figure.get_suptitle()
    for ax, problem in zip(figure.axes, problems, strict=True):
        assert list(lines(ax)) == ["TD", label(algo)]
        assert [one.get_ydata()[0] for one in ax.lines if one.get_ls() == "-."] == pytest.approx(
            [1e4]
        )
        means = lines(ax, ":" if problems == HEAVY else "-")
        for index, method in enumerate((TD, algo)):
            known = errors(problem, method)[..., 0]
            mse, se = known.mean(0), stats.sem(known)
            np.testing.assert_allclose(means[label(method)], [grid(method), mse])
            np.testing.assert_allclose(band(ax, index), [mse - 2 * se, mse + 2 * se])
            if problems == HEAVY:
                np.testing.assert_allclose(lines(ax)[label(method)][1], np.median(known, 0))
            else:
                assert not lines(ax, ":")


def test_the_panels_are_named_for_their_problems(draw):
    axes = draw("fig02").axes
    assert [ax.get_title() for ax in axes[:3]] == ["deterministic", "Gaussian", "exponential"]
    assert [ax.get_ylabel() for ax in axes[::3]] == ["Dirichlet", "Garnet", "cycle"]


@pytest.mark.parametrize(
    ("name", "problems", "algo"),
    [
        ("fig03", NINE, QTD),
        ("fig04", HEAVY, QTD),
        ("fig08", NINE, PQTD),
        ("fig11", NINE, ("qtd", 1)),
        ("fig12", NINE, ("qtd", 16)),
    ],
)
def test_ratio_against_updates(draw, name, problems, algo):
    # The share of bad seeds in a resample is binomial, and the ratio is a function of that alone.
    bad = stats.binom(SEEDS, 0.25).ppf([0.976, 0.024]) / SEEDS
    ends = (1 + 2 * bad) / (1 + 4 * bad) / (1.5 / 2)
    for ax, problem in zip(draw(name).axes, problems, strict=True):
        known = ratio(problem, algo, updates=UPDATES)
        means = lines(ax, ":" if problems == HEAVY else "-")
        np.testing.assert_allclose(means[label(algo)], [UPDATES, known])
        np.testing.assert_allclose(band(ax, 0), np.outer(ends, known), rtol=0.01)
        if problems == HEAVY:
            by_median = ratio(problem, algo, updates=UPDATES, centre=np.median)
            np.testing.assert_allclose(lines(ax)[label(algo)][1], by_median)


def test_figure_1(draw, out):
    density, update, cdf = draw("fig01").axes
    quantiles, mrp = (stored(out, "*-qtd5-*", name) for name in ("quantiles", "mrp"))
    move = mrp.query("state == 0 and next_state != 0").iloc[0]
    theta, ahead = (quantiles.theta[quantiles.state == x].to_numpy() for x in (0, move.next_state))
    tau, targets = np.array([0.1, 0.3, 0.5, 0.7, 0.9]), move.reward + 0.9 * ahead
    moved = theta + 2 * (tau - (targets < theta[:, None]).mean(axis=1))
    before, after = (line.get_xydata().T for line in update.lines)
    np.testing.assert_allclose([before, after], [[theta, tau], [moved, tau]])
    returns, (x, y) = stored(out, "*-qtd5-*", "returns")["return"], cdf.lines[0].get_xydata().T
    np.testing.assert_allclose(y, [(returns <= edge).mean() for edge in x])
    np.testing.assert_allclose(
        density.patches[0].get_data().values * np.diff(x), np.diff(y), atol=2e-4
    )
    truth = stored(out, "*-qtd5-*", "values").true_value[0]
    assert abs(returns.mean() - truth) < 4 * returns.sem()


def test_figure_5(draw):
    shown = lines(draw("fig05").axes[1])
    methods = [TD, *(("qtd", m) for m in (128, 16, 4, 1))]
    assert list(shown) == list(map(label, methods))
    for algo in methods:
        np.testing.assert_allclose(shown[label(algo)][1], errors(RARE, algo).mean(0)[:, 0])


def test_figure_6(draw):
    small, large = map(lines, draw("fig06").axes)
    assert list(large) == ["σ = 0.3", "σ = 1", "σ = 3"]
    shown = {**small, **large}
    for scale in DEVIATIONS:
        known = ratio(("cycle", "gaussian", scale), QTD, updates=UPDATES)
        np.testing.assert_allclose(shown[f"σ = {scale}"], [UPDATES, known])


def test_figure_9(draw):
    for ax, problem in zip(draw("fig09").axes, NINE, strict=True):
        for index, algo in enumerate((TD, QTD)):
            known, rates = errors(problem, algo, updates=UPDATES), grid(algo)
            mse, se = known.mean(0), stats.sem(known)
            np.testing.assert_allclose(lines(ax)[label(algo)], [UPDATES, rates[mse.argmin(0)]])
            near = (mse - 2 * se < (mse + 2 * se).min(0)).T
            ends = [(rates[row].min(), rates[row].max()) for row in near]
            np.testing.assert_allclose(band(ax, index).T, ends)


def test_the_draws(out):
    problem = ("cycle", "t2", 1)
    ratios = np.concatenate([ratio(problem, QTD, draw=k) for k in range(DRAWS)])
    wins = (ratios < 1).mean()
    assert wins != 0.5
    qtd, td = (np.array([errors(problem, a, k) for k in range(DRAWS)]) for a in (QTD, TD))
    pooled = qtd.mean((0, 1)).min() / td.mean((0, 1)).min()
    by_median = np.median(qtd, (0, 1)).min() / np.median(td, (0, 1)).min()

    (row,) = pd.read_csv(out / "figures" / "draws.csv").itertuples()
    assert (row.problem, row.draws, row.seeds, row.updates) == ("cycle, t2", DRAWS, SEEDS, 1000)
    spread = row.least_ratio, row.median_ratio, row.greatest_ratio
    assert spread == pytest.approx(np.quantile(ratios, [0, 0.5, 1]))
    assert (row.wins_value, row.pooled_value) == pytest.approx((wins, pooled))
    assert row.pooled_by_median == pytest.approx(by_median)
    for end in (row.wins_low, row.wins_high):  # Wilson's ends are 1.96 of their own errors away.
        assert abs(end - wins) == pytest.approx(1.96 * (end * (1 - end) / DRAWS) ** 0.5, rel=1e-4)
    assert row.wins_low < wins < row.wins_high and row.pooled_low < pooled < row.pooled_high


def over(problems, first=QTD, second=TD, updates=(1000,)):
    return np.concatenate([ratio(problem, first, second, updates=updates) for problem in problems])


def best_rate(algo):
    return grid(algo)[errors(RARE, algo).mean(0).argmin()]


NOISE = [("cycle", "gaussian", scale) for scale in DEVIATIONS]
NOISY = [problem for problem in NINE if problem[2]]
CASES = {
    "QTD can estimate values better": over(NINE),
    "QTD beats TD under exponential": over(NINE[2::3]),
    "QTD beats TD when only the transitions": over(NINE[:6:3]),
    "QTD's lead in the stochastic": over(STOCHASTIC, updates=UPDATES[-4:]),
    "TD is far better on the deterministic": over(NINE[6:7]),
    "QTD is substantially better": over(HEAVY),
    "With few quantiles": over([RARE], ("qtd", 1)),
    "Many quantiles": over([RARE]),
    "TD beats QTD(1)": over(STOCHASTIC, ("qtd", 1)),
    "QTD(16) is comparable": over(STOCHASTIC, ("qtd", 16), QTD),
    "QTD beats TD wherever": over(NINE[:6]),
    "Gaussian rewards put": over(NINE[7:8]),
    "With little reward noise": over(NOISE[:1]),
    "QTD gains on TD": [after / before for before, after in itertools.pairwise(over(NOISE))],
    "QTD prefers larger": [best_rate(QTD) / best_rate(TD)] * 8,
    "PQTD prefers larger": [best_rate(PQTD) / best_rate(TD)] * 8,
    "PQTD generally does better": over(NOISY, PQTD) / over(NINE[::3], PQTD).repeat(2),
    "PQTD is generally worse": over(STOCHASTIC, PQTD, QTD),
    "TD beats PQTD": over(STOCHASTIC, PQTD),
    "QTD(128) beats TD in every": over(STOCHASTIC),
    "QTD(16) beats TD in every": over(STOCHASTIC, ("qtd", 16)),
    "In some environment QTD(1)": over(NINE, ("qtd", 1), QTD),
    "QTD(1) beats QTD(128)": over(NINE[7:8], ("qtd", 1), QTD),
}


def verdict(out, claim):
    """The claim's row, and the value of each of its cases."""
    table = pd.read_csv(out / "figures" / "verdicts.csv")
    (row,) = table[table.claim.str.startswith(claim)].itertuples()
    return row, [float(case.split(": ")[-1].split()[0]) for case in row.cases.split("; ")]


def test_the_cases_of_each_claim(out):
    for claim, known in CASES.items():
        np.testing.assert_allclose(verdict(out, claim)[1], known, rtol=0.005, err_msg=claim)
    assert verdict(out, "QTD prefers larger")[0].verdict == "holds"
    rule = verdict(out, "QTD(16) is comparable")[0].rule
    assert rule == "QTD(16)/QTD(128): above 0.8 and below 1.25 in every case"
    row, _ = verdict(out, "TD is far better on the deterministic")
    assert row.low < 2 < row.high and row.verdict == "undecided"


def test_the_methods_table(out):
    table = pd.read_csv(out / "figures" / "methods.csv")
    rows = table[table.problem.str.match("garnet.*t2")].set_index(["method", "updates"])
    assert len(rows) == 4
    for updates in (1000, 10_000):
        row, known = rows.loc["QTD(128)", updates], errors(HEAVY[1], QTD, 0, [updates])[..., 0]
        best = known.mean(0).argmin()
        assert row[["seeds", "best_lr", "mse", "se", "held_out_mse", "median"]].tolist() == (
            pytest.approx(
                [
                    SEEDS,
                    grid(QTD)[best],
                    *(f(known[:, best]) for f in (np.mean, stats.sem, np.mean, np.median)),
                ]
            )
        )
        by = (
            ratio(HEAVY[1], QTD, updates=[updates], centre=f)[0]
            for f in (np.mean, np.mean, np.median)
        )
        assert row[["ratio_to_td", "held_out_ratio", "median_ratio"]].tolist() == pytest.approx(
            list(by)
        )
        assert row.ratio_low < row.ratio_to_td < row.ratio_high and not row.at_edge
        assert out / row.folders in folders(out)


def test_the_theorys_figures(draw, out):
    # Fewer than five quantiles all miss the prize, so they estimate 0, and the bias is V(wait).
    truth = np.linalg.solve([[1 - 0.81, -0.09], [-0.9, 1]], [1, 0])
    (ax,) = draw("theory_bias").axes
    for name in ("QTD", "PQTD"):
        largest = stored(out, f"theory-*-{name.lower()}128-*", "bounds").bias[0]
        np.testing.assert_allclose(lines(ax)[name], [[1, 4, 128], [truth[0], truth[0], largest]])
    bound = next(line for line in ax.lines if line.get_label() == "Proposition 4.1")
    np.testing.assert_allclose(bound.get_ydata(), 10 / (2 * np.array([1, 4, 128]) * 0.1**2))
    assert verdict(out, "QTD's bias is within the bound of Proposition 4.1")[1][:2] == (
        pytest.approx([truth[0] / 500, truth[0] / 125], rel=0.005)
    )

    (ax,) = draw("theory_floor").axes
    floors = [line.get_ydata()[0] for line in ax.lines if line.get_linestyle() == "--"]
    assert floors[:2] == pytest.approx([np.mean(truth**2)] * 2)
    rate = np.abs(np.log(grid(QTD) / (0.3 * 5**0.5))).argmin()  # The rewards' mean square is 10/2.
    known = errors(RARE, QTD, updates=UPDATES).mean(0)[rate]
    np.testing.assert_allclose(lines(ax)["QTD(128)"], [UPDATES, known])

    for name, column in (("variance", "variance"), ("progress", "expected_size")):
        (ax,) = draw(f"theory_{name}").axes
        shown, distances = lines(ax), [float(tick.get_text()) for tick in ax.get_xticklabels()]
        assert list(shown) == ["TD", "QTD(128)", "PQTD(128)"]
        for method, stem in (("TD", "td"), ("QTD(128)", "qtd128")):
            known = stored(out, f"theory-*-{stem}-*", "updates")
            np.testing.assert_allclose(
                [shown[method][0], distances], [ax.get_xticks(), known.distance]
            )
            np.testing.assert_allclose(shown[method][1, 2:], known[column][2:])
