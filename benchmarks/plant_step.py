"""CPU time of a plant step of `district`, against a plain loop of `runpp` and `pipeflow` on its networks.

Our step includes mosaik, settlement and storage, and leaves out only the controller.
"""

import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pandapipes
import pandapower

import equiwatt
from equiwatt.controllers.rolling import RollingController
from equiwatt.loop import Loop
from equiwatt.recorder import Recorder
from equiwatt.scenarios.networks.feeder_source import named_network
from equiwatt.scenarios.networks.heat_water import KELVIN
from equiwatt.simulators.devices import DevicePlant
from equiwatt.simulators.feeder import FeederPlant
from equiwatt.simulators.heat import HeatPlant

PARTS = {
    "all": [(Loop, "run")],
    "controller": [(RollingController, "observe"), (RollingController, "decide")],
    "devices": [(DevicePlant, "step")],
    "feeder": [(FeederPlant, "step")],
    "heat network": [(HeatPlant, "step"), (HeatPlant, "feedback")],
    "settlement and storage": [(Recorder, "record")],
}
PLAIN_EVERY = 6  # the plain loop's cost does not depend on the step, so it plays only some


def timed_run(site, folder):
    seconds = Counter()

    def timed(part, method):
        def call(*args, **options):
            started = time.process_time()
            result = method(*args, **options)
            seconds[part] += time.process_time() - started
            return result

        return call

    with ExitStack() as stack:
        for part, methods in PARTS.items():
            for owner, name in methods:
                stack.enter_context(patch.object(owner, name, timed(part, getattr(owner, name))))
        return equiwatt.run(site, folder, progress=False), seconds


def plain_feeder(site):
    net = named_network(site.scenario.feeder.network)
    net.load.drop(net.load.index, inplace=True)
    pandapower.create_loads(net, site.feeder.circuit.buses, p_mw=0.0)
    return net


def plain_heat_network(site, consumers):
    model, net = site.heat, pandapipes.create_empty_network(fluid="water")
    sent, back = (
        {name: pandapipes.create_junction(net, 8, t_c + KELVIN) for name in model.junction_names}
        for t_c in (model.t_supply_c, model.t_return_c)
    )
    for pipe in model.spec.pipes.values():
        for ends in ((sent[pipe.start], sent[pipe.end]), (back[pipe.end], back[pipe.start])):
            u_w_per_m2k = pipe.loss_w_per_mk / (np.pi * pipe.bore_mm / 1000)
            pandapipes.create_pipe_from_parameters(
                net, *ends, pipe.length_m / 1000, pipe.bore_mm, u_w_per_m2k=u_w_per_m2k, text_k=10 + KELVIN
            )
    for name in consumers:
        pandapipes.create_heat_consumer(net, sent[name], back[name], qext_w=1, controlled_mdot_kg_per_s=1)
    source = model.source
    pandapipes.create_circ_pump_const_pressure(
        net, back[source], sent[source], 8, 4, model.t_supply_c + KELVIN
    )
    return net


def plain_loop(site, results):
    """Seconds a step, and the largest difference from our electric loss in kW."""
    p_kw, q_kvar, loss_kw, heat_kw, m_dot_kg_s = (
        results.table(name)[::PLAIN_EVERY]
        for name in (
            "buses.p_kw",
            "buses.q_kvar",
            "branches.loss_kw",
            "junctions.heat_kw",
            "junctions.m_dot_kg_s",
        )
    )
    consumers = list(m_dot_kg_s.columns[(m_dot_kg_s > 0).all()])
    feeder, heat = plain_feeder(site), plain_heat_network(site, consumers)
    seconds, differences_kw = [], []
    for moment in p_kw.index:
        started = time.process_time()
        feeder.load["p_mw"], feeder.load["q_mvar"] = (
            kw.loc[moment].to_numpy() / 1000 for kw in (p_kw, q_kvar)
        )
        pandapower.runpp(feeder, numba=False)
        heat.heat_consumer["qext_w"] = 1000 * heat_kw.loc[moment, consumers].to_numpy()
        heat.heat_consumer["controlled_mdot_kg_per_s"] = m_dot_kg_s.loc[moment, consumers].to_numpy()
        pandapipes.pipeflow(heat, mode="sequential", use_numba=False)
        seconds.append(time.process_time() - started)
        plain_kw = 1000 * (feeder.res_line.pl_mw.sum() + feeder.res_trafo.pl_mw.sum())
        differences_kw.append(abs(plain_kw - loss_kw.loc[moment].sum()))
    return float(np.median(seconds)), max(differences_kw)


def devices_alone_s(parties):
    """Seconds a step for consumers with six devices each, under their safe rules."""
    store = {"capacity_kwh": 20, "charge_max_kw": 5, "discharge_max_kw": 5}
    home = [
        {"kind": "electric_load", "demand_kw": 4, "shiftable_share": 0.2},
        {"kind": "heat_load", "demand_kw": 3},
        {"kind": "building", "loss_kw_per_k": 0.3, "capacity_kwh_per_k": 9, "heat_max_kw": 15},
        {"kind": "pv", "p_max_kw": 8, "available_kw": 2},
        {"kind": "heat_pump", "heat_max_kw": 6},
        {"kind": "battery", **store},
    ]
    homes = [f"home_{number}" for number in range(parties)]
    devices = {f"{name}_{device['kind']}": device | {"owner": name} for name in homes for device in home}
    site = equiwatt.load(
        {
            "time": {"start": "2025-01-15T00:00"},
            "market": {"game": "tariff"},
            "tariffs": {"grid_buy": 0.3, "grid_sell": 0.1},
            "parties": {"host": {"role": "operator"}} | {name: {"role": "consumer"} for name in homes},
            "devices": devices | {"boiler": {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 1e4}},
        }
    )
    plant, clock, started = DevicePlant(site), site.scenario.time, time.process_time()
    ends_s = range(clock.start_s + clock.step, clock.end_s + 1, clock.step)
    for end_s in ends_s:
        plant.step(end_s, {})
    return (time.process_time() - started) / len(ends_s)


def main():
    site = equiwatt.load("district", {"market.game": "tariff"})
    with tempfile.TemporaryDirectory() as folder:
        results, seconds = timed_run(site, folder)
        plain_s, difference_kw = plain_loop(site, results)
    steps = site.scenario.time.duration // site.scenario.time.step
    total_s = seconds.pop("all") - seconds.pop("controller")
    seconds["mosaik and sensors"] = total_s - sum(seconds.values())
    for part, part_s in [*seconds.items(), ("our plant step", total_s), ("plain loop", plain_s * steps)]:
        print(f"{part:24}{1000 * part_s / steps:8.2f} ms")
    print(
        f"{plain_s * steps / total_s:.1f} times cheaper; electric losses agree within {difference_kw:.1e} kW"
    )
    for parties in (10, 100):
        print(f"{6 * parties + 1} devices alone: {1000 * devices_alone_s(parties):.2f} ms a step")


if __name__ == "__main__":
    main()
