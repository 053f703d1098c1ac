"""Every table and column of a pandapipes network: used, without effect here, or named in a warning."""

from dataclasses import dataclass

import numpy as np

from equiwatt.networks.heat.sides import Net, Sides, key_of, number, rows
from equiwatt.networks.heat.water import CP_KJ_PER_KGK, KELVIN
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.text import some

_HEAT_CAPACITY_TOLERANCE = 0.02


@dataclass(frozen=True)
class Columns:
    """Names, separated by spaces. One that is used in some places and warned of in others is `warned`."""

    used: str = ""
    no_effect: str = ""
    warned: str = ""


_LINK = "from_junction to_junction in_service"
_PUMP = "return_junction flow_junction t_flow_k in_service type"
_FLOW = "junction scaling in_service"
TABLES = {
    # pn_bar and tfluid_k are only where pandapipes starts to iterate.
    "junction": Columns("name height_m in_service", "pn_bar tfluid_k type"),
    "junction_geodata": Columns("x y"),
    # A standard type's values are copied into the row, and our pipes have their own cells.
    "pipe": Columns(
        f"name {_LINK} length_km inner_diameter_mm outer_diameter_mm "
        "k_mm loss_coefficient u_w_per_m2k text_k",
        "std_type sections type",
    ),
    "pipe_geodata": Columns(no_effect="coords"),  # maps draw straight lines
    "valve": Columns("junction element et inner_diameter_mm opened", "name type", "loss_coefficient"),
    "heat_consumer": Columns(f"{_LINK} qext_w controlled_mdot_kg_per_s deltat_k treturn_k", "name type"),
    "heat_exchanger": Columns(_LINK, "name type", "qext_w inner_diameter_mm loss_coefficient"),
    "flow_control": Columns(f"{_LINK} control_active", "name type", "controlled_mdot_kg_per_s"),
    "pump": Columns(f"{_LINK} std_type", "name type"),
    "press_control": Columns(
        f"{_LINK} controlled_junction controlled_p_bar control_active loss_coefficient", "name type"
    ),
    "circ_pump_pressure": Columns(_PUMP, "name", "p_flow_bar plift_bar"),
    "circ_pump_mass": Columns(_PUMP, "name", "p_flow_bar mdot_flow_kg_per_s"),
    "ext_grid": Columns("junction t_k in_service type", "name", "p_bar"),
    "sink": Columns(_FLOW, "name type", "mdot_kg_per_s"),
    "source": Columns(_FLOW, "name type", "mdot_kg_per_s"),
    "mass_storage": Columns(
        "in_service",
        "name type",
        "junction mdot_kg_per_s scaling init_m_stored_kg min_m_stored_kg max_m_stored_kg",
    ),
    "compressor": Columns("in_service", "name", "from_junction to_junction pressure_ratio"),
    "controller": Columns(warned="object in_service order level initial_run recycle"),
}
# What a network holds besides tables. Of `user_pf_options`, ambient temperature and friction law count.
ENTRIES = Columns(
    "std_types user_pf_options format_version", "name version converged component_list sector", "fluid"
)

_LEFT_OUT = {
    "mass_storage": "is left out, since the network neither gains nor loses water; a heat_tank stores heat",
    "compressor": "is left out, since it compresses gas; a `pump` lifts water",
    "controller": "is left out: the scenario's devices and the game set the flows",
}


def unused_notes(net: Net, sides: Sides, t_supply_c: float) -> list[Problem]:
    """The warnings that `TABLES` promises, but for those that arise while the sides are told apart."""
    notes = []

    def note(table: str, found: list, cause: str) -> None:
        if found:
            notes.append(Problem(f"{table} {some([str(row.Index) for row in found])}", cause))

    def untaken(table: str) -> list:
        return [row for row in rows(net, table) if key_of(row) not in sides.taken]

    for table, cause in _LEFT_OUT.items():
        note(table, rows(net, table), cause)
    for table in ("sink", "source"):
        note(table, untaken(table), "is left out, since the network neither gains nor loses water there")
    note("ext_grid", untaken("ext_grid"), "is left out: only the main plant holds the pressure")
    controls = [row for row in untaken("flow_control") if row.control_active]
    note("flow_control", controls, "counts as open, since the substations set the flows")
    exchangers = [row for row in untaken("heat_exchanger") if number(row, "qext_w", 0) < 0]
    note("heat_exchanger", exchangers, "heats the water within a pipe, which is left out; give it a device")
    for table, found in (("heat_exchanger", rows(net, "heat_exchanger")), ("valve", sides.station_valves)):
        resisting = [row for row in found if number(row, "loss_coefficient", 0) > 0]
        note(
            table,
            resisting,
            "its loss_coefficient is left out: min_dp_bar stands for all that a substation needs",
        )
    heated = [row for row in rows(net, "pipe") if number(row, "qext_w", 0)]
    note("pipe", heated, "its qext_w is left out; put a device at one of its ends")
    for table in ("circ_pump_pressure", "circ_pump_mass", "ext_grid"):
        further = [row for _, row in sides.producers if key_of(row)[0] == table]
        cause = "feeds what its devices give, and lifts what that takes: only the main plant holds a pressure"
        note(table, further, cause)
    if number(sides.plant, "mdot_flow_kg_per_s") > 0:
        note(
            "circ_pump_mass",
            [sides.plant],
            "its flow is left out: the main plant gives what the substations pass",
        )
    return notes + _fluid_notes(net, t_supply_c)


def _fluid_notes(net: Net, t_c: float) -> list[Problem]:
    fluid = net.get("fluid")
    if "heat_capacity" not in getattr(fluid, "all_properties", ()):
        return []
    cp_kj_per_kgk = float(np.ravel(fluid.get_heat_capacity(t_c + KELVIN))[0]) / 1000
    if abs(cp_kj_per_kgk / CP_KJ_PER_KGK - 1) < _HEAT_CAPACITY_TOLERANCE:
        return []
    cause = f"holds {cp_kj_per_kgk:.2f} kJ/kg·K, but heat is carried as by water, with {CP_KJ_PER_KGK}"
    return [Problem("fluid", cause)]
