"""The package keeps to the layout of docs/architecture.md."""

import ast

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
