"""Small heat networks for tests, and an ideal boiler that drives them."""

import numpy as np
import pandapipes as pp
from support.sites import small_site

from equiwatt.simulators.heat import HeatPlant

CP = 4.186


def pipe(start, end, length_m=300, bore_mm=70, loss_w_per_mk=0.25, **more):
    return dict(start=start, end=end, length_m=length_m, bore_mm=bore_mm, loss_w_per_mk=loss_w_per_mk, **more)


LINE = {"main": pipe("plant", "a")}
TREE = {"main": pipe("plant", "a"), "east": pipe("a", "b", 200, 50), "west": pipe("c", "a", 150, 40)}
RING = TREE | {"link": pipe("b", "c", 250, 40)}


def heat_site(demands_kw, *overrides, source="plant", time=None, **network):
    """A boiler at the source, and at each junction a heat load of that name."""
    devices = {"boiler": {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 1e5, "junction": source}}
    for junction, demand_kw in demands_kw.items():
        devices[junction] = {
            "kind": "heat_load",
            "owner": "homes",
            "junction": junction,
            "demand_kw": demand_kw,
        }
    return small_site(*overrides, devices=devices, heat_network=network, time=time or {})


class Rig:
    """Steps a HeatPlant. Loads obey its limits, and the boiler does as its feedback says."""

    def __init__(self, site):
        self.plant, self.model, self.devices = HeatPlant(site), site.heat, site.scenario.devices
        self.time_s, self.step_s = site.scenario.time.start_s, site.scenario.time.step
        self.steps = []

    def step(self, wanted_kw, t_supply_c=None, boiler_kw=None, obey=True):
        feedback, signals = self.plant.feedback(), {}
        for name, want_kw in wanted_kw.items():
            limit_kw = feedback["limits_kw"].get(self.devices[name].junction, np.inf) if obey else np.inf
            heat_kw = min(want_kw, limit_kw)
            signals[name] = {"heat_kw": heat_kw, "unmet_kw": want_kw - heat_kw}
        if boiler_kw is None:
            drawn_kw = sum(signal["heat_kw"] for signal in signals.values())
            boiler_kw = feedback["source_kw"] if "source_kw" in feedback else drawn_kw + feedback["extra_kw"]
            if t_supply_c is not None:
                boiler_kw += feedback["kw_per_k"] * (t_supply_c - feedback["t_supply_c"])
        signals["boiler"] = {"heat_kw": -max(boiler_kw, 0)}
        self.time_s += self.step_s
        setpoints = {} if t_supply_c is None else {"heat_network": {"t_supply_c": t_supply_c}}
        self.steps.append(self.plant.step(self.time_s, signals, setpoints))
        return self.steps[-1]

    def hold(self, steps, wanted_kw, **options):
        for _ in range(steps):
            self.step(wanted_kw, **options)
        return self.steps[-1]

    def total(self, name):
        return np.array([step.totals[name] for step in self.steps])

    def series(self, table, quantity, element):
        at = self.plant.elements[table].index(element)
        return np.array([step.tables[table][quantity][at] for step in self.steps])

    def imbalance_kw(self):
        spent = self.total("delivered_kw") + self.total("loss_kw") + self.total("storing_kw")
        return np.abs(self.total("source_kw") - self.total("dumped_kw") - spent).max()


def two_pipe_net(pipes, flows_kg_s, demands_kw, t_supply_c=80, t_ground_c=10):
    """The same network in pandapipes, with `name` and `name back` for each junction and pipe."""
    net = pp.create_empty_network(fluid="water")
    names = dict.fromkeys(trench[end] for trench in pipes.values() for end in ("start", "end"))
    at = {
        name + side: pp.create_junction(net, 8, (45 if side else t_supply_c) + 273.15, name=name + side)
        for side in ("", " back")
        for name in names
    }
    for name, trench in pipes.items():
        for side, ends in (("", ("start", "end")), (" back", ("end", "start"))):
            pp.create_pipe_from_parameters(
                net,
                *(at[trench[end] + side] for end in ends),
                length_km=trench["length_m"] / 1000,
                inner_diameter_mm=trench["bore_mm"],
                k_mm=trench.get("roughness_mm", 0.05),
                u_w_per_m2k=trench["loss_w_per_mk"] / (np.pi * trench["bore_mm"] / 1000),
                text_k=t_ground_c + 273.15,
                name=name + side,
            )
    for name, flow_kg_s in flows_kg_s.items():
        pp.create_heat_consumer(
            net,
            at[name],
            at[name + " back"],
            qext_w=1000 * demands_kw[name],
            controlled_mdot_kg_per_s=flow_kg_s,
        )
    source = next(iter(names))
    pp.create_circ_pump_const_pressure(
        net, at[source + " back"], at[source], 8, 4, t_flow_k=t_supply_c + 273.15
    )
    return net


def street_net(returns_c=(45, 45, 45), height_m=0, lift_bar=9.0, p_flow_bar=None, text_c=(10, 10, 10)):
    """A plant at s0 and three consumers of 200 kW along a street. Junctions 4 to 7 are r0 to r3."""
    net = pp.create_empty_network(fluid="water")
    for side, t_c in (("s", 80), ("r", 45)):
        for at in range(4):
            pp.create_junction(net, 5, t_c + 273.15, name=f"{side}{at}", height_m=height_m * at / 3)
    for at, around_c in enumerate(text_c):
        for name, ends in ((f"S{at}", (at, at + 1)), (f"R{at}", (at + 5, at + 4))):
            street_pipe(net, *ends, name=name, text_k=around_c + 273.15)
        pp.create_heat_consumer(net, at + 1, at + 5, qext_w=200e3, treturn_k=returns_c[at] + 273.15)
    pp.create_circ_pump_const_pressure(net, 4, 0, p_flow_bar or lift_bar + 1, lift_bar, t_flow_k=353.15)
    return net


def street_pipe(net, start, end, length_km=0.4, **columns):
    columns = {"inner_diameter_mm": 65, "k_mm": 0.1, "u_w_per_m2k": 1.2, "text_k": 283.15} | columns
    return pp.create_pipe_from_parameters(net, start, end, length_km, **columns)


STREET_KW = dict.fromkeys(("s1", "s2", "s3"), 200.0)


def file_site(net, folder, demands_kw=STREET_KW, *overrides, **network):
    pp.to_json(net, str(folder / "net.json"))
    return heat_site(demands_kw, *overrides, source="s0", file=str(folder / "net.json"), **network)


def solved_by_pandapipes(net, mode="bidirectional"):
    pp.pipeflow(net, mode=mode, friction_model="colebrook", use_numba=False, iter=100)
    return net
