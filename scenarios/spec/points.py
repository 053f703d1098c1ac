"""The values that a piece of hardware offers, and the profile files that list them."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_serializer

from equiwatt.scenarios.spec.base import Duration, Positive, Spec

Register = Annotated[int, Field(ge=0, le=0xFFFF)]
Unit = Literal[
    "W", "kW", "MW", "Wh", "kWh", "MWh", "GWh", "MJ", "GJ", "C", "F", "K",
    "l", "m3", "l/h", "m3/h", "%", "V", "A", "Hz",
]  # fmt: skip


def not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError("scale cannot be 0")
    return scale


class Point(Spec):
    """One value: a Modbus register if it has an `address`, otherwise part of an MQTT message."""

    address: Register | None = None
    """Modbus: its first register, counted from zero as on the wire."""
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    """Modbus: read with function 3, 4, 1 or 2. Only `holding` and `coil` can be written."""
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"] = "uint16"
    """Modbus: how the registers hold the number."""
    word_order: Literal["high_first", "low_first"] = "high_first"
    """Modbus: order of the registers."""
    byte_order: Literal["high_first", "low_first"] = "high_first"
    """Modbus: order of the two bytes in a register."""
    sunspec_models: list[int] = []
    """Modbus: addresses count from the ID register of the first of these SunSpec models that is found."""
    float_address: Register | None = None
    """Modbus: its address in the float twin of those models, such as 113 for 103."""
    exponent_address: Register | None = None
    """Modbus: a register with a power of ten to multiply by, read in the same request."""
    unit_address: Register | None = None
    """Modbus: a register with one of `unit_codes`, which replaces `unit`."""
    unit_codes: dict[int, Unit] = {}
    """Modbus: what the register at `unit_address` means."""
    write_only: bool = False
    """Never read it back."""
    topic: str | None = None
    """MQTT: where the device publishes it. `{name}` is the last part of the link's address."""
    command_topic: str | None = None
    """MQTT: where the device takes a new value."""
    command_format: Annotated[str, Field(pattern=r"\{value\}")] | None = None
    """MQTT: the text of a command, with `{value}` in it. By default a command has the form of a report."""
    path: str | list[str] | None = None
    """MQTT: keys into a JSON payload, such as `ENERGY.Power`, or several to try. If none, a bare number.
    A key may hold dots itself, as `1.7.0` does."""
    id_key: str | None = None
    """MQTT: the key beside the value that names the sensor. By default `Id` for Tasmota's DS18 probes."""
    id: str | None = None
    """MQTT: the sensor to read, wherever it stands in a message. By default the first found at `path`."""
    unit_path: str | None = None
    """MQTT: keys to the unit's name, which replaces `unit` where a message has it."""
    time_path: str | None = None
    """MQTT: keys to the time of measurement, in ISO 8601 with an offset or in seconds since 1970."""
    switch_words: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    """Makes it a switch. On MQTT, these are the words for 0 and 1, such as `["OFF", "ON"]`."""
    scale: Annotated[float, AfterValidator(not_zero)] = 1.0
    """Factor from the device's number to `unit`."""
    unit: Unit | None = None
    """The device's unit. Values are converted to kW, kWh, °C, m³, m³/h, and from % to a share."""
    not_available: list[int | float] = []
    """Numbers that stand for no value, before scaling. On Modbus also their bits, such as `0x8000`."""
    min: float | None = None
    """Lowest value believed or written, after conversion. By default this follows from `unit`."""
    max: float | None = None
    """Highest value believed or written, after conversion. By default this follows from `unit`."""
    suspect: list[float] | None = None
    """Values believed only next to a like one. By default 85 for a temperature: a DS18B20's reset."""
    max_jump: Positive | None = None
    """A larger change is believed only when it is read twice. By default 25 K for a temperature."""
    fault_values: list[float] = []
    """Values by which the device reports a fault."""
    counter: bool = False
    """It only counts up, as energy and volume do."""
    modulus: Positive | None = None
    """Value, after conversion, at which a counter starts again from zero."""
    max_per_h: Positive = 10_000.0
    """Fastest that a counter is believed to rise, after conversion. A device's rating limits it too."""
    write_with: dict[str, float] = {}
    """Other points, and the values to write to them after this one, such as an enable flag."""
    release: float | None = None
    """For a point in a `write_with`: the value that hands control back. By default, what it held before."""
    repeat: bool = False
    """Write it again at every heartbeat, for a device that lets a setpoint lapse."""

    @model_serializer
    def _only_what_was_given(self) -> dict[str, Any]:
        # A link's point is laid over its profile's, so a default that was written out would override it.
        return {key: value for key, value in self if key in self.model_fields_set}


class Profile(Spec):
    """A kind of device."""

    description: str = ""
    """Which devices it fits."""
    stale_after: Duration = 60
    """Age at which a reading is no longer used."""
    availability_topic: str | None = None
    """MQTT: where the device, or its last will, says `online` or `offline`."""
    all_points: Point = Point()
    """Keys that every point has unless it gives its own."""
    points: Annotated[dict[str, Point], Field(min_length=1)]
    """By name, which ends in the unit after conversion."""
