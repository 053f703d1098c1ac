"""Running the loop without a store, and parts to put into it."""

import copy

import numpy as np

from equiwatt.scenarios.gateway import Delivery
from equiwatt.scenarios.messages import Plan, Reading
from equiwatt.world.loop import Loop


def records_of(site, **parts):
    records = []
    assert Loop(site, **parts).run(records.append)
    return records


def series(records, key):
    name, signal = key.split(".")
    return np.array([record.signals[name][signal] for record in records])


class Fixed:
    """A game that solves nothing: it gives `orders(window)`, by device and signal, for the whole horizon."""

    def __init__(self, orders=lambda window: {}):
        self.orders = orders

    def play(self, window):
        schedules = {
            name: {signal: np.full(window.steps, float(value)) for signal, value in values.items()}
            for name, values in self.orders(window).items()
        }
        return Plan(window.edges_s, schedules)


class Script:
    """A gateway that never waits. `script` maps seconds since the start to the keys of a delivery."""

    def __init__(self, site, script):
        self.start_s, self.script = site.scenario.time.start_s, copy.deepcopy(script)
        self.calls = []

    def _deliver(self, time_s):
        keys = dict(self.script.get(time_s - self.start_s, {}))
        readings = {
            key: Reading(value, time_s, "stale" if value is None else "good")
            for key, value in keys.pop("readings", {}).items()
        }
        return Delivery(time_s, readings, **keys)

    def begin(self, time_s):
        self.calls.append(("begin", time_s - self.start_s))
        return self._deliver(time_s)

    def command(self, decision):
        self.calls.append(("command", decision.time_s - self.start_s))

    def wait(self, from_s, until_s):
        self.calls.append(("wait", from_s - self.start_s, until_s - self.start_s))
        due_s = [self.start_s + tick for tick in self.script if self.start_s + tick > from_s]
        return self._deliver(min([*due_s, until_s]))

    def book(self, signals):
        self.calls.append(("book",))

    def interrupt(self):
        pass

    def state(self):
        return {}

    def restore(self, state):
        pass
