"""The horizon's steps, and what happens when a plan fails."""

from itertools import pairwise

import numpy as np
import pytest
from support.sites import small_site

from equiwatt.controllers.games import make_game
from equiwatt.controllers.horizon import horizon_edges
from equiwatt.controllers.rolling import RollingController
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.spec.time import Time


def minutes(start, later_s=0, **keys):
    clock = Time.model_validate({"start": start, "zone": "Europe/Berlin", **keys})
    return (np.diff(horizon_edges(clock, clock.start_s + later_s)) / 60).tolist()


def test_far_steps_lengthen_and_follow_the_clock():
    assert minutes("2025-01-15T00:00") == [15] * 4 + [60] * 23
    assert minutes("2025-01-15T00:30", horizon="4h") == [15] * 4 + [30, 60, 60, 30]
    assert minutes("2025-01-15T00:00", horizon="1h") == [15] * 4


def test_an_event_shortens_the_first_step_only():
    assert minutes("2025-01-15T00:00", later_s=300, horizon="2h") == [10, 15, 15, 15, 60]


@pytest.mark.parametrize("start", ["2025-03-29T20:00", "2025-10-25T20:00"])
def test_no_step_crosses_midnight_when_the_clocks_change(start):
    clock = Time.model_validate({"start": start, "zone": "Europe/Berlin", "horizon": "48h", "far_step": "5h"})
    edges_s = horizon_edges(clock, clock.start_s)
    assert edges_s[-1] - edges_s[0] == 48 * 3600
    for begin_s, end_s in pairwise(edges_s):
        assert clock.local(begin_s).date() == clock.local(end_s - 1).date()


class PlaysOnce:
    def __init__(self, site):
        self.game = make_game(site)

    def play(self, window):
        if window.previous is not None:
            raise PlanningError("the solver broke")
        return self.game.play(window)


def test_after_a_failure_the_last_plan_holds_until_it_ends_and_then_the_safe_rule():
    site = small_site("time.horizon=1h")
    controller, start_s = RollingController(site, PlaysOnce(site)), site.scenario.time.start_s
    first, second, late = (controller.decide(start_s + later_s) for later_s in (0, 900, 3600))
    assert (first.fallback, second.fallback, late.fallback) == ("", "last_plan", "safe_rule")
    assert second.setpoints["chp"]["p_kw"] == first.plan.schedules["chp"]["p_kw"][1]
    assert (late.setpoints, late.cause) == ({}, "the solver broke")


def test_a_late_plan_is_not_used():
    site = small_site("market.deadline=0s", "market.game=community")
    decision = RollingController(site).decide(site.scenario.time.start_s)
    assert (decision.fallback, decision.cause) == ("safe_rule", "the re-plan overran market.deadline")


def test_an_announced_price_replaces_the_tariff_while_it_holds():
    site = small_site()
    controller, start_s = RollingController(site), site.scenario.time.start_s
    controller.announce_price("grid_buy", 1.0, start_s, start_s + 1350)
    assert controller.window(start_s).tariffs["grid_buy"][:3] == pytest.approx([1.0, 0.6, 0.2])


def test_a_note_that_every_plan_repeats_is_passed_on_once():
    site = small_site("devices.boiler.heat_max_kw=1", "devices.chp.p_max_kw=1")
    controller, start_s = RollingController(site), site.scenario.time.start_s
    for later_s in (0, 900, 1800):
        assert controller.decide(start_s + later_s).plan.details["notes"]
    (note,) = controller.notes
    assert note.place == "the plan of 2025-01-15 00:00"
    assert "host" in note.cause and "heat" in note.cause
