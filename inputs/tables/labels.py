"""Long tables, in which a column says which meter, quantity or unit a row holds."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from equiwatt.inputs.tables.columns import Columns
from equiwatt.inputs.tables.numbers import looks_like_number
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import suggestion

_NAMES_A_SOURCE = re.compile(
    r"(?i)entity|sensor|device|meter|z[äa]e?hl(er|punkt)|channel|kanal|variable|_field|obis|topic"
    r"|(?<![a-z])(id|ean|mpan|nmi|cups|tag)(?![a-z])"
)
_FIRST_COLUMNS = 30
_CLOCK_CHANGES_APART_S = 200 * 86_400


def matching_rows(table: Columns, column: str, wanted: Sequence[str]) -> np.ndarray:
    """Whether each row holds one of `wanted`. Case and spaces are ignored, and `*` stands for anything."""
    index = table.index(column)
    codes, labels = table.labels(index)
    plain, chosen = [_plain(label) for label in labels], []
    for value in wanted:
        pattern = re.compile(fnmatch.translate(re.sub(r"[\[?]", r"[\g<0>]", _plain(value))))
        found = [at for at, label in enumerate(labels) if label == value]
        if not (found := found or [at for at, label in enumerate(plain) if pattern.match(label)]):
            cause = f"has no row with {value!r}; {suggestion(value, filter(None, labels))}"
            raise table.voice.error(f"column {table.headers[index]!r}", cause)
        chosen += found
    return np.isin(codes, chosen)


def _plain(label: str) -> str:
    return " ".join(label.casefold().split())


@dataclass(frozen=True)
class Mixture:
    """The columns that tell a table's series apart. There are none if it holds one series."""

    columns: list[int]
    groups: np.ndarray  # each row's series, as a number
    share_times: bool = False

    def advice(self, table: Columns) -> str:
        pairs = (f"{_in_yaml(table.headers[at])}: {_in_yaml(table.labels(at)[1][0])}" for at in self.columns)
        labels = table.labels(self.columns[0])[1]
        listed = ", ".join(labels[:4]) + (f" and {len(labels) - 4:,} more" if len(labels) > 4 else "")
        choice = table.voice.setting("where", f"{{{', '.join(pairs)}}}")
        return f"column {table.headers[self.columns[0]]!r} holds {listed}; choose rows, as in {choice}"


def _in_yaml(text: str) -> str:
    return text if re.fullmatch(r"\w[\w .()/-]*", text) else f'"{text}"'


def find_mixture(table: Columns, clock_s: Array, not_labels: set[int]) -> Mixture:
    """`clock_s` are the rows' times as they are written."""
    single = Mixture([], np.zeros(len(clock_s), dtype=np.int8))
    if len(table.headers) <= 2:  # times and values
        return single
    instants, counts = np.unique(clock_s, return_counts=True)
    columns = [at for at in range(min(len(table.headers), _FIRST_COLUMNS)) if at not in not_labels]
    named = [at for at in columns if _NAMES_A_SOURCE.search(table.headers[at]) and not table.parsed[at].unit]
    texts = [at for at in columns if table.sample(at) and not table.mostly(at, looks_like_number)]
    if _repeats_beyond_clock_changes(instants[counts > 1], len(instants)):
        few = [at for at in columns if len(table.labels(at)[1]) <= counts.max()]
        mixture = _telling_apart(
            table, list(dict.fromkeys(named + texts + few)), np.searchsorted(instants, clock_s)
        )
        if mixture.columns:
            return mixture
    for at in texts + [at for at in named if all(cell.strip("\0").isdigit() for cell in table.sample(at))]:
        codes, labels = table.labels(at)
        if 1 < len(labels) <= len(codes) / 2 and _run_side_by_side(
            codes, clock_s, at in named and at in texts
        ):
            return Mixture([at], codes)
    return single


def _repeats_beyond_clock_changes(repeated_s: Array, count: int) -> bool:
    if not repeated_s.size:
        return False
    hours_s = np.unique(repeated_s // 3_600) * 3_600
    return 2 * repeated_s.size > count or bool((np.diff(hours_s) < _CLOCK_CHANGES_APART_S).any())


def _telling_apart(table: Columns, candidates: list[int], moments: np.ndarray) -> Mixture:
    """Takes the column that parts most rows of one time, and then others while they part many more."""
    groups, columns = np.zeros(len(moments), dtype=np.int64), list[int]()
    candidates = [at for at in candidates if len(table.labels(at)[1]) < len(moments)]

    def joined(at: int) -> np.ndarray:
        return np.unique(groups * len(moments) + table.labels(at)[0], return_inverse=True)[1]

    def repeats(by: np.ndarray) -> int:
        return len(moments) - len(np.unique(by * len(moments) + moments))

    at_first = left = repeats(groups)
    while candidates and 10 * left > at_first:
        # Of columns that part the same rows, the one with the fewest labels is no reading or row number.
        after, _, _, best = min(
            (repeats(joined(at)), len(table.labels(at)[1]), rank, at) for rank, at in enumerate(candidates)
        )
        if 10 * (left - after) <= at_first:
            break
        groups, left = joined(best), after
        columns.append(best)
    return Mixture(columns, groups, True)


def _run_side_by_side(codes: np.ndarray, clock_s: Array, names_source: bool) -> bool:
    """Whether labels cover the same span: in blocks that each start over, or in turn if they name sources."""
    count = codes.max() + 1
    first_s, last_s = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(first_s, codes, clock_s)
    np.maximum.at(last_s, codes, clock_s)
    in_blocks = np.count_nonzero(np.diff(codes)) == count - 1
    steps_s = np.diff(clock_s)
    in_order = (steps_s > -3_600).all() or (steps_s < 3_600).all()
    overlap = (last_s - first_s).sum() > 1.2 * (last_s.max() - first_s.min())
    return bool(overlap and (names_source or (in_blocks and not in_order)))
