"""What is compared, in a folder full of earlier trials."""

import random
import shutil

import numpy as np
import pandas as pd
import pytest
from support import DATA, folders, in_process, studies_in

import qtdexp
from qtdexp.analysis.findings import conclusion
from qtdexp.analysis.problems import problems
from qtdexp.analysis.solved import fixed_points
from qtdexp.engines import trajectories
from qtdexp.reporting.paper import claims, theory_claims
from qtdexp.reporting.paper.results import of_the_paper
from qtdexp.reporting.paper.verdicts import verdict_table
from qtdexp.reporting.studies import draws
from qtdexp.running import batch
from qtdexp.store.folder import find_results

pytestmark = pytest.mark.filterwarnings("ignore:left out")

BOTH = "-m", "algo=td,qtd"
SMALL = *BOTH, "m=4", "env=cycle", "reward=exponential", "seeds=20", "lr_grid.num=10", "updates=200"
PAPER = *BOTH, "env=cycle", "reward=gaussian", "lr_grid.num=40", "updates=1000", "seeds=30"
CLAIM = "Gaussian rewards put QTD ahead on the cycle."


def problems_in(out):
    return problems(find_results([out]))


def left_out(out):
    in_process("qtdexp-plot", out, "--figures", "fig01")
    return dict(pd.read_csv(out / "figures" / "left_out.csv")[["folder", "reason"]].to_numpy())


def verdicts(out):
    stored = of_the_paper(find_results([out]))
    return verdict_table({c: c.found(stored) for c in claims.CLAIMS + theory_claims.CLAIMS}, "")


def verdict(out, claim=CLAIM):
    return verdicts(out).set_index("claim").loc[claim]


def pooled(out):
    return draws.table(studies_in(out))


def added(out, before):
    return {folder.name for folder in folders(out)} - {folder.name for folder in before}


@pytest.mark.parametrize(
    ("trial", "reason"),
    [
        ("algo=td lr=0.5 seeds=200", "200 seeds × 1 rate, beside the grid of 20 seeds × 10 rates"),
        ("lr=0.5 seeds=200", "200 seeds × 1 rate"),
        ("lr=[0.3,0.4,0.5] seeds=200", "200 seeds × 3 rates"),
        ("algo=td lr=0.26", "20 seeds × 1 rate"),
        ("lr_grid=wide lr_grid.num=71 seeds=12", "lack some seeds of the 20 seeds × 10 rates"),
        ("lr_grid=wide seeds=2 updates=20", "to 20 updates, beside 20 seeds × 10 rates to 200"),
        ("first_seed=50 seeds=2 updates=30", "2 seeds × 10 rates to 30 updates"),
    ],
)
def test_a_trial_changes_nothing_and_is_named(run, out, trial, reason):
    run(*SMALL)
    table, before = qtdexp.compare(out), folders(out)
    run(*SMALL, *trial.split())
    with pytest.warns(UserWarning, match=reason):
        pd.testing.assert_frame_equal(qtdexp.compare(out), table)
    assert left_out(out).keys() == added(out, before)


def test_adding_any_smaller_trial_changes_no_earlier_conclusion(run, out):
    def conclusions():
        earlier = [problem for problem in problems_in(out) if problem.setting.env_seed < 9]
        rows = qtdexp.compare(out).query("method in ('TD', 'QTD(128)') and updates == 1000")
        rows = rows[rows.figure.isin([problem.name for problem in earlier])]
        words = [(problem.main.updates, conclusion(problem.main)) for problem in earlier]
        frames = rows.drop(columns="folders"), verdicts(out), pooled(out)
        return words, [frame.to_csv(index=False) for frame in frames]

    run(*PAPER, "env.seed=0,1,2")
    before, rng = conclusions(), random.Random(0)
    assert "is best" in before[0][0][1] and "holds" in before[1][1] and "Gaussian" in before[1][2]
    for count in range(1, 41):
        smaller = {
            "seeds": [f"seeds={rng.choice([1, 2, 5, 19, 29])}"],
            "updates": [f"updates={rng.choice([1, 7, 20, 500, 999])}"],
            "rates": rng.choice([[f"lr={rng.random()}"], ["lr=[0.1,0.3,1]"], ["lr_grid.num=9"]]),
        }
        trial = [
            key for way in rng.sample(list(smaller), rng.randint(1, 3)) for key in smaller[way]
        ]
        if rng.random() < 0.3:
            trial += ["lr_grid=wide", "seeds=3"]
        algo = rng.choice(["algo=td", "algo=qtd", "algo=td,qtd", "algo=pqtd seeds=2"])
        run(*PAPER, *trial, *algo.split(), f"env.seed={rng.choice([0, 0, 1, 99])}")
        if count % 8 == 0:
            assert conclusions() == before, count


def test_runs_on_the_same_seeds_add_up(run, out, tmp_path):
    run(*SMALL, "lr=0.05,0.2,1", "seeds=10", "first_seed=0,10")
    run(*SMALL, "lr=[0.05,0.2,1]", out=tmp_path / "whole")
    tables = (qtdexp.compare(path).drop(columns="folders") for path in (out, tmp_path / "whole"))
    pd.testing.assert_frame_equal(*tables)
    assert not left_out(out)


@pytest.mark.parametrize(
    ("grid", "beyond", "among"),
    [("[0.001,0.002,0.004]", "[0.3,0.9]", 0.003), ("[0.8,0.9,1]", "[0.01,0.3]", 0.95)],
)
def test_rates_beyond_an_open_edge_join(run, out, grid, beyond, among):
    for rates in (grid, beyond, among):
        run(*SMALL, "algo=td", f"lr={rates}")
    (row,) = qtdexp.compare(out).itertuples()
    assert (row.rates, row.best_lr, row.at_edge, len(left_out(out))) == (5, 0.3, False, 1)


@pytest.mark.usefixtures("draft")
def test_a_longer_run_on_another_grid_is_compared_too(run, call, out):
    run(*SMALL, "lr_grid.num=40", "seeds=40", "env=garnet", "updates=20")
    run(*SMALL, "seeds=20", "env=garnet", "updates=500")
    rows = qtdexp.compare(out).query("method != 'TD'")
    assert rows[["updates", "seeds", "rates"]].to_numpy().tolist() == [[20, 40, 40], [500, 20, 10]]
    printed = call("qtdexp-plot", out, "--format", "png")
    assert " 20 updates;" in printed and " 500 updates;" in printed and not left_out(out)


def test_a_method_with_fewer_seeds_or_updates_holds_no_other_back(run, out):
    run(*SMALL, "seeds=40")
    before = qtdexp.compare(out)
    run(*SMALL, "algo=huber_td")
    run(*SMALL, "algo=pqtd", "updates=30")
    table = qtdexp.compare(out)
    pd.testing.assert_frame_equal(table.query("updates == 200")[:2].reset_index(drop=True), before)
    run(*SMALL, "algo=td,huber_td", out=out.parent / "paired")
    huber, paired = table.iloc[-1], qtdexp.compare(out.parent / "paired").iloc[-1]
    assert (huber.ratio_seeds, huber.ratio, huber.ratio_low) == (20, paired.ratio, paired.ratio_low)
    short = table.query("method == 'PQTD(4)'")
    assert short.updates.tolist() == [20, 30] and short.ratio.notna().tolist() == [True, False]
    (problem,) = problems_in(out)
    assert (problem.main.updates, problem.absent(problem.main)) == (200, ["PQTD(4)"])


@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        ("init=0.5", "TD, init=0.5"),
        ("schedule=harmonic algo=model,qtd,td", "TD, harmonic power=1 delay=10"),
        ("init=0,0.5", "TD"),
        ("algo=qtd,pqtd", "QTD(4)"),
    ],
)
@pytest.mark.usefixtures("draft")
def test_the_default_reference_has_the_keys_that_all_share(run, out, keys, reference):
    printed = run(*SMALL, *keys.split())
    run(*SMALL, "algo=td", "seeds=2", "first_seed=100", "gamma=0.9", "n_step=2")  # It has no say.
    table = qtdexp.compare(out).query("seeds == 20")
    assert set(table.reference) == {reference} and f"over {table.reference_name[0]} " in printed
    assert table.ratio.isna().tolist() == (table.method == reference).tolist()
    assert table.ratio_to_td.notna().any() == (reference == "TD")
    assert len(qtdexp.plot(out, "updates").axes[1].collections) >= len(table) - 1


def test_a_verdict_needs_the_papers_grid_and_updates_and_enough_seeds(run, out):
    for keys in ("lr_grid=wide", "updates=500", "gamma=0.8", "env.states=5"):
        run(*PAPER, keys)
    assert (
        verdict(out).verdict == "undecided" and "run qtdexp experiment=paper" in verdict(out).basis
    )
    run(*PAPER, "seeds=19")
    assert (
        verdict(out).verdict == "undecided" and "needs 20 seeds: run qtdexp" in verdict(out).basis
    )
    run(*PAPER)
    assert (verdict(out).verdict, verdict(out).basis) == ("holds", "30 seeds, 1,000 updates")


def test_a_verdict_that_rests_on_an_edge_is_marked(run, out):
    run(*PAPER, "reward=deterministic,gaussian", "seeds=20")
    assert not verdict(out).at_edge
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qtdexp.algorithms.td.TD._exact_rate", None)
        row = verdict(out, "TD is far better on the deterministic cycle.")
    assert row.at_edge and row.cases.endswith("†")
    assert not verdict(out, "TD is far better on the deterministic cycle.").at_edge


def test_only_one_problem_hash_is_paired(run, out, monkeypatch):
    run(*PAPER, "algo=td")
    monkeypatch.setattr(trajectories, "VERSION", 2)  # As when numpy's streams change.
    run(*PAPER, "algo=qtd")
    assert verdict(out).verdict == "undecided" and qtdexp.compare(out).ratio.isna().all()
    stale = folders(out)[1].name
    run(*PAPER, "algo=td")
    assert verdict(out).verdict == "holds" and list(left_out(out)) == [stale]


@pytest.mark.parametrize("trial", ["lr_grid=wide", "updates=10 seeds=2", "seeds=3"])
def test_a_stray_draw_stays_out_of_the_pool(run, out, trial):
    run(*BOTH, "reward=t2", "env.seed=0,1,2")
    table = pooled(out)
    run(*BOTH, "reward=t2", "env.seed=99", *trial.split())
    run(*BOTH, "reward=t2", "seeds=30")  # Nor do more seeds on one draw count.
    pd.testing.assert_frame_equal(pooled(out), table)
    assert table.draws[0] == 3 and np.isnan(table.pooled_low[0])


def test_draws_at_an_edge_are_marked(run, out):
    run(*BOTH, "reward=t2", "env.seed=0,1", "lr=[0.001,0.002]")
    (row,) = pooled(out).itertuples()
    assert row.draws_at_edge == 2 and row.pooled_at_edge


def test_a_finite_m_cannot_refute_a_limit(call, out, monkeypatch):
    claim = "QTD's bias vanishes as m grows."
    call("qtdexp-theory", "-m", "env=rare_reward", "env.chance=0.001", "m=1,128", f"out={out}")
    assert verdict(out, claim).verdict == "undecided" and "no results" in verdict(out, claim).basis
    sizes = {"chance": 0.001, "prize": 10.0}
    monkeypatch.setattr("qtdexp.reporting.paper.results._SIZES", {"rare_reward": sizes})
    assert verdict(out, claim)[["verdict", "value"]].tolist() == ["undecided", 1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("env=cycle reward=gaussian reward.scale=0.01 updates=1000", "TD is best: its MSE is 0."),
        ("algo=qtd,pqtd m=1", "cannot be told apart"),
        ("env=garnet reward=gaussian m=4,5 algo=qtd", "cannot be told apart"),
        ("seeds=19", "Too few shared seeds"),
        ("algo=td", "TD alone"),
    ],
)
def test_findings(run, out, keys, words):
    run(*SMALL, *keys.split(), "extend=true")
    assert words in conclusion(problems_in(out)[0].main)


def test_a_method_with_too_few_seeds_does_not_lead(run, out):
    run(*SMALL, "updates=500")
    run(*SMALL, "algo=model", "seeds=2", "updates=500")
    main = problems_in(out)[0].main
    assert main.ranking[-1] == "model" and main.ratios["model"].estimate.value < 0.9


def test_the_variance_claim_is_pqtds_over_qtds(call, out):
    call("qtdexp-theory", "-m", "algo=qtd,pqtd", f"out={out}")
    pqtd, qtd = (pd.read_parquet(path / "updates.parquet").variance[0] for path in folders(out))
    row = verdict(out, "At their fixed points, PQTD's updates vary several times more than QTD's.")
    assert (row.value, row.verdict) == (pytest.approx(pqtd / qtd), "holds")


def test_the_floor_of_a_set_of_fixed_points_that_holds_the_truth_is_zero(call, out):
    job = "env=file", f"env.path={DATA}/mrp/two-states.csv", "gamma=0.5", "m=1"
    call("qtdexp-theory", *job, f"out={out}")
    (solved,) = fixed_points(find_results([out]), str)[0].solved
    assert (solved.bias, solved.floor) == (pytest.approx(1.5), 0)


def test_a_sweep_ends_with_a_table_of_its_own_runs(run, out, tmp_path):
    run(*SMALL, "algo=td,qtd,pqtd", "seeds=40")
    printed = run(*SMALL).partition("jobs are done")[2]
    run(*SMALL, out=tmp_path / "fresh")
    qtd = qtdexp.compare(tmp_path / "fresh").iloc[1]
    assert ["QTD(4)", f"{qtd.held_out_ratio:.3g}"] in [
        row.split()[:2] for row in printed.splitlines()
    ]
    assert "PQTD" not in printed and "20 seeds" in printed


def test_a_large_sweep_tells_of_each_warning_once(run):
    sweep = *BOTH, "m=4", "env=cycle", "env.seed=range(3)", "lr=[0.001,0.002]"
    brief, full = run(*sweep), run(*sweep, "verbose=true")
    assert brief.count("warning:") == 1 and "warning: 6 jobs, such as TD on cycle" in brief
    assert "result: " not in brief and full.count("result: ") == full.count("warning: ") == 6
    assert brief.partition("\n\n")[2] == full.partition("\n\n")[2] != ""
    alone = run("-m", "algo=td", "env=cycle", "env.seed=range(5)")  # With nothing to compare.
    assert all(f"env.seed={k}: best learning rate" in alone for k in range(5))


def test_under_infinite_variance_conclusions_go_by_the_median(run, out, monkeypatch):
    def simulate(simulation, seeds, report):
        """TD's usual error is half of QTD's, but one seed in ten ruins its mean."""
        errors = 1 + np.array(seeds) / 1000
        if not simulation.setting.m:
            errors *= np.where(np.array(seeds) % 10, 0.5, 100)
        errors = (
            errors[:, None, None]
            * np.array([2, 1, 2])[:, None]
            * np.ones(len(simulation.checkpoints))
        )
        errors[..., 0] = 1000
        return batch.Finished(errors, np.zeros((len(seeds), 10, 3)))

    monkeypatch.setattr(batch, "simulate", simulate)
    printed = run(*BOTH, "env=cycle", "reward=t2,gaussian", "seeds=100", "lr=[0.1,0.2,0.4]")
    light, heavy = (conclusion(problem.main) for problem in problems_in(out))
    assert (
        light.startswith("QTD(128) is best: its MSE is 0.09")
        and "QTD(128) is best: its MSE" in printed
    )
    assert heavy.startswith("TD is best: its median error is 0.5")
    assert "reward=t2: TD is best: its median error is 0.5" in printed


@pytest.mark.usefixtures("draft")
def test_ctd_whose_support_misses_the_values_is_warned_of_and_marked(run, call, out):
    money = "-m", "algo=td,ctd", "env=file", f"env.path={DATA}/problems/money.csv", "seeds=20"
    printed = run(*money)
    assert "warning: CTD's support, algo.low=-20 to algo.high=20, misses the true values" in printed
    assert "‡" in printed.splitlines()[-2] and "high=20 had no fair chance" in printed
    assert "which lie 41,27" in qtdexp.compare(out).handicap[1]
    call("qtdexp-plot", out, "--format", "tex")
    page = (out / "figures" / "report.html").read_text(encoding="utf-8")
    assert (
        "‡</td>" in page and "algo.high=20, misses" in page.partition("Warnings from the runs")[2]
    )
    assert "ddagger" in (out / "figures" / "methods.tex").read_text(encoding="utf-8")
    assert "‡" in [text.get_text() for text in qtdexp.plot(out).axes[0].texts]
    for fair in ("algo.high=70000", "init=53000 algo.low=-2e4 algo.high=2e4"):
        assert "CTD's support" not in run(*money, *fair.split())


def test_the_list_says_when_a_result_was_made(run, call, out, tmp_path):
    began = pd.Timestamp.now("UTC").floor("s")
    run(*SMALL, "algo=td")
    run(*SMALL, "algo=td", "lr=0.5", "first_seed=7")
    copy = shutil.copytree(out, tmp_path / "copy", copy_function=shutil.copy)
    shutil.copytree(DATA / "format-1", copy / "old")
    listed = call("qtdexp-plot", "--list", copy)
    made = find_results([out])[0].made
    assert made in listed and began <= pd.Timestamp(made) <= pd.Timestamp.now("UTC")
    assert "20 seeds from 7 × 1 rate (0.5) × 200 updates" in listed and "left out: " in listed
    assert listed.count("time not recorded") == 3 and "5 results" in listed
    assert not (copy / "figures").exists()
