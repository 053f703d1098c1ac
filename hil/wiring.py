"""The hardware section, joined with the profiles and the devices, and checked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from equiwatt.hil import register_codec as codec
from equiwatt.hil.errors import Refused
from equiwatt.hil.station import Station, is_readable, is_switch, is_writable, make_station, unknown
from equiwatt.hil.units import believed_range, our_unit, signal_unit
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.spec.devices import Building, Converter, Device, Renewable, Store
from equiwatt.scenarios.spec.hardware import Binding, Hardware, ReadingBinding, SetpointBinding
from equiwatt.scenarios.spec.points import Point
from equiwatt.scenarios.spec.scenario import Scenario

_BELIEVED_PRICE = 10_000.0  # per kWh: room for currencies with small units, but not for a feed's error code


@dataclass(frozen=True)
class Wiring:
    """A scenario whose every binding has both its ends."""

    scenario: Scenario
    hardware: Hardware
    folder: Path
    stations: dict[str, Station]

    def point(self, binding: Binding) -> Point:
        return self.stations[binding.link].points[binding.point_name]

    def is_state(self, key: str) -> bool:
        """Whether a signal is a level at the end of a step, and not a mean over it."""
        device, _, signal = key.rpartition(".")
        return signal in self.scenario.devices[device].states

    def measured_points(self, link: str) -> list[str]:
        """The points that a run reads, apart from setpoints that it reads back."""
        bindings = [*self.hardware.readings.values(), *self.hardware.prices.values()]
        names = [binding.point_name for binding in bindings if binding.link == link]
        names += [minus_name(b) for b in self.hardware.readings.values() if b.link == link and b.minus]
        names += [name for name, point in self.stations[link].points.items() if point.fault_values]
        return list(dict.fromkeys(names))

    def setpoints_of(self, link: str) -> dict[str, SetpointBinding]:
        return {key: binding for key, binding in self.hardware.setpoints.items() if binding.link == link}

    def limits(self, key: str) -> tuple[float, float]:
        """What may be written, in the signal's unit: within the device's ratings and the point's range."""
        device, _, signal = key.rpartition(".")
        binding = self.hardware.setpoints[key]
        point = self.point(binding)
        low, high = sorted(
            end * binding.scale for end in ((0, 1) if is_switch(point) else believed_range(point))
        )
        rated_low, rated_high = _ratings(self.scenario.devices[device], signal)
        return max(low, rated_low), min(high, rated_high)


def minus_name(binding: ReadingBinding) -> str:
    return (binding.minus or "").removeprefix(f"{binding.link}.")


def wire(scenario: Scenario, folder: Path) -> Wiring:
    """Raises InputError with every mistake in the hardware section."""
    hardware = scenario.hardware
    if hardware is None:
        raise InputError.at("hardware", "the scenario has no such section")
    stations, problems = {}, []
    for name, link in hardware.links.items():
        try:
            stations[name] = make_station(name, link, folder, f"hardware.links.{name}.")
        except InputError as error:
            problems += error.problems
    wiring = Wiring(scenario, hardware, folder, stations)
    for check in (_link_faults, _reading_faults, _setpoint_faults, _price_faults, _script_faults):
        problems += [Problem(f"hardware.{place}", cause) for place, cause in check(wiring)]
    if problems:
        raise InputError(problems)
    for binding in hardware.prices.values():
        point, most = wiring.point(binding), _BELIEVED_PRICE / abs(binding.scale)
        missing = {key: end for key, end in (("min", -most), ("max", most)) if getattr(point, key) is None}
        stations[binding.link].points[binding.point_name] = point.model_copy(update=missing)
    return wiring


def hardware_problems(scenario: Scenario, folder: Path) -> list[Problem]:
    try:
        if scenario.hardware:
            wire(scenario, folder)
    except InputError as error:
        return error.problems
    return []


def _ratings(device: Device, signal: str) -> tuple[float, float]:
    if isinstance(device, Store):
        return -device.discharge_max_kw, device.charge_max_kw
    if isinstance(device, Converter):
        per_kw = -device.flows_per_kw["heat_kw"] if signal == "vented_kw" else device.flows_per_kw[signal]
        return min(per_kw * device.rating_kw, 0.0), max(per_kw * device.rating_kw, 0.0)
    if isinstance(device, Renewable):
        return 0.0, device.p_max_kw
    if isinstance(device, Building):
        return 0.0, device.heat_max_kw
    return 0.0 if signal == "curtailed_kw" else -math.inf, math.inf


Faults = Iterator[tuple[str, str]]


def _link_faults(wiring: Wiring) -> Faults:
    lines: dict[str, tuple[int, str, int]] = {}
    for name, station in wiring.stations.items():
        link, address = station.link, station.address
        if link.heartbeat and (cause := _point_fault(wiring, name, link.heartbeat, "written")):
            yield f"links.{name}.heartbeat", cause
        if link.ca_file and not (wiring.folder / link.ca_file).is_file():
            yield f"links.{name}.ca_file", f"there is no file {wiring.folder / link.ca_file}"
        settings = (address.baud, address.parity, address.stop)
        if address.scheme == "serial" and lines.setdefault(address.host, settings) != settings:
            yield f"links.{name}.address", "another link on this port has a different baud, parity or stop"


def _reading_faults(wiring: Wiring) -> Faults:
    for key, binding in wiring.hardware.readings.items():
        names = [binding.point_name, *([minus_name(binding)] if binding.minus else [])]
        causes = [_signal_fault(wiring.scenario, key, "signal")]
        causes += [_point_fault(wiring, binding.link, name, "read") for name in names]
        if not any(causes) and binding.link in wiring.stations:
            points = [wiring.stations[binding.link].points[name] for name in names]
            causes = [_unit_fault(key, binding, point) for point in points]
            if points[0].counter != points[-1].counter:
                causes.append("minus must be a counter if the point is one, and only then")
        yield from ((f"readings.{key}", cause) for cause in dict.fromkeys(causes) if cause)


def _setpoint_faults(wiring: Wiring) -> Faults:
    taken = {
        f"{name}.{link.heartbeat}": "the heartbeat"
        for name, link in wiring.hardware.links.items()
        if link.heartbeat
    }
    for key, binding in wiring.hardware.setpoints.items():
        causes = [
            _signal_fault(wiring.scenario, key, "setpoint"),
            _point_fault(wiring, binding.link, binding.point_name, "written"),
        ]
        if taken.setdefault(binding.point, key) != key:
            causes.append(f"{binding.point} already takes {taken[binding.point]}")
        if not any(causes) and binding.link in wiring.stations:
            causes = [_unit_fault(key, binding, wiring.point(binding)) or _range_fault(wiring, key, binding)]
        yield from ((f"setpoints.{key}", cause) for cause in causes if cause)


def _price_faults(wiring: Wiring) -> Faults:
    for tariff, binding in wiring.hardware.prices.items():
        if cause := _point_fault(wiring, binding.link, binding.point_name, "read"):
            yield f"prices.{tariff}", cause
        elif binding.link in wiring.stations and wiring.point(binding).unit:
            yield (
                f"prices.{tariff}",
                f"{binding.point} is in {wiring.point(binding).unit}, and so is no price",
            )


def _script_faults(wiring: Wiring) -> Faults:
    for position, fault in enumerate(wiring.hardware.faults):
        if cause := _point_fault(wiring, fault.link, fault.point, ""):
            yield f"faults.{position}", cause


def _signal_fault(scenario: Scenario, key: str, kind: str) -> str:
    name, _, signal = key.rpartition(".")
    if not name:
        return "write it as device.signal"
    if name not in scenario.devices:
        return unknown("device", name, scenario.devices)
    device = scenario.devices[name]
    flows = [{"electricity": "p_kw", "heat": "heat_kw"}[carrier] for carrier in device.carriers]
    flows += ["gas_kw"] * (isinstance(device, Converter) and "gas_kw" in device.flows_per_kw)
    known = device.setpoints if kind == "setpoint" else (*flows, *device.signals)
    return (
        "" if signal in known else f"there is no {kind} {signal!r}; {name} has: {', '.join(known) or 'none'}"
    )


def _point_fault(wiring: Wiring, link: str, name: str | None, use: str) -> str:
    if link not in wiring.hardware.links:
        return unknown("link", link, wiring.hardware.links)
    if link not in wiring.stations or name is None:  # a broken link is reported where it stands
        return ""
    points = wiring.stations[link].points
    if name not in points:
        return f"on {link}, " + unknown("point", name, points)
    if (use == "read" and not is_readable(points[name])) or (
        use == "written" and not is_writable(points[name])
    ):
        return f"{link}.{name} cannot be {use}"
    return ""


def _unit_fault(key: str, binding: Binding, point: Point) -> str:
    wanted, given = signal_unit(key.rpartition(".")[2]), our_unit(point)
    if point.counter:
        fits = (given, wanted) == ("kWh", "kW") and isinstance(binding, ReadingBinding)
        return "" if fits else f"{binding.point} is a counter, and only one of energy can give a signal in kW"
    if not wanted or given == wanted:
        return ""
    if given == "share" or is_switch(point):
        if wanted == "share" or (wanted == "kW" and "scale" in binding.model_fields_set):
            return ""
        return f"{binding.point} runs from 0 to 1 and the signal is in {wanted}; give the kW at 1 as scale"
    if not given:
        return (
            ""
            if wanted == "share"
            else f"the signal is in {wanted}, but {binding.point} has no unit; give it one"
        )
    hint = "; set counter: true on it" if (given, wanted) == ("kWh", "kW") else ""
    return f"the signal is in {wanted}, but {binding.point} is in {point.unit}{hint}"


def _range_fault(wiring: Wiring, key: str, binding: SetpointBinding) -> str:
    point, (low, high) = wiring.point(binding), wiring.limits(key)
    if low >= high:
        return f"the range of {binding.point} lies outside the device's; for the opposite sign, negate scale"
    if not low <= binding.safe <= high:
        return f"safe ({binding.safe:g}) is outside the limits, {low:zg} to {high:zg}"
    if point.address is None or point.exponent_address is not None or point.unit_address is not None:
        return ""
    for limit in (low, high):
        try:
            codec.encode(point, limit / binding.scale)
        except Refused as refusal:
            return f"at its limit of {limit:g}, {refusal}; change scale, or the point's type, min or max"
    return ""
