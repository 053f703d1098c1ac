import pickle
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from support.profile_sites import feed, profile_site

from equiwatt.controllers.forecasting import Forecasts
from equiwatt.inputs.series.timeline import Timeline
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Observation

START = int(datetime(2025, 1, 15, tzinfo=UTC).timestamp())  # a Wednesday
HOUR, DAY = 3600, 86_400
LOAD, HEAT, PV, AIR = "load.demand_kw", "heat.demand_kw", "pv.available_kw", "house.t_air_c"
LEARNING = ["seasonal_naive", "holt_winters"]


def wave(times_s):
    return 50 + 30 * np.sin(2 * np.pi * times_s / DAY)


def noisy(times_s):
    return wave(times_s) + np.random.default_rng(1).normal(0, 4, len(times_s))


def hours(from_s, count=24):
    return from_s + HOUR * np.arange(count + 1)


@pytest.mark.parametrize("method", LEARNING)
def test_a_pattern_that_repeats_is_forecast_exactly_on_uneven_edges(method):
    site = profile_site({LOAD: wave, HEAT: wave}, {"method": method})
    edges_s = START + np.array([0, 900, 1800, 3600, 7200, DAY])
    for key, values in Forecasts(site).predict(edges_s).items():
        assert values == pytest.approx(site.profiles.means(key, edges_s))


@pytest.mark.parametrize("method", LEARNING)
def test_the_future_is_neither_used_nor_held(method):
    poison = 123456.789
    clean = profile_site({LOAD: noisy, PV: noisy}, {"method": method})
    spoiled = profile_site(
        dict.fromkeys([LOAD, PV], lambda times_s: np.where(times_s > START, poison, noisy(times_s))),
        {"method": method},
    )
    forecasts = Forecasts(spoiled)
    np.testing.assert_equal(forecasts.predict(hours(START)), Forecasts(clean).predict(hours(START)))
    assert np.float64(poison).tobytes() in pickle.dumps(spoiled)
    assert np.float64(poison).tobytes() not in pickle.dumps(forecasts)


def test_perfect_gives_the_true_means_from_the_middle_of_a_step():
    site = profile_site({LOAD: noisy}, {"method": "perfect"})
    edges_s = START + np.array([130, 900, 3600, DAY - 7])
    assert Forecasts(site).predict(edges_s)[LOAD] == pytest.approx(site.profiles.means(LOAD, edges_s))


def test_an_error_fades_with_its_half_life():
    site = profile_site({HEAT: lambda times_s: np.where(times_s > START, 18, 10)}, {"error_half_life": "1h"})
    forecasts = Forecasts(site)
    feed(forecasts, site, START, START + 300)
    edges_s = START + 300 + np.array([0, 2, HOUR - 1, HOUR + 1, 2 * HOUR - 1, 2 * HOUR + 1])
    assert forecasts.predict(edges_s)[HEAT][::2] == pytest.approx([18, 14, 12], abs=0.01)


def test_a_bright_afternoon_does_not_light_the_night():
    def sun(times_s):
        daylight = (times_s % DAY > 8 * HOUR) & (times_s % DAY < 16 * HOUR)
        return daylight * np.where(times_s > START, 80, 20)

    site = profile_site({PV: sun})
    forecasts = Forecasts(site)
    feed(forecasts, site, START, START + 15 * HOUR)
    values = forecasts.predict(hours(START + 15 * HOUR, 8))[PV]
    assert values[0] > 60
    assert not values[1:].any()


@pytest.mark.parametrize(("days", "expected_kw"), [(1, 70), (7, 40), (2, 60 + 10 / 64)])
def test_pv_is_the_running_mean_of_its_last_days(days, expected_kw):
    """A week of 10, 20, … 70 kW. Over two days, each new day halves what came before."""
    site = profile_site({PV: lambda times_s: 80 + 10 * ((times_s - START) // DAY)}, {"pv_days": days})
    late_in_the_day = Forecasts(site).predict(hours(START))[PV][-1]  # where the latest error has faded
    assert late_in_the_day == pytest.approx(expected_kw, abs=0.02)


@pytest.mark.parametrize("method", LEARNING)
def test_monday_follows_friday_for_electricity(method):
    def office(times_s):
        return np.where((times_s // DAY + 3) % 7 < 5, 100, 10)

    site = profile_site({LOAD: office}, {"method": method}, start="2025-01-19T12:00")
    values = Forecasts(site).predict(hours(site.scenario.time.start_s))[LOAD]
    assert values == pytest.approx([10] * 12 + [100] * 12, abs=1e-9)


@pytest.mark.parametrize(
    "start", ["2025-03-29T12:00", "2025-03-30T12:00", "2025-10-25T12:00", "2025-10-26T12:00"]
)
def test_seasons_follow_the_local_clock(start):
    def local_hour(times_s):
        return np.array(
            [datetime.fromtimestamp(time_s, ZoneInfo("Europe/Berlin")).hour for time_s in times_s]
        )

    site = profile_site({HEAT: local_hour}, start=start, zone="Europe/Berlin")
    edges_s = hours(site.scenario.time.start_s)
    assert Forecasts(site).predict(edges_s)[HEAT] == pytest.approx(local_hour(edges_s[:-1]))


@pytest.mark.parametrize("method", LEARNING)
def test_without_history_it_says_so_then_persists_then_repeats(method):
    def late(times_s):
        return np.where(times_s > START, wave(times_s), np.nan)

    site = profile_site({LOAD: late, AIR: late, HEAT: wave}, {"method": method})
    forecasts = Forecasts(site)
    assert [note.place for note in forecasts.notes] == [f"devices.{LOAD}", f"devices.{AIR}"]
    forecasts.observe(Observation(START, {"load": {"demand_kw": 77.0}}))  # no step has ended yet
    first = forecasts.predict(hours(START))
    assert set(first[LOAD]) == {0} and set(first[AIR]) == {21}

    feed(forecasts, site, START, START + HOUR)
    assert forecasts.predict(hours(START + HOUR, 23))[LOAD] == pytest.approx(wave(START + HOUR - 150))
    feed(forecasts, site, START + HOUR, START + DAY)
    edges_s = hours(START + DAY)
    assert forecasts.predict(edges_s)[LOAD] == pytest.approx(site.profiles.means(LOAD, edges_s))


@pytest.mark.parametrize("pv_days", [1, 10])
@pytest.mark.parametrize("method", LEARNING)
def test_a_restored_forecast_goes_on_bit_for_bit(method, pv_days):
    site = profile_site({LOAD: noisy, PV: noisy}, {"method": method, "pv_days": pv_days})
    whole, resumed = Forecasts(site), Forecasts(site)
    feed(whole, site, START, START + 9 * HOUR + 300)
    state = whole.state()
    feed(whole, site, START + 9 * HOUR + 300, START + 11 * HOUR)
    resumed.restore(state)
    feed(resumed, site, START + 9 * HOUR + 300, START + 11 * HOUR)
    edges_s = hours(START + 11 * HOUR)
    np.testing.assert_equal(resumed.predict(edges_s), whole.predict(edges_s))


class Doubler:
    def begin(self, history):
        self.history = history

    def observe(self, time_s, values):
        self.latest = values

    def predict(self, edges_s):
        return np.outer(2 * self.latest, np.ones(len(edges_s) - 1))


def test_a_users_forecaster_gets_the_past_and_is_held_to_the_limits():
    site = profile_site({LOAD: lambda _: 70, PV: lambda _: 70})
    own = Doubler()
    forecasts = Forecasts(site, own)
    assert len(own.history.values[LOAD]) == 7 * 288 and own.history.values[LOAD].base is None
    feed(forecasts, site, START, START + 300)
    np.testing.assert_equal(forecasts.predict(hours(START + 300, 1)), {LOAD: [140], PV: [100]})

    own.latest = np.array([1.0, np.nan])
    with pytest.raises(PlanningError, match=PV):
        forecasts.predict(hours(START + 300))
    own.latest = np.ones(3)
    with pytest.raises(PlanningError, match="shape"):
        forecasts.predict(hours(START + 300))


def test_the_disturber_lowers_pv_to_the_peak_of_loss_times_density():
    site = profile_site({PV: lambda _: 50, LOAD: lambda _: 50}, {"disturber": {"alpha": 2, "beta": 2}})
    ones = np.ones_like(site.profiles.values[PV])
    tariffs = Timeline(site.profiles.first_s, 300, {"grid_buy": 0.3 * ones, "grid_sell": 0.3 * ones})
    values = Forecasts(replace(site, tariffs=tariffs)).predict(hours(START, 2))
    # At a share x of the way from 40 to 60 kW, loss × density is (1 − x) × x(1 − x), which peaks at 1/3.
    assert values[PV] == pytest.approx(40 + 20 / 3, abs=0.25)
    assert values[LOAD] == pytest.approx(50)
