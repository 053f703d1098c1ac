"""CPU time of one 5-minute step of the heat plant, against one `pipeflow` of the same network.

python benchmarks/heat_plant.py
"""

import os
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandapipes as pp
from common import print_table, timed
from town import heat_pipes

from equiwatt.inputs.load import load_site
from equiwatt.inputs.site import Site
from equiwatt.simulators.heat import HeatPlant

STEPS, DEMAND_KW = 288, 40.0


def town(substations: int, meshes: int = 0, engine: str = "auto") -> Site:
    """A binary tree with a substation at every junction, and pipes sized for 1 m/s. Meshes join its ends."""
    pipes = heat_pipes(substations)
    for mesh in range(meshes):
        ends = {"start": str(substations - mesh), "end": str(substations // 2 + 1 + mesh)}
        pipes[f"link_{mesh}"] = pipes[f"pipe_{substations}"] | ends
    devices = {"boiler": {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 1e6, "junction": "0"}}
    for name in map(str, range(1, substations + 1)):
        devices[name] = {"kind": "heat_load", "owner": "host", "junction": name, "demand_kw": DEMAND_KW}
    return load_site(
        {
            "time": {"start": "2025-01-15T00:00"},
            "market": {"game": "tariff"},
            "tariffs": {"grid_buy": 0.3, "grid_sell": 0.1},
            "parties": {"host": {"role": "operator"}},
            "devices": devices,
            "heat_network": {"pipes": pipes, "pump_max_bar": 25, "engine": engine},
        }
    )


def plant_ms(site: Site, steps: int = STEPS) -> float:
    """A day whose demand swings by ±40 %, or its first steps, with the feedback to the devices."""
    plant, names, rng = HeatPlant(site), list(site.scenario.devices)[1:], np.random.default_rng(0)
    spent_s = 0.0
    for step in range(-1, steps):  # the first fills caches
        draws_kw = DEMAND_KW * (1 + 0.4 * np.sin(2 * np.pi * step / STEPS)) * rng.normal(1, 0.05, len(names))
        signals = {name: {"heat_kw": kw} for name, kw in zip(names, draws_kw.tolist(), strict=True)}
        began_s = time.process_time()
        signals["boiler"] = {"heat_kw": -draws_kw.sum() - plant.feedback()["extra_kw"]}
        plant.step(site.scenario.time.start_s + 300 * (step + 2), signals, {})
        spent_s += (time.process_time() - began_s) * (step >= 0)
    return 1000 * spent_s / steps


def pipeflow_ms(site: Site) -> float:
    assert site.heat is not None
    work, count = site.heat.pipework, len(site.heat.junction_names)
    net = pp.create_empty_network(fluid="water")
    pp.create_junctions(net, 2 * count, 30, 353.15)
    ends = work.upstream.ravel(), work.downstream.ravel()
    pp.create_pipes_from_parameters(
        net, *ends, 0.15, 1000 * work.bore_m.ravel(), u_w_per_m2k=2, text_k=283.15
    )
    served = np.arange(1, count)
    pp.create_heat_consumers(
        net, served, served + count, qext_w=1000 * DEMAND_KW, controlled_mdot_kg_per_s=0.27
    )
    pp.create_circ_pump_const_pressure(net, count, 0, 30, 25, t_flow_k=353.15)
    options = {"mode": "sequential", "friction_model": "colebrook", "use_numba": False, "iter": 100}
    return 1000 * float(np.median([timed(pp.pipeflow, net, **options)[1] for _ in range(7)]))


def compare(substations: int, meshes: int) -> list[object]:
    site = town(substations, meshes)
    library_ms = plant_ms(town(substations, meshes, "pandapipes"), steps=10)
    return [substations, meshes, f"{plant_ms(site):.2f}", f"{library_ms:.1f}", f"{pipeflow_ms(site):.1f}"]


if __name__ == "__main__":
    header = ["substations", "meshes", "`auto`, ms", "`pandapipes`, ms", "one steady `pipeflow`, ms"]
    print_table("The heat plant", header, (compare(*size) for size in ((12, 0), (50, 0), (50, 5), (500, 0))))
