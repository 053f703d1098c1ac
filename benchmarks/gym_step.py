"""A step of the environment, for a follower under `tariff`, against an interval of a run. Half a minute."""

import tempfile

from common import print_table, timed

import equiwatt
from equiwatt.gym import DistrictEnv


def episode(env: DistrictEnv, site) -> None:
    env.reset(seed=site.scenario.seed)
    while not env.step(env.controller_action())[3]:
        pass


def run(site) -> None:
    with tempfile.TemporaryDirectory() as folder:
        equiwatt.run(site, folder, progress=False)


if __name__ == "__main__":
    site = equiwatt.load("district", {"market.game": "tariff", "time.duration": "6h"})
    env = DistrictEnv(site, "flats", score=False)
    run(site)  # so that neither side pays for compiling
    pairs = [(timed(run, site)[1], timed(episode, env, site)[1]) for _ in range(5)]
    # The pair of the median ratio, since a shared machine changes its pace from one minute to the next.
    median = sorted(pairs, key=lambda pair: pair[1] / pair[0])[len(pairs) // 2]
    run_ms, step_ms = (1000 * seconds / 24 for seconds in median)
    print_table(
        "CPU ms",
        ["an interval", "a step", "ratio"],
        [(f"{run_ms:.1f}", f"{step_ms:.1f}", f"{step_ms / run_ms:.2f}")],
    )
