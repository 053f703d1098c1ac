"""What a notebook shows: summaries, and figures as Plotly objects."""

import html
import re

import numpy as np
import pytest
from support.runs import FixedGame, networked_scenario
from support.sites import small_scenario

import equiwatt
from equiwatt.world.runner import run_site


def trace(figure, name):
    return next(one for one in figure.data if one.name == name)


def cells(thing):
    return [html.unescape(cell) for cell in re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", thing._repr_html_())]


def test_every_figure_of_the_report_is_there_and_can_be_drawn(networked):
    figures = equiwatt.figures(networked)
    page = (networked.folder / "report.html").read_text("utf-8")
    titles = {html.unescape(title) for title in re.findall(r'<figure data-title="([^"]*)"', page)}
    assert len(titles) > 15 and titles <= set(figures)
    assert "Map of the feeder: Loading" in figures and "Map of the feeder: Loading" in repr(figures)
    for title, figure in figures.items():
        assert figure.data and title in html.unescape(figure.layout.title.text)
    with pytest.raises(KeyError, match=r"did you mean Voltage\?"):
        figures["Voltages"]


def test_the_figures_hold_the_tables_values_at_local_times(networked):
    figures, feeder, devices = (
        equiwatt.figures(networked),
        networked.table("feeder"),
        networked.table("devices"),
    )
    ends = feeder.index.tz_localize(None).to_numpy()
    imported = trace(figures["Exchange with the public grid"], "import")
    assert np.array_equal(imported.x[1:], ends)  # a mean is drawn from the start of its step
    assert imported.y[:-1] == pytest.approx(feeder["grid_kw"].to_numpy(), abs=0.01)
    charge = trace(figures["State of charge"], "battery")
    assert np.array_equal(charge.x, ends)
    assert charge.y == pytest.approx(100 * devices["battery.soc"].to_numpy(), abs=0.01)
    layers = [one.y[:-1] for one in figures["Electricity"].data if one.stackgroup]
    assert np.sum(layers, axis=0) == pytest.approx(
        devices.filter(like=".p_kw").sum(axis=1).to_numpy(), abs=0.05
    )
    (bars,) = figures["Payoffs"].data
    assert dict(zip(bars.y, bars.x, strict=True)) == pytest.approx(networked.summary["payoffs"], abs=1e-5)

    voltages = networked.table("buses.vm_pu")
    worst = voltages.loc[(voltages - 1).abs().max(axis=1).idxmax()]
    buses = figures["Map of the feeder"].data[-1]
    assert dict(zip(buses.text, buses.marker.color, strict=True)) == pytest.approx(worst.to_dict(), abs=1e-5)


def test_figures_can_be_limited_to_a_time(networked):
    figures = equiwatt.figures(networked, "2025-01-16 00:00", "2025-01-16 00:30")
    x = trace(figures["Exchange with the public grid"], "import").x
    assert [str(x[0]), str(x[-1]), len(x)] == ["2025-01-16T00:00:00", "2025-01-16T00:30:00", 7]
    assert not equiwatt.figures(networked, "2030-01-01")


def test_a_site_and_a_solution_have_figures_too():
    site = equiwatt.load(networked_scenario(), {"devices.load.demand_kw": 42})
    figures = equiwatt.figures(site)
    assert set(trace(figures["Demand for electricity"], "load").y) == {42}
    assert sum(len(one.x) for one in figures["Map of the feeder"].data if one.name) == 33
    solution = equiwatt.solve(site)
    planned = equiwatt.figures(solution)
    expected_kw = solution.schedules()["boiler.heat_kw"].to_numpy()
    assert trace(planned["Heat"], "boiler").y[:-1] == pytest.approx(expected_kw, abs=0.01)
    assert len(planned["Prices over one horizon"].data) == len(solution.prices().columns)
    assert all(figure.data for figure in [*figures.values(), *planned.values()])
    assert f"{solution.summary['payoffs']['host']:,.2f}" in cells(solution)
    with pytest.raises(TypeError, match="only for Results"):
        equiwatt.figures(site, "2025-01-15")
    with pytest.raises(TypeError, match="not a str"):
        equiwatt.figures("district")


def test_summaries_answer_first_and_show_names_as_text(tmp_path):
    name = "<img src=x> & co"
    given = small_scenario(name=name, time={"duration": "1h"})
    given["parties"][name] = given["parties"].pop("homes")
    for device in given["devices"].values():
        device["owner"] = name if device["owner"] == "homes" else device["owner"]
    site = equiwatt.load(given)
    stopped = run_site(site, tmp_path, game=FixedGame(), until_s=site.scenario.time.start_s + 900)
    for thing in (site, equiwatt.solve(site), stopped):
        assert name in cells(thing) and "<img" not in thing._repr_html_()
    assert any("1 × electric_load" in cell for cell in cells(site))
    assert "1 of 4 intervals" in stopped._repr_html_() and "Fallbacks" in cells(stopped)
    assert "<img" not in equiwatt.figures(stopped)["Payoffs"].data[0].y[1]
