"""Where the CPU time of `equiwatt run district` goes, from the start of the process. Ten seconds."""

import tempfile
import time

from common import print_table, timed, timing

from equiwatt.cli.startup import tune_process


def main() -> None:
    tune_process()
    import pandapipes  # noqa: F401 (loading the site would import it, and count as loading)
    import pandapower.networks  # noqa: F401

    import equiwatt
    from equiwatt.controllers.games.community import Community
    from equiwatt.controllers.networks import NetworkPlanner
    from equiwatt.controllers.optim.matrices import Matrices
    from equiwatt.controllers.rolling import RollingController
    from equiwatt.world.loop import Loop
    from equiwatt.world.recorder import Recorder

    run, imports_s = equiwatt.run, time.process_time()
    site, loading_s = timed(equiwatt.load, "district")
    parts = {
        "loop": [(Loop, "run")],
        "controller": [(RollingController, "observe"), (RollingController, "decide")],
        "networks": [(RollingController, "window"), (NetworkPlanner, "assumed")],
        "models": [(Community, "market"), (Matrices, "__init__")],
        "storage": [(Recorder, "record")],
    }
    with tempfile.TemporaryDirectory() as folder, timing(parts) as spent_s:
        _, run_s = timed(run, site, folder, progress=False)
    seconds = {
        "Imports, most of them our libraries'": imports_s,
        "Building and checking the site": loading_s,
        "Forecasts and the networks' planning terms": spent_s["networks"],
        "Filling the models and their matrices": spent_s["models"],
        "Price search and certificates": spent_s["controller"] - spent_s["networks"] - spent_s["models"],
        "Plant and mosaik": spent_s["loop"] - spent_s["controller"] - spent_s["storage"],
        "Settlement and storage": spent_s["storage"],
        "Hindsight, summary and report": run_s - spent_s["loop"],
    }
    total_s = sum(seconds.values())
    rows = ([part, f"{s:.2f}", f"{s / total_s:.0%}"] for part, s in [*seconds.items(), ("All", total_s)])
    print_table("A day of `district`", ["part", "CPU s", "share"], rows)


if __name__ == "__main__":
    main()
