"""The sensors between plant and controller: noise, delay and dropout.

Noise is normal, and the variances from `noise` and `noise_share` add. A delay is rounded up to whole steps. A
reading that is lost or late counts as `stale`.
"""

import math
import zlib
from collections.abc import Mapping
from fnmatch import fnmatchcase

import numpy as np

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.sensing import PREFIX, sensed
from equiwatt.scenarios.messages import FLOWS, Json, NetworkStep, Reading, Signals
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.scenarios.spec.sensors import Sensor

_STREAM = zlib.crc32(b"sensors")  # keeps these random numbers apart from the controllers'


class Sensors:
    """Tells the controller what it can know of the truth.

    Where a simulated reading is lost, the last one stands in. A signal that is bound to hardware is passed on
    as the plant has it: measured, or simulated where the reading was not good. The initial states are exact.
    """

    def __init__(self, scenario: Scenario, feeder: FeederModel | None = None) -> None:
        self._seed, self._start_s, self._step_s = scenario.seed, scenario.time.start_s, scenario.time.step
        sensors = _match(scenario)
        self._buses: dict[tuple[str, str], int] = {}
        if feeder is not None:
            for pattern, sensor in scenario.sensors.items():
                for bus, signal in sensed(feeder, pattern):
                    source = PREFIX + feeder.bus_names[bus], signal
                    sensors[source], self._buses[source] = sensor, bus
        self._sources = list(sensors)
        self._keys = [f"{name}.{signal}" for name, signal in sensors]
        self._noise = np.array([sensor.noise for sensor in sensors.values()])
        self._noise_share = np.array([sensor.noise_share for sensor in sensors.values()])
        self._dropout = np.array([sensor.dropout for sensor in sensors.values()])
        # A reading is used at the end of the first step by which it has arrived.
        self._lags = np.array([-(-sensor.delay // self._step_s) for sensor in sensors.values()], dtype=int)
        self._lags = np.minimum(self._lags, scenario.time.duration // self._step_s)
        self._taken = np.full((self._lags.max(initial=0) + 1, len(sensors)), np.nan)  # a ring, by step
        self._held = np.full(len(sensors), np.nan)
        self.counts = {"good": 0, "rejected": 0, "stale": 0}

    def with_voltages(self, signals: Signals, feeder: NetworkStep) -> Signals:
        """The devices' signals, and the truth at each voltage sensor."""
        voltages: Signals = {}
        for (name, signal), bus in self._buses.items():
            voltages.setdefault(name, {})[signal] = float(feeder.tables["buses"][signal][bus])
        return signals | voltages

    def read(self, time_s: int, signals: Signals, hardware: Mapping[str, Reading]) -> dict[str, Reading]:
        """The readings that arrive at the end of a plant step, with those of the hardware."""
        readings: dict[str, Reading] = {}
        if self._sources:
            truth = np.array([signals[name][signal] for name, signal in self._sources])
            arrived = self._arrivals((time_s - self._start_s) // self._step_s, truth)
            # Until a signal has been read once, the truth is the only estimate there is.
            held = np.where(np.isnan(self._held), truth, self._held)
            self._held = np.where(np.isnan(arrived), held, arrived)
            lost = Reading(None, time_s, "stale", "no reading arrived")
            dates_s = (time_s - self._lags * self._step_s).tolist()
            for key, value, date_s in zip(self._keys, arrived.tolist(), dates_s, strict=True):
                readings[key] = lost if math.isnan(value) else Reading(value, date_s, "good")
        readings |= hardware
        for reading in readings.values():
            self.counts[reading.quality] += 1
        return readings

    def observed(self, signals: Signals) -> Signals:
        """The signals as the controller has them, after the last `read`."""
        observed = {name: dict(values) for name, values in signals.items()}
        for (name, signal), value in zip(self._sources, self._held.tolist(), strict=True):
            if not math.isnan(value):
                observed.setdefault(name, {})[signal] = value
        return observed

    def _arrivals(self, step: int, truth: np.ndarray) -> np.ndarray:
        """Take this step's readings, and return those that arrive now. A lost one is NaN."""
        rng = np.random.default_rng([self._seed, _STREAM, step])
        spread = np.hypot(self._noise, self._noise_share * truth)
        taken = truth + spread * rng.standard_normal(len(truth))
        taken[rng.random(len(truth)) < self._dropout] = np.nan
        self._taken[step % len(self._taken)] = taken
        return self._taken[(step - self._lags) % len(self._taken), np.arange(len(truth))]

    def state(self) -> Json:
        return {"taken": self._taken.copy(), "held": self._held.copy(), "counts": dict(self.counts)}

    def restore(self, state: Json) -> None:
        self._taken = np.array(state["taken"], dtype=float).reshape(self._taken.shape)
        self._held = np.array(state["held"], dtype=float)
        self.counts = dict(state["counts"])


def _match(scenario: Scenario) -> dict[tuple[str, str], Sensor]:
    """The entry that holds for each signal that is not bound to hardware."""
    signals = {
        f"{name}.{signal}": (name, signal)
        for name, device in scenario.devices.items()
        for signal in (*FLOWS, *device.signals)
    }
    sensors: dict[str, Sensor] = {}
    for pattern, sensor in scenario.sensors.items():
        stars_only = pattern.replace("[", "[[]").replace("?", "[?]")
        sensors |= {key: sensor for key in signals if fnmatchcase(key, stars_only)}
    bound = scenario.hardware.readings if scenario.hardware else {}
    return {source: sensors[key] for key, source in signals.items() if key in sensors and key not in bound}
