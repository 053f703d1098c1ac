"""Stays from a list and from charging records. The site's clock is Berlin's."""

from datetime import datetime

import pytest
from support.cars import NIGHT, car_site

from equiwatt.inputs.load import dump_scenario, load_site
from equiwatt.scenarios.errors import InputError


def shown(site, side="true"):
    local = site.scenario.time.local
    visits = getattr(site.profiles.stays["car"], side)
    return [(f"{local(arrive):%d %H:%M}", f"{local(leave):%d %H:%M}", kwh) for arrive, leave, kwh in visits]


def from_table(folder, text, **keys):
    (folder / "stays.csv").write_text(text, encoding="utf-8")
    return car_site(car={"stays": {"file": str(folder / "stays.csv"), **keys}})


@pytest.mark.parametrize(("day", "hours"), [("2025-03-29", 12), ("2025-10-25", 14), ("2025-06-01", 13)])
def test_a_night_follows_the_local_clock(day, hours):
    site = car_site(time={"start": f"{day}T12:00"})
    arrive_s, leave_s, _ = site.profiles.stays["car"].true[0]
    assert (leave_s - arrive_s) / 3600 == hours
    assert site.scenario.time.local(leave_s).hour == 7


def test_days_choose_the_arrivals():
    stays = [NIGHT | {"days": ["thu"]}, {"arrive": "10:05", "leave": "12:10", "need_kwh": 5, "days": ["sat"]}]
    site = car_site(car={"stays": stays}, time={"duration": "4d"})  # from a Wednesday
    assert shown(site) == [("16 18:00", "17 07:00", 18), ("18 10:15", "18 12:00", 5)]


@pytest.mark.parametrize(("start", "need_kwh"), [("00:00", 18), ("06:00", 9)])
def test_a_stay_under_way_at_the_start_keeps_the_need_that_can_still_be_met(start, need_kwh):
    assert shown(car_site(time={"start": f"2025-01-15T{start}"}))[0] == (f"15 {start}", "15 07:00", need_kwh)


def test_lateness_is_seeded_within_its_range_and_hidden_from_the_planner():
    car = {"stays": [NIGHT | {"late_up_to": "2h", "early_up_to": "1h"}]}
    one, same, other = (car_site(car=car, seed=seed, time={"duration": "20d"}) for seed in (1, 1, 2))
    assert shown(one) == shown(same) != shown(other)
    assert all(
        "18:00" <= arrive[3:] <= "20:00" and "06:00" <= leave[3:] <= "07:00"
        for arrive, leave, _ in shown(one)
    )
    assert {(arrive[3:], leave[3:]) for arrive, leave, _ in shown(one, "expected")} == {("18:00", "07:00")}


@pytest.mark.parametrize(
    ("car", "message"),
    [
        ({"stays": [NIGHT | {"arrive": "6pm"}]}, "stays.0.arrive: '6pm' is not a time of day"),
        ({"stays": [NIGHT | {"need_kwh": 61}]}, "61 kWh is more than capacity_kwh"),
        (
            {"stays": [NIGHT, NIGHT | {"arrive": "06:00", "leave": "09:00"}]},
            "stays.1: the car arrives at 06:00",
        ),
        ({"stays": NIGHT}, "stays: must be a list"),
        ({"charge_min_kw": 11}, "charge_min_kw is above charge_max_kw"),
    ],
)
def test_a_mistake_in_the_scenario_is_named(car, message):
    with pytest.raises(InputError, match=message):
        car_site(car=car)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("arrive,leave,need_kwh\n2025-01-15 18:00,2025-01-16 07:00,12.5\n", {}),
        ("Export\n\nArrive;Leave;Need [Wh]\n15.01.2025 18:00;16.01.2025 07:00;12500\n", {}),
        ("arrive,leave,need_kwh\n2025-01-15T17:00:00Z,2025-01-16T06:00:00Z,12.5\n", {}),
        ("arrive,leave,need_kwh\n1736960400,1737007200,12.5\n", {}),
        ("arrive,leave,need_kwh\n1/15/2025 5:00 PM,1/16/2025 6:00 AM,12.5\n", {"zone": "UTC"}),
        (
            "box,in,out,kWh\nB,2025-01-15 19:00,2025-01-15 23:00,3\n"
            "A,2025-01-15 18:00,2025-01-16 07:00,12.5\n"
            "A,2024-03-31 02:30,2024-03-31 01:00,\n",  # a flawed row, long before the run
            {"where": {"box": "A"}, "arrive_column": "in", "leave_column": "out", "need_column": "kWh"},
        ),
    ],
)
def test_records_as_people_export_them(text, keys, tmp_path):
    site = from_table(tmp_path, text, **keys)
    assert shown(site) == [("15 18:00", "16 07:00", 12.5)]
    assert (
        site.profiles.stays["car"].true[0].arrive_s == datetime.fromisoformat("2025-01-15T17:00Z").timestamp()
    )
    (tmp_path / "again.yaml").write_text(dump_scenario(site.scenario), encoding="utf-8")
    assert load_site(tmp_path / "again.yaml").scenario == site.scenario


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2025-01-15 22:00,2025-01-15 21:00,5", "line 3, column 'leave': the car leaves before it arrives"),
        ("2025-01-15 19:00,2025-01-15 23:00,5", "line 3, column 'arrive': .* during the stay of line 2"),
        ("2025-01-15 22:00,,5", "line 3, column 'leave': is empty"),
        ("2025-01-15 22:00,2025-01-15 23:00,500", "line 3, column 'need_kwh': a need of 500 kWh"),
    ],
)
def test_a_flawed_record_within_the_run_is_named(row, message, tmp_path):
    with pytest.raises(InputError, match=message):
        from_table(tmp_path, f"arrive,leave,need_kwh\n2025-01-15 18:00,2025-01-15 20:00,5\n{row}\n")


def test_stays_that_are_left_out_are_named(tmp_path):
    site = from_table(tmp_path, "arrive,leave,need_kwh\n2025-01-15 18:05,2025-01-15 18:20,1\n")
    assert [note.cause.partition(",")[0] for note in site.notes] == [
        "the stay from 2025-01-15 18:05: covers no whole plant step",
        "the car is never plugged in during the run",
    ]
