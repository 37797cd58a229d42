"""Times several jobs in turn: python -m bench.paces ROUNDS 'key=value ...' ..."""

import json
import statistics
import sys
from dataclasses import replace

from bench import ours

if __name__ == "__main__":
    configs = [ours.configure(job.split()) for job in sys.argv[2:]]
    configs = [replace(config, seeds=ours.seeds_for(0.7, config)) for config in configs]
    rounds = [[ours.whole_job(config) for config in configs] for _ in range(int(sys.argv[1]))]
    print(json.dumps([statistics.median(paces) for paces in zip(*rounds, strict=True)]))
