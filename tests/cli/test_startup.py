"""A command defers libraries that it may never use, and whoever does use them finds them whole."""

import json
import subprocess
import sys

from equiwatt.cli.startup import DEFERRED

TUNED = "from equiwatt.cli.startup import tune_process; tune_process()\n"
IMPORTS = "import pyomo.core, pandapower, pandapipes, pvlib\n"
NAMES = """
import importlib, importlib.util, json, sys
found = {}
for name in sys.argv[1:]:
    if importlib.util.find_spec(name.partition(".")[0]):
        module = importlib.import_module(name)
        found[name] = {key: type(value).__name__ for key, value in vars(module).items() if key[0] != "_"}
print(json.dumps(found))
"""


def printed(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_deferred_module_has_all_that_a_plain_import_gives():
    plain, deferred = (printed(start + IMPORTS + NAMES, *DEFERRED) for start in ("", TUNED))
    for module, names in plain.items():
        own = {key: kind for key, kind in names.items() if kind not in ("module", "_Waiting")}
        assert own.items() <= deferred[module].items(), module


def test_the_libraries_leave_their_extras_unloaded_until_they_are_used():
    code = """
import json, sys
def loaded():
    return [name in sys.modules for name in ("scipy.stats._stats_py", "matplotlib.figure", "openpyxl.cell")]
before = loaded()
from scipy.stats import norm
import openpyxl.utils
import matplotlib.pyplot as plt
plt.switch_backend("agg")
from pandapower.plotting import simple_plot
simple_plot(pandapower.networks.case9(), show_plot=False)
print(json.dumps([before, loaded(), norm.cdf(0)]))
"""
    assert printed(TUNED + IMPORTS + code) == [[False] * 3, [True] * 3, 0.5]


def test_threads_that_ask_at_once_all_get_the_whole_module():
    code = """
from concurrent.futures import ThreadPoolExecutor
import scipy.stats
print(list(ThreadPoolExecutor(4).map(lambda _: float(scipy.stats.norm.cdf(0)), range(4))))
"""
    assert printed(TUNED + code) == [0.5] * 4
