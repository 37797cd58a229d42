"""The `qtdexp-theory` command."""

from qtdexp.cli import options, shell
from qtdexp.config import TheoryConfig

DESCRIPTION = """\
Solve for the fixed points of QTD or PQTD, without simulating. Gives their bias, the paper's bounds
on it, and the variance and expected size of an update."""

EPILOG = """\
keys, with their defaults:
  algo=qtd  m=128  env=garnet  reward=deterministic  gamma=0.9  out=outputs
                        as for qtdexp; algo is td, qtd or pqtd
  tolerance=null        also find the smallest power of two for m whose bias is within this
  simulate=false        also run the simulation, with the other keys of qtdexp
  experiment=null       theory: all that the theory's figures and verdicts need

examples:
  qtdexp-theory env=garnet reward=t2 m=16
  qtdexp-theory env=file env.path=model.csv tolerance=0.01
  qtdexp-theory -m algo=td,qtd,pqtd m=1,4,16
  qtdexp-theory experiment=theory"""


def main() -> None:
    shell.run("qtdexp-theory", _command, "Run the same command again to resume.")


def _command() -> int:
    parsed = options.parse("qtdexp-theory", DESCRIPTION, EPILOG)
    from qtdexp.cli.sweep import sweep
    from qtdexp.cli.theory_job import make_jobs

    return sweep(parsed, TheoryConfig, make_jobs, shell.typed_command("qtdexp-theory"))
