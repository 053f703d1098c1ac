"""`equiwatt validate network`, which `validate` offers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from equiwatt.cli.common import FAILED, JsonOption, print_json, table, warn
from equiwatt.report.terminal import console, progress_bar

if TYPE_CHECKING:
    from equiwatt.studies.audit.outcome import Audit

_FILES = "How the meter files are read"


def _option(help_text: str, **settings: Any) -> Any:
    return typer.Option(help=help_text, **settings)


def _reading(help_text: str, metavar: str | None = None) -> Any:
    return _option(help_text, metavar=metavar, rich_help_panel=_FILES)


def network(
    meters: Annotated[list[Path], _option("A table of meter readings; more may follow.", metavar="FILE")],
    more_meters: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")] = None,
    feeder: Annotated[str | None, _option("A pandapower file, or a named network.", metavar="NET")] = None,
    heat: Annotated[Path | None, _option("A pandapipes file.", metavar="NET")] = None,
    electric_class: Annotated[float, _option("Accuracy of the electricity meters, in percent.")] = 1,
    voltage_class: Annotated[float, _option("Accuracy of the voltages, in percent.")] = 0.5,
    heat_class: Annotated[float, _option("Accuracy of the heat meters' flow, in percent.")] = 2,
    accuracy_k: Annotated[float, _option("Accuracy of the thermometers.")] = 0.3,
    ground_c: Annotated[float | None, _option("The ground's yearly mean; by default the file's.")] = None,
    ground_swing_k: Annotated[float, _option("By how much it is colder in mid-February.")] = 0,
    plot: Annotated[Path, _option("The HTML page.")] = Path("audit.html"),
    zone: Annotated[str | None, _reading("Of times without an offset; by default UTC.")] = None,
    stamps: Annotated[str | None, _reading("What a row's time marks.", "start|end|instant|change")] = None,
    unit: Annotated[str | None, _reading("Of powers or energies that state none; by default kW.")] = None,
    duplicates: Annotated[str | None, _reading("For two values at one time.", "first|last|mean|sum")] = None,
    sheet: Annotated[str | None, _reading("Worksheet, if several hold data.")] = None,
    encoding: Annotated[str | None, _reading("Code page of a text file.")] = None,
    header_row: Annotated[int | None, _reading("Line that holds the headers.")] = None,
    decimal: Annotated[
        str | None, _reading("Decimal mark, if the numbers leave it open.", "point|comma")
    ] = None,
    time_column: Annotated[str | None, _reading("Header of the meters' times.")] = None,
    date_order: Annotated[str | None, _reading("If the dates leave it open.", "dmy|mdy|ymd")] = None,
    as_json: JsonOption = False,
) -> None:
    """Audit a real network's losses from its meters: how much is physics, how much is not, and where.

    Examples:
      equiwatt validate network --feeder feeder.json --meters substation.csv customers.csv
      equiwatt validate network --heat pipes.json --meters heat_meters.xlsx
    """
    given = dict(locals())
    from equiwatt.studies.audit.options import Options

    options = Options.of({key: given[key] for key in Options.model_fields})
    from equiwatt.studies.audit.run import audit

    with progress_bar("audit") as bar:
        found = audit(feeder, heat, [*meters, *(more_meters or [])], options, bar)
    found.write_page(plot)
    warn(found.notes)
    if as_json:
        print_json(found.as_json() | {"plot": plot})
    else:
        _print(found, plot)
    if not found.passed:
        raise typer.Exit(FAILED)


def _print(found: "Audit", plot: Path) -> None:
    from equiwatt.studies.audit.tables import SUSPECT_HEADERS, TITLES, balance_rows, coverage, suspect_rows

    out = console()
    for one in found.networks:
        balance = table((TITLES[one.carrier], "kWh", "share"), balance_rows(one))
        out.print(one.answer, "", balance, coverage(one), "", sep="\n")
        if one.findings:
            out.print(table(SUSPECT_HEADERS, suspect_rows(one), text_columns=4), "")
    typer.echo(
        f"{'Passed' if found.passed else 'Not met'}. The map, the losses over time and by branch: {plot}"
    )
