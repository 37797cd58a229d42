"""The baselines, and a user's own code, which enters by the same door."""

import re
import shutil

import numpy as np
import pytest
from support import DATA, ROOT, command, folders, succeed, table, use_few_pixels

import qtdexp
from qtdexp import Step
from qtdexp.algorithms.ctd import CTD
from qtdexp.algorithms.huber_td import HuberTD
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.td import TD
from qtdexp.envs.cycle import cycle

RLAX = np.load(DATA / "rlax.npz")


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("td", TD()),
        ("huber_td", HuberTD(0.7)),
        ("qtd", QTD(7)),
        ("qtd_huber", QTD(7, kappa=0.7)),
        ("ctd", CTD(7, -2, 2)),
    ],
)
def test_updates_agree_with_rlax(name, algorithm):
    """tests/data/make_rlax.py made the expected directions."""
    theta = RLAX[f"{name}_theta"]
    step = Step(
        RLAX["reward"], RLAX["discount"], RLAX[f"{name}_next"], np.full((len(theta), 1), 0.3)
    )
    np.testing.assert_allclose(algorithm.update(theta, step) - theta, 0.3 * RLAX[name], atol=1e-7)


def test_categorical_td_has_tds_mean_if_its_support_is_wide_enough(run, tmp_path):
    def errors(*arguments):
        out = tmp_path / arguments[-1]
        run("reward=gaussian", "updates=500", *arguments, out=out)
        return table(out, "errors").error

    # Rewards stay within ±7 here, so r + 0.9z stays within ±100.
    np.testing.assert_allclose(
        errors("algo=ctd", "algo.low=-100", "algo.high=100"), errors("algo=td"), rtol=1e-9
    )
    assert not np.allclose(
        errors("algo=ctd", "algo.low=-1", "algo.high=1"), errors("algo=td"), rtol=0.01
    )


def test_a_harmonic_schedule_counts_visits_by_state(run, out):
    # With γ = 0, α = 1/2 and delay 2, the steps are 1/2, 1/3, 1/4, …: V = r × n/(n + 1) after n.
    run("algo=td", "env=cycle", "gamma=0", "lr=0.5", "schedule=harmonic", "schedule.delay=2")
    np.testing.assert_allclose(table(out, "values").mean_estimate, cycle().reward * 5 / 6)


@pytest.fixture
def mine(tmp_path):
    return shutil.copytree(ROOT / "examples" / "mine", tmp_path / "my idéas (1)")


def test_the_guide_shows_the_example_as_it_is():
    guide = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("examples/*/*.py"))
    blocks = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    assert len(blocks) == 5 and all(block in source for block in blocks)


def test_own_code_goes_all_the_way_to_the_report(mine, out):
    job = "--config-dir", mine, "env=walk", "reward=laplace", "gamma=0.99", f"out={out}"
    succeed(
        "qtdexp",
        *job,
        "-m",
        "algo=td,soft_td",
        "algo.reach=1e6",
        "seeds=6",
        "lr=[0.01,0.1]",
        "workers=2",
        warm=True,
    )
    results = qtdexp.load_results(out).set_index("algo")
    np.testing.assert_allclose(results.mse["soft_td"], results.mse["td"], rtol=1e-8)  # tanh(x) ≈ x
    succeed("qtdexp-plot", out, "--format", "png", preexec_fn=use_few_pixels, warm=True)
    assert "soft_td reach=1000000" in (out / "figures" / "report.html").read_text(encoding="utf-8")
    succeed("qtdexp-theory", *job, "gamma=0", "m=2", f"out={out / 't'}", warm=True)
    np.testing.assert_allclose(table(out / "t", "fixed_point").lower[:2], [-np.log(2), np.log(2)])


@pytest.mark.usefixtures("composed_once")
def test_an_edit_never_brings_back_a_stale_result(mine, out):
    def rerun():
        job = "algo=soft_td", "env=walk", "reward=laplace", "seeds=2", "updates=9", "engine=numpy"
        return succeed("qtdexp", "-cd", mine, *job, f"out={out}", warm=True).stdout

    def edit(name, old, new):
        (mine / name).write_text((mine / name).read_text("utf-8").replace(old, new), "utf-8")

    (mine / "helper.py").write_text("GAIN = 1")
    edit("my_ideas.py", "        error = ", "        import helper\n        error = helper.GAIN * ")
    rerun()
    (mine / "unrelated.py").write_text("x = 1")
    assert "already done" in rerun()
    edit("helper.py", "1", "2")
    rerun()
    edit("my_ideas.py", "np.tanh", "np.sign")
    rerun()
    last = qtdexp.load_results(out).query("updates == 9 and lr == 10")
    assert len(folders(out)) == last.mse.nunique() == 3


@pytest.mark.parametrize(
    ("name", "yaml", "message"),
    [
        ("td", "_target_: my_ideas.SoftTD", "built-in's name"),
        ("idea", "reach: 1", "needs `_target_"),
        ("idea", "_target_: my_idea.SoftTD", "No module named 'my_idea'"),
        ("idea", "_target_: my_ideas.Laplace", "must give a qtdexp.Algorithm"),
        ("idea", "_target_: my_ideas.SoftTD\nreech: 1", "did you mean algo.reach"),
        ("idea", "_target_: [", "algo=idea"),
    ],
)
def test_mistakes_in_own_configs(mine, out, name, yaml, message):
    (mine / "algo" / f"{name}.yaml").write_text(yaml)
    done = command("qtdexp", "-cd", mine, f"algo={name}", f"out={out}", warm=True)
    assert done.returncode == 2 and message in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("old", "new", "program", "message"),
    [
        ("* step.next_theta", "* step.next_theta.mean()", "qtdexp", "must not mix rows"),
        ("- theta\n", "- theta + np.random.rand()\n", "qtdexp", "draw random numbers"),
        (
            "-np.log(2 - 2 * u))",
            "-np.log(2 - 2 * u)) + 0.2",
            "qtdexp",
            "mean 0, but it has about 0.2",
        ),
        ("np.abs(z))", "np.abs(2 * z))", "qtdexp-theory", "inverse of its quantile"),
        ("@dataclass", "", "qtdexp", "lack @dataclass"),
    ],
)
@pytest.mark.usefixtures("composed_once")
def test_mistakes_in_own_code(mine, out, old, new, program, message):
    path = mine / "my_ideas.py"
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    algo = "algo=soft_td" if program == "qtdexp" else "algo=qtd"
    job = algo, "reward=laplace", "seeds=2", "engine=numpy", f"out={out}"
    done = command(program, "-cd", mine, *job, warm=True)
    assert done.returncode and message in done.stderr and not folders(out)


def test_own_presets(run, mine, out):
    for text in ("# @package _global_\nalgo: td", "sweeps: {a: algo=td}"):
        (mine / "experiment" / "study.yaml").write_text(text)
        with pytest.raises(ValueError, match="a preset must start with"):
            run("-cd", mine, "experiment=study")
    (mine / "experiment" / "study.yaml").write_text(
        "# @package _global_\nm: 3\nsweeps:\n  a: algo=td,qtd"
    )
    run("-cd", mine, "experiment=study")
    assert set(qtdexp.load_results(out).method) == {"TD", "QTD(3)"}


def test_an_update_of_the_wrong_shape_is_named():
    class Flat(qtdexp.Algorithm):
        def update(self, theta, step):
            return theta.ravel()

    with pytest.raises(ValueError, match=r"Flat.update must return an array of shape \(1, 1\)"):
        qtdexp.estimate([0], [0], [0], Flat())


@pytest.mark.parametrize("kappa", [1e-6, 0.05, 1, 1e6])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1000, 0), (1, 1e9)])
def test_the_quantile_huber_loss_matches_a_sum_over_all_pairs(kappa, scale, offset):
    theta, targets = offset + scale * np.random.default_rng(0).normal(size=(2, 5, 40)).round(1)
    qtd, ones = QTD(40, kappa), np.ones((5, 1))
    delta = targets[:, :, None] - theta[:, None]  # Some are 0.
    expected = (np.abs(qtd.tau - (delta < 0)) * delta.clip(-kappa, kappa)).mean(axis=1) / kappa
    moved = qtd.update(theta, Step(0 * ones, ones, targets, 1e12 * ones)) - theta
    np.testing.assert_allclose(moved / 1e12, expected, atol=1e-14 + 1e-15 * scale / kappa)
