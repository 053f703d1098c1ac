import pytest
from support.browser import chromium
from support.runs import networked_scenario

from equiwatt.inputs.load import load_site
from equiwatt.world.runner import run_site


@pytest.fixture(scope="module")  # while playwright is open, its event loop runs in this thread
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def networked(tmp_path_factory):
    """Two hours across midnight, with both networks, stores and faulty sensors."""
    site = load_site(networked_scenario(), ["time.start=2025-01-15T23:00", "time.duration=2h"])
    return run_site(site, tmp_path_factory.mktemp("networked"))
