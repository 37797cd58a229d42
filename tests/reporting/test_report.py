"""The report in a real browser, and the tables under a real LaTeX. Each is skipped where absent."""

import re
import shutil
from unittest import mock

import made_up
import numpy as np
import pandas as pd
import pytest
from support import command, in_process

import qtdexp
from qtdexp.reporting import latex

ODD = ["<b>ε & λ_1 100%</b>", "東京 ñ “q” ^~\\{#}$", "a" * 70]
NOISES = ["gaussian", "t2", "exponential"]
QUICK = {"seeds": 20, "lr_grid": "coarse", "extend": False, "workers": 1, "engine": "numpy"}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A study with awkward names, a ratio of a million, and a warning from reading a file."""

    def simulate(simulation, *arguments):
        finished = made_up.simulate(simulation, *arguments)
        finished.errors[..., 1:] *= 1e6 if simulation.setting.m == 2 else 1
        return finished

    out = tmp_path_factory.mktemp("report")
    file = out / "my_rather_long_name_of_a_file_with_no_space_in_it_at_all.csv"
    file.write_text("state,next_state,probability,reward,colour\na,a,1,1,red")
    problems = {
        name: f"env=cycle reward={noise} env.seed=range(3)"
        for name, noise in zip(ODD, NOISES, strict=True)
    }
    methods = {
        "TD": "algo=td",
        ODD[0]: "algo=qtd m=4,16",
        ODD[1]: "algo=pqtd",
        ODD[2]: "algo=qtd m=2",
    }
    with mock.patch("qtdexp.running.batch.simulate", simulate), pytest.warns(UserWarning):
        qtdexp.run("env=file", f"env.path={file}", algo=["td", "qtd"], m=[2, 4], out=out, **QUICK)
        qtdexp.study(problems, methods, name="mine", out=out, **QUICK)
    in_process("qtdexp-plot", out, "--format", "tex")
    return out


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("needs Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def opened(browser, folder, width=1280, height=800):
    page = browser.new_page(viewport={"width": width, "height": height})
    page.goto((folder / "report.html").as_uri())
    return page


def on_first_screen(element):
    box = element.bounding_box()
    return (
        element.is_visible() and box["y"] + box["height"] <= 800 and box["x"] + box["width"] <= 1280
    )


def test_the_first_screen_has_the_answer(browser, out):
    page, table = opened(browser, out / "figures"), pd.read_csv(out / "figures" / "mine.csv")
    assert all(map(on_first_screen, [page.locator("img").first, page.locator("figcaption").first]))
    for name, sentence in zip(ODD, page.locator("#study-mine li").all(), strict=True):
        rows = table.query("problems == @name and tuning == 'each'").set_index("method")
        ratios = rows.median_ratio if rows.heavy_tailed.all() else rows.ratio
        size = ratios.min() if ratios.idxmin() != "TD" else 1 / ratios.drop("TD").min()
        assert on_first_screen(sentence) and sentence.inner_text().startswith(
            f"{name}: {ratios.idxmin()} "
        )
        assert f" is {size:.3g} [" in sentence.inner_text()
    assert page.locator("img").count() == 5  # Two for each study, and the file: none for a draw.
    assert (
        page.locator("img:visible").count() == 4
        and page.evaluate("document.body.scrollHeight") < 4500
    )
    assert "colour" in page.locator("#warnings + ul").inner_text()


def test_nothing_is_cut_off_on_a_phone_and_a_figure_opens(browser, out):
    page = opened(browser, out / "figures", 400)
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    widest = """Math.max(...[...document.querySelectorAll('body *')].map(
        one => Math.max(one.getBoundingClientRect().right, one.scrollWidth)))"""
    assert page.evaluate(widest) <= 400
    for table in page.locator(
        "#study-mine table, #problems ~ details > details:first-of-type > table"
    ).all():
        names = [
            cell.get_attribute("data-name") for cell in table.locator("tr").last.locator("td").all()
        ]
        assert names[0] in ("tuned each", "ratio")
    image = page.locator("img").first
    image.click()
    assert image.bounding_box()["width"] == image.evaluate("one => one.naturalWidth") > 1000
    image.click(position={"x": 5, "y": 5})
    assert image.bounding_box()["width"] < 400


def test_the_papers_report_opens_with_its_verdicts_and_links(browser, tmp_path):
    with mock.patch("qtdexp.running.batch.simulate", made_up.simulate):
        in_process(
            "qtdexp", "experiment=fig05", "seeds=20", "workers=1", "engine=numpy", f"out={tmp_path}"
        )
    in_process("qtdexp-plot", tmp_path, "--format", "png")
    page = opened(browser, tmp_path / "figures")
    counts = pd.read_csv(tmp_path / "figures" / "verdicts.csv").verdict.value_counts()
    summary, link = page.get_by_text("Of its 34"), page.get_by_role("link", name="5", exact=True)
    assert on_first_screen(summary) and on_first_screen(link)
    assert all(f"{word}: {count}" in summary.inner_text() for word, count in counts.items())
    assert "Figure 5." in page.locator(link.get_attribute("href")).inner_text()


def test_every_table_compiles_within_the_page(out, tmp_path):
    if shutil.which("pdflatex") is None:
        pytest.skip("needs pdflatex")
    small = "seeds=2", "updates=5", "lr=[0.1,1e4]", "workers=1", "engine=numpy", f"out={tmp_path}"
    for preset in (
        "rivals env=cycle env.seed=0",
        "beyond env.seed=0,1",
        "controls env=cycle env.seed=0",
        "draws env=cycle env.seed=0,1",
    ):
        in_process("qtdexp", *f"experiment={preset}".split(), "m=2", *small)
    in_process("qtdexp-plot", tmp_path, "--format", "tex", "--figures", "fig01")
    files = [*out.glob("figures/*.tex"), *tmp_path.glob("figures/*.tex")]
    assert {"rivals", "beyond", "controls", "draws", "methods", "verdicts", "mine"} <= {
        f.stem for f in files
    }
    body = "\n\\clearpage\n".join(file.read_text(encoding="utf-8") for file in files)
    document = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "all.tex").write_text(document, encoding="utf-8")
    done = command(
        "pdflatex", "-interaction=nonstopmode", "all.tex", cwd=tmp_path, errors="replace"
    )
    assert done.returncode == 0 and not re.findall("Overfull.*|Missing character.*", done.stdout)


def test_a_studys_table_has_its_numbers_lined_up_and_the_best_in_bold(out):
    table = pd.read_csv(out / "figures" / "mine.csv").query("tuning == 'each'")
    ratios = table.assign(shown=table.median_ratio.where(table.heavy_tailed, table.ratio))
    known = ratios.pivot(index="method", columns="problems", values="shown").loc[["TD", *ODD], ODD]
    lines = (out / "figures" / "mine.tex").read_text(encoding="utf-8").splitlines()
    cells = np.array([line.split(" & ")[1:] for line in lines if line.startswith(r"\parbox[t]")])
    shown = np.vectorize(lambda cell: re.search(r"\d+\.\d+(e\d)?", cell)[0])(cells)
    np.testing.assert_allclose(shown.astype(float), known, rtol=0.05)
    assert all(len({len(text.split(".")[1]) for text in column}) == 1 for column in shown[:3].T)
    assert (np.char.find(cells, "fontseries{b}") >= 0).tolist() == (
        known == known.min()
    ).to_numpy().tolist()


def test_text_for_latex():
    assert latex.text("ε=1 é 東") == r"$\varepsilon$=1 \'{e} {[U+6771]}"
