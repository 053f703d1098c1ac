"""All that pandapower can hold has a class, and what is filled in without effect gets a warning."""

import importlib
import inspect
import pkgutil

import pandapower as pp
import pandapower.create
import pandapower.network_schema
import pytest
from support.feeders import small_grid

from equiwatt.networks.feeder import columns
from equiwatt.networks.feeder.inventory import column_class, device_notes, network_notes, table_class
from equiwatt.networks.feeder.model import FeederModel
from equiwatt.scenarios.errors import InputError

# Arguments of the functions that create elements, which become no column of that name.
NO_COLUMNS = {"net", "index", "kwargs", "geodata", "coords"}


def pandapowers_columns():
    """From its empty network, its schemas, and the functions that create its elements."""
    known = {
        name: set(table) for name, table in pp.create_empty_network().items() if hasattr(table, "columns")
    }
    for module in pkgutil.iter_modules(pandapower.network_schema.__path__):
        if not module.ispkg:
            schemas = importlib.import_module(f"pandapower.network_schema.{module.name}")
            known.setdefault(module.name, set()).update(getattr(schemas, f"{module.name}_schema").columns)
    longer = {"trafo": "transformer", "trafo3w": "transformer3w"}
    for table in columns.USED:
        for suffix in ("", "_from_parameters"):
            if create := getattr(pandapower.create, f"create_{longer.get(table, table)}{suffix}", None):
                known[table] |= inspect.signature(create).parameters.keys() - NO_COLUMNS
    return known


def test_every_table_and_column_of_pandapower_has_a_class():
    known = pandapowers_columns()
    assert {"tdpf", "r0_ohm_per_km"} <= known["line"]  # the optional ones are among them
    assert [table for table in known if table_class(table) is None] == []
    unclassed = [f"{t}.{c}" for t in columns.USED for c in sorted(known[t]) if column_class(t, c) is None]
    assert unclassed == []


@pytest.fixture(scope="module")
def full():
    net = small_grid()
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, 1, 0, "l")
    for create in (pp.create_sgen, pp.create_gen):
        create(net, 2, 0.1)
    pp.create_storage(net, 2, 0.1, 1)
    return net


def test_file_with_nothing_unused_gets_no_warning(full):
    assert network_notes(full, 3) + device_notes(full) == []


@pytest.mark.parametrize(("table", "column"), [(t, c) for t, own in columns.WARNED.items() for c in own])
def test_each_warned_column_is_named(full, monkeypatch, table, column):
    monkeypatch.setitem(full, table, full[table].assign(**{column: 1.0}))
    assert [note.place for note in network_notes(full, 3) + device_notes(full)] == [f"{table}.{column}"]


def test_own_tables_and_columns_and_costs_are_named():
    net = small_grid()
    net.line["laid_in"], net.load["customer"], net["cabinets"] = 1974, "mill", net.bus.copy()
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    said = " ".join(map(str, network_notes(net, 1) + device_notes(net)))
    assert all(name in said for name in ("line.laid_in", "load.customer", "cabinets", "poly_cost"))


@pytest.mark.parametrize("column", ["tap_changer_type", "tap_side", "tap_neutral", "tap_step_percent"])
def test_tap_that_pandapower_ignores_is_named(column):
    net = small_grid()
    net.trafo["tap_pos"] = -2
    assert network_notes(net, 1) == []
    net.trafo[column] = None if net.trafo[column].dtype == object else float("nan")
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.max() <= 1  # two steps would lift it by 3 %
    (note,) = network_notes(net, 1)
    assert (note.place, column in note.cause) == ("trafo.tap_pos", True)


def test_dc_line_is_refused_by_name():
    net = small_grid()
    pp.create_dcline(net, 1, 3, 1, 1, 0, 1, 1)
    with pytest.raises(InputError, match="dcline: is not supported"):
        FeederModel(net)
