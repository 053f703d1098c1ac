"""`equiwatt init`."""

import shlex
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from equiwatt.cli.common import JsonOption, print_json, warn


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write scenario.yaml.")],
    case: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="NAME",
            help="A bundled case to copy; by default district. With a network, it lends only its time, "
            "market, tariffs, weather and forecast.",
        ),
    ] = None,
    feeder: Annotated[
        Path | None,
        typer.Option(metavar="NET.json", help="A pandapower file, or a name such as case33bw or cigre_lv."),
    ] = None,
    heat: Annotated[Path | None, typer.Option(metavar="NET.json", help="A pandapipes file.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a scenario to start from, ready to run.

    It takes over the loads, generators, storage and heat consumers of your networks, and copies their files
    into DIR. Nothing is ever overwritten.

    Examples:
      equiwatt init study --from park
      equiwatt init study --feeder grid.json --heat pipes.json
    """
    from equiwatt.studies.starter.folder import SCENARIO, write_starter

    site = write_starter(folder, case, feeder, heat)
    scenario, path = site.scenario, folder / SCENARIO
    kinds = Counter(device.kind for device in scenario.devices.values())
    warn(site.notes)
    if as_json:
        result = {"scenario": path, "parties": len(scenario.parties), "devices": len(scenario.devices)}
        print_json(result | {"warnings": site.notes})
        return
    game = scenario.market.game
    baseline = "central" if game == "tariff" else "tariff"
    file, run, other = (
        shlex.quote(str(p)) for p in (path, folder / "runs" / game, folder / "runs" / baseline)
    )
    devices = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
    typer.echo(
        f"Wrote {path}: {len(scenario.parties)} parties; {devices}.\n"
        f"To run its {game} game, and compare that with the {baseline} baseline:\n"
        f"  equiwatt run {file} --out {run}\n"
        f"  equiwatt run {file} --out {other} --set market.game={baseline}\n"
        f"  equiwatt compare {other} {run}"
    )
