"""How plug-ins are found, and what is said when they go wrong."""

import copy
import math
import sys
from pathlib import Path
from typing import Literal

import mosaik
import mosaik_api_v3
import pytest
from mosaik.starters import CmdStarter, PythonStarter
from support.cli import equiwatt as command
from support.loop import Fixed, records_of, series
from support.plant import BOILER
from support.sites import small_scenario, small_site

import equiwatt
from equiwatt.controllers.games import PLUGGED_GAMES
from equiwatt.inputs.plugin_loading import _load_installed, load_plugins
from equiwatt.plugins import Device, DeviceSimulator, HeatSimulator, register_device, register_game
from equiwatt.world.loop import Loop

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
GAME = "from equiwatt.plugins import register_game\nregister_game('mine', lambda site: None)\n"


def test_an_installed_entry_point_is_loaded(tmp_path, monkeypatch):
    (tmp_path / "my_market.py").write_text(GAME)
    (info := tmp_path / "my_market-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-market\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[equiwatt.plugins]\nmine = my_market\n")
    monkeypatch.syspath_prepend(tmp_path)
    _load_installed.cache_clear()
    assert equiwatt.load(small_scenario(market={"game": "mine"})).scenario.market.game == "mine"


@pytest.mark.parametrize("key", ["market.game", "forecast.method", "devices.battery.kind"])
def test_a_scenario_cannot_have_code_imported(key, tmp_path, monkeypatch):
    (tmp_path / "unasked.py").write_text(GAME)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(equiwatt.InputError, match=key):
        equiwatt.load(small_scenario(), {key: "unasked"})
    assert "unasked" not in sys.modules


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "No such file"),
        ("x = 1\n1 / 0\n", "line 2: this plug-in cannot be loaded: ZeroDivisionError"),
        ("def (:\n", "SyntaxError"),
        (GAME.replace("mine", "tariff"), "equiwatt has a game 'tariff' of its own"),
    ],
)
def test_a_broken_plugin_is_bad_input(text, message, tmp_path):
    if text:
        (tmp_path / "broken.py").write_text(text)
    result = command("check", "community", "--plugin", tmp_path / "broken.py")
    assert result.exit_code == 2
    assert "broken.py" in result.stderr
    assert message in result.stderr


def test_validate_loads_a_plugin_before_it_opens_the_run(tmp_path):
    (tmp_path / "mine.py").write_text(GAME)
    result = command("validate", "run", tmp_path / "absent", "--plugin", tmp_path / "mine.py")
    assert "no such run folder" in result.stderr
    assert "mine" in PLUGGED_GAMES


def test_two_plugins_cannot_share_a_name_but_one_may_register_again(tmp_path):
    for _ in range(2):
        register_game("mine", lambda site: Fixed())
    (tmp_path / "other.py").write_text(GAME)
    with pytest.raises(equiwatt.InputError, match="already registered"):
        load_plugins([str(tmp_path / "other.py")])


def test_the_keys_of_a_plugged_kind_are_checked_like_our_own():
    load_plugins([str(EXAMPLES / "own_device.py")])
    tower = {"kind": "water_tower", "owner": "homes", "pump_max_kw": -1, "capacity_kw": 5, "outflow_kw": 1}
    with pytest.raises(equiwatt.InputError) as caught:
        small_site(devices={"tower": tower, "other": {"kind": "water_towr"}})
    assert [str(problem) for problem in caught.value.problems] == [
        "devices.tower.pump_max_kw: must be above 0, not -1",
        "devices.tower.capacity_kw: unknown key; did you mean capacity_kwh?",
        "devices.other.kind: there is no kind 'water_towr'; did you mean water_tower?",
    ]


@pytest.mark.parametrize(
    ("signals", "message"),
    [({"p_kw": math.nan}, "p_kw = nan"), ({"power": 1}, "power, which is not"), ({"heat_kw": 1}, "carriers")],
)
def test_a_plant_model_that_breaks_its_declaration_ends_the_run(signals, message):
    class Lamp(Device):
        kind: Literal["lamp"]

    register_device(Lamp, simulate=lambda lamp, step: signals, plan=lambda lamp, context: {})
    with pytest.raises(equiwatt.RunError, match=message):
        records_of(small_site(devices={"lamp": {"kind": "lamp", "owner": "homes"}}))


class Echo(mosaik_api_v3.Simulator):
    """Gives `answer(x)` for the latest `x`."""

    def __init__(self, answer):
        super().__init__(
            {"type": "time-based", "models": {"Echo": {"public": True, "params": [], "attrs": ["x", "y"]}}}
        )
        self.answer = answer

    def create(self, num, model):
        return [{"eid": "echo", "type": model}]

    def step(self, time, inputs, max_advance):
        self.y = self.answer(*inputs["echo"]["x"].values())
        return time + 300

    def get_data(self, outputs):
        return {"echo": {"y": self.y}}


def echo_load_to_battery(starter, attr="set_p_kw"):
    def add(world, plant):
        echo, devices = world.start(starter, "echo").Echo(), plant["devices"]
        world.connect(devices.Device(name="load"), echo, ("p_kw", "x"))
        world.connect(
            echo, devices.Device(name="battery"), ("y", attr), time_shifted=True, initial_data={"y": None}
        )

    return add


def test_an_outside_controller_closes_a_loop_of_its_own():
    starter = PythonStarter(Echo, args=(lambda x: x and -x / 2,))
    records = records_of(small_site(), game=Fixed(), simulators=echo_load_to_battery(starter))
    assert list(series(records, "battery.p_kw")) == [0, *(-series(records, "load.p_kw")[:-1] / 2)]


def test_a_table_from_outside_catches_up_with_a_resumed_run():
    def add(world, plant):
        table = {"sim_start": "2025-01-15 15:00", "datafile": str(EXAMPLES / "street.csv")}
        meter = world.start(PythonStarter.from_string("mosaik_csv:CSV"), "meter", **table).Data()
        load = plant["devices"].Device(name="load")
        world.connect(meter, load, "demand_kw", time_shifted=True, initial_data={"demand_kw": None})

    site = small_site(time={"duration": "3h", "interval": "30min", "step": "30min"})
    first, second = (Loop(site, game=Fixed(), simulators=add) for _ in range(2))
    states, records = [], []
    first.run(lambda record: states.append(copy.deepcopy(first.state())))
    second.restore(states[2])
    assert second.run(records.append)
    assert list(series(records, "load.p_kw")) == [90, 140, 140]


@pytest.mark.parametrize(
    ("value", "attr", "message"),
    [
        ("n/a", "p_kw", "finite number"),
        (math.nan, "soc", "finite number"),
        (1, "demand_kw", "has no demand_kw"),
    ],
)
def test_an_unusable_input_from_outside_is_named(value, attr, message):
    add = echo_load_to_battery(PythonStarter(Echo, args=(lambda x: value,)), attr)
    with pytest.raises(equiwatt.InputError, match=message):
        records_of(small_site(), game=Fixed(), simulators=add)


FAILING = """
import os, sys
import mosaik_api_v3

class Failing(mosaik_api_v3.Simulator):
    def create(self, num, model):
        return [{"eid": "echo", "type": model}]

    def step(self, time, inputs, max_advance):
        if time == 1200:
            FAILURE
        return time + 300

    def get_data(self, outputs):
        return {"echo": {"y": 0}}

models = {"Echo": {"public": True, "params": [], "attrs": ["x", "y"]}}
mosaik_api_v3.start_simulation(Failing({"type": "time-based", "models": models}))
"""


@pytest.mark.parametrize(
    ("failure", "message"), [("raise ValueError('worn out')", "echo.*worn out"), ("os._exit(1)", "echo")]
)
def test_a_remote_simulator_that_fails_fails_the_run(failure, message, tmp_path):
    (tmp_path / "failing.py").write_text(FAILING.replace("FAILURE", failure))
    starter = CmdStarter("%(python)s failing.py %(addr)s", cwd=str(tmp_path), connect_timeout=60)
    with pytest.raises(equiwatt.RunError, match=message):
        equiwatt.run(small_site(), tmp_path / "run", game=Fixed(), simulators=echo_load_to_battery(starter))
    assert equiwatt.Results(tmp_path / "run").summary["intervals"] == 1


def test_the_heat_network_runs_in_a_world_of_the_users():
    pipe = {"start": "plant", "end": "street", "length_m": 400, "bore_mm": 54.5, "loss_w_per_mk": 0.2}
    use = {"kind": "heat_load", "owner": "homes", "junction": "street", "demand_kw": 100}
    devices = {"boiler": BOILER | {"owner": "host", "junction": "plant"}, "use": use}
    site = small_site(heat_network={"pipes": {"main": pipe}}, devices=devices)
    with mosaik.World(cache=False, skip_greetings=True, configure_logging=False) as world:
        devices = world.start(PythonStarter(DeviceSimulator), "devices", scenario=site).Whole()
        heat = world.start(PythonStarter(HeatSimulator), "heat", scenario=site)
        network, street = heat.Whole(), heat.Junction(name="street")
        world.connect(devices, network, "signals")
        world.connect(network, devices, "feedback", time_shifted=True, initial_data={"feedback": None})
        world.run(until=3601, print_progress=False)
        got = world.get_data([street], "t_supply_c", "m_dot_kg_s")[street]
    cooled = math.exp(-0.2 * 400 / (4186 * got["m_dot_kg_s"]))
    assert got["t_supply_c"] == pytest.approx(10 + 70 * cooled, abs=0.05)
