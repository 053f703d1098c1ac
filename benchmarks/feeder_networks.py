"""`init` on each network of pandapower below 1,000 buses, and on five of SimBench, against pandapower itself.

The devices that `init` writes are given the powers of the file, and the plant takes one step. Then the
scenario runs for one interval as it stands. Names on the command line choose some of the networks.
"""

import inspect
import logging
import random
import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks
import simbench
from common import print_table

import equiwatt
from equiwatt.simulators.feeder import FeederPlant
from equiwatt.studies.starter.folder import write_starter
from equiwatt.studies.starter.from_feeder import sorted_elements

TOLERANCE_PU = 1e-6
MOST_BUSES = 1000
SIMBENCH = (
    "1-LV-rural1--2-sw",
    "1-LV-urban6--0-sw",
    "1-MV-rural--0-sw",
    "1-MV-comm--1-no_sw",
    "1-HV-urban--0-sw",
)
ONE_INTERVAL = {"time.duration": "15min", "time.horizon": "1h", "market.game": "tariff"}


def builders() -> Iterator[tuple[str, Callable]]:
    for name, build in inspect.getmembers(pandapower.networks, inspect.isfunction):
        needs_arguments = any(
            parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD
            for parameter in inspect.signature(build).parameters.values()
        )
        too_large = re.match(r"case\d{4}", name) or name in ("GBnetwork", "lv_schutterwald")
        if build.__module__.startswith("pandapower.networks") and not (needs_arguments or too_large):
            yield name, build
    for code in SIMBENCH:
        yield code, partial(simbench.get_simbench_net, code)


def pandapowers_voltages(net, site) -> np.ndarray:
    """Buses × phases."""
    net.load = net.load.fillna({column: 0.0 for column in net.load if column.startswith("const_")})
    if site.feeder.phases == 3:
        net.sn_mva = 0.1  # its tolerance is in per unit
        pandapower.runpp_3ph(net, numba=False)
        return net.res_bus_3ph.loc[site.feeder.circuit.buses, ["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy()
    pandapower.runpp(net, numba=False, max_iteration=50, run_control=True)
    return net.res_bus.loc[site.feeder.circuit.buses, ["vm_pu"]].to_numpy()


def compare(net, folder: Path) -> tuple[float, str]:
    """The largest difference in voltage, and what the user is told that bears on it."""
    pandapower.to_json(net, str(folder / "net.json"))
    try:
        site = write_starter(folder / "study", feeder=folder / "net.json")
    except equiwatt.InputError as error:
        return np.nan, f"init: {error.problems[0].place} {error.problems[0].cause}"
    loads, generators, stores = sorted_elements(net, site.feeder, [])
    elements = [element for element in (*loads, *generators) if element.rating_kw] + stores
    p_kw = [element.power_kva.real * (-1 if element.table.endswith("gen") else 1) for element in elements]
    p_kw += [0.0] * (len(site.scenario.devices) - len(p_kw))  # the example load of a network without any
    plant = FeederPlant(site)
    signals = {name: {"p_kw": kw} for name, kw in zip(site.scenario.devices, p_kw, strict=True)}
    buses = plant.step(site.scenario.time.start_s, signals).tables["buses"]
    keys = ["vm_pu"] if site.feeder.phases == 1 else [f"vm_{phase}_pu" for phase in "abc"]
    try:
        difference_pu = np.abs(
            np.column_stack([buses[key] for key in keys]) - pandapowers_voltages(net, site)
        ).max()
    except pandapower.LoadflowNotConverged:
        difference_pu = np.nan
    told = [note.cause for note in plant.notes]
    if not difference_pu <= TOLERANCE_PU:
        told += [note.cause for note in site.notes if "written as comments" in note.cause]
    scenario = equiwatt.load(folder / "study" / "scenario.yaml", ONE_INTERVAL)
    summary = equiwatt.run(scenario, folder / "run", progress=False).summary
    told += [f"as written: {text.split(': ', 1)[1]}" for text in summary["warnings"] if "no solution" in text]
    return difference_pu, "; ".join(told)


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    unexplained = []

    def rows() -> Iterator[tuple[object, ...]]:
        for name, build in builders():
            random.seed(0)
            net = build() if name in sys.argv[1:] or not sys.argv[1:] else None
            if isinstance(net, pandapower.pandapowerNet) and len(net.bus) < MOST_BUSES:
                with tempfile.TemporaryDirectory() as folder:
                    difference_pu, told = compare(net, Path(folder))
                if not difference_pu <= TOLERANCE_PU and not told:
                    unexplained.append(name)
                yield name, len(net.bus), f"{difference_pu:.0e}", told

    print_table("Voltages after init", ("network", "buses", "off by, pu", "message"), rows())
    if unexplained:
        sys.exit(f"Off without a message: {', '.join(unexplained)}")


if __name__ == "__main__":
    main()
