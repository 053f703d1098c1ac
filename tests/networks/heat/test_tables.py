"""Nothing in a pandapipes file is dropped in silence."""

import copy
import inspect

import pandapipes as pp
import pandas as pd
import pytest
from pandapipes import component_models
from support.heat_networks import street_net

from equiwatt.networks.heat.file import pipework_from_net
from equiwatt.networks.heat.tables import ENTRIES, TABLES
from equiwatt.scenarios.errors import InputError


def names(columns):
    return sorted(f"{columns.used} {columns.no_effect} {columns.warned}".split())


def test_every_table_and_column_of_pandapipes_is_classed_once():
    net = pp.create_empty_network(fluid="water")
    pp.set_user_pf_options(net, ambient_temperature=280)
    tables = {name: sorted(table.columns) for name, table in net.items() if isinstance(table, pd.DataFrame)}
    assert tables == {name: names(columns) for name, columns in TABLES.items()}
    assert sorted(key for key in net if key not in tables and key[0] != "_") == names(ENTRIES)
    components = [
        item
        for _, item in inspect.getmembers(component_models, inspect.isclass)
        if item.__module__.endswith("_component") and "abstract" not in item.__module__
    ]
    assert {component.table_name() for component in components} == set(TABLES) - {
        "junction_geodata",
        "pipe_geodata",
        "controller",
    }


def in_the_supply(create):
    def change(net):
        behind = pp.create_junction(net, 5, 350)
        net.pipe.loc[net.pipe.name == "S1", "from_junction"] = behind
        create(net, 1, behind)

    return change


def before_a_consumer(net):
    inlet = pp.create_junction(net, 5, 350)
    net.heat_consumer.loc[0, "from_junction"] = inlet
    pp.create_valve(net, 1, inlet, "ju", 25, loss_coefficient=3)


def with_a_mass_pump(net):
    net.circ_pump_pressure["in_service"] = False
    pp.create_circ_pump_const_mass_flow(net, 4, 0, 8, 5, t_flow_k=353.15)


def setting(table, column, value):
    def change(net):
        net[table].loc[0, column] = value

    return change


def with_a_controller(net):
    net.controller.loc[0, ["object", "in_service"]] = None, True


CHANGES = {
    "mass_storage 0: is left out": lambda net: pp.create_mass_storage(net, 1, 0.1),
    "compressor 0: is left out": in_the_supply(lambda net, a, b: pp.create_compressor(net, a, b, 1.2)),
    "controller 0: is left out": with_a_controller,
    "sink 0: is left out": lambda net: pp.create_sink(net, 2, 0.1),
    "source 0: is left out": lambda net: pp.create_source(net, 6, 0.1),
    "ext_grid 0: is left out": lambda net: pp.create_ext_grid(net, 6, 3, 320),
    "ext_grid 0: feeds what its devices give": lambda net: pp.create_ext_grid(net, 2, 3, 350),
    "circ_pump_pressure 1: feeds": lambda net: pp.create_circ_pump_const_pressure(net, 6, 2, 8, 2, 350),
    "circ_pump_mass 0: its flow is left out": with_a_mass_pump,
    "flow_control 0: counts as open": in_the_supply(lambda net, a, b: pp.create_flow_control(net, a, b, 1)),
    "heat_exchanger 0: heats the water": in_the_supply(
        lambda net, a, b: pp.create_heat_exchanger(net, a, b, -5e3, 50)
    ),
    "heat_exchanger 0: its loss_coefficient": lambda net: pp.create_heat_exchanger(net, 1, 5, 5e3, 50, 2),
    "valve 0: its loss_coefficient": before_a_consumer,
    "valve 0: left out, as a bypass": lambda net: pp.create_valve(net, 3, 7, "ju", 10),
    "pipe 0: its qext_w": setting("pipe", "qext_w", 500.0),
    "pipe 0: text_k is outside": setting("pipe", "text_k", 10.0),
    "at junction 1, the return would not lie": setting("heat_consumer", "treturn_k", 45.0),
    "no supply temperature": setting("circ_pump_pressure", "t_flow_k", 80.0),
    "fluid: holds 3.60": lambda net: pp.create_constant_property(net, "heat_capacity", 3600),
}


@pytest.fixture(scope="module")
def street():
    return street_net()


@pytest.mark.parametrize("warning", CHANGES)
def test_what_is_not_used_is_named(warning, street):
    net = copy.deepcopy(street)
    CHANGES[warning](net)
    assert warning in "\n".join(map(str, pipework_from_net(net).notes))


def test_a_plain_network_has_no_warning_and_is_left_as_it_was(street):
    net = copy.deepcopy(street)
    work = pipework_from_net(net)
    assert not work.notes
    assert pp.nets_equal(net, street)
    net.pipe["length_km"] = 9.0
    assert work.file_net.net.pipe.length_km.max() == 0.4


def test_the_friction_law_is_the_files(street):
    net = copy.deepcopy(street)
    pp.set_user_pf_options(net, friction_model="nikuradse")
    assert pipework_from_net(net).friction == "nikuradse"
    pp.set_user_pf_options(net, friction_model="moody")
    with pytest.raises(InputError, match="friction_model 'moody' is none of"):
        pipework_from_net(net)
