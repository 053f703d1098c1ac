"""`equiwatt emulate`."""

import shlex
from typing import Annotated

import typer

from equiwatt.cli.common import (
    AllowFmuOption,
    JsonOption,
    ScenarioArgument,
    SetOption,
    print_json,
    table,
    warn,
)
from equiwatt.report.terminal import console
from equiwatt.scenarios.address import Address, parse_address
from equiwatt.scenarios.errors import InputError, RunError

AtOption = Annotated[
    list[str] | None,
    typer.Option(
        "--at", metavar="LINK=ADDRESS", help="Serve a link there, such as on a serial port. Can be repeated."
    ),
]
BrokerOption = Annotated[
    str | None, typer.Option(metavar="mqtt://HOST:PORT", help="Use this broker, and start none.")
]


def command(
    scenario: ScenarioArgument,
    overrides: SetOption = None,
    at: AtOption = None,
    broker: BrokerOption = None,
    allow_fmu: AllowFmuOption = False,
    as_json: JsonOption = False,
) -> None:
    """Serve a scenario's links as Modbus servers and MQTT clients, until stopped.

    A link whose address is on loopback is served there, and any other on a free loopback port.

    Examples:
      equiwatt emulate lab
      equiwatt emulate lab --at office_meter=modbus://127.0.0.1:5020/1 --broker mqtt://127.0.0.1:1883
    """
    from equiwatt.hil.errors import LinkError
    from equiwatt.simulators.fmu.permission import cleared_to_run
    from equiwatt.world.checking import checked_site
    from equiwatt.world.hardware.emulation import make_bench, serve_until_stopped

    places = {link: _address("--at", text) for link, _, text in (entry.partition("=") for entry in at or ())}
    given_broker = _address("--broker", broker) if broker else None
    if given_broker and given_broker.protocol != "mqtt":
        raise InputError.at("--broker", "write it as mqtt://HOST:PORT or mqtts://HOST:PORT")
    site = cleared_to_run(checked_site(scenario, overrides or ()), allow_fmu)
    warn(site.notes)
    bench = make_bench(site, at=places, broker=given_broker)

    def announce(addresses: dict[str, Address]) -> None:
        if as_json:
            print_json({"links": {name: str(address) for name, address in addresses.items()}})
            return
        links = {name: twin.station.link for name, twin in bench.twins.items()}
        rows = [
            (name, links[name].profile or links[name].profile_file or "", str(addresses[name]))
            for name in links
        ]
        console().print(table(("link", "profile", "address"), rows, text_columns=3))
        moved = [
            f"hardware.links.{n}.address={a}" for n, a in addresses.items() if links[n].address != str(a)
        ]
        options = [f"--set {shlex.quote(override)}" for override in [*(overrides or ()), *moved]]
        run = " \\\n    ".join(
            [f"equiwatt run {shlex.quote(scenario)} --arm{' --allow-fmu' * allow_fmu}", *options]
        )
        typer.echo(f"\nTo run against them:\n  {run}\n\nCtrl-C stops the emulators.")

    try:
        serve_until_stopped(bench, announce)
    except LinkError as error:
        raise RunError(str(error)) from None


def _address(place: str, text: str) -> Address:
    try:
        return parse_address(text)
    except ValueError as error:
        raise InputError.at(place, str(error)) from None
