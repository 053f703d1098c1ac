"""An FMU is native code. Only the user can allow it to run: no scenario and no stored run can."""

from collections.abc import Collection
from dataclasses import replace

from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.extras import require_extra
from equiwatt.scenarios.spec.fmu import Fmu
from equiwatt.scenarios.spec.scenario import Scenario

_REFUSAL = (
    "{} is a program, which could do anything that you can, and so it is not run unasked. "
    "If you trust it, pass --allow-fmu, or allow_fmu=True in Python"
)


def fmus_of(scenario: Scenario) -> dict[str, Fmu]:
    """By the name of the device."""
    return {name: device.fmu for name, device in scenario.devices.items() if device.fmu}


def require_fmpy() -> None:
    require_extra("an FMU", extra="fmu", module="fmpy")


def cleared_to_run(site: Site, allow_fmu: bool = False) -> Site:
    """The site with the user's permission on it. Raises `InputError` if it has an FMU and no permission."""
    if not (fmus := fmus_of(site.scenario)):
        return site
    if not (allow_fmu or site.allow_fmu):
        raise InputError(
            Problem(f"devices.{name}.fmu", _REFUSAL.format(fmu.file)) for name, fmu in fmus.items()
        )
    require_fmpy()
    return replace(site, allow_fmu=True)


def without_fmus(site: Site, but: Collection[str] = ()) -> Site:
    """The site with our own plant models, for all devices `but` these."""
    if not (dropped := fmus_of(site.scenario).keys() - set(but)):
        return site
    devices = {
        name: device.model_copy(update={"fmu": None}) if name in dropped else device
        for name, device in site.scenario.devices.items()
    }
    return replace(site, scenario=site.scenario.model_copy(update={"devices": devices}))


def for_emulators(site: Site) -> Site:
    """Emulators play only the devices that are bound to hardware, so they need no other device's FMU."""
    hardware = site.scenario.hardware
    keys = [*hardware.readings, *hardware.setpoints] if hardware else []
    return without_fmus(site, but={key.rpartition(".")[0] for key in keys})
