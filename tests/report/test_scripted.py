"""A fault that the scenario plays on purpose is said to be one."""

from support.pages import Page
from support.running import run_site
from support.sites import small_site

import equiwatt


def test_an_outage_is_listed_once_it_has_begun(tmp_path):
    outages = "devices.chp.outages=[{at: 30min, duration: 45min}, {at: 100min}, {at: 5h}]"
    run_site(small_site(outages), tmp_path)
    text = Page(tmp_path / "report.html").text
    assert "2025-01-15 00:30 2025-01-15 01:15 chp out of order" in text
    assert "2025-01-15 01:40 the end chp out of order" in text
    assert text.count("out of order") == 2


def test_an_emulators_fault_is_explained_beside_the_bad_readings(tmp_path):
    equiwatt.run(equiwatt.load("lab", {"time.duration": "3h"}), tmp_path, progress=False)
    text = Page(tmp_path / "report.html").text
    assert text.count("The scenario scripts 1 fault on purpose, at room_sensor.temperature_c.") == 2
    assert "room_sensor.temperature_c value 85" in text
