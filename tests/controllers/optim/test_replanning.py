"""What a re-plan spares itself changes neither its plan nor its certificate."""

from dataclasses import replace

import numpy as np
import pytest

import equiwatt
from equiwatt.controllers.games import make_game
from equiwatt.controllers.optim import layout
from equiwatt.controllers.optim.qp import solve
from equiwatt.controllers.pricing import answers, certificate
from equiwatt.controllers.rolling import RollingController


def second_window(game):
    site = equiwatt.load("district", {"market.game": game, "market.network_aware": False})
    controller, clock = RollingController(site), site.scenario.time
    controller.decide(clock.start_s)
    return make_game(site), controller.window(clock.start_s + 4 * clock.interval)


def test_a_layout_that_other_numbers_have_used_gives_the_plan_of_a_new_one(monkeypatch):
    game, window = second_window("community")
    game.play(replace(window, forecasts={key: 0.5 * values for key, values in window.forecasts.items()}))
    kept = set(layout._kept)
    again = game.play(window)
    assert set(layout._kept) == kept
    monkeypatch.setattr(layout, "_kept", {})
    fresh = game.play(window)
    assert again.payoffs == fresh.payoffs
    np.testing.assert_equal(again.schedules, fresh.schedules)


@pytest.mark.parametrize("name", ["tariff", "central"])
@pytest.mark.parametrize("spoilt", [False, True])
def test_the_multipliers_of_a_replan_give_clarabels_regret(monkeypatch, name, spoilt):
    def too_little(matrices, players, point, window):
        bounds.append(answers.enter_bounded_answer(matrices, players, point, window))
        point[matrices.columns(*players)] *= 0.9 if spoilt else 1.0
        return bounds[-1] if bounded else None

    (game, window), bounds, regrets = second_window(name), [], {}
    monkeypatch.setattr(certificate, "enter_bounded_answer", too_little)
    for bounded in (True, False):
        regrets[bounded] = game.play(window).regrets
    assert bounds and None not in bounds
    assert regrets[True] == pytest.approx(regrets[False], abs=1e-6)
    assert (max(regrets[True].values()) > 1e-3) == spoilt


def test_a_solver_that_stops_early_proves_nothing_and_clarabel_finds_it_out(monkeypatch):
    game, window = second_window("central")
    monkeypatch.setattr(answers, "solve", lambda qp: solve(replace(qp, linear=np.abs(qp.linear))))
    assert game.play(window).regrets["planner"] > 1e-3
