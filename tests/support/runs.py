"""Runs for the tests of settlement and storage, and a way to compare two of them."""

import numpy as np
import pandas as pd
from support.sites import small_scenario

from equiwatt.results.results import Results
from equiwatt.scenarios.gateway import Delivery
from equiwatt.scenarios.messages import Plan


def networked_scenario(**sections):
    """Everything that carries a state: both networks, stores, a room, noisy sensors and a pricing game."""
    scenario = small_scenario(
        time={"start": "2025-01-15T22:00", "duration": "4h", "horizon": "4h"},
        market={"game": "community"},
        feeder={"network": "case33bw"},
        heat_network={
            "pipes": {
                "main": {
                    "start": "plant",
                    "end": "square",
                    "length_m": 400,
                    "bore_mm": 70,
                    "loss_w_per_mk": 0.25,
                },
                "spur": {
                    "start": "square",
                    "end": "school",
                    "length_m": 90,
                    "bore_mm": 40,
                    "loss_w_per_mk": 0.2,
                },
            }
        },
        sensors={"load.p_kw": {"noise_share": 0.02, "dropout": 0.2}, "battery.soc": {"delay": "5min"}},
    )
    room = {"loss_kw_per_k": 1.0, "capacity_kwh_per_k": 20, "heat_max_kw": 60, "discomfort_per_k2h": 0.5}
    scenario["devices"]["school"] = {"kind": "building", "owner": "homes", **room}
    places = {
        "chp": {"bus": 1, "junction": "plant"},
        "boiler": {"junction": "plant"},
        "battery": {"bus": 5},
        "load": {"bus": 17},
        "heat": {"junction": "square"},
        "school": {"junction": "school"},
    }
    for name, place in places.items():
        scenario["devices"][name] |= place
    return scenario | sections


class FixedGame:
    """Schedules nothing. `terms` turns a function for level curves into further fields of the plan."""

    def __init__(self, terms=lambda level: {}):
        self._terms = terms

    def play(self, window):
        return Plan(window.edges_s, {}, **self._terms(lambda value: np.full(window.steps, float(value))))


class ScriptedGateway:
    """Hardware that makes the deliveries given, and says nothing at the end of any other step."""

    def __init__(self, *deliveries):
        self._script = deliveries

    def begin(self, time_s):
        return Delivery(time_s)

    def wait(self, from_s, until_s):
        return next((one for one in self._script if from_s < one.time_s <= until_s), Delivery(until_s))

    def state(self):
        return {}

    def _ignore(self, *arguments):
        pass

    command = book = interrupt = restore = _ignore


def assert_same_run(folder, other_folder):
    """Bit for bit, in everything but the time that the games took."""
    one, other = Results(folder), Results(other_folder)
    assert one.tables == other.tables
    for name in one.tables:
        frames = [run.table(name).drop(columns="seconds", errors="ignore") for run in (one, other)]
        pd.testing.assert_frame_equal(*frames, check_exact=True, obj=name)
    assert one.summary | {"replan_s": None} == other.summary | {"replan_s": None}
    assert [plan.payoffs for plan in one.plans()] == [plan.payoffs for plan in other.plans()]
