"""The whole scenario file."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt

from equiwatt.scenarios.spec.base import Spec
from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.feeder import Feeder
from equiwatt.scenarios.spec.forecast import Forecast
from equiwatt.scenarios.spec.hardware import Hardware
from equiwatt.scenarios.spec.heat import HeatNetwork
from equiwatt.scenarios.spec.kinds import AnyDevice
from equiwatt.scenarios.spec.market import Market, Party, Tariffs
from equiwatt.scenarios.spec.repeat import Repeat
from equiwatt.scenarios.spec.sensors import Sensor
from equiwatt.scenarios.spec.series import Weather
from equiwatt.scenarios.spec.time import Time


class Scenario(Spec):
    """A site, its market, and the time to simulate."""

    format_version: Literal[1] = 1
    """Version of this file's format."""
    name: str = "scenario"
    """Shown in reports, and the default name of the run folder."""
    description: str = ""
    """Shown in reports and by `equiwatt list`."""
    seed: NonNegativeInt = 0
    """The same seed gives the same run."""
    currency: str = "EUR"
    """Label of all money."""
    time: Time
    market: Market
    tariffs: Tariffs
    weather: Weather = Weather()
    forecast: Forecast = Forecast()
    feeder: Feeder | None = None
    """Without one, electricity moves free of loss and limit."""
    heat_network: HeatNetwork | None = None
    """Without one, heat moves free of loss and delay."""
    parties: Annotated[dict[str, Party], Field(min_length=1)]
    """By name. At least one is an operator."""
    devices: Annotated[dict[str, AnyDevice], Field(min_length=1)]
    """By name."""
    sensors: dict[str, Sensor] = {}
    """By `device.signal`, where `*` matches anything. The last entry that matches holds."""
    repeat: dict[str, Repeat] = Field(default={}, exclude=True)  # written out as the file is read
    """Groups of like parties and devices, by a name for each group."""
    hardware: Hardware | None = None

    def parties_with(self, *roles: str) -> list[str]:
        return [name for name, party in self.parties.items() if party.role in roles]

    @property
    def host(self) -> str:
        """The operator that runs the networks and bears their losses."""
        return next(name for name, party in self.parties.items() if party.role == "operator")

    def operator_of(self, party: str) -> str:
        """The operator of a party's community, which for an operator is itself."""
        return party if self.parties[party].role == "operator" else self.parties[party].operator or self.host

    def devices_of(self, *owners: str) -> dict[str, Device]:
        wanted = set(owners)
        return {name: device for name, device in self.devices.items() if device.owner in wanted}
