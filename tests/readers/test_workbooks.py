"""Spreadsheets whose cells hold something other than a plain value."""

import io
import re
import zipfile

import openpyxl
import pytest
from logs import PROBLEMS, by_name, load

from qtdexp.checks import InputError
from qtdexp.envs.file import from_file
from qtdexp.readers import xlsx
from qtdexp.readers.logs.reading import read_log

pytestmark = pytest.mark.filterwarnings("error")

HEADER = ["state", "next_state", "reward", "terminal"]


@pytest.fixture
def book(tmp_path):
    def book(*rows, merged=(), hidden=(), edit=("", "")):
        """`hidden` are the rows of a hidden first sheet. `edit` changes the sheets' XML."""
        made, content = openpyxl.Workbook(), io.BytesIO()
        sheet = made.active
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
        if hidden:
            old = made.create_sheet("old", 0)
            old.sheet_state, made.active = "hidden", 1
            for row in hidden:
                old.append(row)
        made.save(content)
        with zipfile.ZipFile(content) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as copy:
            for name in source.namelist():
                text = source.read(name).decode()
                copy.writestr(name, re.sub(*edit, text) if "worksheets/" in name else text)
        return tmp_path / "b.xlsx"

    return book


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (
            "formula_reward.xlsx",
            "cell D2 of the sheet 'Sheet1' holds a formula whose result is not",
        ),
        ("formula_flag.xlsx", "cell D2 of the sheet 'Sheet' holds a formula whose result is not"),
        ("error_next.xlsx", "cell B3 of the sheet 'Sheet' holds the error #N/A"),
    ],
)
def test_a_cell_without_a_value_is_named(name, message):
    with pytest.raises(InputError, match=message):
        load(PROBLEMS / name)


def test_only_the_cells_that_are_read_need_a_value(book):
    rows = ["=TODAY()"], [*HEADER, "note"], ["a", "a", 3, True, "#DIV/0!"], ["b", "a", 1, 1, "=A1"]
    assert by_name(load(book(*rows), "'note' is ignored")) == {"a": 3, "b": 1}
    with pytest.raises(InputError, match=r"cell E3 .* #DIV/0!"):
        load(book(*rows), columns={"truncated": "note"})
    with pytest.raises(InputError, match=r"cell A3 .* formula"):  # A row of nothing else.
        load(book(HEADER, ["a", "a", 3, True], ["=A2", "=B2", "=C2", "=D2"]))
    with pytest.raises(InputError, match=r"cell B2 .* formula"):
        from_file(str(book([0.5, 0.5], [0.2, "=1-A2"])), rewards=1)


def test_a_computed_formula_is_read(book):
    """Its result may be 0, or empty text."""
    rows = HEADER, ["a", "b", "=0", '=""'], ["b", "b", "=7", True]
    results = r"><f>(\d)</f><v ?/>|><f>(\"\")</f><v ?/>"

    def computed(found):
        return f"><f>{found[1]}</f><v>{found[1]}</v>" if found[1] else ' t="str"><f>""</f><v></v>'

    assert by_name(load(book(*rows, edit=(results, computed))), 1) == {"a": 7, "b": 7}


def test_cells_need_no_addresses(book):
    rows = HEADER, ["a", "a", 1, True], ["a", "a", "#REF!", True]
    with pytest.raises(InputError, match=r"cell C3 .* #REF!"):
        load(book(*rows, edit=(r' r="\w+"', "")))
    assert [xlsx.address((9, k)) for k in (0, 25, 26, 702)] == ["A10", "Z10", "AA10", "AAA10"]
    with pytest.raises(InputError, match="cell AD2"):
        load(book([None] * 26 + HEADER, [None] * 26 + ["a", "a", 1, "#N/A"]))


def test_merged_cells(book):
    assert by_name(load(PROBLEMS / "merged_flag.xlsx")) == {"a": 1, "b": 1}
    rows = ["Our log"], [], HEADER, ["a", "b", 5, True], [None, "c", None, True], ["# the end"]
    assert by_name(load(book(*rows, merged=["A1:D2", "A4:A5", "C4:C5", "A6:D6"]))) == {"a": 5}
    with pytest.raises(InputError, match=r"cell B2 .* is merged with the cell to its left"):
        load(book(HEADER, ["a", None, 1, False], merged=["A2:B2"]))


def test_a_merged_title_over_a_matrix(book):
    rows = [[None, "x", "y"], ["x", 0.5, 0.5], ["y", 0.5, 0.5]]
    path = book(["Today", "Tomorrow"], *rows, merged=["B1:C1"])
    assert by_name(from_file(str(path), rewards=1), 0.5) == {"x": 2, "y": 2}
    with pytest.warns(UserWarning, match="hidden"):
        assert from_file(str(book(*rows, hidden=[[1]])), rewards=1).n_states == 2


def test_a_hidden_sheet_is_never_read(book):
    assert by_name(load(PROBLEMS / "hidden.xlsx", r"not 'old' \(hidden\)")) == {"new": 5}
    old = HEADER, ["old", "old", 1, True]
    events = ["episode", "t", "state", "reward"], [1, 1, "a", 2], [1, 2, "b", 3]
    found = load(book(*events, hidden=old), "hidden", last_row="terminal")
    assert by_name(found, 1) == {"a": 5, "b": 3}
    with pytest.raises(InputError, match="no visible sheet holds the table, and 'old' is hidden"):
        load(book(["Nothing here"], hidden=old))


def test_durations_pass_24_hours():
    log = read_log(str(PROBLEMS / "duration.xlsx"), last_row="cut")
    assert log.reward.tolist() == [0, 1, 2, 3]


def test_long_ids_cannot_be_numbers(book):
    rows = [[89441000301234567890 + k // 2, k, "a", 1] for k in range(4)]
    with pytest.raises(InputError, match=r"the episode 8\.944\d+e\+19 was saved as a float"):
        load(book(["episode", "t", "state", "reward"], *rows), last_row="terminal")
    as_text = [[str(id), *rest] for id, *rest in rows]
    path = book(["episode", "t", "state", "reward"], *as_text)
    assert read_log(str(path), last_row="terminal").first.sum() == 2


def test_other_formats_cannot_tell_an_error_from_a_blank():
    load(PROBLEMS / "error_next.ods", "save the file as .xlsx", "cut off")


def test_an_error_that_was_saved_as_csv(saved):
    load(saved("r,s,sp / 1,a,#N/A / 2,#N/A,a"), "row 3: the state #N/A looks like a spreadsheet's")
