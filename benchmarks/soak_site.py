"""The site of the soak, and the faults that are drawn for it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

STEP_S = 900
RATINGS_KW = {"battery": 10, "office": 6, "roof": 15, "heater": 3, "cell": 5}
WRONG_ROOM_C = 38.0
_CALM_START_S, _CALM_END_S = 3_600, 4 * 3_600  # to meet every sensor, and for the counters to settle
_LONGEST_STEPS = 8
# By link, which has its device's name: kind, point and value. The last three are not the emulators' doing.
_FAULTS = [
    *(("battery", kind, None, None) for kind in ("restart", "silent", "busy", "deaf", "function_16_only")),
    ("battery", "stuck", "order", None),
    ("battery", "ignored", "order", None),
    ("battery", "spike", "import_kwh", 100),
    ("office", "silent", None, None),
    ("office", "spike", "import_kwh", 100),
    ("office", "refused", "import_kwh", None),
    ("roof", "offline", None, None),
    ("roof", "spike", "power_kw", 100),
    ("roof", "not_available", "power_kw", None),
    ("heater", "silent", None, None),
    ("heater", "ignored", "on", None),
    ("cell", "offline", None, None),
    ("hall", "swapped", "temperature_c", WRONG_ROOM_C),
    ("broker", "restart", None, None),
    ("broker", "denied", None, None),
    ("game", "stall", None, None),
]


@dataclass
class Script:
    """Times count from the start of the run."""

    duration_s: int
    faults: list[dict[str, Any]] = field(default_factory=list)  # as in a scenario, but with times in seconds
    broker: list[tuple[str, int, int]] = field(default_factory=list)  # kind, start and duration
    stalls_s: dict[int, int] = field(default_factory=dict)

    @classmethod
    def draw(cls, days: float, seed: int, per_day: float) -> Self:
        """Each kind comes once before any comes again. They may overlap."""
        random, script = np.random.default_rng(seed), cls(round(days * 86_400 / STEP_S) * STEP_S)
        count, last_s = round(days * per_day), script.duration_s - _CALM_END_S - _LONGEST_STEPS * STEP_S
        kinds = np.concatenate([random.permutation(len(_FAULTS)) for _ in range(count // len(_FAULTS) + 1)])
        starts_s = np.sort(random.integers(_CALM_START_S // STEP_S, last_s // STEP_S, count)) * STEP_S
        for kind_number, at_s in zip(kinds, starts_s.tolist(), strict=False):
            link, kind, point, value = _FAULTS[kind_number]
            duration_s = STEP_S * int(random.integers(1, _LONGEST_STEPS + 1))
            if link == "game":
                script.stalls_s[at_s] = duration_s
            elif link == "broker":
                script.broker.append((kind, at_s, duration_s))
            else:
                script.add(link, kind, at_s, duration_s, point=point, value=value)
        forever_s = 100 * script.duration_s
        script.add("battery", "one_connection", 0, forever_s)
        script.add("roof", "float_models", 0, forever_s)
        script.add(
            "heater", "silent", script.duration_s - 2 * STEP_S, forever_s
        )  # so that the end is hard too
        return script

    def add(self, link: str, kind: str, at_s: int, duration_s: int, **keys: Any) -> None:
        self.faults.append({"link": link, "kind": kind, "at": at_s, "duration": duration_s} | keys)

    def counts(self) -> dict[str, int]:
        kinds = [fault["kind"] for fault in self.faults] + [f"broker_{kind}" for kind, *_ in self.broker]
        return dict(Counter(kinds + ["stall"] * len(self.stalls_s)))

    def blind_h(self, device: str) -> float:
        """For how long the device's own word was missing or false."""
        hiding = [
            f for f in self.faults if f["link"] == device and f["kind"] not in ("float_models", "ignored")
        ]
        seconds = sum(min(fault["duration"], self.duration_s - fault["at"]) for fault in hiding)
        if device in ("heater", "cell"):
            seconds += sum(duration_s for kind, _, duration_s in self.broker if kind == "restart")
        return seconds / 3600


def scenario(script: Script, speed: float, is_truth: bool) -> dict[str, Any]:
    """The run's own has a load and a sun that are not the true ones, so that its estimates are wrong."""
    share = 1.0 if is_truth else 0.7
    store = {"kind": "battery", "owner": "site", "capacity_kwh": 5000, "charge_efficiency": 1}
    span = {"start": "2025-03-01T00:00", "step": "15min", "horizon": "1h"}
    sun_kw = {"00:00": 0, "07:00": 5 * share, "10:00": 14 * share, "15:00": 5 * share, "18:00": 0}
    office_kw = {"00:00": 2 * share, "08:00": 6 * share, "17:00": 3 * share}
    hardware: dict[str, Any] = {
        "speed": speed,
        "replan_gap": "15min",
        "links": _links(),
        "readings": {
            "battery.p_kw": {"point": "battery.import_kwh", "minus": "export_kwh"},
            "battery.soc": "battery.soc",
            "office.p_kw": "office.import_kwh",
            "roof.p_kw": {"point": "roof.power_kw", "scale": -1},
            "hall.t_room_c": "hall.temperature_c",
        },
        "setpoints": {
            "battery.p_kw": {"point": "battery.order", "safe": 0},
            "heater.heat_kw": {"point": "heater.on", "scale": -3, "safe": 0, "min_on": "5min"},
            "cell.p_kw": {"point": "cell.order", "safe": 0},
        },
        "faults": [f | {"at": f"{f['at']}s", "duration": f"{f['duration']}s"} for f in script.faults],
    }
    return {
        "name": "soak",
        "time": span | {"duration": f"{script.duration_s}s"},
        "market": {"game": "tariff"},
        "tariffs": {"grid_buy": 0.3, "grid_sell": 0.05, "gas": 0.1},
        "parties": {"site": {"role": "operator"}},
        "devices": {
            "battery": store | {"charge_max_kw": 10, "discharge_max_kw": 10},
            "cell": store | {"charge_max_kw": 5, "discharge_max_kw": 5},
            "office": {"kind": "electric_load", "owner": "site", "demand_kw": {"daily": office_kw}},
            "roof": {"kind": "pv", "owner": "site", "p_max_kw": 15, "available_kw": {"daily": sun_kw}},
            "heater": {"kind": "electric_heater", "owner": "site", "heat_max_kw": 3, "efficiency": 1},
            "boiler": {"kind": "gas_boiler", "owner": "site", "heat_max_kw": 20},
            "hall": {
                "kind": "building",
                "owner": "site",
                "loss_kw_per_k": 0.5,
                "capacity_kwh_per_k": 12,
                "heat_max_kw": 20,
            },
        },
        "hardware": hardware,
    }  # fmt: skip


def _links() -> dict[str, dict[str, Any]]:
    counter = {"type": "uint32", "unit": "Wh", "counter": True}
    beating = {"heartbeat": "beat", "heartbeat_s": 0.3}
    links: dict[str, dict[str, Any]] = {
        "battery": beating | {
            "points": {
                "import_kwh": counter | {"address": 0},
                "export_kwh": counter | {"address": 2},
                "soc": {"address": 4, "scale": 0.01, "unit": "%"},
                "order": {"address": 10, "type": "int16", "unit": "W", "write_with": {"mode": 2}},
                "beat": {"address": 11},
                "mode": {"address": 12},
            }
        },
        "office": {"profile": "sdm630"},
        "roof": {"profile": "sunspec"},
        "hall": {"profile": "tasmota"},
        # A relay that says what it does, and a store that says nothing. Neither has a meter.
        "heater": {
            "points": {
                "on": {
                    "topic": "heater/status",
                    "path": "output",
                    "command_topic": "heater/command",
                    "command_format": "{value}",
                    "switch_words": ["off", "on"],
                }
            }
        },
        "cell": beating | {
            "availability_topic": "cell/online",
            "points": {
                "order": {"command_topic": "cell/set", "unit": "W"},
                "beat": {"command_topic": "cell/beat"},
            },
        },
    }  # fmt: skip
    pace = {"address": "emulated", "poll_s": 0.05, "timeout_s": 0.15, "stale_after": "1s"}
    return {name: pace | link for name, link in links.items()}
