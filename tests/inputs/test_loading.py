"""Scenario files, overrides, and the list of problems."""

import time

import pytest
from support.sites import small_scenario, small_site

from equiwatt.inputs.load import bundled_cases, dump_scenario, input_files, load_site, read_scenario
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.reading.yaml_text import parse_yaml, write_yaml

TEXT = """\
name: Süd
time: {start: 2025-01-15 06:00, zone: Europe/Berlin, duration: 1h}
market: {game: tariff}
tariffs:
  grid_buy: {daily: {07:00: 0.3, 22:00: 0.2}}
  grid_sell: 5e-2
parties:
  no: {role: operator}
devices:
  1.10: &load {kind: electric_load, owner: no, demand_kw: 1e3, bus: 010}
  copy: *load
  other: {<<: *load, demand_kw: 5}
"""


@pytest.fixture
def file(tmp_path):
    def file(text=TEXT, encoding="utf-8"):
        (tmp_path / "site.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "site.yaml"

    return file


def problems(source, *overrides, **more):
    with pytest.raises(InputError) as refusal:
        load_site(source, overrides, **more)
    return refusal.value.problems


def test_the_traps_of_yaml_1_1(file):
    scenario, _ = read_scenario(file())
    assert scenario.tariffs.grid_buy.daily == {"07:00": 0.3, "22:00": 0.2}
    assert (scenario.host, scenario.tariffs.grid_sell) == ("no", 0.05)
    assert {name: (load.demand_kw, load.bus) for name, load in scenario.devices.items()} == {
        "1.10": (1000, "010"),
        "copy": (1000, "010"),
        "other": (5, "010"),
    }


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((TEXT, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        (TEXT.replace("\n", "\r\n"), "utf-8"),
        (TEXT.replace("  ", "\u00a0\u00a0"), "utf-8"),
        (f"---\n{TEXT}...\n", "utf-8"),
        (f"```yaml\n{TEXT}```\n", "utf-8"),
        (TEXT.replace("ü", "u\u0308"), "utf-8"),
        *((TEXT.replace("2025-01-15", day), "utf-8") for day in ("15.01.2025", "1/15/2025", "15 Jan 2025")),
    ],
    ids=range(12),
)
def test_as_editors_save_it(file, text, encoding):
    assert read_scenario(file(text, encoding))[0] == read_scenario(file())[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("market:", "name: x\nmarket:", "name: is given twice, on lines 1 and 3"),
        ("duration", "durration", "time.durration: unknown key; did you mean duration?"),
        ("market:", "Market:", "Market: unknown key; did you mean market?"),
        ("demand_kw: 5", "demand_kw: 5,5", "write a decimal point"),
        ("5e-2", "0,05", "write a decimal point"),
        ("demand_kw: 5", "demand_kw: {daily: [0,5, 1,5]}", "0,5 may be one number or two"),
        ("demand_kw: 5", "demand_kw: [1, 2]", "must be a number, {daily"),
        ("demand_kw: 5", "demand_kw: true", "must be a number, {daily"),
        ("demand_kw: 5", "demand_kw: {bdew: h0, annual_kwh: 1}", "demand_kw.bdew: cannot be 'h0'"),
        ("demand_kw: 5", "demand_kw: {bdw: h25, annual_kwh: 1}", "did you mean bdew?"),
        ("demand_kw: 5", "demand_kw: {file: site.yml}", "no such file; did you mean site.yaml?"),
        ("demand_kw: 5", "demand_kw: -5", "devices.other.demand_kw: is -5 kW at 2025-01-15 06:00 CET"),
        (
            "demand_kw: 5",
            "kind: batery",
            "devices.other.kind: there is no kind 'batery'; did you mean battery?",
        ),
        ("22:00", "25:00", "'25:00' is not a time of day"),
        ("duration: 1h", "duration: 60", "write it like 30s"),
        ("duration: 1h", "duration: 99999d", "limit of 5,000,000 steps"),
        ("2025-01-15 06:00", "20250115", "time.start: must be a date and time"),
        ("2025-01-15 06:00", "03/04/2025", "time.start: must be a date and time"),
        ("2025-01-15 06:00", "0001-01-01", "time.start: must be a date and time"),
        ("2025-01-15 06:00", "2025-10-26 02:30", "add its offset"),
        ("Süd", "“Süd”", "typographic quotes"),
        ("  grid_sell", "\tgrid_sell", "line 6, column 1: is not valid YAML"),
        ("Süd", "!!python/object/apply:os.getcwd []", "line 1: the tag"),
        ("Süd", "&a [*a]", "*a refers to no &a"),
        ("Süd", "[" * 500, "limit of 30 levels"),
        ("Süd", "a\n---\nb: 1", "a second document"),
        (TEXT, "", "is empty"),
        (TEXT, "- a list", "is not a scenario"),
        ("copy:", "grid:", "devices.grid: this name is reserved"),
        ("role: operator", "role: consumer", "at least one needs `role: operator`"),
        ("role: operator}", "role: operator}\n  b: {role: consumer, operator: b}", "'b' is not an operator"),
        ("5e-2", "0.25", "0.25 is above grid_buy (0.2) at 2025-01-15 06:00 CET"),
        ("5e-2", "0\n  heat_min: 0.1", "tariffs.heat_min: 0.1 is above heat_max (0)"),
        ("5e-2", "{bdew: h25, annual_kwh: 1}", "not a price"),
        ("market:", "sensors: {'*.pkw': {noise: 1}}\nmarket:", "sensors.*.pkw: matches no device.signal"),
        (
            "  copy: *load",
            "  h: {kind: electric_heater, owner: no, heat_max_kw: 1, room: other}",
            "no building",
        ),
        ("  copy: *load", "  p: {kind: pv, owner: no, p_max_kw: 1, available_kw: 900}", "above p_max_kw"),
    ],
    ids=lambda given: given[:20],
)
def test_one_fault_gives_one_problem(file, old, new, words):
    (problem,) = problems(file(TEXT.replace(old, new)))
    assert words in str(problem) and problem.file


def test_limits_on_aliases_and_size(file):
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 12)]
    assert "limit of 1,000,000 values" in problems(file("\n".join(["a0: &a0 x", *levels])))[0].cause
    chain = [f"a{n}: &a{n} [*a{n - 1}]" for n in range(1, 40)]
    assert "limit of 30 levels" in problems(file("\n".join(["a0: &a0 x", *chain])))[0].cause
    assert "the limit is 10 MB" in problems(file("#" * 10_000_001))[0].cause


def test_every_problem_is_listed_at_once(tmp_path, file):
    (tmp_path / "short.csv").write_text("time,kW\n2025-01-15 00:00,1\n2025-01-15 00:15,1\n")
    scenario = small_scenario(feeder={"network": "case33bw"}, colour="red")
    devices = scenario["devices"]
    devices["battery"] |= {"capacity_kwh": -5, "bus": 77}
    devices["chp"] |= {"owner": "hots"}
    devices["load"] |= {"bus": 99, "demand_kw": {"file": "short.csv"}}
    path = file(write_yaml(scenario))
    assert {
        (problem.file, problem.place) for problem in problems(path, "tariffs.gass=1", "time.stp=1min")
    } == {
        ("--set", "time.stp"),
        (str(path), "colour"),
        (str(path), "devices.battery.capacity_kwh"),
        (str(path), "devices.battery.bus"),
        (str(path), "devices.chp.owner"),
        (str(path), "devices.chp.bus"),
        (str(path), "devices.load.bus"),
        (str(tmp_path / "short.csv"), "column 'kW'"),
        ("--set", "tariffs.gass"),
    }


def test_heat_network_references():
    pipes = {"main": {"start": "a", "end": "b", "length_m": 100, "bore_mm": 80, "loss_w_per_mk": 0.2}}
    scenario = small_scenario(heat_network={"pipes": pipes, "pump": "boiler"})
    found = problems(scenario, "devices.boiler.junction=a", "devices.heat.junction=c")
    places = {"heat_network.pump", "devices.chp.junction", "devices.heat.junction"}
    assert {problem.place for problem in found} == places
    far = [f"devices.{name}.junction=b" for name in ("boiler", "chp", "heat")]
    assert "makes heat" in str(load_site(scenario, [*far, "heat_network.pump=null"]).notes)


def test_further_checks_join_the_list():
    found = problems(small_scenario(), "tariffs.grid_sell=9", checks=[lambda _: [Problem("market", "no")]])
    assert [problem.place for problem in found] == ["tariffs.grid_sell", "market"]


def test_overrides(file):
    scenario, _ = read_scenario(
        file(),
        [
            "time.duration=7d",
            "market.swarm={}",
            "forecast.method=perfect",
            "devices.1.10.demand_kw={daily: [1, 2]}",
            "devices.1.10.demand_kw.daily.1=3",
            "devices.other=null",
            "tariffs.grid_buy.daily.07:00=0.4",
            "sensors.*.p_kw.noise=0.5",
            "sensors.copy.demand_kw={delay: 5min}",
            "description=a=b",
        ],
    )
    assert (scenario.time.duration, scenario.forecast.method, scenario.description) == (
        604800,
        "perfect",
        "a=b",
    )
    assert list(scenario.devices) == ["1.10", "copy"]
    assert (scenario.devices["1.10"].demand_kw.daily, scenario.devices["copy"].demand_kw) == ([1, 3], 1000)
    assert scenario.tariffs.grid_buy.daily["07:00"] == 0.4
    assert (scenario.sensors["*.p_kw"].noise, scenario.sensors["copy.demand_kw"].delay) == (0.5, 300)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("seed", "KEY=VALUE"),
        ("a..b=1", "KEY=VALUE"),
        ("seed=", "has no value"),
        ("seed=[", "not valid YAML"),
        ("seed=-1", "must be at least 0"),
        ("devices.cph.p_max_kw=1", "devices has no cph"),
        ("devices.cph=null", "no cph to remove"),
        ("tim.duration=1h", "did you mean time?"),
    ],
)
def test_faulty_overrides(override, words):
    (problem,) = problems(small_scenario(), override)
    assert problem.file == "--set" and words in problem.cause


def test_an_override_is_not_echoed_beyond_its_key():
    assert "hunter2" not in str(problems(small_scenario(), "hardware.links.m.address={mqtt://u:hunter2@x"))


def test_a_dictionary_is_left_as_it_was():
    given = small_scenario()
    load_site(given, ["time.duration=1h"])
    assert given == small_scenario()


def test_now_is_the_interval_in_progress():
    before_s = time.time()
    scenario = small_site("time.start=now").scenario
    assert before_s - 901 < scenario.time.start_s <= time.time() and scenario.time.start_s % 900 == 0
    assert "now" not in dump_scenario(scenario)


@pytest.mark.parametrize("name", bundled_cases())
def test_a_dump_reads_back_the_same(name, file):
    scenario, folder = read_scenario(name)
    assert read_scenario(file(dump_scenario(scenario)))[0] == scenario
    assert all((folder / path).is_file() for path in input_files(scenario).values())


def test_awkward_text_survives_a_dump():
    texts = ["1e3", "no", "NULL", "07:00", "0x1F", "−1", "“a”", "a\u00a0b", "", "<<", "*", "two\nlines"]
    data = {"names": dict.fromkeys(texts, 1e-7), "texts": texts}
    found = []
    assert parse_yaml(write_yaml(data), found) == data and not found


def test_input_files():
    given = small_scenario(weather={"file": "w.epw"}, tariffs={"gas": {"file": "in/gas.xlsx"}})
    assert input_files(read_scenario(given)[0]) == {
        "weather.file": "w.epw",
        "tariffs.gas.file": "in/gas.xlsx",
    }


def test_finding_the_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "district").mkdir()
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "scenario.yaml").write_text(TEXT, encoding="utf-8")
    assert [read_scenario(name)[0].name for name in ("district", "mine")] == ["district", "Süd"]
    assert "did you mean district?" in problems("distrct")[0].cause


def test_a_slip_in_indentation_is_called_by_its_name():
    with pytest.raises(InputError, match=r"line 3.*check the indentation"):
        parse_yaml("devices:\n  a: {kind: pv}\n   b: {kind: pv}\n", [])


def test_a_series_changes_its_form_only_as_a_whole():
    with pytest.raises(InputError, match=r"given by `daily`.*'tariffs.grid_buy=\{file: \.\.\.\}'"):
        small_site("tariffs.grid_buy.file=prices.csv")
