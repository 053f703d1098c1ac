"""Opening a run's hardware, and leaving it safe."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from equiwatt.hil.driver import log
from equiwatt.hil.errors import LinkError
from equiwatt.hil.gateway import HardwareGateway, access_to
from equiwatt.hil.wiring import wire
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import RunError
from equiwatt.world.hardware.process import EmulatorProcess


class SiteHardware:
    """A site's hardware. Making it finds every mistake, missing secrets too, and touches no device."""

    def __init__(self, site: Site, arm: bool = False) -> None:
        self._site, self._arm = site, arm
        self._wiring = wire(site.scenario, site.folder)
        for station in self._wiring.stations.values():
            access_to(self._wiring, station)
        self._unsafe: list[str] = []

    @contextmanager
    def gateway(self) -> Iterator[HardwareGateway]:
        """Starts emulators for the `emulated` links. However the block is left, the safe state is written."""
        with ExitStack() as stack:
            try:
                is_emulated = any(station.is_emulated for station in self._wiring.stations.values())
                emulators = stack.enter_context(EmulatorProcess(self._site)) if is_emulated else None
                gateway = HardwareGateway(self._wiring, arm=self._arm, emulators=emulators)
                stack.callback(self._close, gateway)
                yield gateway
            except LinkError as error:
                raise RunError(str(error)) from None

    def check_safe(self) -> None:
        """Raises RunError if a device did not confirm its safe state."""
        if self._unsafe:
            raise RunError("; ".join(self._unsafe))

    def _close(self, gateway: HardwareGateway) -> None:
        self._unsafe = gateway.close()
        for message in self._unsafe:  # at once, since another error may be under way
            log.error("%s", message)
