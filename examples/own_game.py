"""A controller of your own: batteries charge when power is cheaper than its mean, and else discharge.

equiwatt run examples/street.yaml --plugin examples/own_game.py --set market.game=cheap_hours
"""

import numpy as np

from equiwatt.plugins import Plan, Window, register_game


class CheapHours:
    def play(self, window: Window) -> Plan:
        price = window.tariffs["grid_buy"]
        cheap = price < np.average(price, weights=window.hours)
        # What has no schedule follows its safe rule, and a full battery stops by itself.
        schedules = {
            name: {"p_kw": np.where(cheap, device.charge_max_kw, -device.discharge_max_kw)}
            for name, device in window.scenario.devices.items()
            if device.kind == "battery"
        }
        return Plan(window.edges_s, schedules)


register_game("cheap_hours", lambda site: CheapHours())
