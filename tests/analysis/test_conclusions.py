"""A conclusion agrees with the numbers under it. The errors here are made up to be traps."""

import re
import shlex
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import in_process, studies_in

import qtdexp
from qtdexp.analysis.findings import conclusion
from qtdexp.analysis.problems import problems
from qtdexp.numerics import summary, tuning
from qtdexp.running import batch
from qtdexp.store.folder import find_results

pytestmark = pytest.mark.filterwarnings("ignore:.*better rate may lie")

QUICK = {"seeds": 20, "updates": 10, "workers": 1, "engine": "numpy", "m": 2}
RATES = [0.1, 0.2, 0.4]
BOTH = {"TD": "algo=td", "QTD": "algo=qtd"}
V = np.array([2.0, 1, 2])


def made_up(at_end, start=100.0):
    """`at_end(setting, seeds)` gives the errors after any update: (seeds or 1, rates).

    Every estimate is the rate.
    """

    def simulate(job, seeds, report):
        shape = len(seeds), len(job.method.rates)
        end = np.broadcast_to(at_end(job.setting, np.array(seeds)[:, None]), shape)
        errors = end[..., None].repeat(len(job.checkpoints), axis=2).astype(float)
        errors[..., 0] = start(job.setting) if callable(start) else start
        estimates = np.tile(job.method.rates, (len(seeds), len(job.mrp.occupied), 1))
        return batch.Finished(errors, estimates)

    return mock.patch("qtdexp.running.batch.simulate", simulate)


def study(out, problems="env=cycle", methods=BOTH, **keys):
    """The rows of one's own tuning, by method, and the sentence."""
    table = qtdexp.study({"p": problems}, methods, **{"lr": RATES, **QUICK, **keys}, out=out)
    (found,) = studies_in(out)
    return table.query("tuning == 'each'").set_index("method"), conclusion(found.entries[0])


def with_outliers(setting, seeds):
    """TD's usual error is least at the last rate, but there one seed in five ruins its mean."""
    if setting.m:
        return V + seeds / 10_000
    return np.array([8.0, 4, 0.5]) + np.where(seeds % 5, 0, [0, 0, 1000]) + seeds / 10_000


@pytest.mark.parametrize("problems", ["env=cycle", "env=cycle env.seed=0,1,2"])
@pytest.mark.parametrize(("noise", "rate"), [("t2", 0.4), ("gaussian", 0.2)])
def test_each_statistic_is_tuned_by_itself(out, problems, noise, rate):
    with made_up(with_outliers):
        rows, sentence = study(out, f"{problems} reward={noise}", seeds=100)
    seeds = np.arange(100)[:, None]
    qtd, td = (with_outliers(mock.Mock(m=m), seeds) for m in (2, 0))
    by_mean, by_median = (f(qtd, 0).min() / f(td, 0).min() for f in (np.mean, np.median))
    assert by_mean < 1 < by_median
    loose = qtdexp.compare(out).set_index("name")
    for row in (rows.loc["QTD"], loose.loc[["QTD(2)"]].iloc[0]):
        assert [row.ratio, row.median_ratio] == pytest.approx([by_mean, by_median])
        assert row.median_ratio_low <= by_median * 1.001 and row.median_ratio_low > 1.9
    for row in (rows.loc["TD"], loose.loc[["TD"]].iloc[0]):
        assert (row.chosen, row.at_edge) == (f"lr={rate}", noise == "t2")
    assert loose.best_lr[["TD"]].iloc[0] == 0.2  # That column is by the mean, as `mse` is.
    assert sentence.startswith("TD is best" if noise == "t2" else "QTD is best")
    across = studies_in(out)[0].table.query("tuning == 'across' and method == 'TD'")
    assert list(across.at_edge) == [noise == "t2"] * ("env.seed" in problems)


@pytest.mark.usefixtures("draft")
def test_a_problems_tables_show_the_rate_that_the_median_picks(run, call, out):
    with made_up(with_outliers):
        run("algo=td", "reward=t2", "env=cycle", "seeds=100", f"lr={RATES}")
    call("qtdexp-plot", out, "--figures", "runs", "--format", "tex")
    tex = (out / "figures" / "methods.tex").read_text(encoding="utf-8")
    assert re.search(r"TD\\strut.* & 0\.51 & .* & 0\.40\\rlap", tex)
    page = (out / "figures" / "report.html").read_text(encoding="utf-8")
    assert set(re.findall(r'data-name="TD">(.*?)<', page.partition("by state")[2])) == {"0.4"}


def test_resamples_pick_by_the_median_as_a_plain_loop_does():
    errors = np.random.default_rng(0).standard_t(2, (41, 5)) ** 2 * [1, 1.1, 1, 3, 50]
    earlier = errors[::-1]
    rng, halves = np.random.default_rng(41), (slice(0, None, 2), slice(1, None, 2))
    rows = [rng.integers(n, size=(2000, n)) for n in (21, 20)]
    known = []
    for k in range(200):
        drawn = [(errors[h][r[k]], earlier[h][r[k]]) for h, r in zip(halves, rows, strict=True)]
        picks = [np.median(choosing, axis=0).argmin() for choosing, _ in drawn]
        known.append(np.median([*drawn[0][1][:, picks[1]], *drawn[1][1][:, picks[0]]]))
    np.testing.assert_allclose(tuning.resampled_held_out(errors, earlier, True)[1:201], known)


@pytest.mark.parametrize("seeds", [20, 37, 1000])
def test_the_interval_of_a_median_is_the_narrowest_that_covers(seeds):
    found = summary.interval(np.arange(seeds, dtype=float)[::-1], median=True)
    misses = 2 * stats.binom.cdf([found.low, found.low + 1], seeds, 0.5)
    assert misses[0] <= 0.05 < misses[1] and found.low + found.high == seeds - 1


def test_methods_that_diverge_on_the_star_do_not_tie(call, out):
    star = "algo=td,tdrc", "env=baird", "gamma=0.99", "features=own", "seeds=20", "lr_grid.num=12"
    printed = call("qtdexp", "-m", *star, "lr_grid.max=1e-5", "lr_grid.min=1e-7", f"out={out}")
    assert "No method has learnt" in printed and "are no better than the initial guess" in printed
    assert "leads" not in printed and "told apart" not in printed
    assert not qtdexp.compare(out).beats_start.any()


@pytest.mark.parametrize(
    ("td", "qtd", "beats", "words"),
    [
        (94, 96, [True, False], "TD is best: its MSE is 0.979 times that of QTD. QTD is no better"),
        (96, 94, [False, True], "QTD is best: its MSE is 0.979 times that of TD. TD is no better"),
        (96, 97, [False, False], "No method has learnt. TD and QTD are no better than the initial"),
    ],
)
def test_a_method_must_beat_its_start(out, td, qtd, beats, words):
    with made_up(lambda setting, _: (qtd if setting.m else td) + V - 1):
        rows, sentence = study(out)
    assert list(rows.beats_start) == list(qtdexp.compare(out).beats_start) == beats
    assert sentence.startswith(words) and ["§" not in marks for marks in rows.marks] == beats
    in_process("qtdexp-plot", out, "--figures", "fig01", "--format", "tex")
    lines = next(out.glob("figures/study-*.tex")).read_text(encoding="utf-8").splitlines()
    assert ["fontseries{b}" in line for line in lines if line.startswith(r"\parbox[t]")] == beats


def test_a_method_that_has_learnt_nothing_neither_leads_nor_ties(out):
    methods = {"TD": "algo=td", "lucky": "algo=td init=1", "level": "algo=td init=2"}

    def at_end(setting, seeds):
        return {0: 5, 1: 1, 2: 5 + np.sin(seeds)}[setting.variant.init] * V

    with made_up(at_end, lambda setting: [100, 1, 5][int(setting.variant.init)]):
        _, sentence = study(out, methods=methods)
    assert sentence.startswith("TD leads the methods that learn: its MSE is 5 times that of lucky.")
    assert "lucky and level are no better than the initial guess" in sentence
    assert "told apart" not in sentence


def test_more_seeds_do_not_make_an_idle_method_lead(run, out):
    with made_up(lambda setting, _: (50 if setting.m else 99) + V):
        run("algo=td", "seeds=20", f"lr={RATES}")
        run("m=2", "seeds=2", f"lr={RATES}")
    (problem,) = problems(find_results([out]))
    assert conclusion(problem.main).startswith("QTD(2) leads")


def test_the_start_is_beaten_by_the_geometric_mean_over_draws(out):
    with made_up(lambda setting, _: [50, 150][setting.env_seed] * V):  # The mean is 100.
        rows, _ = study(out, "env=cycle env.seed=0,1")
    assert rows.beats_start.all()


def test_a_centred_method_is_held_to_the_guess_that_it_discards(out):
    """From a far start it is by far the best, though 0 happens to be a better guess still."""
    methods = {"TD": "algo=td", "centred": "algo=td centre=true"}

    def start(setting):
        return 1 if setting.variant.centre else 900

    with made_up(lambda setting, _: (2 if setting.variant.centre else 50) * V, start):
        rows, sentence = study(out, "env=cycle init=-30", methods)
    assert rows.beats_start.all() and sentence.startswith("centred is best")


@pytest.mark.parametrize(
    ("td", "qtd", "coarse"),
    [
        ("0.1,0.3,0.9", "0.1,0.3,0.9", [False, False]),
        ("0.1,0.3,0.9", "0.1,0.3,1", [False, True]),
        ("0.09,0.3,0.9", "0.1,0.3,0.9", [True, True]),
    ],
)
def test_coarse_rates_are_marked(out, td, qtd, coarse):
    methods = {"TD": f"algo=td lr=[{td}]", "QTD": f"algo=qtd lr=[{qtd}]"}
    with made_up(lambda setting, _: V / (1 + setting.m)):
        rows, sentence = study(out, methods=methods)
    assert list(rows.coarse) == list(qtdexp.compare(out).coarse) == coarse
    assert ["†" in marks for marks in rows.marks] == coarse and not rows.at_edge.any()
    assert ("QTD leads among the rates tried" in sentence) == any(coarse)


def test_a_gap_far_from_the_best_rate_is_not_coarse(out):
    with made_up(lambda *_: np.array([3.0, 2, 1, 2])):
        assert not study(out, lr=[0.001, *RATES])[0].coarse.any()


@pytest.mark.parametrize(
    "made",
    [
        "qtdexp -m algo=td,qtd m=2 lr=0.01,0.1,1 KEYS",
        "qtdexp -m algo=td,qtd m=2 'lr=[0.01,0.1,1]' lr_grid=coarse KEYS",
        "qtdexp -m algo=td,qtd m=2 lr_grid.num=3 lr_grid.min=1e-20 lr_grid.max=1 KEYS",
        "qtdexp.run(*KEYS, algo=['td', 'qtd'], m=2, lr=[0.01, 0.1, 1])",
        "qtdexp.run(*KEYS, 'lr_grid=coarse', 'lr=0.01,0.1,1', algo=['td', 'qtd'], m=2)",
        "qtdexp.study({'p': 'lr=[0.01,0.1,1]'}, {'TD': 'algo=td', 'B': 'algo=qtd m=2'}, **QUICK)",
    ],
)
def test_the_command_that_is_given_refines_the_rates(out, made):
    def run(command):
        keys = ["seeds=2", "updates=20", "workers=1", "engine=numpy", f"out={out}"]
        if command.startswith("qtdexp."):
            eval(command, {"qtdexp": qtdexp, "KEYS": keys, "QUICK": {**QUICK, "out": out}})
        else:
            assert in_process(*shlex.split(command.replace("KEYS", shlex.join(keys)))) == 0
        return max(studies_in(out), key=lambda study: study.design.launched)

    first = run(made)
    second = run(conclusion(first.entries[0]).partition("For finer rates, run: ")[2])
    assert first.table.coarse.all() and not second.table.coarse.any()
    assert list(second.table.method) == list(first.table.method)


@pytest.mark.parametrize(
    ("entry", "key", "best", "at_edge"),
    [
        ("algo=td n_step=1,2,4", "n_step", 1, False),
        ("algo=td n_step=1,2,4", "n_step", 4, True),
        ("algo=td n_step=2,4,8", "n_step", 2, True),
        ("algo=td_lambda algo.lam=0,0.5,1", "algo.lam", 0, False),
        ("algo=td_lambda algo.lam=0,0.5,1", "algo.lam", 1, False),
        ("algo=td_lambda algo.lam=0,0.5,0.9", "algo.lam", 0.9, True),
        ("algo=qtd m=1,2,4", "m", 1, False),
        ("algo=huber_td algo.kappa=1,2,4", "algo.kappa", 1, True),
    ],
)
def test_a_natural_limit_is_no_edge(out, entry, key, best, at_edge):
    with made_up(lambda setting, _: V * (1 if setting.value_of(key) == best else 2)):
        rows, _ = study(out, methods={"tuned": entry})
    assert rows.at_edge["tuned"] == at_edge and rows.chosen["tuned"].startswith(f"{key}={best} ")


@pytest.mark.parametrize(
    ("ratio", "edges", "marked"),
    [(2, 1, False), (0.5, 1, False), (1.05, 1, True), (2, 5, True)],
)
def test_an_edge_is_marked_only_if_it_could_change_the_sentence(out, ratio, edges, marked):
    """Halving the error on one draw of eight takes 8% off the pooled ratio."""

    def at_end(setting, _):
        shape = np.array([3.0, 2, 1]) if setting.env_seed < edges else V
        return ratio * (1 + setting.env_seed / 1000) * shape if setting.m else V

    with made_up(at_end):
        rows, sentence = study(out, "env=cycle env.seed=range(8)", seeds=2)
    row = rows.loc["QTD"]
    assert (row.at_edge, row.draws_at_edge) == (True, edges)
    assert ("†" in row.marks) == ("QTD may do better" in sentence) == marked


@pytest.mark.parametrize(("ratio", "marked"), [(0.95, True), (1.05, False)])
def test_the_references_edge_matters_only_if_it_is_a_little_behind(out, ratio, marked):
    def at_end(setting, _):
        if setting.m:
            return ratio * (1 + setting.env_seed / 1000) * V
        return V if setting.env_seed else np.array([3.0, 2, 1])

    with made_up(at_end):
        rows, sentence = study(out, "env=cycle env.seed=range(8)", seeds=2)
    assert ("†" in rows.marks["QTD"]) == (" TD may do better" in sentence) == marked


@pytest.mark.parametrize(
    ("entry", "key"),
    [
        ("gamma=0.5,0.9", "gamma"),
        ("env.states=5,10", "env.states"),
        ("env.seed=0,1", "env.seed"),
        ("reward=gaussian reward.scale=1,2", "reward.scale"),
        ("reward=gaussian,t2", "reward"),
        ("error=mse,visits", "error"),
        (["gamma=0.5", "n_step=2"], "gamma"),
    ],
)
def test_a_method_is_not_tuned_over_the_problem(out, entry, key):
    with pytest.raises(ValueError, match=f"entry 'cheat' has several values of {key},"):
        qtdexp.study({"p": "env=cycle algo=td"}, {"TD": "", "cheat": entry}, out=out, **QUICK)
    assert not out.exists()


def test_methods_that_are_scored_differently_are_warned_of(call, out):
    methods = {"TD": "algo=td", "weighted": "algo=td error=visits"}
    with pytest.warns(UserWarning, match="different problems or measures") as heard:
        _, sentence = study(out, methods=methods, updates=200)
    assert sum("they differ in error" in str(one.message) for one in heard) == 1
    assert "its error is" in sentence and "MSE" not in sentence
    assert "they differ in error" in call("qtdexp-plot", out, "--figures", "fig01")


@pytest.mark.filterwarnings("error:the methods are scored")
def test_features_and_a_measure_that_all_share_are_no_difference(out):
    tuned = "algo=td error=visits features=aggregate features.groups=2,5"
    _, sentence = study(out, methods={"TD": "algo=td error=visits", "tuned": tuned}, updates=200)
    assert "its MSE by visits is" in sentence


def test_compare_has_a_column_for_each_key_of_the_problem_that_varies(run, out):
    run("-m", "algo=td", "env=cycle", "gamma=0.5,0.8", "reward=gaussian", "reward.scale=1,3000")
    table = qtdexp.compare(out)
    labels = table.problem.str.extract(r"scale=(\d+), gamma=(.*)").astype(float)
    pd.testing.assert_frame_equal(
        table[["reward.scale", "gamma"]], labels.set_axis(["reward.scale", "gamma"], axis=1)
    )
    assert len(table) == 4 and not {"env", "env.seed", "reward"} & set(table)
