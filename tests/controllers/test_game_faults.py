"""Whatever goes wrong in a game, the run goes on."""

import numpy as np
import pytest
from support.sites import small_site

from equiwatt.scenarios.messages import Plan, Supply
from equiwatt.world.runner import run_site


def raising(error):
    def play(window):
        raise error

    return play


def supplying(*pairs, steps=None):
    def play(window):
        price = np.ones(steps or window.steps)
        return Plan(
            window.edges_s, {}, [Supply(party, "electricity", by, price, price) for party, by in pairs]
        )

    return play


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (
            raising(Exception("SCIP: error in LP solver!")),
            "Exception: SCIP: error in LP solver! (test_game_faults.py",
        ),
        (raising(TypeError()), "TypeError (test_game_faults.py, line"),
        (lambda window: None, "the game returned NoneType, not a Plan"),
        (lambda window: Plan(window.edges_s + 86_400, {}), "do not cover the present"),
        (supplying(("homes", "nobody")), "no party 'nobody'"),
        (supplying(("homes", "host"), ("host", "homes")), "supply electricity in a circle"),
        (supplying(("homes", "host"), steps=1), "the supply of homes is not one finite number for each step"),
    ],
)
def test_a_fault_in_one_game_is_a_fallback_with_its_cause(fault, cause, tmp_path):
    class Game:
        def play(self, window):
            return fault(window) if window.edges_s[0] % 3600 == 900 else Plan(window.edges_s, {})

    results = run_site(small_site("time.duration=45min", "time.step=15min"), tmp_path, game=Game())
    decisions = results.table("decisions")
    assert results.summary["finished"] and decisions["fallback"].tolist() == ["", "last_plan", ""]
    assert cause in decisions["cause"].iloc[1]
