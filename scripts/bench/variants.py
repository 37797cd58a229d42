"""The time of QTD(128) with each key that goes with any algorithm: python -m bench.variants."""

from bench.ours import measure

JOB = "reward=t2 engine=numba workers=1 extend=false seeds=500"
KEYS = ["n_step=1", "n_step=8", "init=3", "average=1"]
EPISODIC = "env=random_walk env.states=19"

if __name__ == "__main__":
    for problem in ("env=garnet", EPISODIC):
        rounds = [
            {key: measure(f"{JOB} {problem} {key}".split())["ns"] for key in KEYS} for _ in range(3)
        ]
        best = {key: min(times[key] for times in rounds) for key in KEYS}
        ratios = (f"{key} {best[key] / best[KEYS[0]]:.2f}×" for key in KEYS[1:])
        print(f"{problem}: {best[KEYS[0]]:.0f} ns an update;", ", ".join(ratios))
