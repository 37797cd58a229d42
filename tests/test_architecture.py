"""The package keeps to the layout of docs/architecture.md."""

import ast
import re
from collections import Counter

from support import ROOT

LAYERS = [
    "_arrays _version checks built_in progress",
    "numerics",
    "readers",
    "noise",
    "mrp",
    "envs features",
    "algorithms schedules",
    "engines",
    "theory valuation",
    "store",
    "running",
    "analysis",
    "reporting",
    "api cli __init__",
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split()}
ONLY = {"analysis": {"analysis", "store", "numerics", "checks", "_arrays"}}
HOMES = {
    "hydra": {"running"},
    "omegaconf": {"running"},
    "matplotlib": {"reporting", "api"},
    "numba": {"engines"},
    "tqdm": {"progress"},
}
TREES = {
    path: ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "qtdexp").rglob("*.py")
}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_one_way():
    assert TREES
    for path, tree in TREES.items():
        home = path.relative_to(ROOT / "qtdexp").parts[0].removesuffix(".py")
        for package, *inner in imports(tree):
            assert home in HOMES.get(package, {home}), f"{path} imports {package}"
            if package == "qtdexp":
                assert RANK[inner[0]] <= RANK[home], f"{path} imports {inner[0]}"
                assert inner[0] in ONLY.get(home, RANK), f"{path} imports {inner[0]}"


def test_no_class_name_is_used_twice():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert counts["Fit"] == 1 and [name for name in counts if counts[name] > 1] == []


def test_every_path_that_is_named_exists():
    """In the docs, in conf/, and in the package's docstrings and comments."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("conf/**/*.yaml"), *TREES]
    folders = [path.name for path in (ROOT / "qtdexp").iterdir() if path.is_dir()]
    tops = "|".join([*folders, "qtdexp", "conf", "docs", "scripts", "tests"])
    pointer = re.compile(rf"(?<![\w/.-])(?:(?:{tops})/[\w/-]+(?:\.\w+)?|\w+/[\w/]+\.py)")
    checked = 0
    for page in pages:
        for name in pointer.findall(page.read_text(encoding="utf-8")):
            homes = ROOT, ROOT / "qtdexp", page.parent
            assert any((home / name).exists() for home in homes), f"{page} names {name}"
            checked += 1
    assert checked > 50
