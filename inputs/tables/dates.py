"""Dates and clock times as people write them."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from equiwatt.inputs.tables.voice import Voice, quoted
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Array

# How the months begin in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|déc|dic"),
)
_WEEKDAY = (
    r"(?i)^(mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|(mo|di|mi|do|fr|sa|so)\b)[a-z]*\.?,?\s*"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2} | {
    "mesz": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_DATE = re.compile(
    r"(?i)(\w{2,10}\.?,? )?(\d{1,4}([-/.]) ?\d{1,2}\3 ?\d{2,4}(?!\d|\.\d{3}\b)"
    r"|\d{4}([-/.])\d{1,2}\4\d|\d{8}[T: ]\d"
    r"|\d{1,2}(st|nd|rd|th)?[-. /]*[^\W\d]{3,10}[-., /]*\d{2,4}"
    r"|[^\W\d]{3,10}\.? \d{1,2}(st|nd|rd|th)?,? \d{4}"
    r"|\d{4}年|\d{4}-[a-z]{3}-\d)"
)
_CLOCK = re.compile(
    r"(?i)(\d{1,2})[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*(?:uhr|h)?\s*(?:([ap])\.?m\.?)?\s*"
    r"\(?([a-z]{1,4})?\s*(?:([-+−])(\d{1,2}):?(\d\d)?)?\)?(?:\[[\w/]+\])?"
)
_REWRITES = (
    (r'^="(.*)"$|^\x27(.*)$', r"\1\2"),
    (r"[\x{a0}\x{202f}]", " "),
    (r"^(.*:\d\d.*?) [-–] .*$", r"\1"),  # a span counts by its start
    (r"^(.{6,}[ T])(\d{1,2}) ?[-–] ?\d{1,2}(?: ?h| Uhr)?$", r"\1\2:00"),  # so does one of whole hours
    (r"^(\d{4})(\d\d)(\d\d)[T: _]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[T: _]?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5"),
    (r"^(\d{4})(\d\d)(\d\d)[T: _]?(\d\d)$", r"\1-\2-\3 \4:00"),
    (r"^(\d{4})(\d\d)(\d\d) (\d:)", r"\1-\2-\3 \4"),
    (r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"),
    (r"^(.{6,} )(\d{1,2})\.(\d\d)(\.\d\d)?$", r"\1\2:\3\4"),
    (r"(?i)^([^:]* \d{1,2}) ?([ap]m)$", r"\1:00 \2"),
)
_PARTS = r"^(?P<day>.*?)(?:(?:^|[Tt_ ,]+|, | at | um )(?P<clock>\d{1,2}[:h]\d\d.*))?$"
_DAY_IN_DIGITS = r"\d{1,4}[-./]\d{1,2}[-./]\d{1,4}"
_YEARS_S = tuple(datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1900, 2200))
Place = Callable[[int], str]


def looks_like_date(cell: str) -> bool:
    match = _DATE.match(cell.lstrip("='\""))
    words = re.findall(r"[^\W\d_]{3,}", match[2]) if match else []
    return match is not None and all(_month(word) for word in words)


def looks_like_clock(cell: str) -> bool:
    return re.match(r"\d{1,2}:\d\d", cell) is not None or _is_hour_range(cell)


def _is_hour_range(cell: str) -> bool:
    hours = re.fullmatch(r"([0-2]?\d)\s?[-–]\s?([0-2]?\d)(\s?h|\sUhr)?", cell)
    return hours is not None and (int(hours[2]) - int(hours[1])) % 24 == 1


def looks_like_range(cell: str) -> bool:
    return _is_hour_range(cell) or re.search(r":\d\d\s[-–]\s.*\d:\d\d", cell) is not None


def each_distinct(cells: pa.ChunkedArray, change: Callable[[pa.Array], pa.Array]) -> pa.ChunkedArray:
    """Applies a slow change once to each different cell."""
    encoded = pc.dictionary_encode(cells.combine_chunks())
    return pa.chunked_array([change(encoded.dictionary).take(encoded.indices)])


def _month(word: str) -> int | None:
    return next((at + 1 for at, names in enumerate(_MONTHS) if re.match(names, word.lower())), None)


def parse_stamps(
    cells: pa.ChunkedArray, order: str | None, place: Place, voice: Voice
) -> tuple[Array, Array]:
    """The clock reading in seconds since 1970, and its offset from UTC or NaN."""
    if (plain := _plain_iso(cells)) is not None:
        return plain
    # A year has few different dates and clock times, so only those are parsed.
    days, clocks = _halves_at_one_place(cells) or _halves(cells.combine_chunks())
    day_rows, clock_rows = days.indices.to_numpy(), clocks.indices.to_numpy()

    def refuse(rows: np.ndarray, entry: int, cause: str) -> Exception:
        row = int(np.argmax(rows == entry))
        return voice.error(place(row), f"{quoted(cells[row].as_py())} {cause}")

    day_numbers = _day_numbers(
        days.dictionary.to_pylist(), order, voice, lambda *fault: refuse(day_rows, *fault)
    )
    readings = [_clock(clock) for clock in clocks.dictionary.to_pylist()]
    if None in readings:
        raise refuse(clock_rows, readings.index(None), "has no time of day like 13:45 or 13:45:00+01:00")
    seconds, offsets_s = np.array(readings, dtype=float).T
    if len(np.unique(offsets_s[offsets_s <= 0])) > 3 and not (offsets_s > 0).any():
        offsets_s[:] = np.nan  # 00:00-00:15 is a span, not an offset
    return day_numbers[day_rows] * 86_400.0 + seconds[clock_rows], offsets_s[clock_rows]


def _plain_iso(cells: pa.ChunkedArray) -> tuple[Array, Array] | None:
    """The commonest form, which pyarrow reads: in UTC throughout, or without any offset."""
    first = cells[0].as_py()
    if not re.fullmatch(r"\d{4}-\d\d-\d\d[T ][\d:.]+Z?", first):
        return None
    try:
        stamps = pc.cast(cells, pa.timestamp("us", "UTC" if first.endswith("Z") else None))
    except pa.ArrowInvalid:
        return None
    clock_s = pc.cast(stamps, pa.int64()).to_numpy() / 1e6
    if clock_s.min() < _YEARS_S[0] or clock_s.max() >= _YEARS_S[1]:
        return None
    return clock_s, np.full(len(clock_s), 0.0 if first.endswith("Z") else np.nan)


def _halves(text: pa.Array) -> tuple[pa.DictionaryArray, pa.DictionaryArray]:
    """Each cell's date and its time of day."""
    distinct = text.dictionary_encode()
    text = distinct.dictionary
    for pattern, replacement in _REWRITES:
        text = pc.replace_substring_regex(text, pattern, replacement)
    parts = pc.extract_regex(pc.replace_substring(text, "\n", " "), _PARTS)
    days, clocks = (pc.struct_field(parts, name).dictionary_encode() for name in ("day", "clock"))
    return days.take(distinct.indices), clocks.take(distinct.indices)


def _halves_at_one_place(cells: pa.ChunkedArray) -> tuple[pa.DictionaryArray, pa.DictionaryArray] | None:
    """The same, much sooner, if every cell is a date in digits, a space or a T, and the rest."""
    first = cells[0].as_py()
    if (lead := re.match(rf"{_DAY_IN_DIGITS}([T ])", first)) is None:
        return None
    if looks_like_range(first):
        cells = pc.list_element(pc.split_pattern(cells, " - ", max_splits=1), 0)
    pairs = pc.split_pattern(cells, lead[1], max_splits=1)
    both = pc.list_flatten(pairs).combine_chunks()
    if len(both) != 2 * len(cells):
        return None
    encoded = both.dictionary_encode()
    days, rests = (pa.array(encoded.indices.to_numpy()[half::2]).dictionary_encode() for half in (0, 1))
    day_texts, rest_texts = (encoded.dictionary.take(half.dictionary) for half in (days, rests))
    some_day, clocks = _halves(pc.binary_join_element_wise("2000-01-01", rest_texts, lead[1]))
    in_digits = pc.all(pc.match_substring_regex(day_texts, f"^{_DAY_IN_DIGITS}$")).as_py()
    if not in_digits or some_day.dictionary.to_pylist() != ["2000-01-01"]:
        return None
    return pa.DictionaryArray.from_arrays(days.indices, day_texts), clocks.take(rests.indices)


def iso_stamp(text: str, order: str | None = None) -> str | None:
    """One date and time in ISO 8601, or None if it is unreadable or ambiguous."""
    try:
        (clock_s,), (offset_s,) = parse_stamps(pa.chunked_array([[text]]), order, str, Voice(""))
    except InputError:
        return None
    zone = None if np.isnan(offset_s) else timezone(timedelta(seconds=offset_s))
    return (datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=clock_s)).isoformat()


def _clock(text: str) -> tuple[float, float] | None:
    if not text:
        return 0.0, np.nan
    if (match := _CLOCK.fullmatch(text.strip())) is None:
        return None
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    half, zone, sign = (match[4] or "").lower(), (match[5] or "").lower(), match[6]
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half == "p")
    seconds = hour * 3_600 + minute * 60 + second
    if minute > 59 or second > 60 or seconds > 86_400 or (zone and zone not in _ZONE_HOURS):
        return None
    if sign and (int(match[7]) > 23 or int(match[8] or 0) > 59):
        return (seconds, np.nan) if sign == "-" and match[7] == "24" else None  # a span, as 23:45-24:00
    if sign:
        return seconds, (1 if sign == "+" else -1) * (int(match[7]) * 3_600 + int(match[8] or 0) * 60)
    return seconds, _ZONE_HOURS[zone] * 3_600 if zone else np.nan


def _day_numbers(
    texts: list[str], stated: str | None, voice: Voice, refuse: Callable[[int, str], Exception]
) -> np.ndarray:
    # Dots mean that the day comes first, wherever they are used.
    dotted = all("/" not in text and not re.match(r"\d\d?-\d", text) for text in texts)
    orders = [stated] if stated else ["dmy"] if dotted else ["dmy", "mdy"]
    readings = {order: [_day(text, order) for text in texts] for order in orders}
    whole = [days for days in readings.values() if None not in days]
    if not whole:
        order = min(readings, key=lambda order: readings[order].count(None))
        entry = readings[order].index(None)
        cause = "is not a date from 1900 to 2199, such as 2025-01-31 or 31.01.2025"
        if any(_day(texts[entry], other) is not None for other in ("dmy", "mdy", "ymd")):
            cause = f"is not a date in the order {order}; see {voice.setting('date_order')}"
        raise refuse(entry, cause)
    if whole[0] != whole[-1]:
        entry = next(at for at, day in enumerate(whole[0]) if day != whole[-1][at])
        one, other = (np.datetime64(days[entry] or 0, "D").item() for days in whole)
        choices = voice.setting("date_order", "dmy", "mdy")
        raise refuse(entry, f"may be {one.day} {one:%B} or {other.day} {other:%B}; say which with {choices}")
    return np.array(whole[0])


def _day(text: str, order: str) -> int | None:
    """Days since 1970."""
    text = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b|[年月日]|\b(of|de)\b", " ", re.sub(_WEEKDAY, "", text))
    numbers, words = re.findall(r"[0-9]{1,9}", text), re.findall(r"[^\W\d_]+", text)
    month: int | None
    if len(words) == 1 and len(numbers) == 2:
        month = _month(words[0])
        year, day = numbers if len(numbers[0]) == 4 or order == "ymd" else numbers[::-1]
    elif not words and len(numbers) == 3:
        fields = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
        year, month, day = fields["y"], int(fields["m"]), fields["d"]
    else:
        return None
    full_year = int(year) + ((2000 if int(year) < 70 else 1900) if len(year) == 2 else 0)
    try:
        found = date(full_year, month or 0, int(day))
    except ValueError:
        return None
    return (found - date(1970, 1, 1)).days if 1900 <= full_year < 2200 else None
