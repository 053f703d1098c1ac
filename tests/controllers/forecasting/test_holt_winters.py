from datetime import UTC, datetime

import numpy as np
import pytest
from support.profile_sites import feed, profile_site

from equiwatt.controllers.forecasting import Forecasts

START = int(datetime(2025, 1, 15, tzinfo=UTC).timestamp())  # a Wednesday
HOUR, DAY = 3600, 86_400
LOAD, HEAT = "load.demand_kw", "heat.demand_kw"


def wave(times_s):
    return 50 + 30 * np.sin(2 * np.pi * times_s / DAY)


def day_ahead(profile, key=HEAT, after_s=0, method="holt_winters"):
    """The middles of the next 96 quarters of an hour, and their forecast."""
    site = profile_site({key: profile}, {"method": method}, step="15min", duration="7d")
    forecasts = Forecasts(site)
    feed(forecasts, site, START, START + after_s)
    edges_s = START + after_s + 900 * np.arange(97)
    return edges_s[:-1] + 450, forecasts.predict(edges_s)[key]


def rms_error(truth, profile, **options):
    times_s, values = day_ahead(profile, **options)
    return np.sqrt(np.mean((values - truth(times_s)) ** 2))


def test_it_averages_out_the_noise_that_the_naive_forecast_repeats():
    def noisy(times_s):
        return wave(times_s) + np.random.default_rng(0).normal(0, 4, len(times_s))

    # Smoothing with a gain of 0.3 leaves √(0.3 / 1.7) = 0.42 of the noise.
    assert rms_error(wave, noisy) < 0.55 * 4 < 0.8 * 4 < rms_error(wave, noisy, method="seasonal_naive")


@pytest.mark.parametrize("key", [LOAD, HEAT])
@pytest.mark.parametrize("reading", [0, 1e6])
@pytest.mark.parametrize("quarters_ago", [1, 70, 96 * 3 + 70, 96 * 5 + 70, 96 * 6 + 70])
def test_one_wild_reading_hardly_shows(key, reading, quarters_ago):
    def spoiled(times_s):
        return np.where(times_s == START - 900 * quarters_ago + 450, reading, wave(times_s))

    assert rms_error(wave, spoiled, key=key) < 3


def test_a_load_that_is_off_at_night_stays_off_and_exact():
    def shifts(times_s):
        return np.where(abs(times_s % DAY - 12 * HOUR) < 4 * HOUR, 80.0, 0.0)

    assert rms_error(shifts, shifts) < 1e-9


@pytest.mark.parametrize(("before", "after"), [(0, 1), (1, 0), (1, 3), (1, 0.5)])
def test_a_lasting_change_is_no_outlier(before, after):
    def changed(times_s):
        return wave(times_s) * np.where(times_s < START, before, after)

    assert rms_error(changed, changed, after_s=4 * DAY) < 0.1 * 50 * abs(after - before)


def test_a_short_peak_is_learnt_once_it_repeats():
    def peaky(times_s):
        return 20 + 200.0 * ((times_s > START) & (times_s % DAY == 10 * HOUR + 450))

    assert day_ahead(peaky, after_s=DAY)[1].max() < 25
    assert day_ahead(peaky, after_s=2 * DAY)[1].max() == pytest.approx(220, rel=0.05)


def test_it_follows_growth_as_closely_as_the_naive_forecast():
    def growing(times_s):
        return wave(times_s) * (1 + 0.04 * (times_s - START) / DAY)

    assert rms_error(growing, growing) < rms_error(growing, growing, method="seasonal_naive")
