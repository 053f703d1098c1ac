"""The `hardware` section."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, Field, field_serializer, field_validator, model_validator

from equiwatt.scenarios.address import EMULATED, parse_address
from equiwatt.scenarios.spec.base import Duration, Positive, Spec
from equiwatt.scenarios.spec.points import Point, not_zero

MAX_LINKS = 250  # an MQTT link takes three file descriptors, and select() stops at 1,024


class Link(Spec):
    """One meter, sensor or actuator, and the way to it."""

    address: str
    """`modbus://HOST:PORT/UNIT`, `modbus+rtu://HOST:PORT/UNIT`, `serial:///dev/PORT?unit=1&baud=9600`,
    `mqtt://HOST:PORT/NAME`, `mqtts://HOST:PORT/NAME`, or `emulated` for an emulator that the run starts."""
    profile: str | None = None
    """A bundled profile, such as `sdm630`."""
    profile_file: str | None = None
    """A profile of your own, relative to the scenario file."""
    all_points: Point = Point()
    """Keys laid over every point of the profile, such as `word_order`."""
    points: dict[str, Point] = {}
    """Further points by name, or keys laid over the profile's point of that name."""
    stale_after: Duration | None = None
    """Wall time after which a reading is no longer used. By default the profile's, or 60s."""
    poll_s: Annotated[float, Field(ge=0.01)] = 1.0
    """Wall time between Modbus polls, and between the messages of `equiwatt emulate`."""
    timeout_s: Annotated[float, Field(ge=0.01, le=60)] = 1.0
    """Wall time to wait for a reply or a connection."""
    heartbeat: str | None = None
    """A point to which a changing number, 1 to 100, is written while we are in control, and then 0."""
    heartbeat_s: Annotated[float, Field(ge=0.01)] = 5.0
    """Wall time between heartbeats."""
    availability_topic: str | None = None
    """MQTT: where the device says `online` or `offline`. By default the profile's."""
    qos: Literal[0, 1, 2] = 1
    """MQTT: quality of service, in both directions."""
    client_id: str | None = None
    """MQTT: the name by which the broker knows this connection. By default a random one."""
    user: str | None = None
    """MQTT: user name."""
    password_env: str | None = None
    """MQTT: name of the environment variable that holds the password."""
    ca_file: str | None = None
    """MQTT over TLS: certificates to trust in place of the system's, relative to the scenario file."""
    certificate_env: str | None = None
    """MQTT over TLS: the environment variable with the path of our certificate and key, in one PEM file."""

    @field_validator("address")
    @classmethod
    def _readable(cls, address: str) -> str:
        if address != EMULATED:
            parse_address(address)
        return address

    @field_serializer("password_env")
    def _only_where_checked(self, name: str | None) -> str | None:
        # A real link is refused unless this is a variable's name. Here it might be the password itself.
        return None if self.address == EMULATED else name

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if self.profile and self.profile_file:
            raise ValueError("give profile or profile_file, not both")
        if not (self.profile or self.profile_file or self.points):
            raise ValueError("give a profile, a profile_file or points")
        return self


class Binding(Spec):
    """A signal's counterpart in the hardware."""

    point: Annotated[str, Field(pattern=r"^.+\.[^.]+$")]
    """As `link.point`."""
    scale: Annotated[float, AfterValidator(not_zero)] = 1.0
    """Signal = point × scale. Use −1 for the opposite sign, or 100 for a small-scale bench device."""

    @model_validator(mode="before")
    @classmethod
    def _point_alone(cls, given: Any) -> Any:
        return {"point": given} if isinstance(given, str) else given

    @property
    def link(self) -> str:
        return self.point.rpartition(".")[0]

    @property
    def point_name(self) -> str:
        return self.point.rpartition(".")[2]


class ReadingBinding(Binding):
    """A measurement that replaces a simulated signal. An energy counter gives the mean power of each step."""

    minus: str | None = None
    """A point of the same link to subtract, such as `export_kwh`."""
    replan_beyond: Positive | None = None
    """Distance from the plan, in the signal's unit, that starts a new game at once."""


class SetpointBinding(Binding):
    """A setpoint that is written to a device."""

    safe: float
    """Written when the run ends or has no order for the device, in the signal's unit and sign."""
    min_on: Duration | None = None
    """For a switch, which gives part load in pulses: its least time on. By default 1min."""
    min_off: Duration | None = None
    """For a switch: its least time off. By default 1min."""


class PriceBinding(Binding):
    """A price per kWh, announced while the run goes on."""

    hold: Duration = 3_600
    """How long after its message the price replaces the tariff."""


LinkFault = Literal[
    "offline", "silent", "restart", "denied",
    "busy", "deaf", "one_connection", "function_16_only", "float_models",
]  # fmt: skip
PointFault = Literal["not_available", "refused", "stuck", "ignored", "value", "spike", "swapped"]
_WITH_VALUE = ("value", "spike", "swapped")


class Fault(Spec):
    """Something that an emulator does wrong on purpose."""

    link: str
    """Whose emulator."""
    kind: Literal[LinkFault, PointFault]
    """What goes wrong. The hardware reference describes each kind."""
    point: str | None = None
    """The point affected, for the kinds from `not_available` on."""
    value: float | None = None
    """What `value` and `swapped` send, or `spike` adds, after conversion. `value` also scripts a price."""
    at: Duration
    """Start, counted from the start of the run."""
    duration: Duration | None = None
    """By default, one plant step."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.point is None) != (self.kind in get_args(LinkFault)):
            raise ValueError(
                f"a fault of kind {self.kind} {'needs a' if self.point is None else 'has no'} point"
            )
        if (self.value is None) == (self.kind in _WITH_VALUE):
            raise ValueError("a fault has a value if, and only if, its kind is value, spike or swapped")
        return self


class Hardware(Spec):
    """Real or emulated devices in the loop."""

    speed: Positive | None = None
    """Simulated seconds per second of the wall clock. By default 1, but a run that does not start `now` and
    has only `emulated` links goes as fast as it can."""
    links: Annotated[dict[str, Link], Field(max_length=MAX_LINKS)] = {}
    """By name."""
    readings: dict[str, ReadingBinding] = {}
    """By `device.signal`. `link.point` alone is short for `{point: link.point}`."""
    setpoints: dict[str, SetpointBinding] = {}
    """By `device.signal`. Nothing is written without `--arm`, except to emulators that the run started."""
    prices: dict[Literal["grid_buy", "grid_sell"], PriceBinding] = {}
    """By tariff. A new price starts a new game."""
    replan_on_fault: bool = True
    """Start a new game when a reading is lost, a setpoint is not taken or a device reports a fault."""
    replan_gap: Duration = 60
    """Least simulated time from one game to an event's game. An earlier event waits."""
    faults: list[Fault] = []
    """Scripted for emulators. Real devices are not affected."""
