"""Importing this pays, once, what every process that is forked later would pay again."""

import gc
import tempfile

import shared_configs

import qtdexp
import qtdexp.cli.keys
import qtdexp.cli.options
import qtdexp.cli.plot
import qtdexp.cli.printing
import qtdexp.cli.run
import qtdexp.cli.theory
import qtdexp.reporting.publish
import qtdexp.running.theory_jobs
from qtdexp.running.config.compose import Composer

Composer._compose = shared_configs.compose

with tempfile.TemporaryDirectory() as out:  # Hydra, numba and Arrow set themselves up on first use.
    qtdexp.run("algo=td", "reward=t2", "seeds=2", "updates=2", "lr=0.1", "workers=1", out=out)
gc.freeze()
