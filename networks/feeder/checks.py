"""How a scenario and its feeder fit together."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from equiwatt.networks.feeder.limits import limits_of
from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.sensing import PREFIX, bus_signals, sensed
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.feeder import Feeder
from equiwatt.scenarios.text import some


def sensor_problems(model: FeederModel, patterns: Iterable[str]) -> Iterator[Problem]:
    for pattern in patterns:
        if pattern.startswith(PREFIX) and not any(sensed(model, pattern)):
            buses, signals = some(model.bus_names, 3), ", ".join(bus_signals(model.phases))
            cause = f"matches no {PREFIX}BUS.SIGNAL; the buses are {buses}, and their signals {signals}"
            yield Problem(f"sensors.{pattern}", cause)


def feeder_notes(model: FeederModel, spec: Feeder, devices: Mapping[str, Device]) -> Iterator[Problem]:
    yield from limits_of(model, spec).notes
    if spec.phases == 1 and (single := [name for name, device in devices.items() if device.phase]):
        yield Problem("feeder.phases", f"is 1, so the phase of {some(single)} has no effect")

    served = set()
    for device in devices.values():
        with suppress(KeyError):  # an unknown bus is an error of its own
            if "electricity" in device.carriers:
                served.add(model.circuit.buses[model.bus_index(str(device.bus))])
    unserved = [name for bus, names in model.powered_in_file.items() if bus not in served for name in names]
    if spec.file and unserved:
        cause = f"devices replace its loads and generators, and there is none at the bus of {some(unserved)}"
        yield Problem("", cause, model.file)
