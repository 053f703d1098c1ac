"""A long file, most of which pyarrow splits, reads exactly as it does row by row."""

import numpy as np
import pandas as pd
import pytest

from equiwatt.inputs.tables import body, bulk, columns, dates, read_table, sources
from equiwatt.scenarios.errors import InputError

TIMES = pd.date_range("2025-01-13", periods=900, freq="min")
VALUES = np.random.default_rng(0).uniform(-2_000, 2_000, len(TIMES)).round(2)
FORMS = {
    "iso": ("time,load,status", lambda t, x: f"{t},{x},ok"),
    "utc": ("time,load,status", lambda t, x: f"{t:%Y-%m-%dT%H:%M:%S}.000Z,{x},ok"),
    "offset": ("time,load,status", lambda t, x: f'"{t:%Y-%m-%dT%H:%M}+00:00","{x}","a, b"'),
    "german": (
        "time;load;status;",
        lambda t, x: f"{t:%d.%m.%Y %H:%M}; {x:_} ;ok;".replace(f"{x:_}", german(x)),
    ),
    "american": ("time\tload\tstatus", lambda t, x: f"{t.month}/{t.day}/{t.year} {t:%I:%M %p}\t{x}\tok"),
}
ODD = [
    "",
    "# restart",
    "HEADER",
    "meter was changed",
    "2025-01-14 meter was changed",
    "TIME|n/a|ok",
    "TIME|1",
    "TIME|1|ok|remark",
    'TIME|1|"two\nlines"',
    'TIME| "1"|ok',
    "TIME|oops|ok",
    "TIME|1e999|ok",
    "TIME|1|2|3|4",
    'TIME|"1|ok',
    "soon|1|ok",
]


def german(number):
    return f"{number:_}".replace(".", ",").replace("_", ".")


def outcome(path):
    try:
        table = read_table(path)
        numbers = np.nan_to_num(table.numbers("load"), nan=1e9).tolist()
        return table.times_s().tolist(), numbers, table.texts("status"), table.lines.tolist(), table.notes
    except InputError as error:
        return str(error)


@pytest.fixture(scope="module", params=FORMS)
def lines(request):
    header, written = FORMS[request.param]
    return [header, *map(written, TIMES, VALUES)]


def test_a_plain_file_goes_through_pyarrow(tmp_path, lines, monkeypatch):
    (tmp_path / "a.csv").write_text("\n".join(lines))
    taken, took_whole = [], body.Body._took_whole
    monkeypatch.setattr(
        body.Body, "_took_whole", lambda *given: taken.append(took_whole(*given)) or taken[-1]
    )
    monkeypatch.setattr(columns, "NumberColumn", None)
    times_s, numbers, *_ = outcome(tmp_path / "a.csv")
    assert taken == [True] and numbers == VALUES.tolist()
    assert times_s == [time.timestamp() for time in TIMES]


def test_odd_rows_in_the_middle_fare_as_they_do_row_by_row(tmp_path, lines, monkeypatch):
    delimiter, path = lines[0][4], tmp_path / "a.csv"
    monkeypatch.setattr(bulk, "BLOCK_CHARACTERS", 8_000)
    monkeypatch.setattr(bulk, "_SMALLEST_BLOCK_ROWS", 4)
    for odd in ODD:
        odd = odd.replace("|", delimiter).replace("TIME", lines[620].split(delimiter)[0])
        path.write_text("\n".join([*lines[:620], odd.replace("HEADER", lines[0]), *lines[621:]]))
        quick = outcome(path)
        with monkeypatch.context() as slow:
            slow.setattr(sources, "_HEAD_LINES", len(lines))
            for module, name in (
                (columns, "plain_numbers"),
                (dates, "_plain_iso"),
                (dates, "_halves_at_one_place"),
            ):
                slow.setattr(module, name, lambda *_: None)
            assert quick == outcome(path), odd
