import pytest

from equiwatt.scenarios.errors import RunError
from equiwatt.scenarios.extras import require_extra


@pytest.mark.parametrize("caught_as", [RunError, ImportError])
def test_a_missing_extra_gives_the_line_that_installs_it(caught_as):
    require_extra("counting", extra="numbers", module="numpy")
    with pytest.raises(caught_as, match=r'^flying needs .* `air`.*: pip install "wings\[large\]"$'):
        require_extra("flying", extra="air", module="no_such_wings", package="wings[large]")
