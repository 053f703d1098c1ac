"""Opening a run's hardware, and leaving it safe."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from equiwatt.hil.board import log
from equiwatt.hil.commissioning import Commissioning, commission
from equiwatt.hil.errors import LinkError
from equiwatt.hil.gateway import HardwareGateway
from equiwatt.hil.links import access_to
from equiwatt.hil.remote import RemoteGateway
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
    def gateway(self) -> Iterator[HardwareGateway | RemoteGateway]:
        """Starts emulators for the `emulated` links. However the block is left, the safe state is written."""
        with ExitStack() as stack:
            try:
                emulators = self._emulators(stack)
                emulated = [station.is_emulated for station in self._wiring.stations.values()]
                # Emulators wait for the run, so only real devices need a process that it cannot hold up.
                kind = HardwareGateway if all(emulated) else RemoteGateway
                gateway = kind(self._wiring, arm=self._arm, emulators=emulators)
                stack.callback(self._close, gateway)
                yield gateway
            except LinkError as error:
                raise RunError(str(error)) from None

    def commission(self, wait_s: float) -> Commissioning:
        """Read every bound point once. If armed, also write the safe values."""
        with ExitStack() as stack:
            try:
                return commission(self._wiring, self._emulators(stack), self._arm, wait_s)
            except LinkError as error:
                raise RunError(str(error)) from None

    def check_safe(self) -> None:
        """Raises RunError if a device did not confirm its safe state."""
        if self._unsafe:
            raise RunError("; ".join(self._unsafe))

    def _emulators(self, stack: ExitStack) -> EmulatorProcess | None:
        is_emulated = any(station.is_emulated for station in self._wiring.stations.values())
        return stack.enter_context(EmulatorProcess(self._site)) if is_emulated else None

    def _close(self, gateway: HardwareGateway | RemoteGateway) -> None:
        self._unsafe = gateway.close()
        for message in self._unsafe:  # at once, since another error may be under way
            log.error("%s", message)
