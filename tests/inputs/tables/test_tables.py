"""A table as people save it reads like the clean one, or is refused with the cause."""

import gzip
import zipfile
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest

from equiwatt.inputs.tables import TimeFormat, read_table, sources
from equiwatt.scenarios.errors import InputError

BERLIN = ZoneInfo("Europe/Berlin")
TIMES = [datetime(2025, 1, 15, 23, 30), datetime(2025, 1, 15, 23, 45), datetime(2025, 1, 16)]
TIMES_S = [moment.replace(tzinfo=BERLIN).timestamp() for moment in TIMES]
VALUES = [1234.5, -2.25, 30.0]
CLEAN = "time,load\n2025-01-15 23:30,1234.5\n2025-01-15 23:45,-2.25\n2025-01-16 00:00,30\n"
GERMAN = "Zeit;Load\n15.01.2025 23:30;1.234,5\n15.01.2025 23:45;-2,25\n16.01.2025 00:00;30\n"


@pytest.fixture
def read(tmp_path):
    def read(content, expect=(), flags=False, **keys):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, TimeFormat(**keys), expect=expect, flags=flags)

    return read


def said(table):
    return "\n".join(map(str, table.notes))


def with_values(*cells, delimiter=";"):
    rows = [f"{moment}{delimiter}{cell}\n" for moment, cell in zip(TIMES, cells, strict=True)]
    return f"time{delimiter}load\n" + "".join(rows)


def with_times(*cells, header="time"):
    return f"{header};load\n" + "".join(
        f"{cell};{value}\n" for cell, value in zip(cells, VALUES, strict=True)
    )


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": GERMAN.replace("Zeit", "Zählzeit").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "dos end": CLEAN + "\x1a",
    "german": GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "declared": "sep=;\n" + GERMAN,
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "padded": CLEAN.replace(",", " , ").replace("load", "LOAD\u00a0"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n,\n"),
    "title": "Meter 7, north wing\n\n" + CLEAN,
    "titles with commas": "Werk 1, Halle 2\nStand, vorläufig\nA, B\n" + GERMAN,
    "preamble": "Zähler;12345\nErstellt;16.01.2025\n;\n" + GERMAN,
    "comments": "# made by a logger, v2\n" + CLEAN.replace("-2.25\n", "-2.25\n# restart\n"),
    "commented header": "# " + CLEAN,
    "unit row": GERMAN.replace("Load\n", "Load\n;kW\n"),
    "unit row with a blank": CLEAN.replace("\n", ",1\n").replace("load,1\n", "load,price\n,kW,$\n"),
    "unit row of dashes": CLEAN.replace("load\n", "load\n,-\n"),
    "markdown fence": f"```csv\n{CLEAN}```\n",
    "padded with zero bytes": CLEAN.replace("load", "load\0\0"),
    "full-width digits": CLEAN.replace("-2.25", "-２．２５"),
    "header again": CLEAN.replace("-2.25\n", "-2.25\ntime,load\n"),
    "footer": GERMAN + "Summe;1.262,25\nErstellt am 16.01.2025\n",
    "row count": ",time,load\n" + "".join(f"{n},{line}\n" for n, line in enumerate(CLEAN.splitlines()[1:])),
    "thousands comma": with_values('"1,234.5"', "-2.25", "30", delimiter=","),
    "thousands space": with_values("1\u202f234,5", "−2,25", "30"),
    "thousands apostrophe": with_values("1'234.5", "2.25-", "+30"),
    "exponents": with_values("1,2345E+03", "(2,25)", '="30"'),
    "unit in cells": with_values("1234500 W", "-2250 W", "30000 W"),
    "unit in header": with_values("1.2345", "-0.00225", "0.03").replace("load", "Load [MW]"),
    "offsets": with_times("2025-01-15T22:30:00Z", "2025-01-15T23:45:00.000+01:00", "2025-01-15 18:00-0500"),
    "zone names": with_times("2025-01-15 23:30 CET", "2025-01-15 22:45 UTC", "2025-01-16 00:00 GMT+1"),
    "utc in header": with_times(
        "2025-01-15 22:30", "2025-01-15 22:45", "2025-01-15 23:00", header="time_utc"
    ),
    "american": with_times("1/15/25 11:30 PM", "1/15/25 11:45 PM", "1/16/25 12:00 AM"),
    "british": with_times("15/01/2025 23:30", "15/01/2025 23:45", "16/01/2025"),
    "hour 24": with_times("15.1.25 23:30 Uhr", "15.1.25 23:45 Uhr", "15.1.25 24:00 Uhr"),
    "month names": with_times("15-Jan-2025 23:30", "Wed, January 15th, 2025 23:45", "16. Januar 2025, 00:00"),
    "compact": with_times("202501152330", "202501152345", "202501160000"),
    "basic": with_times("20250115T233000", "20250115:2345", "20250116T000000+0100"),
    "spans": with_times(*(f"{t:%d.%m.%Y %H:%M} - 16.01.2025 00:15" for t in TIMES)),
    "unix": with_times(*map(int, TIMES_S)),
    "unix ms": with_times(*(int(time_s * 1000) for time_s in TIMES_S)),
    "spreadsheet days": with_times(45672.979167, 45672.989583, 45673),
    "date and time apart": GERMAN.replace(" ", ";").replace("Zeit", "Datum;Uhrzeit"),
}


@pytest.mark.parametrize("form", SAME)
def test_reads_like_the_clean_file(read, form):
    table = read(SAME[form])
    assert table.times_s(BERLIN).tolist() == TIMES_S
    assert table.numbers("load", "kW") == pytest.approx(VALUES, rel=1e-12)


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("cp1252", "read as cp1252: 'Zählzeit"),
        ("preamble", "lines 1, 2: left out"),
        ("comments", "line 5: left out, as a comment"),
        ("footer", "line 5: left out, as a footer: 'Summe"),
        ("header again", "line 4: left out"),
    ],
)
def test_nothing_is_left_out_without_a_word(read, form, words):
    assert words in said(read(SAME[form]))


def test_a_clean_file_has_no_notes(read):
    table = read(CLEAN)
    table.times_s(), table.numbers("load")
    assert table.notes == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            with_values("1.234", "2.345", "30"),
            "line 2, column 'load': '1.234' may mean 1.234 or 1234.*`decimal: point`",
        ),
        (with_values("1,5", "2.5", "3,5"), "line 3.*'2.5' has a decimal point"),
        (with_values("1", "oops", "12 3"), "line 3.*'oops' is not a number .and 1 more"),
        (with_values("1", "inf", "3"), "'inf' is not a number"),
        (with_values("1", "1e999", "3"), "too large"),
        (with_values("1 kW", "2 MW", "3 kW"), "is not a number"),
        (with_values("1,5", "2,5", "3", delimiter=","), "line 2: has 3 cells.*decimal comma"),
        (with_times("03/04/2025", "04/04/2025", "05/04/2025"), "3 April or 4 March.*`date_order: dmy`"),
        (with_times("13/04/2025", "04/14/2025", "15/04/2025"), "line 3.*in the order dmy"),
        (with_times("2025-02-29 00:00", "2025-03-01", "2025-03-02"), "line 2.*is not a date"),
        (with_times("2025-01-15", "soon", "2025-01-17"), "line 3.*'soon' is not a date"),
        (with_times("2025-01-15", "2025-01-15 25:00", "2025-01-17"), "line 3.*no time of day"),
        (with_times("00:00", "00:15", "00:30"), "no dates"),
        (with_times(1, 2, 3), "neither a date nor Unix time"),
        (CLEAN.replace("load", "load [kvar]"), "is in kvar"),
        (CLEAN.replace("load", "lode"), "has no column 'load'"),
        (CLEAN.replace("\n", ",1\n").replace("load,1", "Load,LOAD"), "may be 'Load' .column 2. and 'LOAD'"),
        (CLEAN.replace("1234", '"1234'), "line 2: a quote opens here"),
        (CLEAN.replace("1234", "12\0\0" + "34"), "line 2: is damaged"),
        ("", "is empty"),
        ("time,load\n", "no rows"),
        ("<html><table>", "HTML"),
        (gzip.compress(b"a", mtime=0), "compressed"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as xlsx"),
        (b"PK\x03\x04 cut off", "damaged xlsx"),
        (b"PAR1 cut off", "damaged Parquet"),
        (bytes(range(256)) * 4, "not a text file"),
    ],
    ids=lambda given: "" if len(given) > 30 else None,
)
def test_refuses_with_the_cause(read, content, words):
    with pytest.raises(InputError, match=words) as refusal:
        table = read(content)
        table.times_s(), table.numbers("load", "kW")
    assert refusal.value.problems[0].file.endswith("table.csv")


def test_keys_settle_the_doubts(read):
    grouped = with_values("1.234", "2.345", "30")
    assert read(grouped, decimal="comma").numbers("load").tolist() == [1234, 2345, 30]
    assert read(grouped, decimal="point").numbers("load").tolist() == [1.234, 2.345, 30]
    slashed = with_times("03/04/2025", "04/04/2025", "05/04/2025")
    assert read(slashed, date_order="mdy").times_s()[0] == datetime(2025, 3, 4, tzinfo=UTC).timestamp()
    assert read(slashed, date_order="dmy").times_s()[0] == datetime(2025, 4, 3, tzinfo=UTC).timestamp()
    assert read("Łódź\n1\n".encode("cp1250"), encoding="cp1250").headers == ["Łódź"]
    assert read("a,b\n1,2\n3,4\n", header_row=2).headers == ["1", "2"]
    with pytest.raises(InputError, match="`--date-order dmy`"):
        read(slashed, flags=True).times_s()


def test_another_column_settles_the_decimal_mark(read):
    assert read("a;b\n1.234;0,5\n2.000;1\n").numbers("a").tolist() == [1234, 2000]


def test_one_column_with_decimal_commas(read):
    assert read("load\n1,5\n2,25\n3\n").numbers("load").tolist() == [1.5, 2.25, 3]


def test_empty_cells_are_nan(read):
    assert np.isnan(read(with_values("", "N/A", "#NV")).numbers("load")).all()


def test_a_table_without_a_header_keeps_its_first_row(read):
    table = read(CLEAN.removeprefix("time,load\n"))
    assert table.numbers("2").tolist() == VALUES
    assert "no header" in said(table)


def test_meter_numbers_are_headers(read):
    assert read(CLEAN.replace("load", "4711")).numbers("4711").tolist() == VALUES


def test_names_find_columns_in_other_units(read):
    table = read("Time (min);M dot [kg/h];T in [K];t_out_c\n2;7200;293,15;19\n")
    found = [table.numbers(*pair)[0] for pair in (("time_s", "s"), ("m_dot_kg_s", "kg/s"), ("t_in_c", "°C"))]
    assert found == pytest.approx([120, 2, 20])
    assert not table.has("t_wall_c")


def test_edge_lists_keep_names_as_written(read):
    table = read("Who knows whom,2025\nSource,Target\n007,NA\n#1,Zoë\nann,bob\n", expect=("source", "target"))
    assert list(zip(table.texts("source"), table.texts("target"), strict=True)) == [
        ("007", "NA"),
        ("#1", "Zoë"),
        ("ann", "bob"),
    ]


def test_unit_rows_of_single_letters(read):
    assert read("time_s,t_in\ns,K\n0,300\n1,301\n").numbers("t_in", "°C")[0] == pytest.approx(26.85)
    assert read("source,target\nK,W\nA,s\n", expect=("source",)).texts("source") == ["K", "A"]


def test_names_survive_mixed_encodings_and_split_accents(read):
    table = read("a,b\nBjo\u0308rn,Süd\n".encode() + "Zoë,x\n".encode("cp1252"))
    assert (table.texts("a"), table.texts("b")) == (["Björn", "Zoë"], ["Süd", "x"])


def test_a_first_row_without_its_number_is_no_header(read):
    assert read("source,target,weight\nann,bob,n/a\nbob,cy,1\ncy,di,2\n").texts("source") == [
        "ann",
        "bob",
        "cy",
    ]


def test_a_name_is_no_total(read):
    table = read("source,target,weight\nann,bob,1\nMax,ann,2\nTotal,,3\n")
    assert table.texts("source") == ["ann", "Max"] and "footer: 'Total" in said(table)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    cells = [1234.5, "-2,25", 30]
    rows = [["Meter 7"], [], [None, "Day", "Time", "Load"]]
    rows += [[None, t.date(), time(t.hour, t.minute), cell] for t, cell in zip(TIMES, cells, strict=True)]
    table = read_table(workbook(tmp_path / "a.xlsx", cover=[["Read me"]], data=rows))
    assert (table.times_s(BERLIN).tolist(), table.numbers("load").tolist()) == (TIMES_S, VALUES)

    both = workbook(tmp_path / "b.xlsx", east=[["a"], [1.234], [2]], west=[["a"], [5.678], [6]])
    with pytest.raises(InputError, match="`sheet: east` or `sheet: west`"):
        read_table(both)
    assert read_table(both, TimeFormat(sheet="West")).numbers("a").tolist() == [5.678, 6]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_parquet(tmp_path, zone):
    pd.DataFrame({"load": VALUES}, pd.DatetimeIndex(TIMES, tz=zone)).to_parquet(tmp_path / "a.parquet")
    table = read_table(tmp_path / "a.parquet")
    assert (table.times_s(UTC if zone else BERLIN).tolist(), table.numbers("load").tolist()) == (
        TIMES_S,
        VALUES,
    )


def test_limits(tmp_path, read, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(301_000_000)
    with pytest.raises(InputError, match="the limit is 300 MB"):
        read_table(tmp_path / "big.csv")
    with pytest.raises(InputError, match="5,000,000 rows"):
        read("1\n" * 5_000_001)
    with pytest.raises(InputError, match="5,000 columns"):
        read("a," * 5_001 + "\n" + "1," * 5_001)
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
    monkeypatch.setattr(sources, "MAX_UNPACKED_MB", 1)
    with zipfile.ZipFile(tmp_path / "swollen.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2_000_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(tmp_path / "swollen.xlsx")
