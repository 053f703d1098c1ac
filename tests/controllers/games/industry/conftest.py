import pytest

from equiwatt.controllers.games import game_problems
from equiwatt.inputs.load import load_site


@pytest.fixture
def paper_site():
    """The bundled case without its networks. Takes overrides as for `--set`."""
    return lambda *overrides: load_site(
        "industry", ["feeder=null", "heat_network=null", *overrides], [game_problems]
    )
