"""What is kept of a user's network: all but the loads, generators and storage that devices replace.

A `gen` holds its voltage, and a device gives its active power. As in `runpp`, the mean shares of
voltage-dependent loads apply to all that is drawn at their bus, and `p_kw` is the power at rated voltage. On
three phases they have constant power, with a warning.
"""

import copy

import numpy as np

from equiwatt.networks.feeder.source import Net, in_service
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import some

REPLACED = ("load", "sgen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")
REFUSED = ("dcline", "line_dc", "load_dc", "source_dc", "vsc", "b2b_vsc", "bi_vsc", "tcsc", "ssc")
# The shares of a load that follow the voltage (i) and its square (z).
DEPENDENCE = ("const_i_p_percent", "const_z_p_percent", "const_i_q_percent", "const_z_q_percent")
# The stored power flow options that describe the network, not how to solve it.
_OPTIONS = {"calculate_voltage_angles", "consider_line_temperature", "enforce_q_lims", "switch_rx_ratio"}
_OPTIONS |= {"neglect_open_switch_branches", "trafo3w_losses", "trafo_model", "voltage_depend_loads"}
_CURVE_TARGETS = ("trafo", "trafo3w", "shunt", "controller")


def without_devices(original: Net, notes: list[Problem]) -> Net:
    """A copy in which only the external grid, the wards and the losses make or use active power."""
    net = copy.deepcopy(original)
    problems = [
        Problem(table, "is not supported; take these elements out of service")
        for table in REFUSED
        if table in net and len(in_service(net, table))
    ]
    if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
        problems.append(Problem("ext_grid", "none is in service, so nothing holds the voltage"))
    if problems:
        raise InputError(problems)
    for table in REPLACED:
        net[table] = net[table].iloc[:0].copy()
    net.pop("profiles", None)  # a year of them is large, and each copy of the network would hold it
    net.gen["p_mw"] = 0.0
    for table in ("ward", "xward"):
        net[table][["ps_mw", "qs_mvar"]] = 0.0
    if (net.gen.in_service & ~net.gen.slack.astype(bool)).any():
        notes.append(Problem("gen", "each holds its voltage, but only devices give active power"))
    options = net.get("user_pf_options") or {}
    if ignored := sorted(options.keys() - _OPTIONS):
        notes.append(Problem("user_pf_options", f"ignored: {', '.join(ignored)}"))
    net["user_pf_options"] = {key: options[key] for key in options.keys() & _OPTIONS}
    _keep_network_controllers(net, notes)
    return net


def _keep_network_controllers(net: Net, notes: list[Problem]) -> None:
    """Those that move taps and shunts stay. The market commands all that the others would act on."""
    from pandapower.control import CharacteristicControl, DiscreteShuntController, TrafoController

    def acts_on_network(controller: object) -> bool:
        if isinstance(controller, CharacteristicControl):
            reads = str(getattr(controller, "input_element", "")).removeprefix("res_")
            return getattr(controller, "output_element", "") in _CURVE_TARGETS and reads not in REPLACED
        return isinstance(controller, TrafoController | DiscreteShuntController)

    active = in_service(net, "controller")["object"]
    others = [index for index, controller in active.items() if not acts_on_network(controller)]
    if others:
        listed = some([f"{type(active[index]).__name__} {index}" for index in others])
        notes.append(Problem("controller", f"only those of taps and shunts run, so left out: {listed}"))
        net.controller.loc[others, "in_service"] = False


def voltage_dependence(original: Net, node_of: dict[int, int], nodes: int) -> Array:
    """The four shares of `DEPENDENCE` × nodes. As in `runpp`, a bus has the plain mean of its loads'."""
    shares = np.zeros((len(DEPENDENCE), nodes))
    loads = in_service(original, "load")
    percent = loads.reindex(columns=list(DEPENDENCE)).astype(float).fillna(0.0)
    if not (original.get("user_pf_options") or {}).get("voltage_depend_loads", True):
        return shares
    for bus, mean in percent.groupby(loads.bus).mean().iterrows() if percent.any(axis=None) else ():
        if bus in node_of:
            shares[:, node_of[bus]] = mean / 100
    if (shares.reshape(2, 2, nodes).sum(axis=1) > 1 + 1e-9).any():
        raise InputError.at("load", "the shares of constant current and impedance add up to more than 100 %")
    return shares
