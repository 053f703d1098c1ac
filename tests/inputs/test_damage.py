"""However a file is damaged, it is read or refused: nothing but InputError comes out."""

import contextlib
import copy
import random

import numpy as np
import pytest
from support.sites import small_scenario, small_site

from equiwatt.inputs.load import load_site
from equiwatt.scenarios.errors import InputError

SCRAPS = [
    *",;\t\n\"'#-+.:/ eT09[(",
    "",
    "",
    "NaN",
    "24:00",
    "1e400",
    "\0",
    "\n\n",
    "kWh",
    "2025-10-26 02:00",
    "٣",
]
VALUES = [
    None,
    "",
    "x",
    -1,
    0,
    1e308,
    True,
    [],
    {},
    [None],
    {"file": ""},
    {"daily": {}},
    {1: 2},
    "0s",
    "\0",
    10**400,
]
TABLES = [
    "time,load [kWh]\n" + "".join(f"2025-01-15 0{n // 2}:{n % 2 * 3}0,{n * 3 % 5}.5\n" for n in range(6)),
    "Werk 1\nTag;Zeit;kW\n" + "".join(f"15.01.2025;0{n}:00;1.00{n},5\n" for n in range(4)) + "Summe;;4\n",
    "time_s kWh\n0 10\n3600 11\n7200 13\n",
]
KEYS = [{}, {"counter": True}, {"stamps": "end"}, {"stamps": "instant"}, {"every": "1h"}, {"header_row": 2}]
ROUNDS = 150


@pytest.mark.filterwarnings("error")
def test_damaged_tables(tmp_path):
    chance, path, read = random.Random(0), tmp_path / "a.csv", 0
    for _ in range(ROUNDS):
        text = chance.choice(TABLES)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text) + 1)
            text = text[:at] + chance.choice(SCRAPS) + text[at + chance.choice([0, 0, 1, 1, 4, 20, 200]) :]
        path.write_text(text, encoding="utf-8")
        load = {
            "kind": "electric_load",
            "owner": "host",
            "demand_kw": {"file": str(path), **chance.choice(KEYS)},
        }
        with contextlib.suppress(InputError):
            site = small_site(time={"step": "15min"}, devices={"load": load})
            start = site.profiles.index(site.scenario.time.start_s)
            assert np.isfinite(site.profiles.values["load.demand_kw"][start:]).all(), text
            read += 1
    assert 0 < read < ROUNDS


def test_damaged_scenarios():
    chance, refused = random.Random(0), 0
    for _ in range(ROUNDS):
        scenario = small_scenario(weather={"t_air_c": 5}, sensors={"*": {"noise": 1}}, seed=1)
        for _ in range(chance.randint(1, 2)):
            section, key = scenario, chance.choice(list(scenario))
            while isinstance(section[key], dict) and section[key] and chance.random() < 0.8:
                section, key = section[key], chance.choice(list(section[key]))
            section[key] = copy.deepcopy(chance.choice(VALUES))
        try:
            load_site(scenario)
        except InputError as error:
            assert all(problem.place and problem.cause for problem in error.problems if not problem.file)
            refused += 1
    assert ROUNDS / 2 < refused < ROUNDS
