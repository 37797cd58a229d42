"""Imports point only backwards along the flow of data (docs/architecture.md)."""

import ast

from support import ROOT

LAYERS = [
    "_arrays _version checks",
    "stats noise solver sorting",
    "mrp",
    "envs",
    "features trajectories",
    "algorithms schedules returns",
    "engines",
    "measures valuation",
    "spec",
    "store",
    "runner theory",
    "jobs",
    "progress comparison",
    "figures",
    "paper",
    "studies",
    "report",
    "api cli __init__",
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split()}
HOMES = {
    "hydra": {"spec", "jobs"},
    "omegaconf": {"spec", "jobs"},
    "matplotlib": {"figures", "paper", "studies", "report", "api"},
    "numba": {"engines"},
    "tqdm": {"progress"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_layers():
    paths = list((ROOT / "qtdexp").rglob("*.py"))
    assert paths
    for path in paths:
        home = path.relative_to(ROOT / "qtdexp").parts[0].removesuffix(".py")
        for package, *inner in imports(path):
            assert home in HOMES.get(package, {home}), f"{path} imports {package}"
            if package == "qtdexp":
                assert RANK[inner[0]] <= RANK[home], f"{path} imports {inner[0]}"
