"""Many like parties from one pattern."""

import pytest
from support.sites import small_scenario

from equiwatt.inputs.load import dump_scenario, load_site, read_scenario
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.reading.yaml_text import parse_yaml

STREET = """
each: {n: 1..3, kw: [2, 3.5, 4], roof_kw: [5, 0, null], side: {cycle: [90, 270]}}
parties:
  home_<n>: {role: consumer}
devices:
  load_<n>: {kind: electric_load, owner: home_<n>, demand_kw: <kw>}
  roof_<n>: {if: <roof_kw>, kind: pv, owner: home_<n>, p_max_kw: <roof_kw>, azimuth_deg: <side>}
"""


def street(**changes):
    return small_scenario() | {"repeat": {"street": parse_yaml(STREET, []) | changes}}


def test_a_pattern_equals_its_entries_written_out():
    written = small_scenario()
    for number, kw in ((1, 2), (2, 3.5), (3, 4)):
        home = f"home_{number}"
        written["parties"][home] = {"role": "consumer"}
        written["devices"][f"load_{number}"] = {"kind": "electric_load", "owner": home, "demand_kw": kw}
    written["devices"]["roof_1"] = {"kind": "pv", "owner": "home_1", "p_max_kw": 5, "azimuth_deg": 90}
    scenario, _ = read_scenario(street())
    assert scenario == read_scenario(written)[0]
    assert read_scenario(parse_yaml(dump_scenario(scenario), []))[0] == scenario


def test_rows_from_a_table_as_a_spreadsheet_saves_it(tmp_path):
    (tmp_path / "homes.csv").write_text("N;kW;Roof kW;Side;Remark\n07;2,5;5;;new\n08;3;;90;\n")
    site = load_site(street(each={}, file=str(tmp_path / "homes.csv")))
    devices = site.scenario.devices
    assert (devices["load_07"].demand_kw, devices["load_08"].owner) == (2.5, "home_08")
    assert devices["roof_07"].azimuth_deg == 180 and "roof_08" not in devices
    assert "nothing uses the column Remark" in str(site.notes)


def test_overrides_reach_the_pattern_or_one_copy():
    overrides = ["devices.load_2.demand_kw=9", "repeat.street.each.roof_kw=[1, 2, 3]", "devices.roof_1=null"]
    devices = read_scenario(street(), overrides)[0].devices
    assert (devices["load_2"].demand_kw, devices["load_3"].demand_kw) == (9, 4)
    assert [devices[name].azimuth_deg for name in devices if name.startswith("roof_")] == [270, 90]


def test_a_fault_in_the_pattern_is_reported_once():
    load = {"kind": "electric_load", "owner": "home_<n>", "demand": "<kw>"}
    with pytest.raises(InputError) as refusal:
        read_scenario(street(devices={"load_<n>": load}))
    (problem,) = refusal.value.problems
    assert problem.place == "repeat.street.devices.load_<n>.demand"
    assert "did you mean demand_kw? (in devices.load_1 and 2 more)" in problem.cause


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"each": {"n": "1..3", "kw": [1, 2]}}, "n has 3, kw has 2"),
        ({"each": {"n": "3..1"}}, "each.n: must be a list"),
        ({"each": {"n": "1..999999999"}}, "limit of 10,000 rows"),
        ({"each": {"n": [1, None]}, "devices": {}}, "<n> is empty in row 2"),
        ({"each": {"nr": "1..3"}}, "no column n for <n>"),
        ({"each": {}}, "give its rows"),
        ({"parties": {"home": {"role": "consumer"}}}, "row 2 makes home, which is there already; put <n>"),
        ({"device": {}}, r"did you mean devices\?"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        read_scenario(street(**changes))
