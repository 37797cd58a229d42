"""Users' own studies: their table against a plain recomputation, and what may not change it."""

import shlex
import shutil
from dataclasses import dataclass
from unittest import mock

import made_up
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from support import DATA, ROOT, folders, studies_in

import qtdexp
from qtdexp.reporting.figures import study_figure, style
from qtdexp.running.config import compose
from qtdexp.running.config.schema import Config
from qtdexp.store.folder import find_results

SMALL = {"seeds": 6, "updates": 60, "workers": 1, "engine": "numpy"}
RATES = [0.01, 0.03, 0.1, 0.3, 1.0]
PROBLEMS = {
    "light": "env=garnet,cycle env.seed=range(3) reward=gaussian",
    "heavy, far": "env=cycle env.seed=range(4) reward=t2 init=-3",
}
METHODS = {"TD": "algo=td", "Huber TD": "algo=huber_td algo.kappa=0.3,3"}
RATIOS = ["ratio", "ratio_low", "ratio_high"]
MEDIANS = [f"median_{column}" for column in RATIOS]


@dataclass
class Soft(qtdexp.Algorithm):
    reach: float = 1.0

    def update(self, theta, step):
        error = step.reward + step.discount * step.next_theta - theta
        return theta + step.lr * self.reach * np.tanh(error / self.reach)


def walk(states, prize=1.0):
    x = np.arange(1, states + 1).repeat(2)
    y = x + np.tile([-1, 1], states)
    return qtdexp.MRP(x, y, 0.5, prize * (y > states), (y < 1) | (y > states))


def pooled(ratios, observations):
    """Every observation here has equally many draws."""
    logs = pd.Series(np.log(ratios)).groupby(list(observations)).mean()
    return np.exp([logs.mean(), *stats.t.interval(0.95, len(logs) - 1, logs.mean(), logs.sem())])


def stored_errors(out):
    """A row for each run, at its last update, with nothing but pandas and the files."""
    parts = []
    for folder in folders(out):
        config = yaml.safe_load((folder / "config.yaml").read_text())
        errors = pd.read_parquet(folder / "errors.parquet").query("updates == @config['updates']")
        env, algo = config["env"], config["algo"]
        names = {"env": env["name"], "draw": env["seed"], "reward": config["reward"]["name"]}
        parts.append(errors.assign(**names, algo=algo["name"], kappa=algo.get("kappa", 0)))
    return pd.concat(parts)


def scored(runs, tuning, centre):
    """The errors that are scored on each draw."""
    choice, found = ["kappa", "lr"], {}
    for (env, draw), own in runs.groupby(["env", "draw"]):
        table = own.pivot(index="seed", columns=choice, values="error")
        if tuning == "each":
            even, odd = table[table.index % 2 == 0], table[table.index % 2 == 1]
            picks = odd.agg(centre).idxmin(), even.agg(centre).idxmin()
            found[env, draw] = pd.concat([even[picks[0]], odd[picks[1]]])
        else:
            others = runs[runs.draw != draw].groupby(["env", "draw", *choice]).error.agg(centre)
            found[env, draw] = table[np.log(others).groupby(choice).mean().idxmin()]
    return pd.DataFrame(found)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    with pytest.warns(UserWarning):
        return out, qtdexp.study(PROBLEMS, METHODS, name="mine", lr=RATES, out=out, **SMALL)


@pytest.fixture
def copy(done, out):
    return shutil.copytree(done[0], out)


def test_the_table_is_a_plain_recomputation(done):
    out, table = done
    errors = stored_errors(out)
    assert len(table) == 8
    for row in table.to_dict("records"):
        own = errors[errors.reward == {"light": "gaussian", "heavy, far": "t2"}[row["problems"]]]
        algo = {"TD": "td", "Huber TD": "huber_td"}[row["method"]]
        for columns, centre in ((RATIOS, "mean"), (MEDIANS, "median")):
            first, td = (scored(own[own.algo == a], row["tuning"], centre) for a in (algo, "td"))
            seeds = first.columns.get_level_values(1)
            ratios = (first.agg(centre) / td.agg(centre)).to_numpy()
            known = pooled(ratios, seeds) if algo != "td" else [1] * 3
            np.testing.assert_allclose([row[column] for column in columns], known)
        assert row["draws"] == len(seeds) and row["heavy_tailed"] == ("heavy" in row["problems"])
    # Or choosing on the seeds that score would pass too.
    tables = (
        own.pivot(index="seed", columns="lr", values="error")
        for _, own in errors.query("algo == 'td'").groupby(["env", "draw", "reward"])
    )
    assert any(table[::2].mean().idxmin() != table[1::2].mean().idxmin() for table in tables)


def test_draws_with_one_env_seed_do_not_tune_each_other(out):
    """They share their mean rewards. The best rate is 0.01 for one seed, and 1 for the other."""

    def simulate(simulation, seeds, report):
        finished = made_up.simulate(simulation, seeds, report)
        is_qtd, draw = simulation.setting.algo.name == "qtd", simulation.setting.env_seed
        by_rate = [[1.0, 2.0], [8.0, 1.0]][draw] if is_qtd else [1.0, 1.0]
        finished.errors[:] = np.array(by_rate)[:, None]
        return finished

    problems = {"all": "env=garnet,cycle,dirichlet env.seed=0,1"}
    methods = {"TD": "algo=td", "QTD": "algo=qtd m=1"}
    with mock.patch("qtdexp.running.batch.simulate", simulate), pytest.warns(UserWarning):
        table = qtdexp.study(problems, methods, lr=[0.01, 1], out=out, **SMALL)
    assert table.query("method == 'QTD'").ratio.tolist() == pytest.approx([1, (2 * 8) ** 0.5])


def test_an_edge_is_judged_on_the_draws_that_chose_the_rate(out):
    """The middle rate is best, except for QTD on one draw, which would like a larger one."""

    def simulate(simulation, seeds, report):
        finished = made_up.simulate(simulation, seeds, report)
        is_odd = (simulation.setting.algo.name, simulation.setting.env_seed) == ("qtd", 0)
        finished.errors[:, :, 1:] = np.array([4.0, 2, 1] if is_odd else [4.0, 1, 4])[:, None]
        return finished

    problems, methods = {"all": "env=cycle env.seed=range(4)"}, {"TD": "algo=td", "QTD": "m=1"}
    with mock.patch("qtdexp.running.batch.simulate", simulate), pytest.warns(UserWarning):
        table = qtdexp.study(problems, methods, lr=RATES[:3], out=out, **SMALL)
    rows = table.query("method == 'QTD'")
    assert dict(zip(rows.tuning, rows.at_edge, strict=True)) == {"each": True, "across": False}


def test_the_choice_is_named_as_overrides(done):
    out, table = done
    runs = stored_errors(out).query("reward == 't2' and algo == 'huber_td'")
    means = np.log(runs.groupby(["draw", "kappa", "lr"]).error.median()).unstack(["kappa", "lr"])
    picks = pd.Series([means.drop(draw).mean().idxmin() for draw in means.index])
    (kappa, rate), *_ = picks.mode()
    row = table.query("method == 'Huber TD' and tuning == 'across'").iloc[-1]
    assert row.chosen == f"algo.kappa={kappa:g} lr={rate:g}"


def test_the_figure_shows_the_table(done):
    out, table = done
    (study,) = studies_in(out)
    errors = stored_errors(out)
    for tuning in ("each", "across"):
        light, heavy = style.build(
            lambda t=tuning: study_figure.draw(study, [e.tunings[t] for e in study.entries])
        ).axes
        rows = table.query("method == 'Huber TD' and tuning == @tuning")
        assert [label.get_text() for label in light.get_yticklabels()] == ["Huber TD"]
        for ax, row, columns in zip(
            (light, heavy), rows.to_dict("records"), (RATIOS, MEDIANS), strict=True
        ):
            _, dots, bar, centre, *_ = ax.lines
            known = np.clip([row[column] for column in columns], *ax.get_xlim())
            np.testing.assert_allclose([*centre.get_xdata(), *bar.get_xdata()], known)
            assert (
                ax.get_title().startswith(row["problems"]) and len(dots.get_xdata()) == row["draws"]
            )
        own = errors.query("reward == 't2'")
        huber, td = (
            scored(own[own.algo == name], tuning, "median").median() for name in ("huber_td", "td")
        )
        np.testing.assert_allclose(dots.get_xdata(), huber / td)
        assert heavy.lines[4].get_xdata() == pytest.approx(row["ratio"])  # The mean, beside it.


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("draft")
def test_nothing_else_in_the_folder_changes_its_table(done, copy, run, call):
    same = "-m", "env=cycle", "reward=gaussian", "updates=60"
    run(*same, "algo=td", "env.seed=0", f"lr={RATES}", "seeds=30")  # It grows one of the results.
    run(*same, "algo=td", "env.seed=0,1", "lr=0.2", "seeds=6")
    run(*same, "algo=td,huber_td", "algo.kappa=1", "env.seed=0,1,7", f"lr={RATES}", "seeds=6")
    qtdexp.study(PROBLEMS, METHODS, name="mine", lr=RATES, out=copy, **{**SMALL, "seeds": 2})
    qtdexp.study({"light": "env=cycle"}, METHODS, name="mine", gamma=0.5, out=copy, **SMALL)
    call("qtdexp-plot", copy, "--figures", "mine", "--format", "svg")
    written = pd.read_csv(copy / "figures" / "mine.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(written, done[1], check_dtype=False)
    assert {path.stem for path in copy.glob("figures/*.svg")} == {
        "mine",
        "mine-by-lr",
        "mine-by-updates",
    }
    assert (
        len(list(copy.glob("figures/mine-????????.csv")))
        == len(list(copy.glob("figures/sweep-????????.csv")))
        == 1
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_missing_results_are_named_with_the_call_that_makes_them(done, copy, call):
    gone = next(f for f in folders(copy) if "t2-huber" in f.name)
    config = yaml.safe_load((gone / "config.yaml").read_text())
    shutil.rmtree(gone)
    printed = call("qtdexp-plot", copy, "--format", "tex", "--figures", "fig01")
    label = f"env.seed={config['env']['seed']} reward=t2 init=-3 algo=huber_td"
    assert "1 result missing (" in printed and label in printed and "only 3 of 4 draws" in printed
    assert pd.read_csv(copy / "figures" / "mine.csv").draws.tolist() == [6] * 4 + [3] * 4
    command = printed.partition("; run: ")[2].splitlines()[0].replace(str(done[0]), str(copy))
    pd.testing.assert_frame_equal(eval(command), done[1])
    assert len(folders(copy)) == len(folders(done[0]))


@pytest.mark.usefixtures("draft")
def test_a_preset_a_call_and_a_plain_sweep_agree(done, copy, call, tmp_path):
    (tmp_path / "experiment").mkdir()
    preset = {"lr": RATES, **SMALL, "study": {"problems": PROBLEMS, "methods": METHODS}}
    text = "# @package _global_\n" + yaml.safe_dump(preset, sort_keys=False)
    (tmp_path / "experiment" / "methods.yaml").write_text(text)
    printed = call("qtdexp", "-cd", tmp_path, "experiment=methods", f"out={copy}")
    assert "30 already done" in printed and len(printed.splitlines()) < 18
    huber = done[1].query("method == 'Huber TD'")
    for row, columns in zip(huber.to_dict("records"), [RATIOS] * 2 + [MEDIANS] * 2, strict=True):
        assert "{:.3g} [{:.3g}, {:.3g}]".format(*(row[column] for column in columns)) in printed
    keys = [f"{key}={value}" for key, value in {**SMALL, "lr": RATES, "out": copy}.items()]
    sweep = "algo=huber_td,td algo.kappa=0.3,3 env=cycle env.seed=range(4) reward=t2 init=-3"
    call("qtdexp", "-m", *shlex.split(sweep), *keys)
    call("qtdexp-plot", copy, "--figures", "draws", "--format", "svg")
    named = pd.read_csv(copy / "figures" / "methods-study.csv")  # methods.csv is taken.
    np.testing.assert_allclose(named[RATIOS], done[1][RATIOS])
    plain = pd.read_csv(next(copy.glob("figures/sweep-????????.csv")))
    assert list(plain.method) == ["TD, init=-3"] * 2 + ["Huber TD, init=-3"] * 2
    np.testing.assert_allclose(plain[RATIOS + MEDIANS], done[1][RATIOS + MEDIANS][4:])
    assert {path.stem for path in copy.glob("figures/*.svg")} >= {"draws", "mine", "methods-study"}


def test_draws_that_were_run_one_method_at_a_time_are_pooled(done, run, out):
    common = "-m", "env=cycle", "env.seed=range(4)", "reward=t2", "init=-3", "updates=60", "seeds=6"
    run(*common, f"lr={RATES}", "algo=td")
    run(*common, f"lr={RATES}", "algo=huber_td", "algo.kappa=0.3,3")
    run(*common, f"lr={RATES}", "algo=huber_td", "algo.kappa=1", "env.seed=0")  # A stray trial.
    run(*common, "lr=0.1", "algo=td,huber_td", "env.seed=9")
    (study,) = (
        one
        for one in studies_in(out)
        if "TD, init=-3" in one.entries[0].methods and one.has_many_draws
    )
    np.testing.assert_allclose(study.table[RATIOS], done[1][RATIOS][4:])
    assert any("Huber TD κ=1, init=-3 left out" in note for note in study.notes)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_objects_files_and_episodes_are_an_observation_each(out):
    mrps = [walk(3), walk(4), walk(5, prize=4000)]
    files = f"env=file env.path={DATA}/problems/walk5.csv"
    methods = {"TD": "algo=td", "soft": {"algo": [Soft(1), Soft(3000)]}, "model": "algo=model"}
    keys = {**SMALL, "gamma": 1, "error": "visits", "lr_grid": "coarse", "out": out}
    table = qtdexp.study({"mine": [{"env": mrps}, files], "one": {"env": mrps[2]}}, methods, **keys)
    singles = qtdexp.study(
        {k: {"env": mrp} for k, mrp in enumerate(mrps)} | {3: files}, methods, **keys
    )
    assert (
        set(singles.tuning) == {"each"}
        and list(table.query("problems == 'one'").tuning) == ["each"] * 3
    )
    row = table.query("problems == 'mine' and method == 'soft'").iloc[0]
    known = pooled(singles.query("method == 'soft'").ratio.to_numpy(), range(4))
    np.testing.assert_allclose(row[RATIOS].astype(float), known)
    assert (
        table.query("problems == 'one' and method == 'soft'")
        .chosen.item()
        .startswith("algo.reach=3000 ")
    )


def test_a_method_stays_one_where_only_some_of_its_results_were_corrected(run, out):
    walk5 = "env=file", f"env.path={DATA}/problems/walk5.csv", "engine=numpy"
    run("-m", *walk5, "algo=td,model", "gamma=0.9,1", "n_step=2")
    versions = {r.setting.algo.fingerprint for r in find_results([out]) if "model" in r.folder.name}
    (study,) = studies_in(out)
    assert len(versions) == 2 and study.table.method.nunique() == 2


def test_a_single_draw_has_an_interval_over_seeds_and_a_continued_grid(out, run):
    cents = {"cents": f"env=file env.path={DATA}/mrp/cents.csv"}
    keys = {**SMALL, "seeds": 20, "m": 4, "lr_grid": "coarse", "out": out}
    row = qtdexp.study(cents, {"TD": "algo=td", "QTD": "algo=qtd"}, **keys).iloc[1]
    assert row.ratio == pytest.approx(qtdexp.compare(out).held_out_ratio[1]) and not row.at_edge
    assert row.ratio_low < row.ratio < row.ratio_high and float(row.chosen[3:]) > 10
    shutil.rmtree(max(folders(out), key=lambda f: pd.read_parquet(f / "summary.parquet").lr.max()))
    (study,) = studies_in(out)
    assert study.table.at_edge[1] and "more rates for" in study.notes[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("td", "huber", "marked"),
    [
        ("", "algo.kappa=0.001,0.002", [False, False]),  # Two values have no inside.
        ("", "algo.kappa=0.001,0.002,0.004 lr=[0.01,0.1,10,30,100,300,3000]", [False, True]),
        ("lr=[0.001,0.002]", "algo.kappa=1", [True, True]),
    ],
)
def test_an_edge_of_the_settings_or_of_the_references_rates(out, td, huber, marked):
    methods = {"TD": f"algo=td {td}", "Huber TD": f"algo=huber_td {huber}"}
    problems = {"noisy": "env=cycle reward=gaussian env.seed=0,1"}
    table = qtdexp.study(problems, methods, lr_grid="coarse", out=out, **SMALL)
    assert table.query("tuning == 'each'").at_edge.tolist() == marked


def test_the_command_line_narrows_renames_or_splits_entries():
    rivals = "experiment=rivals", "env.seed=0"

    def names(*arguments):
        with compose.composer(Config, None, [*rivals, *arguments]) as made:
            entries, _, methods, _ = zip(*(job.place for job in made.plan(True)), strict=True)
        return [list(dict.fromkeys(side)) for side in (entries, methods)]

    with pytest.warns(UserWarning, match=r"repeat another entry: .*Gaussian noise \(reward=t2\)"):
        assert names("reward=t2")[0] == ["t2 noise"]
    assert names("reward=exponential_mirrored", "env=garnet")[0] == [
        "random moves only (reward=exponential_mirrored)"
    ]
    assert names("reward=t2", "env=cycle", "gamma=0.5,0.8")[0] == [
        "t2 noise (gamma=0.5)",
        "t2 noise (gamma=0.8)",
    ]


@pytest.mark.parametrize(
    ("problems", "methods", "keys", "message"),
    [
        (
            {"a": "init=1"},
            {"b": "algo=td init=2"},
            {},
            "init is set by the problems entry 'a' and by",
        ),
        ({"a": "env=cycle"}, {}, {}, "methods={}: must be a table of named entries"),
        (["env=cycle"], METHODS, {}, "problems=.*must be a table"),
        ({"a": 3}, METHODS, {}, "in the problems entry 'a'"),
        ({"a": "env=cycel"}, METHODS, {}, "did you mean cycle"),
        ({"a": "env=cycle out=x"}, METHODS, {}, "out belongs to the whole study"),
        ({"a": "env.states=5, 7"}, METHODS, {}, "put no space after"),
        ({"a": "env='cycle"}, METHODS, {}, "cannot be read"),
        ({"a": ""}, {**METHODS, "TD": "algo=td algo.kappa=1"}, {}, "no keys.*in the entry 'TD'"),
        (PROBLEMS, METHODS, {"name": "../up"}, "name='../up': must be up to 60 letters"),
        ({"a": "env.seed=range(400)"}, {"b": "m=range(1,400)"}, {}, "at most 100,000 jobs"),
    ],
)
def test_refusals(out, problems, methods, keys, message):
    with pytest.raises(ValueError, match=message):
        qtdexp.study(problems, methods, out=out, **keys)
    assert not out.exists()


def test_an_entry_wins_over_the_calls_keywords(out, capsys):
    methods = {"few": "algo=qtd m=2", "usual": "algo=qtd"}
    qtdexp.study({"a": "env=cycle"}, methods, m=8, dry_run=True, engine="numpy", seeds=2, out=out)
    assert [line.split()[2].split("-")[2] for line in capsys.readouterr().out.splitlines()[:2]] == [
        "qtd2",
        "qtd8",
    ]


def test_a_method_that_names_no_algorithm_is_told_of(out):
    methods = {"TD": "algo=td", "centred TD": "centre=true"}
    with pytest.warns(UserWarning, match="'centred TD' names no algo"):
        qtdexp.study({"a": "env=cycle"}, methods, dry_run=True, m=2, out=out, **SMALL)


def test_a_key_that_two_algorithms_take_is_told_of(configs):
    with pytest.warns(UserWarning, match="algo.kappa is set on qtd and huber_td alike"):
        assert len(configs("algo=qtd,huber_td,td", "algo.kappa=0.3,1")) == 6


def test_the_examples_study_runs_under_a_launcher(call, out):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    small = "seeds=2", "updates=20", "lr=[0.1]", "env.seed=0", "reward=t2", "engine=numpy"
    mine = "-cd", ROOT / "examples" / "mine", "experiment=soft", f"out={out}"
    assert "heavy tails: " in call("qtdexp", *mine, *small, "hydra/launcher=joblib", "workers=1")
    (study,) = studies_in(out)
    assert list(study.table.method) == ["TD", "QTD", "soft TD"] and not study.notes
