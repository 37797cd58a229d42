"""The `qtdexp-theory` command."""

from qtdexp.cli import options, shell
from qtdexp.running.config.schema import Config, TheoryConfig

DESCRIPTION = """\
Solve for the fixed points of QTD or PQTD, without simulating. Gives their bias, the paper's bounds
on it, and the variance and expected size of an update."""

EXAMPLES = """\
The other keys are those of qtdexp. experiment=theory makes all that the figures and verdicts need.

examples:
  qtdexp-theory env=garnet reward=t2 m=16
  qtdexp-theory env=file env.path=model.csv tolerance=0.01
  qtdexp-theory -m algo=td,qtd,pqtd m=1,4,16
  qtdexp-theory experiment=theory"""


def main() -> None:
    shell.run("qtdexp-theory", _command, "Run the same command again to resume.")


def _command() -> int:
    from qtdexp.cli import keys

    own = keys.as_help(TheoryConfig, vars(TheoryConfig()).keys() - vars(Config()).keys())
    parsed = options.parse("qtdexp-theory", DESCRIPTION, f"{own}\n\n{EXAMPLES}")
    from qtdexp.cli.printing import run_sweep
    from qtdexp.running.theory_jobs import make_jobs

    return run_sweep(parsed, TheoryConfig, make_jobs, shell.typed_command("qtdexp-theory"))
