"""CPU time of a plant step of `district`, against a plain loop of `runpp` and `pipeflow` on its networks.

Our step includes mosaik, settlement and storage, and leaves out only the controller. About 15 s.
"""

import gc
import tempfile
import time

import numpy as np
import pandapipes
import pandapower
from common import print_table, timing

import equiwatt
from equiwatt.controllers.rolling import RollingController
from equiwatt.networks.feeder.source import named_network
from equiwatt.networks.heat.water import KELVIN
from equiwatt.simulators.devices import DevicePlant
from equiwatt.simulators.feeder import FeederPlant
from equiwatt.simulators.heat import HeatPlant
from equiwatt.world.loop import Loop
from equiwatt.world.recorder import Recorder
from equiwatt.world.runner import run_site

PARTS = {
    "all": [(Loop, "run")],
    "controller": [(RollingController, "observe"), (RollingController, "decide")],
    "devices": [(DevicePlant, "step")],
    "feeder": [(FeederPlant, "step")],
    "heat network": [(HeatPlant, "step"), (HeatPlant, "feedback")],
    "settlement and storage": [(Recorder, "record")],
}
PLAIN_EVERY = 6  # the plain loop's cost does not depend on the step, so it plays only some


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


def main():
    site = equiwatt.load("district", {"market.game": "tariff"})
    with tempfile.TemporaryDirectory() as folder:
        gc.collect()  # or a collection that the imports made due falls into some part
        with timing(PARTS) as seconds:
            results = run_site(site, folder)
        plain_s, difference_kw = plain_loop(site, results)
    steps = site.scenario.time.duration // site.scenario.time.step
    total_s = seconds.pop("all") - seconds.pop("controller")
    seconds["mosaik and sensors"] = total_s - sum(seconds.values())
    parts = [*seconds.items(), ("our plant step", total_s), ("plain loop", plain_s * steps)]
    print_table("A plant step", ["part", "ms"], ([part, f"{1000 * s / steps:.2f}"] for part, s in parts))
    print(f"\n{plain_s * steps / total_s:.1f} times cheaper; losses agree within {difference_kw:.0e} kW.")


if __name__ == "__main__":
    main()
