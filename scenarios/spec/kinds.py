"""Every device kind that a scenario may name without a plug-in."""

from typing import Annotated

from pydantic import Field

from equiwatt.scenarios.spec import devices
from equiwatt.scenarios.spec.ev import Ev

AnyDevice = Annotated[
    devices.ElectricLoad
    | devices.HeatLoad
    | devices.Building
    | devices.Pv
    | devices.WindTurbine
    | devices.Battery
    | Ev
    | devices.HeatTank
    | devices.Chp
    | devices.GasBoiler
    | devices.ElectricHeater
    | devices.HeatPump
    | devices.PowerToGas
    | devices.Orc
    | devices.Chiller,
    Field(discriminator="kind"),
]
