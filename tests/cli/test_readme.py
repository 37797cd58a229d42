"""The README's first command prints what the README shows."""

import re

from support import ROOT, succeed


def test_the_first_command(tmp_path):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    arguments = re.search(r"^scripts/run (.*?) *#", readme, re.MULTILINE)[1].split()
    shown = re.search(r"\n\n```\n(.*?)```", readme, re.DOTALL)[1]
    assert succeed("qtdexp", *arguments, cwd=tmp_path).stdout == shown
