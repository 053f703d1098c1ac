"""Emulators for a site's links, with the site's device models as their physics."""

import asyncio
import signal
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from equiwatt.hil.station import Station, unknown
from equiwatt.hil.wiring import wire
from equiwatt.inputs.site import Site
from equiwatt.scenarios.address import Address
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Signals
from equiwatt.simulators.devices import DevicePlant
from equiwatt.simulators.fmu.permission import for_emulators

if TYPE_CHECKING:
    from equiwatt.hil.emulation.bench import Bench


class _Obedient(DevicePlant):
    """A device does what comes over the wire, and takes no order from the simulated local controls."""

    def step(self, end_s: int, setpoints: Signals, *_: object, **__: object) -> Signals:
        return super().step(end_s, setpoints, held=setpoints)


def without_networks(site: Site) -> Site:
    return for_emulators(
        Site(site.scenario, site.folder, site.profiles, site.tariffs, allow_fmu=site.allow_fmu)
    )


def make_bench(
    site: Site,
    *,
    only_emulated: bool = False,
    at: Mapping[str, Address] | None = None,
    broker: Address | None = None,
) -> "Bench":
    """A link is served at its own address if that is on loopback, and otherwise on a free loopback port."""
    from equiwatt.hil.emulation.bench import Bench

    wiring = wire(site.scenario, site.folder)
    addresses = {
        name: _address(station, broker)
        for name, station in wiring.stations.items()
        if station.is_emulated or not only_emulated
    }
    for name, address in (at or {}).items():
        if name not in addresses:
            raise InputError.at("--at", unknown("link", name, addresses))
        if address.protocol != addresses[name].protocol:
            raise InputError.at("--at", f"{name} does not speak {address.protocol}")
        if address.scheme == "mqtts" and not broker:
            raise InputError.at("--at", "the embedded broker has no TLS")
        addresses[name] = replace(address, name=addresses[name].name)
    return Bench(wiring, _Obedient(without_networks(site)), addresses, own_broker=broker is None)


def serve_until_stopped(bench: "Bench", on_ready: Callable[[dict[str, Address]], None]) -> None:
    """Returns after Ctrl-C or SIGTERM."""

    async def serve() -> None:
        async with bench:
            running, loop = asyncio.create_task(bench.run()), asyncio.get_running_loop()
            stops = (signal.SIGINT, signal.SIGTERM)
            before = [
                signal.signal(stop, lambda *_: loop.call_soon_threadsafe(running.cancel)) for stop in stops
            ]
            try:
                await asyncio.sleep(0)  # the first values are in place before anyone is told
                on_ready(bench.addresses)
                with suppress(asyncio.CancelledError):
                    await running
            finally:
                for stop, handler in zip(stops, before, strict=True):
                    signal.signal(stop, handler)

    asyncio.run(serve())


def _address(station: Station, broker: Address | None) -> Address:
    address = station.address
    if address.protocol == "mqtt" and broker:
        return replace(broker, name=address.name)
    if address.is_loopback and address.scheme != "mqtts":
        return address
    scheme = {"serial": "modbus+rtu", "mqtts": "mqtt"}.get(address.scheme, address.scheme)
    return Address(scheme, "127.0.0.1", 0, address.unit, address.name)
