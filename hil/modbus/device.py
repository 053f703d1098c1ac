"""One Modbus device: its points read in few requests, and written one by one.

Neighbouring registers are read in one request, which is split if the device refuses it. Where a device
refuses or ignores function 6, function 16 is tried, and the one that works is kept. SunSpec models that were
not found are looked for again.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from equiwatt.hil import register_codec as codec
from equiwatt.hil.channel import Sample
from equiwatt.hil.errors import Busy, LinkError, Refused
from equiwatt.hil.modbus.line import DEVICE_FAILURE, Line
from equiwatt.hil.modbus.sunspec import find_models, placed
from equiwatt.scenarios.spec.points import Point

MAX_GAP = 10  # unused registers that are cheaper to read than another request is to make
_MOST_MISSES = 64  # between two searches for a SunSpec model that was not found


@dataclass(frozen=True)
class Block:
    """One request, made of spans that must each stay whole."""

    table: str
    spans: tuple[range, ...]

    @property
    def addresses(self) -> range:
        return range(self.spans[0].start, max(span.stop for span in self.spans))


def spans_of(point: Point) -> list[range]:
    unit = point.unit_address
    return [codec.span(point)] + ([] if unit is None else [range(unit, unit + 1)])


def plan_blocks(points: Iterable[Point]) -> list[Block]:
    blocks: list[Block] = []
    for table, start, stop in sorted(
        {(p.table, span.start, span.stop) for p in points for span in spans_of(p)}
    ):
        last = blocks[-1].addresses if blocks and blocks[-1].table == table else None
        if last and start - last.stop <= MAX_GAP and stop - last.start <= codec.MAX_REGISTERS:
            blocks[-1] = Block(table, (*blocks[-1].spans, range(start, stop)))
        else:
            blocks.append(Block(table, (range(start, stop),)))
    return blocks


class ModbusDevice:
    """After a LinkError it learns the device anew, since it may have been exchanged or reconfigured."""

    def __init__(self, line: Line, unit: int, points: dict[str, Point]) -> None:
        self._line, self._unit, self._points = line, unit, points
        self._misses = 0
        self._forget()

    def read(self, names: Iterable[str]) -> dict[str, Sample]:
        with self._forgetting():
            return self._read(tuple(names))

    def write(self, name: str, value: float) -> float:
        """Returns the value as the registers hold it. Raises Refused or LinkError."""
        with self._forgetting():
            return self._write(name, value)

    @contextmanager
    def _forgetting(self) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            if not isinstance(error, Busy):
                self._forget()
            raise

    def _write(self, name: str, value: float) -> float:
        try:
            point = self._placed(name)
        except Refused:
            self._forget()
            point = self._placed(name)
        extras = {
            address: self._line.read(self._unit, point.table, range(address, address + 1))[0]
            for address in (point.exponent_address, point.unit_address)
            if address is not None
        }
        exponent = 0 if point.exponent_address is None else codec.exponent_in(extras[point.exponent_address])
        point = point.model_copy(
            update={"unit": codec.named_unit(point, extras) or point.unit, "not_available": []}
        )
        words, addresses = codec.encode(point, value, exponent), codec.registers_of(point)
        self._line.write(self._unit, point.table, addresses.start, words)
        return codec.decode(point, extras | dict(zip(addresses, words, strict=True)))

    def _forget(self) -> None:
        self._models: dict[int, int] | None = None
        self._blocks: dict[tuple[str, ...], list[Block]] = {}
        self._hints: dict[str, str] = {}

    def _placed(self, name: str) -> Point:
        point = self._points[name]
        if not point.sunspec_models:
            return point
        if self._models is None:
            self._models = find_models(lambda addresses: self._line.read(self._unit, "holding", addresses))
        return placed(point, self._models)

    def _read(self, names: tuple[str, ...]) -> dict[str, Sample]:
        samples: dict[str, Sample] = {}
        points: dict[str, Point] = {}
        for name in names:
            try:
                points[name] = self._placed(name)
            except Refused as refusal:
                samples[name] = Sample(None, str(refusal))
        # An inverter that has just woken may not show all its models yet. So they are sought again, ever
        # more rarely: after 1, 2, 4 and so on misses.
        self._misses = self._misses + 1 if samples else 0
        is_due = self._misses.bit_count() == 1 or self._misses % _MOST_MISSES == 0
        answers = self._fetch(tuple(points), points.values())
        if samples and (is_due or not points):
            self._forget()
        for name, point in points.items():
            parts = [answers[point.table, span] for span in reversed(spans_of(point))]
            if refused := [part for part in parts if isinstance(part, Refused)]:
                where = "its unit_address" if refused[-1] is not parts[-1] else f"address {point.address}"
                samples[name] = Sample(None, f"{refused[-1]} at {where}")
            else:
                registers = {
                    key: word for part in parts if isinstance(part, dict) for key, word in part.items()
                }
                samples[name] = self._sample(name, point, registers)
        return samples

    def _fetch(
        self, key: tuple[str, ...], points: Iterable[Point]
    ) -> dict[tuple[str, range], dict[int, int] | Refused]:
        """A refused block is halved until those spans stand alone. Unless that may pass, it stays so."""
        answers: dict[tuple[str, range], dict[int, int] | Refused] = {}
        waiting, kept = list(self._blocks.get(key) or plan_blocks(points)), []
        may_pass = False
        while waiting:
            block = waiting.pop(0)
            try:
                words = self._line.read(self._unit, block.table, block.addresses)
            except Refused as refusal:
                may_pass |= refusal.modbus_code == DEVICE_FAILURE
                if half := len(block.spans) // 2:
                    waiting[:0] = [
                        Block(block.table, block.spans[:half]),
                        Block(block.table, block.spans[half:]),
                    ]
                    continue
                answers[block.table, block.spans[0]] = refusal
            else:
                first = block.addresses.start
                for span in block.spans:
                    answers[block.table, span] = {address: words[address - first] for address in span}
            kept.append(block)
        if not may_pass:
            self._blocks[key] = kept
        return answers

    def _sample(self, name: str, point: Point, registers: dict[int, int]) -> Sample:
        sample = codec.sample(point, registers)
        if "out of range" not in sample.cause:
            self._hints.pop(name, None)
            return sample
        if name not in self._hints:
            own, around = codec.registers_of(point), dict(registers)
            for start in (own.start - 1, own.start + 1):
                shifted = range(start, start + len(own))
                if start >= 0 and shifted.stop <= 0x10000:
                    with suppress(Refused):  # then that neighbour is not the cause
                        around = (
                            dict(zip(shifted, self._line.read(self._unit, point.table, shifted), strict=True))
                            | around
                        )
            self._hints[name] = codec.likely_causes(point, around)
        return Sample(None, f"{sample.cause}: {self._hints[name]}")
