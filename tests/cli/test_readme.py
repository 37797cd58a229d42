"""The README's commands print what the README shows."""

import re
import shlex

from support import ROOT, succeed

README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_run_sweep_plot(tmp_path):
    sessions = re.findall(r"```console\n\$ (.*?)\n(.*?)```", README, re.DOTALL)
    assert len(sessions) == 3 and f"scripts/run {sessions[0][0].removeprefix('qtdexp ')} " in README
    for k, (command, shown) in enumerate(sessions):
        printed = succeed(*shlex.split(command), cwd=tmp_path, warm=k > 0).stdout
        assert re.fullmatch(re.escape(shown).replace("…", ".*"), printed, re.DOTALL), printed
