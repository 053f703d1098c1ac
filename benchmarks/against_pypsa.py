"""CPU time of a whole closed-loop interval of one site, against one PyPSA `optimize` of the same window.

Our interval has the forecast, the plan of 24 hourly steps and its certificate, the plant, mosaik, settlement
and storage. PyPSA is given a network that is built already. It fails if the optima differ. About a minute.
"""

import gc
import logging
import tempfile
import warnings
from itertools import count

import numpy as np
import pypsa
from common import print_table, timed, timing

import equiwatt
from equiwatt.controllers.games import make_game
from equiwatt.controllers.rolling import RollingController
from equiwatt.world.loop import Loop
from equiwatt.world.runner import run_site

DAYS, COMPARED_EVERY = 14, 29  # intervals; so the windows begin at many times of day
SAME_OPTIMUM = 1e-6  # of the cost
STORE = {"capacity_kwh": 120, "charge_max_kw": 40, "discharge_max_kw": 40, "self_loss_per_h": 0}
STORE |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
DEVICES = {
    "power": {
        "kind": "electric_load",
        "demand_kw": {"bdew": "g25", "annual_kwh": 330_000, "variation": 0.08},
    },
    "heat": {
        "kind": "heat_load",
        "demand_kw": {"bdew": "heat_ghd", "annual_kwh": 400_000, "variation": 0.05},
    },
    "pv": {"kind": "pv", "p_max_kw": 150},
    "battery": {"kind": "battery", **STORE},
    "heat_pump": {"kind": "heat_pump", "heat_max_kw": 60, "cop": 3.6},
    "boiler": {"kind": "gas_boiler", "heat_max_kw": 400, "efficiency": 0.9},
}
SITE = {
    "time": {"start": "2025-04-01T00:00", "duration": f"{DAYS}d", "interval": "1h", "step": "1h"},
    "market": {"game": "central"},
    "tariffs": {
        "grid_buy": {"daily": {"00:00": 0.22, "06:00": 0.32, "10:00": 0.27, "16:00": 0.40, "21:00": 0.28}},
        "grid_sell": 0.08,
        "gas": 0.075,
        "unmet_heat_per_kwh": 1,
    },
    "weather": {"dwd_region": 4},
    "parties": {"site": {"role": "operator"}},
    "devices": {name: device | {"owner": "site"} for name, device in DEVICES.items()},
}
PARTS = {"interval": [(Loop, "run")], "plan": [(RollingController, "decide")]}


class Remembering:
    """Keeps some windows, each with its plan."""

    def __init__(self, site):
        self.game, self.plays, self.kept = make_game(site), count(), []

    def play(self, window):
        plan = self.game.play(window)
        if next(self.plays) % COMPARED_EVERY == 0:
            self.kept.append((window, plan))
        return plan


def as_network(window):
    devices, tariffs, forecasts = window.scenario.devices, window.tariffs, window.forecasts
    net = pypsa.Network(snapshots=range(window.steps))
    net.add("Bus", ["power", "heat", "stored"])
    for bus in ("power", "heat"):
        net.add("Load", bus, bus=bus, p_set=forecasts[f"{bus}.demand_kw"])
    net.add("Generator", "buy", bus="power", p_nom=1e3, marginal_cost=tariffs["grid_buy"])
    selling = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": tariffs["grid_sell"]}
    net.add("Generator", "sell", bus="power", p_nom=1e3, **selling)
    pv, boiler, pump, battery = (devices[name] for name in ("pv", "boiler", "heat_pump", "battery"))
    net.add(
        "Generator", "pv", bus="power", p_nom=pv.p_max_kw, p_max_pu=forecasts["pv.available_kw"] / pv.p_max_kw
    )
    fuel = tariffs["gas"] / boiler.efficiency
    net.add("Generator", "boiler", bus="heat", p_nom=boiler.heat_max_kw, marginal_cost=fuel)
    net.add("Link", "pump", bus0="power", bus1="heat", p_nom=pump.heat_max_kw / pump.cop, efficiency=pump.cop)
    into, out_of = battery.charge_efficiency, battery.discharge_efficiency
    net.add("Link", "charge", bus0="power", bus1="stored", p_nom=battery.charge_max_kw, efficiency=into)
    most_kw = battery.discharge_max_kw / out_of
    net.add("Link", "discharge", bus0="stored", bus1="power", p_nom=most_kw, efficiency=out_of)
    net.add(
        "Store",
        "battery",
        bus="stored",
        e_nom=battery.capacity_kwh,
        e_initial=window.measured["battery"]["soc"] * battery.capacity_kwh,
        e_min_pu=[battery.soc_min] * (window.steps - 1) + [battery.soc_initial],
        e_max_pu=battery.soc_max,
    )
    return net


def compare(window, plan):
    """PyPSA's seconds, and by what share its cost differs from our optimum and from our plan's.

    A plan gives up a little money to keep the machines steady. Its `money_regrets` say how much.
    """
    net = as_network(window)
    (status, _), seconds = timed(net.optimize, log_to_console=False)
    if status != "ok" or window.steps != 24:
        raise SystemExit(f"PyPSA ended with {status} on a window of {window.steps} steps")
    cost = -plan.payoffs["site"]
    return (
        seconds,
        abs((cost - plan.money_regrets["site"]) / net.objective - 1),
        abs(cost / net.objective - 1),
    )


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)  # PyPSA's, about its own next version
    site = equiwatt.load(SITE)
    game = Remembering(site)
    gc.collect()  # or a collection that the imports made due falls into the run
    with tempfile.TemporaryDirectory() as folder, timing(PARTS) as seconds:
        summary = run_site(site, folder, game=game).summary
    if summary["fallback_intervals"]:
        raise SystemExit("some intervals had no plan")
    pypsa_s, of_optimum, of_plan = np.array([compare(*each) for each in game.kept]).T
    ours_s, plan_s = (seconds[part] / summary["intervals"] for part in PARTS)
    rows = {
        "forecast, plan and certificate": plan_s,
        "plant, mosaik, settlement and storage": ours_s - plan_s,
        "our interval": ours_s,
        "PyPSA's `optimize`": np.median(pypsa_s),
    }
    print_table(
        "One site, 24 hourly steps", ["part", "ms"], ([k, f"{1000 * s:.2f}"] for k, s in rows.items())
    )
    print(
        f"\n{np.median(pypsa_s) / ours_s:.0f} times cheaper. On {len(pypsa_s)} windows the optima agree "
        f"within {of_optimum.max():.0e}, and the plans' costs within {of_plan.max():.0e}."
    )
    if not of_optimum.max() <= SAME_OPTIMUM:
        raise SystemExit("the optima differ")


if __name__ == "__main__":
    main()
