"""The `qtdexp` command."""

from qtdexp.cli import options, shell
from qtdexp.config import Config

DESCRIPTION = """\
Estimate values with TD, QTD or PQTD over many seeds and learning rates, and store the errors.
Running a command again does only the work that is missing."""

EPILOG = """\
keys, with their defaults:
  algo=qtd              td, qtd, pqtd, huber_td, ctd; algo.kappa
  m=128                 number of quantiles
  env=garnet            dirichlet, garnet, cycle, rare_reward, file, gym;
                        env.states, env.seed, env.path, env.id, env.policy
  reward=deterministic  noise on the rewards: gaussian, exponential, t2; reward.scale
  lr_grid=paper         coarse, wide; lr_grid.min, lr_grid.max, lr_grid.num
  lr=null               a rate or a list such as [0.1,0.2], in place of the grid
  schedule=constant     polynomial, harmonic
  seeds=1000  first_seed=0  updates=1000  gamma=0.9
  distributions=false   also store the first seed's quantiles, and sampled returns
  engine=auto           numpy, numba
  workers=null          cores to use; by default, all
  out=outputs           the results folder
  force=false           recompute a stored result
  dry_run=false         list the jobs, with an estimate of time and disk
  experiment=null       a preset: paper, fig01 ... fig12, draws, baselines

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
    parsed = options.parse("qtdexp", DESCRIPTION, EPILOG)
    # Imported only now: --help stays quick, and Ctrl-C is already handled.
    from qtdexp.cli.simulation_job import SimulationJob
    from qtdexp.cli.sweep import sweep

    return sweep(parsed, Config, lambda *job: [SimulationJob(*job)], shell.typed_command("qtdexp"))
