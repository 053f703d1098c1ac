"""`equiwatt check --hardware`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from equiwatt.cli.common import FAILED, print_json, table, warn
from equiwatt.report.terminal import console
from equiwatt.scenarios.errors import InputError

if TYPE_CHECKING:
    from equiwatt.hil.commissioning import Commissioning
    from equiwatt.inputs.site import Site

HardwareOption = Annotated[
    bool, typer.Option("--hardware", help="Also read every bound point, and judge it by its device's rating.")
]
ArmOption = Annotated[
    bool, typer.Option("--arm", help="With --hardware: write each safe value, and confirm it. Nothing else.")
]
WaitOption = Annotated[
    float,
    typer.Option("--wait-s", min=0, max=86_400, help="With --hardware: longest time to listen on MQTT."),
]


def check_hardware(
    site: "Site",
    checked: dict[str, Any],
    hardware: bool,
    arm: bool,
    wait_s: float,
    allow_fmu: bool,
    as_json: bool,
) -> None:
    """`checked` is what the check of the files has found. Exits with 1 unless the hardware passes."""
    from equiwatt.simulators.fmu.permission import cleared_to_run
    from equiwatt.world.hardware.gateway import SiteHardware

    if not hardware:
        raise InputError.at("--arm", "goes with --hardware")
    found = SiteHardware(cleared_to_run(site, allow_fmu), arm).commission(wait_s)
    if as_json:
        print_json(checked | {"hardware": {"passed": found.is_passed} | asdict(found)})
    else:
        _show(found)
    if not found.is_passed:
        raise typer.Exit(FAILED)


def _show(found: "Commissioning") -> None:
    rows = [
        (
            point.point,
            point.bound_to,
            "-" if point.value is None else f"{point.value:.8g} {point.unit}",
            "-" if point.age_s is None else f"{point.age_s:.1f} s",
            point.verdict.replace("_", " "),
            point.remark,
        )
        for point in found.points
    ]
    console().print(table(("point", "bound to", "value", "age", "verdict", "remark"), rows, text_columns=6))
    if found.safe_values:
        writes = [
            (w.point, w.bound_to, f"{w.value:g} {w.unit}", w.verdict, w.remark) for w in found.safe_values
        ]
        console().print()
        console().print(
            table(("point", "bound to", "safe value", "verdict", "remark"), writes, text_columns=5)
        )
    warn([*found.warnings, *(f"{link}: {cause}" for link, cause in found.unreachable.items())])
    written = "Only the safe values were written." if found.safe_values else "Nothing was written."
    typer.echo(f"\nThe hardware has {'passed' if found.is_passed else 'not passed'}. {written}")
