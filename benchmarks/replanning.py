"""A warm re-plan against a cold one, on every horizon of a closed-loop day. About a minute."""

import sys
import tempfile
from dataclasses import replace

import numpy as np
from common import print_table, timed

import equiwatt
from equiwatt.controllers.games import make_game


class PlayedTwice:
    """Follows the warm plans, and plays each horizon from cold beside them."""

    def __init__(self, site):
        self.game, self.rows = make_game(site), []

    def play(self, window):
        warm, warm_s = timed(self.game.play, window)
        cold, cold_s = timed(self.game.play, replace(window, previous=None, guess=None))
        if window.previous is not None:
            self.rows.append((warm_s, cold_s, 1 - warm.leader_payoff / cold.leader_payoff))
        return warm


def compare(case):
    site = equiwatt.load(case)
    game = PlayedTwice(site)
    with tempfile.TemporaryDirectory() as folder:
        equiwatt.run(site, folder, progress=False, game=game)
    warm_s, cold_s, shortfalls = np.array(game.rows).T
    times = (
        f"{1000 * warm_s.mean():.0f}",
        f"{1000 * cold_s.mean():.0f}",
        f"{cold_s.mean() / warm_s.mean():.1f}",
    )
    return f"`{case}`", *times, f"{shortfalls.mean():.2%}", f"{shortfalls.max():.2%}"


if __name__ == "__main__":
    header = ["case", "warm ms", "cold ms", "times cheaper", "payoff below cold, mean", "worst"]
    print_table("Re-plans", header, map(compare, sys.argv[1:] or ["district", "community", "park"]))
