"""Check the networks' models against plans and measurements.

Example: equiwatt validate run runs/district
"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from equiwatt.cli.common import FAILED, JsonOption, RunArgument, print_json, table, warn
from equiwatt.cli.validate_network import network
from equiwatt.report.terminal import console
from equiwatt.scenarios.errors import InputError, Problem

if TYPE_CHECKING:
    from equiwatt.scenarios.spec.table import TimeFormat
    from equiwatt.studies.validation.run import RunValidation

_MOST_ROWS = 15


def _option(help_text: str, **settings: Any) -> Any:
    return typer.Option(help=help_text, **settings)


Sheet = Annotated[str | None, _option("Worksheet, if several hold data.")]
Encoding = Annotated[str | None, _option("Code page of a text file.")]
HeaderRow = Annotated[int | None, _option("Line that holds the headers.")]
Decimal = Annotated[str | None, _option("Decimal mark, if the numbers leave it open.", metavar="point|comma")]


def pipe(
    file: Annotated[Path, typer.Argument(help="A table of time_s, m_dot_kg_s, t_in_c and t_out_c.")],
    length_m: Annotated[float, _option("Length of the pipe.")],
    bore_mm: Annotated[float, _option("Inner diameter.")],
    wall_mm: Annotated[float, _option("Thickness of the wall.")],
    loss_w_per_mk: Annotated[float, _option("Rated loss per metre and kelvin.")],
    ambient_c: Annotated[float, _option("Temperature around the pipe.")],
    fit: Annotated[bool, typer.Option("--fit", help="Estimate the loss, with a 95 % interval.")] = False,
    wall_kj_per_m3k: Annotated[float, _option("Heat capacity of the wall; the default is steel's.")] = 3744,
    accuracy_k: Annotated[float, _option("Most that the two thermometers may differ, for --fit.")] = 0.1,
    tolerance_k: Annotated[float, _option("A greater RMSE exits with 1.")] = 1.0,
    plot: Annotated[Path | None, _option("Write the plots to this HTML file.")] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    header_row: HeaderRow = None,
    decimal: Decimal = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate one pipe from its measured inlet and flow, and compare the outlet.

    Example:
      equiwatt validate pipe log.csv --length-m 39 --bore-mm 52 --wall-mm 4 --loss-w-per-mk 0.5 --ambient-c 18
    """
    _check_ranges(
        length_m=(length_m, 0.01, 1e6),
        bore_mm=(bore_mm, 1, 1e4),
        wall_mm=(wall_mm, 0, 1e3),
        loss_w_per_mk=(loss_w_per_mk, 0, 1e3),
        ambient_c=(ambient_c, -60, 200),
        wall_kj_per_m3k=(wall_kj_per_m3k, 0, 1e5),
        accuracy_k=(accuracy_k, 0, 100),
        tolerance_k=(tolerance_k, 0, 1e3),
    )
    from equiwatt.studies.validation.pipe import BenchPipe, read_log, validate_pipe

    log = read_log(
        file, _table_format(sheet=sheet, encoding=encoding, header_row=header_row, decimal=decimal)
    )
    bench = BenchPipe(length_m, bore_mm, wall_mm, loss_w_per_mk, ambient_c, wall_kj_per_m3k)
    result, simulated_c = validate_pipe(bench, log, fit, accuracy_k, tolerance_k)
    if plot is not None:
        from equiwatt.studies.validation.page import write_pipe_page

        write_pipe_page(plot, f"Validation of {file.name}", log, simulated_c, result)
    warn(log.notes)
    if as_json:
        print_json(result | {"warnings": log.notes})
    else:
        typer.echo("\n".join(_pipe_lines(result)))
    if not result["passed"]:
        raise typer.Exit(FAILED)


def stored_run(
    run: RunArgument,
    meters: Annotated[Path | None, _option("A table of meter readings; see docs/validation.md.")] = None,
    simulated_meters: Annotated[
        bool, typer.Option("--simulated-meters", help="Make up noisy meters, to see what they would find.")
    ] = False,
    electric_tolerance_percent: Annotated[float, _option("Of the planned electric loss.")] = 5,
    heat_tolerance_percent: Annotated[float, _option("Of the planned heat loss.")] = 3,
    electric_class: Annotated[float, _option("Accuracy of the electricity meters, in percent.")] = 1,
    heat_class: Annotated[float, _option("Accuracy of the heat meters' flow, in percent.")] = 2,
    accuracy_k: Annotated[float, _option("Accuracy of the thermometers.")] = 0.3,
    plot: Annotated[Path | None, _option("The HTML file; by default validation.html in RUN.")] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    header_row: HeaderRow = None,
    decimal: Decimal = None,
    time_column: Annotated[str | None, _option("Header of the meters' times.")] = None,
    date_order: Annotated[str | None, _option("If the dates leave it open.", metavar="dmy|mdy|ymd")] = None,
    zone: Annotated[str | None, _option("Of times without an offset; by default the scenario's.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Compare a run's planned, closed-form, simulated and metered losses and delays.

    Examples:
      equiwatt validate run runs/district
      equiwatt validate run runs/district --meters meters.csv
    """
    _check_ranges(
        electric_tolerance_percent=(electric_tolerance_percent, 0, 1e4),
        heat_tolerance_percent=(heat_tolerance_percent, 0, 1e4),
        electric_class=(electric_class, 0, 50),
        heat_class=(heat_class, 0, 50),
        accuracy_k=(accuracy_k, 0, 100),
    )
    if meters is not None and simulated_meters:
        raise InputError.at("--simulated-meters", "cannot be combined with --meters")
    from equiwatt.results.results import Results
    from equiwatt.studies.validation.keeping import record_metered
    from equiwatt.studies.validation.meters import Accuracy, read_meters, simulate_meters
    from equiwatt.studies.validation.page import write_run_page
    from equiwatt.studies.validation.records import step_count
    from equiwatt.studies.validation.run import site_to_validate, validate_run

    cells = {"sheet": sheet, "encoding": encoding, "header_row": header_row, "decimal": decimal}
    table_format = _table_format(**cells, time_column=time_column, date_order=date_order, zone=zone)
    results = Results(run)
    site, accuracy = site_to_validate(results), Accuracy(electric_class / 100, heat_class / 100, accuracy_k)
    readings = simulate_meters(results, site, accuracy, site.scenario.seed) if simulated_meters else None
    if meters is not None:
        readings = read_meters(meters, site, step_count(results), accuracy, table_format)
    tolerances = electric_tolerance_percent / 100, heat_tolerance_percent / 100
    validation = validate_run(results, site, readings, *tolerances)
    plot = plot or run / "validation.html"
    write_run_page(plot, site.scenario, validation)
    if meters is not None:
        record_metered(results, validation)
    warn(validation.notes)
    if as_json:
        print_json(validation.as_json() | {"plot": plot})
    else:
        _print_run(validation, plot)
    if not validation.passed:
        raise typer.Exit(FAILED)


def _check_ranges(**options: tuple[float, float, float]) -> None:
    problems = [
        Problem(f"--{name.replace('_', '-')}", f"must be between {low:g} and {high:g}, not {value:g}")
        for name, (value, low, high) in options.items()
        if not low <= value <= high
    ]
    if problems:
        raise InputError(problems)


def _table_format(**options: object) -> "TimeFormat":
    from pydantic import ValidationError

    from equiwatt.scenarios.spec.table import TimeFormat

    try:
        return TimeFormat.model_validate(options)
    except ValidationError as error:
        raise InputError(
            Problem(f"--{str(found['loc'][0]).replace('_', '-')}", found["msg"].removeprefix("Value error, "))
            for found in error.errors()
        ) from None


def _pipe_lines(result: dict[str, Any]) -> list[str]:
    lines = [
        f"Outlet RMSE {result['rmse_k']:.3f} K over {result['rows']:,} rows; "
        f"bias {result['bias_k']:+z.3f} K, largest error {result['max_error_k']:.2f} K."
    ]
    if "determined" in result:
        low, high = result["interval_w_per_mk"]
        interval = f"{low:.3g} to {high:.3g} W/m·K" if math.isfinite(high) else "any value"
        if result["determined"]:
            lines.append(f"Fitted loss {result['loss_w_per_mk']:.3g} W/m·K; the 95 % interval is {interval}.")
        else:
            lines.append(f"These data cannot determine the loss: the 95 % interval is {interval}.")
            lines.append("It takes a greater drop along the pipe: slower flow, or hotter water.")
        lines.append(
            f"At the rated {result['rated_loss_w_per_mk']:g} W/m·K, RMSE {result['rated_rmse_k']:.3f} K."
        )
    return [
        *lines,
        f"{'Passed' if result['passed'] else 'Not met'}: the tolerance is {result['tolerance_k']:g} K.",
    ]


def _print_run(validation: "RunValidation", plot: Path) -> None:
    from equiwatt.studies.validation.tables import CLOSED_FORMS, check_table, delay_table, loss_table

    out = console()
    for carrier, findings in validation.networks.items():
        out.print(table(*loss_table(carrier, findings, _MOST_ROWS)), CLOSED_FORMS[carrier], "", sep="\n")
        if findings.delays:
            out.print(table(*delay_table(findings, _MOST_ROWS)), "")
    out.print(table(*check_table(validation.checks), text_columns=3), "")
    typer.echo(f"{'Passed' if validation.passed else 'Not met'}. Plots and every element: {plot}")


commands = {"network": network, "run": stored_run, "pipe": pipe}
