import csv
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from support.running import run_site
from support.runs import FixedGame, ScriptedGateway, networked_scenario
from support.sites import small_site

from equiwatt.inputs.load import load_site
from equiwatt.results.results import Results
from equiwatt.scenarios.errors import InputError, PlanningError
from equiwatt.scenarios.gateway import Delivery, PriceNotice
from equiwatt.scenarios.messages import Reading
from equiwatt.world.loop import Loop

START_S = 1_736_982_000 - 1800  # 23:30 in Berlin
SCRIPT = (
    Delivery(START_S + 300, {"heat.heat_kw": Reading(None, START_S + 290.5, "rejected", "not available")}),
    Delivery(
        START_S + 1000,
        cause="a price",
        prices=(PriceNotice("grid_buy", 0.5, START_S + 1000, START_S + 2000),),
    ),
    Delivery(START_S + 1200, {"load.p_kw": Reading(0.1 + 41.2, START_S + 1199.25, "good")}, overrun=True),
)


@pytest.fixture(scope="module")
def site():
    return load_site(networked_scenario(), ["time.start=2025-01-15T23:30", "time.duration=1h"])


@pytest.fixture(scope="module")
def results(site, tmp_path_factory):
    return run_site(site, tmp_path_factory.mktemp("run"), gateway=ScriptedGateway(*SCRIPT))


def test_the_tables_hold_what_the_loop_recorded(site, results):
    records = []
    Loop(site, gateway=ScriptedGateway(*SCRIPT)).run(records.append)
    devices, plans = results.table("devices"), [record.decision.plan for record in records]
    assert [time.timestamp() for time in devices.index] == [record.time_s for record in records]
    assert str(devices.index[0]) == "2025-01-15 23:35:00+01:00"
    assert devices["battery.soc"].tolist() == [record.signals["battery"]["soc"] for record in records]
    pipes = results.table("pipes.loss_kw")
    assert list(pipes) == ["main", "spur"]
    assert pipes.to_numpy().tolist() == [
        record.heat.tables["pipes"]["loss_kw"].tolist() for record in records
    ]
    assert results.table("prices")["heat"].tolist() == [plan.prices["heat"][0] for plan in plans]
    planned = results.table("planned_networks")["spur.loss_kw"]
    assert planned.tolist() == [plan.network["spur.loss_kw"][0] for plan in plans]

    decisions = [decision for record in records for decision in record.new_decisions]
    assert [(one.time_s, one.cause, one.setpoints) for one in results.decisions()] == [
        (one.time_s, one.cause, one.setpoints) for one in decisions
    ]
    assert list(results.deliveries()) == [delivery for record in records for delivery in record.deliveries]
    assert [plan.payoffs for plan in results.plans()] == [
        decisions[0].plan.payoffs,
        decisions[3].plan.payoffs,
    ]
    qualities = [reading.quality for record in records for reading in record.readings.values()]
    assert results.summary["readings"] == {
        kind: qualities.count(kind) for kind in ("good", "rejected", "stale")
    }


def test_a_bad_reading_keeps_its_cause_and_its_stand_in(results):
    (row,) = results.table("readings").query("quality == 'rejected'").itertuples()
    assert (row.signal, row.cause, row.age_s) == ("heat.heat_kw", "not available", 9.5)
    assert pd.isna(row.value)
    assert row.observed == results.table("devices").loc[row.Index, "heat.heat_kw"]
    assert results.summary["faulty_sensors"]["heat.heat_kw"] == {"good": 0, "rejected": 1, "stale": 0}
    assert (results.summary["overruns"], results.summary["event_replans"]) == (1, 1)


def test_a_part_of_a_table(results):
    part = results.table("devices", ["load.p_kw"], start="2025-01-15 23:50", end="2025-01-15T23:15Z")
    pd.testing.assert_frame_equal(part, results.table("devices")[["load.p_kw"]].iloc[3:9], check_freq=False)
    assert results.table("payments", start="2026-01-01").empty
    with pytest.raises(KeyError, match="did you mean devices"):
        results.table("device")
    with pytest.raises(KeyError, match=r"no column load\.kw"):
        results.table("devices", ["load.kw"])


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_an_export_in_many_batches_holds_every_table_without_loss(results, tmp_path, monkeypatch, format):
    tables = {name: results.table(name) for name in results.tables}
    monkeypatch.setattr("equiwatt.results.store.reader._BATCH_VALUES", 1)
    assert len(list(results.batches("readings"))) == 4
    files = results.export(tmp_path, format)
    for name, table in tables.items():
        if format == "parquet":
            back = pd.read_parquet(files[name])
        else:
            back = pd.read_csv(files[name], index_col=0, float_precision="round_trip")
            back.index = pd.to_datetime(back.index, utc=True).tz_convert("Europe/Berlin")
            back = back.fillna(dict.fromkeys(["cause", "fallback"], "")).astype(table.dtypes)
        relaxed = {"check_freq": False, "check_index_type": False, "check_column_type": False}
        pd.testing.assert_frame_equal(back, table, check_exact=True, **relaxed)


def test_names_stay_text(tmp_path):
    party, device = '=HYPERLINK("x"),Müller', "@a'); DROP TABLE chunks;--"
    parties = {"host": {"role": "operator"}, party: {"role": "consumer"}}
    devices = {device: {"kind": "electric_load", "owner": party, "demand_kw": 4}}
    results = run_site(small_site("time.duration=15min", parties=parties, devices=devices), tmp_path / "run")
    files = results.export(tmp_path / "csv")

    def rows(name):
        return list(csv.reader(files[name].read_text(encoding="utf-8-sig").splitlines()))

    assert rows("money") == [["end_time", "host", f"'{party}"], ["2025-01-15 00:15:00+01:00", "0.0", "-0.2"]]
    assert rows("payments")[1][1] == f"'{party}"
    assert f"'{device}.p_kw" in rows("devices")[0]
    assert party in pd.read_parquet(results.export(tmp_path / "parquet", "parquet")["money"])


def test_a_column_that_comes_and_goes_is_empty_in_between(tmp_path):
    class Fickle:
        def play(self, window):
            minute = window.edges_s[0] % 3600 // 60
            if minute == 15:
                raise PlanningError("no plan")
            return FixedGame(lambda level: {"prices": {f"from {minute}": level(minute)}}).play(window)

    site = small_site("time.duration=45min", "time.step=15min", "time.horizon=15min")
    prices = run_site(site, tmp_path, game=Fickle()).table("prices")
    assert prices.fillna(-1).to_dict("list") == {"from 0": [0, -1, -1], "from 30": [-1, -1, 30]}


def test_a_run_without_an_interval_opens_and_exports(tmp_path):
    def broken(world, plant):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run_site(small_site(), tmp_path / "run", simulators=broken)
    results = Results(tmp_path / "run")
    assert (results.summary["intervals"], results.summary["payoffs"]) == (0, {"host": 0, "homes": 0})
    assert all(results.table(name).empty for name in results.tables)
    assert all(
        len(results.export(tmp_path, format)) == len(results.tables) + 1 for format in ("csv", "parquet")
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("PRAGMA user_version = 2", "has format 2, and this release reads up to 1"),
        ("PRAGMA application_id = 0", "not written by equiwatt"),
        ("UPDATE chunks SET matrix = x'00'", "cannot be read"),
        ("UPDATE documents SET packed = x'00'", "cannot be read"),
    ],
)
def test_a_foreign_or_damaged_database_is_refused(results, tmp_path, damage, message):
    shutil.copy(results.folder / "run.sqlite", tmp_path)
    with closing(sqlite3.connect(tmp_path / "run.sqlite", isolation_level=None)) as database:
        database.execute(damage)
    with pytest.raises(InputError, match=message):
        Results(tmp_path).export(tmp_path / "tables")


def test_a_file_cut_short_is_refused(results, tmp_path):
    (tmp_path / "run.sqlite").write_bytes((results.folder / "run.sqlite").read_bytes()[:20_000])
    with pytest.raises(InputError, match="cannot be read"):
        Results(tmp_path).export(tmp_path / "tables")
