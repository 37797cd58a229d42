"""`env=file`: files as people save them, and faults by name."""

import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import DATA, folders, table

from qtdexp.envs.file import from_file

MRPS = DATA / "mrp"
CLEAN = (MRPS / "clean.csv").read_text(encoding="utf-8")
HEADER = "state,next_state,probability,reward\n"

pytestmark = pytest.mark.filterwarnings("ignore:.*(not UTF-8|look rounded)")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "model.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return from_file(str(path), **options)

    return read


@pytest.mark.parametrize(
    "name", ["clean.csv", "excel-european.csv", "excel-unicode.txt", "typed.csv"]
)
def test_the_examples(run, out, name):
    run("env=file", f"env.path={MRPS / name}")
    values = table(out, "values").groupby("state").true_value.first().to_dict()
    assert values == pytest.approx({"café": 1.904611, "gym": 3.853443, "home": 2.214150}, abs=1e-6)
    assert "already done" in run("env=file", f"env.path={MRPS / 'clean.csv'}")


LINES = CLEAN.splitlines()
FORMS = {
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": CLEAN.replace("é", "e\u0301", 2),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "bars": CLEAN.replace(",", "|"),
    "aligned by spaces": CLEAN.replace(",", "   "),
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": CLEAN.replace("0.25", '"0,25"').replace("1.5", '"1,5"'),
    "shouted header": CLEAN.replace(LINES[0], "STATE,Next-State,Prob,REWARD"),
    "columns reversed": "\n".join(",".join(line.split(",")[::-1]) for line in LINES),
    "rows reversed": "\n".join([LINES[0], *LINES[:0:-1]]),
    "extra columns": "\n".join(f"{k},{line},note," for k, line in enumerate(LINES)),
    "comments and a second header": "\n".join([*LINES[:3], "# more", LINES[0], *LINES[3:]]),
    "other spellings": CLEAN.replace("0.75", "7.5E-01")
    .replace("-2", "(2.00)")
    .replace("0.25", "¼"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_other_forms_are_the_same_mrp(read, content):
    assert read(content).digest == read(CLEAN).digest


@pytest.mark.parametrize(
    ("written", "exact"),
    [
        ("0.33 0.33 0.33", "1/3 1/3 1/3"),
        ("33.3% 33.3% 33.3%", "1/3 1/3 1/3"),
        ("0.167 0.167 0.667", "1/6 1/6 2/3"),
        ("0.3333333333 0.3333333333 0.3333333333", "1/3 1/3 1/3"),
    ],
)
def test_rounded_fractions(read, written, exact):
    def model(chances):
        return read(HEADER + "".join(f"a,a,{p},{k}\n" for k, p in enumerate(chances.split())))

    with pytest.warns(UserWarning, match="state a look rounded"):
        assert model(written).digest == model(exact).digest


def test_thousands_and_decimal_marks(read):
    def reward(text, half="1/2", **options):
        return read(
            f"{HEADER.replace(',', ';')}a;a;{half};{text}\na;a;1/2;0", **options
        ).reward.max()

    assert reward("1.234,5") == reward("1,234.5") == reward("1 234,5") == 1234.5
    assert reward("1.234", "0,5") == reward("1.234", decimal="comma") == 1234
    assert reward("1.234", "0.5") == reward("1,234", "0,5") == 1.234
    with pytest.raises(ValueError, match=r"row 2: reward='1.234'.*env.decimal"):
        reward("1.234")


def test_names_that_only_look_different(read):
    assert read(HEADER + "1,2.0,1,0\n2,1.0,1,0").names.tolist() == ["1", "2"]
    assert read(HEADER + "1,1.0,1,0\n1.0,1,1,0").names.tolist() == ["1", "1.0"]
    assert read(HEADER + "a b,a\xa0b,1,0").names.tolist() == ["a b"]


def test_a_misnamed_terminal_column_is_not_dropped_in_silence(read):
    with pytest.warns(UserWarning, match="'termnal' is ignored; did you mean terminal"):
        read(HEADER.replace("\n", ",termnal\n") + "a,a,1,0,1")


def test_another_code_page(read):
    content = CLEAN.replace("gym", "спорт").replace("é", "e").encode("cp1251")
    with pytest.warns(UserWarning, match="env.encoding"):
        read(content)
    assert "спорт" in read(content, encoding="cp1251").names


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((MRPS / "bad-sum.csv").read_bytes(), "state café sum to 0.85"),
        (
            (MRPS / "bad-dead-end.csv").read_bytes(),
            "row 5: state home has no transitions and is not",
        ),
        (CLEAN.replace("café,gym", "café,Gym"), "did you mean gym"),
        (HEADER + "a,a,0.3,0\n" * 3, "sum to 0.9"),
        (HEADER + "a,a,0.5,0\na,a,0.49,1", "sum to 0.99"),
        (CLEAN.replace("-2", "two"), "row 3: reward='two'"),
        (CLEAN.replace("-2", "nan"), "row 3: reward='nan'"),
        (CLEAN.replace("-2", "1½"), "row 3: reward='1½'"),
        (CLEAN.replace("-2", ""), "row 3: reward=''"),
        (CLEAN.replace("0.75", "-0.75"), "row 3: probability='-0.75'"),
        (CLEAN.replace("0.75", "1/0"), "row 3: probability='1/0'"),
        (CLEAN.replace("0.75", "0,75"), "row 3 has 5 cells"),
        (CLEAN.replace("gym,home", ",home"), "row 5: state=''"),
        (CLEAN.replace("reward", "payoff"), "no column is named reward"),
        (CLEAN.replace("reward", "reward,Reward"), "more than one column"),
        (HEADER.replace("\n", ",terminal\n") + "a,a,1,0,perhaps", "row 2: terminal='perhaps'"),
        (CLEAN.encode().replace(b"home,c", b"h\xf6me,c"), "row 6 is not valid utf-8"),
        (CLEAN.replace("-2", "\0"), "row 3 holds a NUL"),
        (HEADER, "no rows"),
        ("", "no column is named state"),
        (b"PK\x03\x04", "save the table as CSV"),
        (b"PAR1 cut short", "not a readable parquet"),
    ],
)
def test_a_fault_is_named_with_its_file(read, content, message):
    with pytest.raises(ValueError, match=rf"model\.csv: .*{message}"):
        read(content)


def test_names_stay_text_and_terminals_end_the_return(run, out, tmp_path):
    rows = "007,7,1,1,\n7,NA,1,2,no\nNA,,0.5,4,TRUE\nNA,,0.5,12,yes\n"
    (tmp_path / "m.csv").write_text(HEADER.replace("\n", ",terminal\n") + rows)
    assert "1 of 4 states are never" in run(
        "env=file", f"env.path={tmp_path / 'm.csv'}", "gamma=0.5"
    )
    values = table(out, "values").groupby("state").true_value.first().to_dict()
    assert values == pytest.approx({"NA": 8, "7": 2 + 8 / 2, "007": 1 + 6 / 2})


def test_identity_follows_the_content(run, out, tmp_path):
    path = tmp_path / "modèle (1).csv"
    shutil.copy(MRPS / "clean.csv", path)
    run("env=file", f"env.path={path}")
    path.write_text(CLEAN.replace("1.5", "1.6"), encoding="utf-8")
    assert "already done" not in run("env=file", f"env.path={path}")
    assert len(folders(out)) == 2


@pytest.mark.parametrize("env", ["env=dirichlet", "env=gym"])
def test_a_stored_mrp_reads_back_to_the_same_errors(run, out, tmp_path, env):
    if env == "env=gym":
        pytest.importorskip("gymnasium")
    run(env, "reward=t2")
    run("env=file", f"env.path={folders(out)[0] / 'mrp.parquet'}", "reward=t2", out=tmp_path / "b")
    pd.testing.assert_frame_equal(table(out, "errors"), table(tmp_path / "b", "errors"), rtol=1e-12)


def test_matrices(tmp_path):
    def load(**arrays):
        np.savez(tmp_path / "m.npz", **arrays)
        return from_file(str(tmp_path / "m.npz"))

    half = np.full((2, 2), 0.5)
    assert (
        load(P=half, R=[2, -1], names=["1", "2"]).digest
        == from_file(str(MRPS / "two-states.csv")).digest
    )
    thirds = load(transitions=np.full((3, 3), 1 / 3, np.float32), rewards=np.eye(3) * 3)
    np.testing.assert_allclose(thirds.true_values(0.5), 2)
    np.testing.assert_allclose(load(P=half, R=[3, 9], terminal=[0, 1]).true_values(0.5), [4, 0])
    for arrays, message in [
        ({"P": half, "R": np.array([{}, {}])}, "pickled"),
        ({"P": half, "R": [1, 2, 3]}, r"R must hold numbers in shape \(2,\)"),
        ({"P": [[1, 0], [0, 0]], "R": [1, 2]}, "state 1 sum to 0"),
        ({"A": half}, "needs the arrays P"),
    ]:
        with pytest.raises(ValueError, match=message):
            load(**arrays)


def test_ten_thousand_sparse_states_need_no_dense_array(run, out, tmp_path):
    rng, x = np.random.default_rng(0), np.arange(10_000).repeat(4)
    frame = pd.DataFrame({"state": x, "next_state": rng.permutation(x), "probability": 0.25})
    frame.assign(reward=rng.normal(size=len(x))).to_csv(tmp_path / "big.csv", index=False)
    tracemalloc.start()
    run("env=file", f"env.path={tmp_path / 'big.csv'}", "m=4", "lr=0.1", "engine=numpy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000**2  # Not even a byte for each pair of states.
    truth, mrp = table(out, "values").set_index("state").true_value, table(out, "mrp")
    targets = mrp.probability * (mrp.reward + 0.9 * truth[mrp.next_state].to_numpy())
    np.testing.assert_allclose(targets.groupby(mrp.state).sum()[truth.index], truth, atol=1e-11)


def test_many_rounded_probabilities_may_drift_only_so_far(read):
    assert read(HEADER + "a,a,0.17,0\n" * 6).probability.tolist() == [1 / 6] * 6
    with pytest.raises(ValueError, match=r"sum to 1\.05"):
        read(HEADER + "a,a,0.07,0\n" * 15)
