"""The outages and the emulators' faults that a stored scenario plays on purpose."""

from dataclasses import dataclass

from equiwatt.results.store.reader import Reader
from equiwatt.scenarios.spec.base import parse_duration


@dataclass(frozen=True)
class ScriptedFault:
    start_s: int
    end_s: int | None  # None if it lasts to the end of the run
    place: str
    what: str
    of_link: bool


def scripted_faults_of(reader: Reader) -> list[ScriptedFault]:
    """Those that began in the intervals stored, in order of time."""
    scenario, faults = reader.header["scenario"], []
    for name, device in scenario["devices"].items():
        for outage in device.get("outages") or ():
            start_s = reader.start_s + parse_duration(outage["at"])
            end_s = start_s + parse_duration(outage["duration"]) if outage.get("duration") else None
            faults.append(ScriptedFault(start_s, end_s, name, "out of order", of_link=False))
    hardware = scenario.get("hardware") or {}
    for fault in hardware.get("faults", ()):
        if hardware["links"][fault["link"]]["address"] != "emulated":
            continue  # the device may be real, and a real fault must not be explained away
        start_s = reader.start_s + parse_duration(fault["at"])
        end_s = start_s + parse_duration(fault.get("duration") or scenario["time"]["step"])
        place = ".".join(filter(None, [fault["link"], fault.get("point")]))
        what = fault["kind"].replace("_", " ") + (
            "" if fault.get("value") is None else f" {fault['value']:g}"
        )
        faults.append(ScriptedFault(start_s, end_s, place, what, of_link=True))
    return sorted(
        (fault for fault in faults if fault.start_s < reader.end_s), key=lambda fault: fault.start_s
    )
