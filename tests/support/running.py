"""Runs as the commands make them."""

from functools import partial

from equiwatt.report import write_report
from equiwatt.world import runner

run_site = partial(runner.run_site, report=write_report)
