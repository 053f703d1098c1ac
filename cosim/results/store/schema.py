"""The layout of run.sqlite. A change to it needs a new FORMAT_VERSION, and a reader for every older one."""

from dataclasses import dataclass, field
from typing import Any

from equiwatt.scenarios.messages import Array

FORMAT_VERSION = 1  # in PRAGMA user_version
APPLICATION_ID = int.from_bytes(b"EQWT")
DATABASE = "run.sqlite"

# Users' names are only ever values here, never the names of SQL tables or columns.
# The chunks' index begins with the time, so that an interval changes one of its pages and not one a table.
SCHEMA = """
CREATE TABLE header (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE checkpoint (id INTEGER PRIMARY KEY CHECK (id = 1), end_s INTEGER NOT NULL, state BLOB NOT NULL);

CREATE TABLE series (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, rows_per_interval INTEGER NOT NULL);
CREATE TABLE column_sets (id INTEGER PRIMARY KEY, series INTEGER, json TEXT NOT NULL, UNIQUE (series, json));
CREATE TABLE chunks (
    series INTEGER NOT NULL REFERENCES series,
    end_s INTEGER NOT NULL,
    column_set INTEGER NOT NULL REFERENCES column_sets,
    matrix BLOB NOT NULL,
    UNIQUE (end_s, series)
);

CREATE TABLE documents (kind TEXT NOT NULL, end_s INTEGER NOT NULL, packed BLOB, UNIQUE (kind, end_s));
CREATE TABLE decisions (
    id INTEGER PRIMARY KEY,
    end_s INTEGER NOT NULL,
    time_s INTEGER NOT NULL,
    event INTEGER NOT NULL,
    fallback TEXT NOT NULL,
    cause TEXT NOT NULL,
    seconds REAL NOT NULL,
    max_regret REAL,
    leader_payoff REAL,
    upper_bound REAL
);
CREATE INDEX decisions_by_interval ON decisions (end_s);
"""
DECISION_COLUMNS = (
    "time_s",
    "event",
    "fallback",
    "cause",
    "seconds",
    "max_regret",
    "leader_payoff",
    "upper_bound",
)
QUALITIES = ("good", "rejected", "stale")  # stored by position
# Tables whose columns are stored as (*labels, quantity): their labels, and their quantities.
LONG_TABLES = {
    "payments": (("payer", "payee", "purpose"), ("amount", "energy_kwh")),
    "trades": (("seller", "buyer", "carrier"), ("sent_kwh", "received_kwh", "amount")),
    "readings": (("signal",), ("quality", "value", "observed", "age_s")),
}
# Every run has these. Its networks add one for each quantity of their elements, such as `buses.vm_pu`.
TABLES = (
    "intervals",
    "payoffs",
    "money",
    "benefit",
    "payments",
    "trades",
    "devices",
    "planned_devices",
    "prices",
    "tariffs",
    "feeder",
    "heat_network",
    "planned_networks",
    "readings",
    "decisions",
    "setpoints",
)

Column = str | tuple[str, ...]


@dataclass(frozen=True)
class Chunk:
    """One interval of a numeric table: one row for each plant step, or one row in all."""

    columns: tuple[Column, ...]
    matrix: Array


@dataclass
class Entry:
    """All that one interval adds to the database."""

    end_s: int
    chunks: dict[str, Chunk] = field(default_factory=dict)
    documents: dict[str, Any] = field(default_factory=dict)  # by kind
    decisions: list[tuple[Any, ...]] = field(default_factory=list)  # as DECISION_COLUMNS
