"""Where a piece of hardware is found."""

import ipaddress
from dataclasses import dataclass
from urllib.parse import parse_qsl, quote, unquote, urlsplit

EMULATED = "emulated"
_PORTS = {"modbus": 502, "modbus+rtu": 502, "mqtt": 1883, "mqtts": 8883}
_SERIAL_DEFAULTS = {"unit": "1", "baud": "9600", "parity": "N", "stop": "1"}
_FORMS = (
    "modbus://HOST:PORT/UNIT, modbus+rtu://HOST:PORT/UNIT, serial:///dev/PORT?unit=1&baud=9600, "
    "mqtt://HOST:PORT/NAME or mqtts://HOST:PORT/NAME"
)


@dataclass(frozen=True)
class Address:
    """A parsed address. `host` is the port's name on a serial line."""

    scheme: str
    host: str
    port: int = 0
    unit: int = 1
    name: str = ""  # what `{name}` stands for in MQTT topics
    baud: int = 9600
    parity: str = "N"
    stop: int = 1

    @property
    def protocol(self) -> str:
        return "mqtt" if self.scheme.startswith("mqtt") else "modbus"

    @property
    def is_rtu(self) -> bool:
        return self.scheme in ("serial", "modbus+rtu")

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        if self.scheme == "serial":
            return f"serial://{self.host}?unit={self.unit}&baud={self.baud}&parity={self.parity}&stop={self.stop}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return (
            f"{self.scheme}://{host}:{self.port}/{quote(self.name) if self.protocol == 'mqtt' else self.unit}"
        )


def parse_address(text: str) -> Address:
    """Raises ValueError, whose message never repeats the text: it might hold a password."""
    try:
        url = urlsplit(text.strip())
        if "@" in text and (url.username is not None or ":" in text.split("@")[0].partition("//")[2]):
            raise PermissionError
        port = None if url.scheme == "serial" else url.port
        if url.scheme in _PORTS:
            (url.hostname or "").encode("idna")  # as the resolver will, which then raises no OSError
    except PermissionError:
        raise ValueError(
            "an address may not hold a user or a password; give `user` and `password_env` "
            "(and write an @ in a name as %40)"
        ) from None
    except ValueError:
        raise ValueError(f"the host or the port cannot be read; write {_FORMS}") from None
    if url.scheme == "serial":
        return _serial(url.netloc + url.path, dict(parse_qsl(url.query, keep_blank_values=True)))
    if url.scheme not in _PORTS or not url.hostname or url.query or "#" in text or port == 0:
        raise ValueError(f"not an address; write {_FORMS}")
    port = port or _PORTS[url.scheme]
    path = unquote(url.path.strip("/"))
    if url.scheme.startswith("mqtt"):
        if "+" in path or "#" in path:
            raise ValueError("the device's name may not hold the wildcards + and #")
        return Address(url.scheme, url.hostname, port, name=path)
    return Address(url.scheme, url.hostname, port, _unit(path or "1", rtu=url.scheme != "modbus"))


def _serial(port: str, options: dict[str, str]) -> Address:
    if not port or "://" in port or options.keys() - _SERIAL_DEFAULTS.keys():
        raise ValueError("write a serial address as serial:///dev/PORT?unit=1&baud=9600&parity=N&stop=1")
    unit, baud, parity, stop = (_SERIAL_DEFAULTS | options).values()
    if (
        not baud.isdecimal()
        or int(baud) == 0
        or parity.upper() not in ("N", "E", "O")
        or stop not in ("1", "2")
    ):
        raise ValueError("baud is a whole number, parity is N, E or O, and stop is 1 or 2")
    return Address("serial", port, 0, _unit(unit, rtu=True), "", int(baud), parity.upper(), int(stop))


def _unit(text: str, rtu: bool) -> int:
    # On RTU, unit 0 is a broadcast that every device on the line would obey.
    low, high = (1, 247) if rtu else (0, 255)
    if not text.isdecimal() or not low <= int(text) <= high:
        raise ValueError(f"the unit is a number from {low} to {high}")
    return int(text)
