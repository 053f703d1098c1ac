"""An FMU is native code. Only the user can allow it to run: no scenario and no stored run can."""

from collections.abc import Collection
from dataclasses import replace

from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.extras import require_extra
from equiwatt.simulators.fmu.binding import bind_fmus, fmus_of

_REFUSAL = (
    "{} is a program, which could do anything that you can, and so it is not run unasked. "
    "If you trust it, pass --allow-fmu, or allow_fmu=True in Python"
)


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
    site = without_fmus(site, but={key.rpartition(".")[0] for key in keys})
    setups, _ = bind_fmus(site.scenario, site.folder)
    cause = "cannot save its state, which an emulator needs in order to answer within a step"
    if unable := {name: setup.path.name for name, setup in setups.items() if not setup.saves_state}:
        raise InputError(Problem(f"devices.{name}.fmu", f"{file} {cause}") for name, file in unable.items())
    return site
