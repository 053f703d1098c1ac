"""Meters as they come: every form of the same readings gives the same audit."""

import numpy as np
import pandapipes
import pandapower as pp
import pandas as pd
import pytest
from support.cli import equiwatt, equiwatt_json

from equiwatt import InputError, validate_network


@pytest.fixture(scope="module")
def street():
    """A network, 48 half-hours of its meters, and the kWh lost in each."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 0.4, name=["Station", "Mill Lane 1", "Mill Lane 2", "Farm"])
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, range(3), range(1, 4), 0.1, "NAYY 4x150 SE")
    pp.create_loads(net, range(1, 4), 0.01, q_mvar=0.003, name=["A-17", "A-18", "A-19"])
    rows, losses_kwh = [], []
    for p_kw in np.random.default_rng(3).uniform(5, 25, (24, 3)).repeat(2, axis=0):
        if not rows or rows[-1][1] != p_kw[0]:
            net.load["p_mw"], net.load["q_mvar"] = p_kw / 1000, 0.3 * p_kw / 1000
            pp.runpp(net, numba=False)
        rows.append([1000 * net.res_ext_grid.p_mw.sum(), *p_kw, net.res_bus.vm_pu[3]])
        losses_kwh.append(500 * net.res_line.pl_mw.sum())
    net.load["p_mw"], net.load["q_mvar"] = 0.01, 0.003
    columns = ["grid.p_kw", "Mill Lane 1.p_kw", "Mill Lane 2.p_kw", "Farm.p_kw", "Farm.vm_pu"]
    times = pd.date_range("2025-06-02", periods=48, freq="30min", name="time")
    return net, pd.DataFrame(rows, times, columns), np.array(losses_kwh)


def long_by_column(wide):
    return [wide.melt(var_name="meter", ignore_index=False)]


def long_with_units(wide):
    rows = long_by_column(wide.drop(columns="Farm.vm_pu") * 1000)[0]
    return [rows.assign(meter=rows.meter.str.removesuffix(".p_kw"), unit="W")]


def long_by_meter_and_signal(wide):
    rows = long_by_column(wide)[0]
    return [rows.assign(signal=rows.meter.str.split(".").str[1], meter=rows.meter.str.split(".").str[0])]


def long_by_number(wide):
    rows = long_by_column(wide.iloc[:, 1:4].set_axis([1, 2, 3], axis=1))[0]
    return [wide[["grid.p_kw"]], rows.rename(columns={"meter": "bus", "value": "p_kw"})]


def counters(wide):
    totals = 5000 + pd.concat([0 * wide.iloc[:1, :4], wide.iloc[:, :4] / 2]).cumsum()
    totals.index = pd.date_range(wide.index[0], periods=49, freq="30min", name="time")
    return [totals.rename(columns=lambda name: name.replace(".p_kw", " [kWh]"))]


FORMS = {
    "indices": lambda wide: [
        wide.set_axis(["grid.p_kw", "1.p_kw", "2.p_kw", "bus 3.p_kw", "3.vm_pu"], axis=1)
    ],
    "loads' names": lambda wide: [
        wide.set_axis(["Grid", "A-17", "a-18 (kW)", "A-19_p_kw", "farm.vm_pu"], axis=1)
    ],
    "megawatts and volts": lambda wide: [
        (wide * [1e-3, 1e-3, 1e-3, 1e-3, 400 / 3**0.5]).rename(
            columns=lambda name: name.replace("p_kw", "p_mw").replace(".vm_pu", " [V]")
        )
    ],
    "a file for each half": lambda wide: [wide[24:], wide[:24]],
    "two steps": lambda wide: [wide.iloc[:, :2], wide.iloc[::2, 2:]],
    "times at the end": lambda wide: [wide.shift(freq="30min")],
    **{
        form.__name__: form
        for form in (long_by_column, long_with_units, long_by_meter_and_signal, long_by_number, counters)
    },
}


def audit(net, tables, folder, **options):
    files = [folder / f"{number}.csv" for number in range(len(tables))]
    for table, file in zip(tables, files, strict=True):
        table.to_csv(file)
    return validate_network(files, feeder=net, progress=False, **options)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_pandapowers_loss(street, tmp_path, form):
    net, wide, losses_kwh = street
    found = audit(net, FORMS[form](wide), tmp_path)
    assert found.passed and not found.electric.suspects
    assert found.electric.loss_kwh == pytest.approx(losses_kwh.sum(), rel=1e-4)
    assert found.electric.measured_loss_kwh == pytest.approx(losses_kwh.sum(), rel=1e-3)
    assert not [note for note in found.notes if "not used" in note.cause]


def test_a_gap_however_short_is_left_out_and_counted(street, tmp_path):
    net, wide, losses_kwh = street
    holed = wide.copy()
    holed.iloc[5, 1], holed.iloc[20:30, 0], holed.iloc[40, 4] = np.nan, np.nan, np.nan
    found = audit(net, [holed.drop(index=wide.index[10])], tmp_path)
    assert (found.passed, found.electric.periods, found.electric.periods_left_out) == (True, 36, 12)
    assert found.electric.loss_kwh == pytest.approx(
        np.delete(losses_kwh, [5, 10, *range(20, 30)]).sum(), rel=1e-4
    )
    assert "12 of 48 periods are left out, for gaps in grid (11), Mill Lane 1 (2)" in str(found.notes)


def test_a_small_meter_that_is_mostly_silent_is_estimated_and_said_to_be(street, tmp_path):
    net, wide, _ = street
    more = wide.assign(**{"Station.p_kw": np.where(np.arange(48) < 10, 0.5, np.nan)})
    more["grid.p_kw"] += 0.5
    found = audit(net, [more], tmp_path)
    assert (found.passed, found.electric.periods) == (True, 48)
    assert "38 missing readings are taken as their meters' means, 9.5 kWh in all" in str(found.notes)


def test_a_stray_row_is_named_and_stops_nothing(street, tmp_path):
    net, wide, losses_kwh = street
    stray = pd.DataFrame({"meter": "Station.p_kw", "value": 0.5}, wide.index[7:8])
    found = audit(net, [pd.concat([*long_by_column(wide), stray])], tmp_path)
    assert found.passed and found.electric.loss_kwh == pytest.approx(losses_kwh.sum(), rel=1e-4)
    assert "Station.p_kw: not used: it has a single reading" in "\n".join(map(str, found.notes))


def test_a_unit_may_stand_in_the_header_and_below_it(street, tmp_path):
    net, wide, losses_kwh = street
    header, *rows = counters(wide)[0].to_csv().splitlines()
    (file := tmp_path / "meters.csv").write_text("\n".join([header, ",kWh,kWh,kWh,kWh", *rows]))
    found = validate_network([file], feeder=net, progress=False)
    assert found.electric.measured_loss_kwh == pytest.approx(losses_kwh.sum(), rel=1e-3)


def test_a_meter_that_matches_no_bus_is_named_with_the_nearest(street, tmp_path):
    net, wide, _ = street
    found = audit(net, [wide.rename(columns={"Farm.p_kw": "Fram.p_kw"})], tmp_path)
    (note,) = [note for note in found.notes if note.place == "Fram.p_kw"]
    assert "matches no bus" in note.cause and "nearest names are Farm" in note.cause
    assert not found.passed and found.electric.suspects[0] == "Farm"
    assert found.electric.unexplained_kwh == pytest.approx(wide["Farm.p_kw"].sum() / 2, rel=0.01)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda wide: [wide.add_prefix("x")], {}, "no meter is named after a bus"),
        (lambda wide: [wide.iloc[:9, :1], wide.iloc[20:, 1:]], {}, "in none of 48 periods"),
        (lambda wide: [wide.iloc[:, :1]], {}, "no bus of the feeder has a meter"),
        (lambda wide: [wide * 1000], {}, "cannot carry what its meters read"),
        (lambda wide: [wide], {"electric_class": 0}, "--electric-class"),
        (lambda wide: [wide], {"unit": "K"}, "no unit of power or energy"),
    ],
)
def test_bad_input_names_its_cause(street, tmp_path, change, options, cause):
    with pytest.raises(InputError, match=cause):
        audit(street[0], change(street[1]), tmp_path, **options)


def test_the_command_audits_both_networks_at_once(street, pipes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(street[0], "feeder.json")
    pandapipes.to_json(pipes.net, "heat.json")
    street[1].to_csv("power.csv")
    pipes.readings.to_csv("heat.csv")
    networks = "--feeder", "feeder.json", "--heat", "heat.json"
    found = equiwatt_json("validate", "network", *networks, "--meters", "power.csv", "--meters", "heat.csv")
    assert found["electric"]["loss_kwh"] == pytest.approx(street[2].sum(), rel=1e-4)
    assert found["heat"]["loss_kwh"] == pytest.approx(pipes.loss_kwh, rel=0.02)
    assert found["electric"]["suspects"] == found["heat"]["suspects"] == []
    assert found["heat"]["answer"].replace("'", "&#x27;") in (tmp_path / "audit.html").read_text("utf-8")
    result = equiwatt("validate", "network", "--meters", "power.csv")
    assert result.exit_code == 2 and "give --feeder, --heat or both" in result.stderr
