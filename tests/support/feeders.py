"""pandapower networks, and pandapower's own answers for them."""

import copy
import warnings
from functools import cache, wraps

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest


def built_once(build):
    """pandapower takes long to build a network, so each call gets a copy of the first."""
    first = cache(build)
    return wraps(build)(lambda *arguments: copy.deepcopy(first(*arguments)))


case33bw = built_once(pandapower.networks.case33bw)


def plain_runpp(net):
    voltage_dependence = [column for column in net.load if column.startswith("const_")]
    net.load[voltage_dependence] = 0.0  # SimBench leaves these NaN
    pp.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=30)
    return net


def loss_kw(net):
    return 1000 * sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w"))


def own_draw_kva(net, model):
    """What the network's own loads, generators and storage draw, as one case for `model`."""
    draw = np.zeros((len(model.bus_names), 1), dtype=complex)
    for table, sign in (("load", 1), ("storage", 1), ("sgen", -1), ("gen", -1)):
        for row in net[table][net[table].in_service].itertuples():
            if row.bus in model.circuit.buses:
                power_mva = row.p_mw + 1j * getattr(row, "q_mvar", 0)
                draw[model.bus_index(str(row.bus))] += sign * 1000 * row.scaling * power_mva
    return draw


@built_once
def tangled_network():
    """Every kind of element that a distribution grid is likely to hold, with gaps in its indices."""
    net = pp.create_empty_network()
    levels_kv = {"hv": 110, "mv": 20, "bar": 20, "ten": 10, "a": 20, "b": 20, "c": 20, "lv": 0.4, "end": 0.4}
    bus = {
        name: pp.create_bus(net, kv, name=name, index=50 - 3 * position)
        for position, (name, kv) in enumerate((levels_kv | {"island": 20}).items())
    }
    pp.create_ext_grid(net, bus["hv"], vm_pu=1.02)
    pp.create_transformer3w(net, bus["hv"], bus["mv"], bus["ten"], "63/25/38 MVA 110/20/10 kV", tap_pos=1)
    pp.create_switch(net, bus["mv"], bus["bar"], "b")
    cable = "NA2XS2Y 1x95 RM/25 12/20 kV"
    pp.create_line(net, bus["bar"], bus["a"], 4, cable, parallel=2, df=0.8)
    pp.create_line(net, bus["a"], bus["b"], 6, cable)
    pp.create_switch(net, bus["b"], pp.create_line(net, bus["mv"], bus["b"], 5, cable), "l", closed=False)
    pp.create_line(net, bus["mv"], bus["a"], 3, cable, in_service=False)
    pp.create_switch(net, bus["b"], bus["c"], "b", z_ohm=0.5)
    pp.create_switch(net, bus["c"], bus["island"], "b", closed=False)
    pp.create_transformer(net, bus["c"], bus["lv"], "0.4 MVA 20/0.4 kV", tap_pos=-1)
    pp.create_line(net, bus["lv"], bus["end"], 0.25, "NAYY 4x150 SE")
    pp.create_shunt(net, bus["a"], q_mvar=-0.2, p_mw=0.002)
    pp.create_gen(net, bus["b"], p_mw=0.5, vm_pu=1.0)
    pp.create_sgen(net, bus["lv"], p_mw=0.05)
    for name, p_mw in (("ten", 4), ("a", 2), ("c", 1), ("end", 0.12), ("island", 1), ("hv", 0.3)):
        pp.create_load(net, bus[name], p_mw, q_mvar=0.3 * p_mw, scaling=0.9)
    return net


@built_once
def simbench_grid():
    """A rural low-voltage grid with switches, PV and storage."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        net = pytest.importorskip("simbench").get_simbench_net("1-LV-rural1--2-sw")
    net.profiles = {name: table.head(4) for name, table in net.profiles.items()}  # a year is slow to save
    return net
