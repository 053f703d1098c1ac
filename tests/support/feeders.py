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


@built_once
def small_grid():
    """110 kV, a transformer with taps, and a chain of 20 kV cables with a load at `mid` and one at `far`."""
    net = pp.create_empty_network()
    pp.create_bus(net, 110, name="grid")
    pp.create_buses(net, 3, 20, name=["station", "mid", "far"])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", name="main")
    pp.create_lines(net, [1, 2], [2, 3], 8, "NA2XS2Y 1x95 RM/25 12/20 kV", name=["first", "second"])
    pp.create_loads(net, [2, 3], [2.0, 3.0], [0.5, 1.0], name=["mid", "far"])
    return net


@built_once
def unbalanced_street():
    """A Dyn transformer, and 0.4 kV cables with a ring and zero-sequence data. It has no loads."""
    net = pp.create_empty_network()
    pp.create_bus(net, 20, name="grid")
    pp.create_buses(net, 4, 0.4, name=["station", "near", "far", "aside"])
    pp.create_ext_grid(net, 0, s_sc_max_mva=50, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV", name="main")
    zero = {"vk0_percent": 6, "vkr0_percent": 1.4, "mag0_percent": 100, "mag0_rx": 0, "si0_hv_partial": 0.9}
    net.trafo = net.trafo.assign(vector_group="Dyn", **zero)
    pp.create_lines(
        net, [1, 2, 1, 4], [2, 3, 4, 2], 0.3, "NAYY 4x150 SE", name=["one", "two", "three", "ring"]
    )
    net.line = net.line.assign(r0_ohm_per_km=0.83, x0_ohm_per_km=0.32, c0_nf_per_km=100.0)
    return net


def saved(net, folder, name="net.json"):
    pp.to_json(net, str(folder / name))
    return str(folder / name)


def loads_of(net):
    """The network's own loads, as devices of `homes`."""
    return {
        f"{row.name}_load": {
            "kind": "electric_load",
            "owner": "homes",
            "bus": row.bus,
            "demand_kw": 1000 * row.p_mw,
            "power_factor": row.p_mw / np.hypot(row.p_mw, row.q_mvar),
        }
        for row in net.load.itertuples()
    }


def runpp_3ph(net, draws):
    """pandapower's answer for (bus name, phase or None, kW + j·kvar), on a copy of `net`."""
    net = copy.deepcopy(net)
    net.sn_mva = 0.01  # its tolerance is in per unit
    for bus, phase, kva in draws:
        powers = {}
        for x in phase or "abc":
            share_mva = kva / 1000 / len(phase or "abc")
            powers |= {f"p_{x}_mw": share_mva.real, f"q_{x}_mvar": share_mva.imag}
        pp.create_asymmetric_load(net, pp.get_element_index(net, "bus", bus), **powers)
    with warnings.catch_warnings(action="ignore"):
        pp.runpp_3ph(net, numba=False)
    return net
