"""Importing this pays, once, what every process that is forked later would pay again."""

import gc

from hydra.core.plugins import Plugins

import qtdexp
import qtdexp.cli.printing
import qtdexp.reporting.publish
import qtdexp.running.theory_jobs

Plugins.instance()
qtdexp.estimate([0], [0], [0], "td")  # numba sets itself up when it loads its first kernel.
gc.freeze()
