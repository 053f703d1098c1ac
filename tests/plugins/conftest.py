import pytest

from equiwatt import plugin_loading, plugins
from equiwatt.scenarios.spec.extension import extend_schema


@pytest.fixture(autouse=True)
def _forget_plugins():
    yield
    for registry in (
        plugins.PLUGGED_GAMES,
        plugins.PLUGGED_FORECASTERS,
        plugins._KINDS,
        plugin_loading._loaded,
    ):
        registry.clear()
    plugin_loading._load_installed.cache_clear()
    extend_schema((), ())
