"""Kills a run again and again, and resumes it. Usage: killed_runs.py FOLDER KILLS

Each attempt is forked from this process, which has loaded the site and solved nothing, so that it starts at
once and inherits no solver's threads. Prints, for each kill, the intervals reported and the intervals stored.
"""

import json
import os
import random
import signal
import sys
import time
import traceback
from pathlib import Path

from support.running import run_site
from support.runs import networked_scenario

from equiwatt.inputs.load import load_site
from equiwatt.results.results import Results

INTERVALS = 32
EARLY_KILLS = 4  # while the folder is being made


def load():
    return load_site(networked_scenario(), [f"time.duration={15 * INTERVALS}min"])


def stored(folder):
    return Results(folder).summary["intervals"] if (folder / "run.sqlite").exists() else 0


def attempt(site, folder, pipe):
    def report(done, total=INTERVALS):
        os.write(pipe, bytes([done]))
        while done >= total - 1:  # never finish, however late the kill
            time.sleep(1)

    try:
        report(stored(folder))
        run_site(site, folder, resume=True, progress=report)
    finally:
        traceback.print_exc()
        os._exit(1)


def main(folder, kills):
    site, chance = load(), random.Random(1)
    for kill in range(kills):
        listen, speak = os.pipe()
        if (child := os.fork()) == 0:
            attempt(site, folder, speak)
        os.close(speak)
        with os.fdopen(listen, "rb", buffering=0) as reports:
            heard, began = reports.read(1), time.monotonic()
            if kill < EARLY_KILLS:
                time.sleep(chance.uniform(0, 0.03))
            elif heard[-1] < INTERVALS - 1:
                heard += reports.read(1)
                # About the time of one interval on this machine, so that kills fall anywhere in the next.
                time.sleep(chance.uniform(0, min(time.monotonic() - began, 0.15)))
            os.kill(child, signal.SIGKILL)
            _, status = os.waitpid(child, 0)
            heard += reports.read()
        assert os.WIFSIGNALED(status), "the run failed by itself"
        print(json.dumps([heard[-1], stored(folder)]), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
