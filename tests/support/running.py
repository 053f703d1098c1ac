"""Runs as the commands make them."""

from functools import partial

from equiwatt.world import runner

run_site = partial(runner.run_site)
