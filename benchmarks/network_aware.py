"""What planning with the networks is worth, and what it costs: days of `district`, and a town's feeder."""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
from common import print_table

from equiwatt.controllers.games import make_game
from equiwatt.controllers.networks import NetworkPlanner
from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.window import Window
from equiwatt.inputs.load import load_site
from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Json, Plan
from equiwatt.world.runner import run_site

BLIND, PERFECT, TARIFF = "market.network_aware=false", "forecast.method=perfect", "market.game=tariff"
NO_LIMITS = ["feeder.v_min_pu=0.5", "feeder.v_max_pu=1.5", "feeder.max_loading_percent=1000"]
NIGHT_RATE = {"00:00": 0.25, "02:00": 0.1, "04:00": 0.25, "06:00": 0.32, "16:00": 0.4, "21:00": 0.28}
# Large batteries, which all want to charge in the same two hours.
STRESS = [
    f"tariffs.grid_buy={{daily: {NIGHT_RATE}}}",
    "devices.houses_power.demand_kw.annual_kwh=340000",
    *(
        f"devices.{battery}.{key}={value}"
        for battery, kw in (("houses_battery", 200), ("flats_battery", 350))
        for key, value in (("capacity_kwh", 2 * kw), ("charge_max_kw", kw), ("discharge_max_kw", kw))
    ),
]


class Counted:
    """A site's game, with the number of its plays."""

    def __init__(self, site: Site) -> None:
        self._game, self.plays = make_game(site), 0

    def play(self, window: Window) -> Plan:
        self.plays += 1
        return self._game.play(window)


def day(*overrides: str) -> Json:
    site = load_site("district", overrides)
    game = Counted(site)
    with tempfile.TemporaryDirectory() as folder:
        return run_site(site, Path(folder), game=game).summary | {"plays": game.plays}


def losses() -> None:
    summary, rows = day(), []
    for network in ("electric", "heat"):
        planned, simulated = (summary[f"{network}_loss_kwh"][key] for key in ("planned", "simulated"))
        rows.append([network, f"{planned:.1f}", f"{simulated:.1f}", f"{planned / simulated - 1:+.2%}"])
    print_table("Losses", ["loss", "planned kWh", "simulated kWh", "difference"], rows)


def limits() -> None:
    rows = []
    for name, overrides in {
        "blind, perfect forecast": [BLIND, PERFECT],
        "aware, perfect forecast": [PERFECT],
        "aware, ordinary forecast": [],
        "aware, perfect forecast, limits lifted": [PERFECT, *NO_LIMITS],
        "`tariff`, aware, perfect forecast": [TARIFF, PERFECT],
        "`tariff`, aware, perfect forecast, limits lifted": [TARIFF, PERFECT, *NO_LIMITS],
    }.items():
        summary = day(*STRESS, *overrides)
        broken = ["-" if "lifted" in name else summary["violations"][key] for key in ("voltage", "line")]
        loss_kwh = summary["electric_loss_kwh"]["simulated"]
        rows.append([name, *broken, f"{loss_kwh:.0f}", f"{summary['welfare']:.0f}", summary["plays"]])
    print_table(
        "Limits", ["planning", "voltage steps", "loading steps", "loss kWh", "welfare EUR", "plays"], rows
    )


def delay() -> None:
    rows = []
    for spread, extra in (("5 K", []), ("1 K", ["heat_network.t_return_min_c=44"])):
        days = [day("heat_network.regime=constant_flow", *extra, *blind) for blind in ([BLIND], [])]
        rows.append([spread, *(f"{summary['unmet_heat_kwh']:.1f}" for summary in days)])
    print_table("Delay", ["substations' spare cooling", "unmet kWh, blind", "unmet kWh, aware"], rows)


def town(folder: Path, streets: int) -> Site:
    """Streets of 50 buses behind one transformer each, with five parties that own a battery in each."""
    net = pp.create_empty_network()
    pp.create_ext_grid(net, source := pp.create_bus(net, 20))
    parties: Json = {"host": {"role": "operator"}}
    devices: Json = {}
    for street in range(streets):
        buses = pp.create_buses(net, 50, 0.4)
        pp.create_transformer(net, source, buses[0], "0.25 MVA 20/0.4 kV")
        pp.create_lines(net, buses[:-1], buses[1:], 0.012, "NAYY 4x150 SE")
        for position, bus in enumerate(buses.tolist()):
            owner = f"party_{street}_{position // 10}"
            parties[owner] = {"role": "consumer"}
            demand = {"bdew": "h25", "annual_kwh": 12_000 + 50 * street}
            devices[f"load_{bus}"] = {
                "kind": "electric_load",
                "owner": owner,
                "bus": bus,
                "demand_kw": demand,
            }
            if position % 10 == 9:
                sizes = {"capacity_kwh": 400, "charge_max_kw": 100, "discharge_max_kw": 100}
                devices[f"battery_{bus}"] = {"kind": "battery", "owner": owner, "bus": bus, **sizes}
    pp.to_json(net, str(folder / "town.json"))
    return load_site(
        {
            "time": {"start": "2025-01-15T02:00"},
            "market": {"game": "tariff"},
            "tariffs": {"grid_buy": {"daily": NIGHT_RATE}, "grid_sell": 0.08},
            "feeder": {"file": str(folder / "town.json")},
            "parties": parties,
            "devices": devices,
        }
    )


def planner_ms(site: Site) -> float:
    """Median processor time of the planner's three calls, for a plan that has been made before."""
    controller, start_s = RollingController(site), site.scenario.time.start_s
    plan = controller.decide(start_s).plan
    assert plan is not None
    planner, window, seconds = NetworkPlanner(site), controller.window(start_s), []
    planner.restore(controller.state()["networks"])
    for repeat in range(5):
        # Forecasts differ from one re-plan to the next, so no flow can be reused.
        forecasts = {key: values * (1 + 1e-3 * repeat) for key, values in window.forecasts.items()}
        started = time.process_time()
        played = replace(window, forecasts=forecasts)
        played = replace(played, network=planner.terms(played))
        planner.review(played, plan)
        planner.assumed(played, plan)
        seconds.append(time.process_time() - started)
    return 1000 * float(np.median(seconds))


def speed() -> None:
    with tempfile.TemporaryDirectory() as folder:
        sites = {"district": load_site("district"), "district, stressed": load_site("district", STRESS)}
        for streets in (2, 20):
            sites[f"{50 * streets} buses, {5 * streets} parties, every street strained"] = town(
                Path(folder), streets
            )
        print_table(
            "Speed",
            ["site", "planner ms a re-plan"],
            ([name, f"{planner_ms(site):.0f}"] for name, site in sites.items()),
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (losses, limits, delay, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    only = parser.parse_args().only
    for part in [parts[only]] if only else parts.values():
        part()
