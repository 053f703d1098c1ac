"""The showcase's morning peak. benchmarks/network_aware.py plays the whole day."""

import pytest
from support.running import run_site

from equiwatt.inputs.load import load_site


def test_planned_losses_are_close_to_the_simulated_ones(tmp_path):
    site = load_site("district", ["time.start=2025-01-15T05:00", "time.duration=3h", "time.horizon=6h"])
    summary = run_site(site, tmp_path, report=None).summary
    for key, tolerance in (("electric_loss_kwh", 0.05), ("heat_loss_kwh", 0.03)):
        assert summary[key]["simulated"] > 0
        assert summary[key]["planned"] == pytest.approx(summary[key]["simulated"], rel=tolerance)
