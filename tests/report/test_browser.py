"""The pages in headless Chromium. `opened` also fails on any console error or outside request."""

import pytest
from support.browser import draw_all, drawn, opened, traces
from support.cli import equiwatt
from support.running import run_site
from support.runs import FixedGame
from support.serving import held_run, serving
from support.sites import small_site

from equiwatt.scenarios.messages import Reading

MARKUP = "</script><!--<b>A&amp;B</b> %{y}"


def report_url(results):
    return (results.folder / "report.html").as_uri()


def wait_for_plot(figure, condition):
    figure.page.wait_for_function(f"plot => {condition}", arg=figure.locator(".plot").element_handle())


def test_every_plot_is_drawn_and_fits_a_phone(browser, networked):
    with opened(browser, report_url(networked), width=375) as page:
        titles = draw_all(page)
        assert {"Map of the feeder", "Heat front along the pipes", "State of charge"} <= set(titles)
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        battery = traces(drawn(page, "State of charge"))[0]
        assert battery["y"] == pytest.approx(100 * networked.table("devices")["battery.soc"], abs=0.01)
        assert (battery["x"][0], battery["x"][-1]) == ("2025-01-15 23:05:00.000", "2025-01-16 01:00:00.000")


def test_the_controls_work(browser, networked):
    with opened(browser, report_url(networked)) as page:
        drawn(page, "Electricity").get_by_role("combobox").select_option("Party: host")
        heat = drawn(page, "Heat")
        wait_for_plot(heat, "plot.data.some(trace => trace.name == 'chp')")  # both follow one choice
        heat.get_by_role("button", name="chp").click()
        wait_for_plot(heat, "plot.data.every(trace => trace.name != 'chp')")

        box = heat.locator(".plot").bounding_box()
        page.mouse.move(box["x"] + 200, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 400, box["y"] + 100, steps=3)
        page.mouse.up()
        wait_for_plot(drawn(page, "Voltage"), "plot.layout.xaxis.range[0] > '2025-01-15 23:10'")

        pipes = drawn(page, "Map of the heat network")
        pipes.get_by_role("slider").fill("2")
        assert pipes.locator("output").text_content() == "2025-01-15 23:15"
        supply_c = networked.table("junctions.t_supply_c").iloc[2]
        assert traces(pipes)[-1]["marker"]["color"] == pytest.approx(supply_c.tolist(), abs=0.01)
        pipes.get_by_role("combobox").select_option("Loss")
        loss_kw = networked.table("pipes.loss_kw").iloc[2]
        assert traces(pipes)[-1]["marker"]["color"] == pytest.approx(loss_kw.tolist(), abs=0.01)
        pipes.get_by_role("button", name="Play").click()
        pipes.locator("output", has_text="2025-01-16").wait_for()


def test_a_day_of_a_long_run_can_be_chosen(browser, tmp_path):
    site = small_site(time={"duration": "4d", "interval": "6h", "step": "2h"})
    with opened(browser, report_url(run_site(site, tmp_path, game=FixedGame()))) as page:
        assert traces(drawn(page, "Electricity"))[0]["x"][0].startswith("2025-01-15 00:00")
        page.get_by_label("Period of the plots").select_option(label="Last 24 hours")
        assert traces(drawn(page, "Electricity"))[0]["x"][0].startswith("2025-01-18 00:00")


def test_names_stay_text(browser, tmp_path):
    nodes = [{"id": MARKUP, "x": 0, "y": 0, "group": MARKUP}, {"id": "b", "x": 1, "y": 1, "group": "b"}]
    plots = [
        {"title": "Ties", "kind": "graph", "nodes": nodes, "edges": [[MARKUP, "b"]]},
        {
            "title": MARKUP,
            "kind": "lines",
            "x": [0, 1],
            "y_label": MARKUP,
            "series": {MARKUP: [1, 2], "b": [2, 1]},
        },
    ]
    site = small_site(
        "time.duration=15min",
        name=MARKUP,
        description=MARKUP,
        parties={"<i>A&B</i>": {"role": "operator"}},
        devices={MARKUP: {"kind": "electric_load", "owner": "<i>A&B</i>", "demand_kw": 5}},
    )
    results = run_site(site, tmp_path, game=FixedGame(lambda level: {"details": {"plots": plots}}))
    with opened(browser, report_url(results)) as page:
        assert page.title().startswith(MARKUP)
        assert page.locator("main b, main i:not(:empty)").count() == 0
        assert drawn(page, "Payoffs").locator(".ytick").all_text_contents() == ["<i>A&B</i>"]
        dispatch = drawn(page, "Electricity")
        dispatch.get_by_role("combobox").select_option("Party: <i>A&B</i>")
        assert dispatch.get_by_role("button").first.text_content() == MARKUP
        assert len(traces(drawn(page, "Ties"))) == 3
        own = drawn(page, MARKUP)
        assert own.locator(".ytitle").text_content() == MARKUP
        own.locator(".nsewdrag").hover(position={"x": 5, "y": 100}, force=True)
        own.locator(".hoverlayer", has_text=MARKUP).wait_for(state="attached")


def test_the_live_page_follows_a_run(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("equiwatt.results.store.latest._PAUSE_S", 0)

    def reading(value, quality="good", cause=""):
        return lambda time_s: {"load.p_kw": Reading(value, time_s - 7, quality, cause)}

    with (
        held_run(small_site("time.duration=1h"), tmp_path) as run,
        serving(tmp_path) as server,
        opened(browser, server.url) as page,
    ):
        page.get_by_text("Running. 0 of 4 intervals").wait_for()
        run.step(reading(41.5))  # before any interval is stored
        page.get_by_role("row", name="load.p_kw 41.50 kW 7 s good").wait_for()
        run.step(reading(None, "rejected", "out of range"))
        page.get_by_role("row", name="load.p_kw – 7 s rejected").get_by_text("out of range").wait_for()
        run.step(reading(43.0))
        dispatch = drawn(page, "Electricity")
        dispatch.get_by_role("combobox").select_option("Party: homes")
        assert traces(dispatch)[0]["y"][2] == 43
        run.release()
        page.get_by_text("4 intervals of 15 min").wait_for()
        wait_for_plot(dispatch, "plot.data[0].x.length == 13")
        assert traces(dispatch)[0]["name"] == "load"  # the reader's choice has survived
        page.get_by_text("Running.").wait_for(state="detached")
    assert not (tmp_path / "latest.json").exists()


def test_the_live_page_says_when_its_server_is_gone(browser, networked):
    with serving(networked.folder) as server, opened(browser, server.url, expected=["net::ERR_"]) as page:
        assert page.locator("#connection").is_hidden()
        server.shutdown()
        server.server_close()
        page.get_by_text("This page is out of date: the server does not answer.").wait_for()


def test_comparison_and_validation_are_drawn(browser, networked, tmp_path):
    run_site(small_site("time.duration=15min", "market.game=central"), tmp_path / "central", report=None)
    equiwatt("compare", tmp_path / "central", networked.folder)
    with opened(browser, (tmp_path / "comparison.html").as_uri()) as page:
        assert draw_all(page) == ["Welfare", "Emissions, grid and comfort", "Who gains"]
    equiwatt(
        "validate", "run", networked.folder, "--simulated-meters", "--plot", tmp_path / "validation.html"
    )
    with opened(browser, (tmp_path / "validation.html").as_uri()) as page:
        for figure in page.locator("figure").all():
            figure.scroll_into_view_if_needed()
            figure.locator(".trace path").first.wait_for(state="attached")
        assert page.locator("figure").count() >= 4
