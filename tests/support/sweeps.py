"""A scenario whose result is known, and a game that a test can hold, break or kill."""

import csv
import time

# 10 kW for an hour, so the welfare is −10 × grid_buy.
SCENARIO = {
    "name": "street",
    "time": {"start": "2025-01-15T00:00Z", "duration": "1h", "step": "15min", "horizon": "1h"},
    "market": {"game": "tariff"},
    "forecast": {"method": "perfect"},
    "tariffs": {"grid_buy": 0.3, "grid_sell": 0.1},
    "parties": {"host": {"role": "operator"}},
    "devices": {"load": {"kind": "electric_load", "owner": "host", "demand_kw": {"file": "demand.csv"}}},
}

_PLUGIN = """
import os, signal, time
from pathlib import Path
from equiwatt.plugins import Plan, register_game

SIGNS = Path({signs!r})

class Scripted:
    def __init__(self, site):
        (SIGNS / f"began_{{site.scenario.seed}}_{{os.getppid()}}_{{os.getpid()}}").touch()
        self.seed = site.scenario.seed
        if (SIGNS / f"break_{{self.seed}}").exists():
            raise ZeroDivisionError("as ordered")

    def play(self, window):
        while (SIGNS / f"hold_{{self.seed}}").exists():
            time.sleep(0.05)
        if (SIGNS / f"kill_{{self.seed}}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        return Plan(window.edges_s, {{}})

register_game("scripted", Scripted)
"""


class Script:
    """Tells the game of each seed what to do, by files, and sees which processes played it."""

    def __init__(self, folder):
        self._signs, self.plugin = folder / "signs", folder / "site" / "scripted.py"
        self._signs.mkdir()
        self.plugin.write_text(_PLUGIN.format(signs=str(self._signs)))
        self.options = ["--plugin", str(self.plugin), "--set", "market.game=scripted"]

    def order(self, action, seed):
        (self._signs / f"{action}_{seed}").touch()

    def revoke(self, action, seed):
        (self._signs / f"{action}_{seed}").unlink()

    def attempts(self, seed):
        """The process ids of the worker and of the case, for each time that it began."""
        return [tuple(map(int, path.name.split("_")[2:])) for path in self._signs.glob(f"began_{seed}_*")]


def read_rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def wait_for(condition, limit_s=180):
    deadline = time.monotonic() + limit_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition was not met in time"
        time.sleep(0.05)
    return found
