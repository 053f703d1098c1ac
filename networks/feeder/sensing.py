"""Voltage sensors. A scenario names them `feeder.BUS.SIGNAL`, and the controller reads them so."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.phases import PHASES

PREFIX = "feeder."


def voltage_signals(phases: int) -> list[str]:
    """One for each point of a bus."""
    return ["vm_pu"] if phases == 1 else [f"vm_{phase}_pu" for phase in PHASES]


def bus_signals(phases: int) -> list[str]:
    return voltage_signals(phases) + ["unbalance_percent"] * (phases == 3)


def sensed(model: FeederModel, pattern: str) -> Iterator[tuple[int, str]]:
    """The buses and signals that a pattern matches. Only one that begins with `PREFIX` matches any."""
    stars_only = pattern.replace("[", "[[]").replace("?", "[?]")
    for bus, name in enumerate(model.bus_names if pattern.startswith(PREFIX) else ()):
        for signal in bus_signals(model.phases):
            if fnmatchcase(f"{PREFIX}{name}.{signal}", stars_only):
                yield bus, signal
