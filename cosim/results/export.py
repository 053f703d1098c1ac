"""A run's tables as files for other programs.

CSV is UTF-8 with a byte-order mark. A name that a spreadsheet would run as a formula gets an apostrophe in
front. Parquet keeps every name as it is.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

import pandas as pd

from equiwatt.results.files import make_folder
from equiwatt.results.plain import json_text
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Json

# A spreadsheet runs a cell that starts with one of these as a formula, even after spaces.
_FORMULA = re.compile(r"^(?=\s*[=+\-@]|[\t\r\n])")


class Exportable(Protocol):
    """What an export reads of a run."""

    @property
    def folder(self) -> Path: ...
    @property
    def tables(self) -> list[str]: ...
    @property
    def summary(self) -> Json: ...
    def batches(self, name: str) -> Iterator[pd.DataFrame]: ...


def export_run(results: Exportable, folder: Path, format: str) -> dict[str, Path]:
    if format not in _WRITERS:
        raise InputError.at("format", f"{format!r} is not one of {', '.join(_WRITERS)}")
    if folder.resolve() == results.folder.resolve():
        raise InputError.at("", "this is the run folder; export into another, or one inside it", str(folder))
    make_folder(folder)
    files = {}
    for name in results.tables:
        stem = re.sub(r"[^\w.]", "_", name)  # the run may be someone else's: no name leads out of the folder
        files[name] = folder / f"{stem}.{format}"
        _WRITERS[format](results.batches(name), files[name])
    files["summary"] = folder / "summary.json"
    files["summary"].write_text(json_text(results.summary), encoding="utf-8")
    return files


def as_text(name: str) -> str:
    """A name for a CSV cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    return _FORMULA.sub("'", name)


def _write_csv(batches: Iterator[pd.DataFrame], path: Path) -> None:
    # Without the byte-order mark, Excel reads the file in a legacy code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        for position, batch in enumerate(batches):
            batch = batch.assign(**{column: batch[column].map(as_text) for column in _text_columns(batch)})
            batch.rename(columns=as_text).to_csv(file, header=position == 0, lineterminator="\r\n")


def _write_parquet(batches: Iterator[pd.DataFrame], path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    first = next(batches)
    schema = pa.Schema.from_pandas(first, preserve_index=True)
    for column in _text_columns(first):  # whose type an empty batch does not show
        schema = schema.set(schema.get_field_index(column), pa.field(column, pa.string()))
    table = pa.Table.from_pandas(first, schema, preserve_index=True)
    with pq.ParquetWriter(path, table.schema) as writer:
        writer.write_table(table)
        for batch in batches:
            writer.write_table(pa.Table.from_pandas(batch, schema, preserve_index=True))


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [str(column) for column in frame.select_dtypes(exclude=["number", "bool"])]


_WRITERS = {"csv": _write_csv, "parquet": _write_parquet}
