"""The process of one case: `python -m equiwatt.studies.sweep.process FOLDER [--allow-fmu] [PLUGIN...]`."""

import os
import shutil
import sys
import threading
import traceback
from pathlib import Path

from equiwatt.results.store.folder import SCENARIO, SUMMARY
from equiwatt.results.store.schema import DATABASE
from equiwatt.scenarios.errors import InputError, PlanningError, RunError

RUN, ERROR, ALLOW_FMU = "run", "error.txt", "--allow-fmu"
RESULTS = (SCENARIO, DATABASE, SUMMARY)  # the inputs need not travel back


def main(folder: Path, arguments: list[str]) -> int:
    from equiwatt.inputs.plugin_loading import load_plugins
    from equiwatt.simulators.fmu.permission import cleared_to_run
    from equiwatt.world.checking import checked_site
    from equiwatt.world.runner import run_site

    try:
        load_plugins(name for name in arguments if name != ALLOW_FMU)
        site = cleared_to_run(checked_site(folder / SCENARIO), ALLOW_FMU in arguments)
        if run_site(site, folder / RUN).finished:
            return 0
        print("stopped by a signal", file=sys.stderr)
    except Exception as error:  # noqa: BLE001 (whatever it is, the sweep reports it and goes on)
        traceback.print_exc()
        known = isinstance(error, InputError | PlanningError | RunError)
        message = str(error) if known else f"{type(error).__name__}: {error}"
        (folder / ERROR).write_text(message, encoding="utf-8")
    return 1


def _end_with_worker(folder: Path) -> None:
    """The worker holds our standard input open, until it ends in whatever way."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_worker, args=[Path(sys.argv[1])], daemon=True).start()
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
