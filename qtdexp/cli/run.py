"""The `qtdexp` command."""

from qtdexp.cli import options, shell
from qtdexp.running.config.schema import Config

DESCRIPTION = """\
Estimate values over many seeds and learning rates, and store the errors.
Running a command again does only the work that is missing."""

EXAMPLES = """\
examples:
  qtdexp algo=qtd m=128 env=garnet reward=t2
  qtdexp -m algo=td,qtd env=garnet,cycle
  qtdexp -m lr=0.01,0.1,1
  qtdexp -m algo=td,qtd env=file env.path=model.csv
  qtdexp experiment=paper seeds=50

qtdexp-plot draws the results, and qtdexp-theory solves for fixed points."""


def main() -> None:
    shell.run("qtdexp", _command, "Run the same command again to resume.")


def _command() -> int:
    from qtdexp.cli import keys

    parsed = options.parse("qtdexp", DESCRIPTION, f"{keys.as_help(Config)}\n\n{EXAMPLES}")
    # Imported only now: --help stays quick, and Ctrl-C is already handled.
    from qtdexp.cli.printing import run_sweep
    from qtdexp.running.simulation import make_jobs

    return run_sweep(parsed, Config, make_jobs, shell.typed_command("qtdexp"))
