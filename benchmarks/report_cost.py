"""Cost of writing and opening a report: python benchmarks/report_cost.py

A day is run and then stored again and again with later dates, so that a year takes seconds to make.
"""

import os
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from common import peak_mb
from run_store import NoGame, town

import equiwatt
from equiwatt.report import write_report
from equiwatt.world.runner import run_site

COPIED = {
    "chunks": "series, end_s + :by_s, column_set, matrix",
    "documents": "kind, end_s + :by_s, packed",
    "decisions": "NULL, end_s + :by_s, time_s + :by_s, event, fallback, cause, seconds, max_regret, 0, NULL",
}


def repeat(folder, times):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database, database:
        query = "SELECT end_s, json ->> 'start_s' FROM checkpoint, header WHERE key = 'time'"
        end_s, start_s = database.execute(query).fetchone()
        for turn in range(1, times):
            for table, columns in COPIED.items():
                copy = f"INSERT INTO {table} SELECT {columns} FROM {table} WHERE end_s <= :end_s"
                database.execute(copy, {"by_s": turn * (end_s - start_s), "end_s": end_s})
        database.execute("UPDATE checkpoint SET end_s = ?", (start_s + times * (end_s - start_s),))
        longer = "json_set(json, '$.intervals', ? * (json ->> 'intervals'))"
        database.execute(f"UPDATE header SET json = {longer} WHERE key = 'time'", (times,))


def opening_s(path):
    """CPU time of the page's thread, until the first plot is drawn and until the map is too."""
    from playwright.sync_api import sync_playwright

    flags = "gpu quic background-networking component-update sync"
    arguments = [*(f"--disable-{flag}" for flag in flags.split()), "--no-first-run"]
    arguments += ["--no-sandbox"] * (os.geteuid() == 0)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=arguments).new_page()
        page.set_default_timeout(300_000)
        tools, times_s = page.context.new_cdp_session(page), []
        tools.send("Performance.enable")
        page.goto(path.as_uri())
        for figure in ("figure", "figure[data-title='Map of the feeder']"):
            page.locator(figure).first.scroll_into_view_if_needed()
            page.locator(figure).first.locator(".trace path").first.wait_for(state="attached")
            metrics = tools.send("Performance.getMetrics")["metrics"]
            times_s += [metric["value"] for metric in metrics if metric["name"] == "ThreadTime"]
        return times_s


def measure(name, folder):
    summary, started_s = equiwatt.Results(folder).summary, time.process_time()
    path = write_report(folder, summary)
    written_s = time.process_time() - started_s
    first_s, map_s = opening_s(path)
    print(
        f"{name}: written in {written_s:.1f} s, {path.stat().st_size / 1e6:.1f} MB, first plot after "
        f"{first_s:.1f} s, map after {map_s:.1f} s, peak memory so far {peak_mb():.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        district = run_site(equiwatt.load("district"), Path(scratch, "district")).folder
        measure("district, 1 day", district)
        repeat(district, 365)
        measure("district, 365 days", district)
        site = equiwatt.load(town(), {"time.duration": "1h"})
        large = run_site(site, Path(scratch, "town"), game=NoGame()).folder
        repeat(large, 24)
        measure("town, 1 day", large)
        repeat(large, 7)
        measure("town, 7 days", large)
