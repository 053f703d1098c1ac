"""A set of emulators: their servers, their faults and their physics, on one event loop."""

import asyncio
import time
from collections import Counter
from contextlib import AsyncExitStack
from copy import deepcopy
from dataclasses import replace
from typing import Self

from equiwatt.hil.board import log
from equiwatt.hil.emulation.broker import Broker
from equiwatt.hil.emulation.modbus import ModbusPort
from equiwatt.hil.emulation.mqtt import MqttTwin
from equiwatt.hil.emulation.physics import Plant, SmoothPlant
from equiwatt.hil.emulation.registers import Registers
from equiwatt.hil.emulation.twin import Twin
from equiwatt.hil.errors import LinkError
from equiwatt.hil.mqtt.session import Access
from equiwatt.hil.pacing import make_clock
from equiwatt.hil.stepping import PATIENCE_S, Report
from equiwatt.hil.wiring import Wiring
from equiwatt.scenarios.address import Address
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.gateway import by_device
from equiwatt.scenarios.messages import Json

_TICK_S = 0.05
_RECONNECT_S = 1.0


class Bench:
    """Serves each link of `addresses` there. Port 0 is a free one; once open, `addresses` has the real ones.

    With `own_broker`, a broker is started at each MQTT address. Otherwise one must run there.
    """

    def __init__(
        self, wiring: Wiring, plant: Plant, addresses: dict[str, Address], own_broker: bool = True
    ) -> None:
        self._wiring, self._plant, self._own_broker = wiring, plant, own_broker
        self._time = wiring.scenario.time
        self.addresses = dict(addresses)
        self.twins = {name: Twin(wiring, wiring.stations[name]) for name in addresses}
        self._ports: dict[object, ModbusPort] = {}
        self._brokers: dict[tuple[str, int], Broker] = {}
        self._clients: list[MqttTwin] = []
        self._commanded = asyncio.Event()
        self._time_s = self._time.start_s
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        self._show_start()
        async with AsyncExitStack() as stack:
            for name, address in self.addresses.items():
                serve = self._serve_mqtt if address.protocol == "mqtt" else self._serve_modbus
                self.addresses[name] = replace(address, port=await serve(name, address, stack))
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def advance(self, time_s: int, commands: Counter[str], state: Json | None) -> Report:
        """One step at a run's bidding. See `hil.stepping`."""
        async with asyncio.timeout(PATIENCE_S):
            while any(
                c.received[topic] < commands[topic] for c in self._clients for topic in c.command_topics
            ):
                self._commanded.clear()
                await self._commanded.wait()
        if state:
            self._plant.restore(state["plant"])
            for name, values in state["values"].items():
                self.twins[name].values = dict(values)
        elif time_s > self._time_s:
            self._plant.step(time_s, by_device(self._setpoints()))
            self._measure((time_s - self._time_s) / 3600)
        self._time_s = time_s
        await self._apply_faults(time_s)
        for client in self._clients if not state else ():
            client.publish()
        return Report(
            sum((client.published for client in self._clients), Counter()),
            frozenset(name for name, twin in self.twins.items() if twin.may_not_answer),
            {
                "plant": self._plant.state(),
                "values": {name: twin.values for name, twin in self.twins.items()},
            },
        )

    async def run(self) -> None:
        """Follow the wall clock until cancelled."""
        clock = make_clock(self._wiring.hardware, self._time)
        clock.start()
        plant = SmoothPlant(self._plant, self._wiring.scenario, clock.now_s())
        while True:
            now_s = clock.now_s()
            while (before_s := plant.time_s) < now_s:
                signals = plant.advance(now_s, self._setpoints())
                for twin in self.twins.values():
                    twin.measure(signals, (plant.time_s - before_s) / 3600)
            for twin in self.twins.values():
                twin.watch_heartbeat()
            await self._apply_faults(now_s)
            for client in self._clients:
                if time.monotonic() >= client.publish_at:
                    await self._publish(client)
            await asyncio.sleep(_TICK_S)

    async def _serve_modbus(self, name: str, address: Address, stack: AsyncExitStack) -> int:
        key = (address.host, address.port) if address.port or address.scheme == "serial" else name
        if key not in self._ports:
            self._ports[key] = ModbusPort(address)
            await self._ports[key].open()
            stack.push_async_callback(self._ports[key].close)
        port = self._ports[key]
        if address.unit in port.units or address.scheme != port.address.scheme:
            raise InputError.at(f"hardware.links.{name}.address", "another link is emulated at this address")
        port.units[address.unit] = Registers(self.twins[name])
        return port.port

    async def _serve_mqtt(self, name: str, address: Address, stack: AsyncExitStack) -> int:
        station, key = self._wiring.stations[name], (address.host, address.port)
        if not self._own_broker:
            access = Access(station.link, address, self._wiring.folder, f"hardware.links.{name}.")
        else:
            if key not in self._brokers:
                self._brokers[key] = Broker(
                    *key, lambda topic: any(c.is_denied(topic) for c in self._clients)
                )
                await self._brokers[key].open()
                stack.push_async_callback(self._brokers[key].close)
            access, address = Access(), replace(address, port=self._brokers[key].port)
        client = MqttTwin(self.twins[name], address, access, self._commanded.set)
        await client.connect(PATIENCE_S if self._own_broker else 10.0)
        stack.push_async_callback(client.close)
        self._clients.append(client)
        return address.port

    async def _publish(self, client: MqttTwin) -> None:
        link, was_connected = client.twin.station.link, client.is_connected
        try:
            if not was_connected:
                await client.connect(link.timeout_s)
            client.publish()
            client.publish_at = time.monotonic() + link.poll_s
        except LinkError as error:
            if was_connected:
                log.warning("%s: %s", client.twin.station.name, error)
            await client.close()
            client.publish_at = time.monotonic() + _RECONNECT_S

    async def _apply_faults(self, time_s: float) -> None:
        since_s = time_s - self._time.start_s
        for name, twin in self.twins.items():
            faults = [
                fault
                for fault in self._wiring.hardware.faults
                if fault.link == name and fault.at <= since_s < fault.at + (fault.duration or self._time.step)
            ]
            if faults != twin.faults:
                twin.suffer(faults)
                for client in self._clients:
                    if client.twin is twin:
                        client.publish_at = 0.0
        for port in self._ports.values():
            await port.follow_faults()

    def _setpoints(self) -> dict[str, float]:
        return {key: value for twin in self.twins.values() for key, value in twin.setpoints().items()}

    def _show_start(self) -> None:
        """The initial states, and the other signals as they will be in the first step."""
        state, initial = deepcopy(self._plant.state()), deepcopy(self._plant.signals)
        first = self._plant.step(self._time_s + self._time.step, by_device(self._setpoints()))
        self._plant.restore(state)
        for twin in self.twins.values():
            twin.measure({name: first[name] | initial[name] for name in initial}, 0.0)

    def _measure(self, hours: float) -> None:
        for twin in self.twins.values():
            twin.measure(self._plant.signals, hours)
