"""Answers each line 'key=value ...' of its input with that job's nanoseconds an update."""

import sys
from dataclasses import replace
from functools import cache

from bench import ours
from qtdexp.running.config.schema import Config


@cache
def shortened(job: str) -> Config:
    config = ours.configure(job.split())
    return replace(config, seeds=ours.seeds_for(0.7, config))


if __name__ == "__main__":
    for line in sys.stdin:
        print(ours.whole_job(shortened(line)), flush=True)
