"""The hardware section, joined with the profiles and the devices, and checked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from equiwatt.hil import register_codec as codec
from equiwatt.hil.envelope import Envelope, Rating
from equiwatt.hil.errors import Refused
from equiwatt.hil.station import Station, id_key, is_readable, is_switch, is_writable, make_station, unknown
from equiwatt.hil.units import believed_range, our_unit, signal_unit
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.spec.devices import Converter
from equiwatt.scenarios.spec.hardware import Binding, Hardware, ReadingBinding, SetpointBinding
from equiwatt.scenarios.spec.points import Point
from equiwatt.scenarios.spec.scenario import Scenario

_BELIEVED_PRICE = 10_000.0  # per kWh: room for currencies with small units, but not for a feed's error code
_FAULT_PROTOCOLS = {"denied": "mqtt", "swapped": "mqtt"} | dict.fromkeys(
    ("busy", "deaf", "one_connection", "function_16_only", "float_models"), "modbus"
)


@dataclass(frozen=True)
class Wiring:
    """A scenario whose every binding has both its ends."""

    scenario: Scenario
    hardware: Hardware
    folder: Path
    stations: dict[str, Station]
    ratings: dict[str, Rating]  # of each bound signal, by "device.signal"

    def without_devices(self) -> "Wiring":
        """All that a gateway needs, in a form that another process can take without loading any plug-in."""
        return replace(self, scenario=self.scenario.model_copy(update={"devices": {}}))

    def only_real(self) -> "Wiring":
        """Without the emulated links, and without any reading."""
        stations = {name: station for name, station in self.stations.items() if not station.is_emulated}
        setpoints = {
            key: binding for key, binding in self.hardware.setpoints.items() if binding.link in stations
        }
        hardware = self.hardware.model_copy(update={"setpoints": setpoints, "readings": {}, "prices": {}})
        return replace(self, hardware=hardware, stations=stations)

    def point(self, binding: Binding) -> Point:
        return self.stations[binding.link].points[binding.point_name]

    def is_state(self, key: str) -> bool:
        """Whether a signal is a level at the end of a step, and not a mean over it."""
        return self.ratings[key].is_state

    def envelopes(self, link: str) -> Iterator[tuple[str, Envelope]]:
        """What the bound devices can physically show at the points of a link."""
        for key, binding in self.hardware.readings.items():
            if binding.link != link:
                continue
            envelope = self.ratings[key].envelope.over(binding.scale)
            if not binding.minus:
                yield binding.point_name, envelope
            # Any other pair may be a main meter and a sub-meter, of which only the difference is bounded.
            elif {binding.point_name, minus_name(binding)} == {"import_kwh", "export_kwh"}:
                yield from ((binding.point_name, envelope), (minus_name(binding), envelope.over(-1.0)))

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
        binding = self.hardware.setpoints[key]
        point = self.point(binding)
        low, high = sorted(
            end * binding.scale for end in ((0, 1) if is_switch(point) else believed_range(point))
        )
        return max(low, self.ratings[key].low), min(high, self.ratings[key].high)


def minus_name(binding: ReadingBinding) -> str:
    return (binding.minus or "").removeprefix(f"{binding.link}.")


def is_pulsed(key: str, point: Point) -> bool:
    """Whether a setpoint is given by a duty cycle. A limit is not: its mean over time limits nothing."""
    return is_switch(point) and key.endswith("_kw") and not key.endswith("limit_kw")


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
    ratings = {
        key: Rating.of(scenario.devices[device], key)
        for key in (*hardware.readings, *hardware.setpoints)
        if (device := key.rpartition(".")[0]) in scenario.devices
    }
    wiring = Wiring(scenario, hardware, folder, stations, ratings)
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


Faults = Iterator[tuple[str, str]]


def _link_faults(wiring: Wiring) -> Faults:
    lines: dict[str, tuple[int, str, int]] = {}
    clients: dict[tuple[str, int, str], str] = {}
    for name, station in wiring.stations.items():
        link, address = station.link, station.address
        if link.heartbeat and (cause := _point_fault(wiring, name, link.heartbeat, "written")):
            yield f"links.{name}.heartbeat", cause
        if link.ca_file and not (wiring.folder / link.ca_file).is_file():
            yield f"links.{name}.ca_file", f"there is no file {wiring.folder / link.ca_file}"
        if link.client_id and clients.setdefault((address.host, address.port, link.client_id), name) != name:
            yield (
                f"links.{name}.client_id",
                "another link has it too, and the broker would drop one of the two",
            )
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
            if not is_pulsed(key, wiring.point(binding)) and {binding.min_on, binding.min_off} != {None}:
                causes.append("min_on and min_off are for a switch that gives a power")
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
        elif station := wiring.stations.get(fault.link):
            protocol = _FAULT_PROTOCOLS.get(fault.kind, station.address.protocol)
            if protocol != station.address.protocol:
                yield f"faults.{position}", f"{fault.kind} is a fault of {protocol}:// links only"
            elif fault.kind == "swapped" and not id_key(station.points[fault.point or ""]):
                yield f"faults.{position}", f"{fault.point} has no id_key, so no swap of it can show"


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
