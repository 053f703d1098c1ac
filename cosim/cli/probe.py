"""`equiwatt probe`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from equiwatt import hil
from equiwatt.cli.common import FAILED, JsonOption, print_json, table
from equiwatt.report.terminal import console
from equiwatt.scenarios.address import parse_address
from equiwatt.scenarios.errors import InputError, Problem, RunError

if TYPE_CHECKING:
    from equiwatt.scenarios.spec.hardware import Link

AddressArgument = Annotated[
    str,
    typer.Argument(
        metavar="ADDRESS",
        help="modbus://HOST:PORT/UNIT, modbus+rtu://HOST:PORT/UNIT, serial:///dev/PORT?unit=1&baud=9600, "
        "mqtt://HOST:PORT/NAME or mqtts://HOST:PORT/NAME.",
    ),
]
_PROFILES = ", ".join(sorted(path.stem for path in (Path(hil.__file__).parent / "profiles").glob("*.yaml")))
ProfileOption = Annotated[
    str | None, typer.Option(metavar="NAME", help=f"Your own YAML file, or one of {_PROFILES}.")
]
LinkOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A key of the link, as in a scenario. Can be repeated."),
]
WaitOption = Annotated[
    float, typer.Option("--wait-s", min=0, max=86_400, help="MQTT: longest time to listen.")
]


def command(
    address: AddressArgument,
    profile: ProfileOption = None,
    overrides: LinkOption = None,
    wait_s: WaitOption = 10.0,
    as_json: JsonOption = False,
) -> None:
    """Read every point of one device, and say what is wrong with any. Nothing is written.

    Exits with 1 if no point is good.

    Examples:
      equiwatt probe modbus://192.0.2.7:502/1 --profile sdm630
      equiwatt probe "serial:///dev/ttyUSB0?unit=3" --profile multical --set all_points.table=input
      equiwatt probe mqtt://localhost/cellar --profile tasmota --set user=lab --set password_env=MQTT_PASSWORD
    """
    from equiwatt.hil.errors import LinkError
    from equiwatt.hil.mqtt.session import Access
    from equiwatt.hil.probe import probe
    from equiwatt.hil.station import make_station
    from equiwatt.hil.units import our_unit

    station = make_station("probe", _link(address, profile, overrides or []), Path(), "")
    try:
        readings = probe(station, Access(station.link, station.address), wait_s)
    except LinkError as error:
        raise RunError(str(error)) from None
    units = {name: our_unit(station.points[name]) for name in readings}
    if as_json:
        print_json(
            {
                n: {"value": r.value, "quality": r.quality, "unit": units[n], "cause": r.cause}
                for n, r in readings.items()
            }
        )
    else:
        rows = [
            (name, "-" if r.value is None else f"{r.value:.8g} {units[name]}", r.quality, r.cause)
            for name, r in readings.items()
        ]
        console().print(table(("point", "value", "quality", "cause"), rows, text_columns=4))
    if not any(reading.quality == "good" for reading in readings.values()):
        raise typer.Exit(FAILED)


def _link(address: str, profile: str | None, overrides: list[str]) -> "Link":
    from pydantic import ValidationError

    from equiwatt.scenarios.reading.overrides import apply_override
    from equiwatt.scenarios.reading.schema_errors import schema_problems
    from equiwatt.scenarios.spec.hardware import Link

    given: dict[str, Any] = {"address": address}
    if profile:
        given["profile_file" if Path(profile).suffix or Path(profile).is_file() else "profile"] = profile
    problems: list[Problem] = []
    for override in overrides:
        apply_override(given, override, problems)
    try:
        parse_address(address)
        if not profile and "points" not in given:
            problems.append(Problem("--profile", f"is needed: a YAML file, or one of {_PROFILES}"))
        if not problems:
            return Link.model_validate(given)
    except ValidationError as error:
        problems += schema_problems(error, Link)
    except ValueError as error:
        problems.append(Problem("address", str(error)))
    raise InputError(problems)
