"""Each kind during a scripted outage, in the second step of three."""

import pytest
from support.plant import BATTERY, BOILER, HOUSE, Bench

OUT = {"outages": [{"at": "15min", "duration": "15min"}]}


@pytest.mark.parametrize(
    ("device", "order", "flow", "kw"),
    [
        (BATTERY, {"p_kw": 20}, "p_kw", 20),
        ({"kind": "pv", "p_max_kw": 10, "available_kw": 8}, {}, "p_kw", -8),
        ({"kind": "electric_load", "demand_kw": 5}, {}, "p_kw", 5),
        ({"kind": "heat_load", "demand_kw": 5}, {}, "heat_kw", 5),
        (
            {"kind": "chiller", "demand_kw": 6, "cooling_max_kw": 9, "drive": "electricity", "cop": 3},
            {},
            "p_kw",
            2,
        ),
        ({"kind": "power_to_gas", "p_max_kw": 10}, {"p_kw": 10}, "gas_kw", -6),
    ],
)
def test_a_device_that_is_out_draws_and_gives_nothing(device, order, flow, kw):
    bench = Bench(it=device | OUT, boiler=BOILER)
    assert [bench.step(it=order)["it"][flow] for _ in range(3)] == pytest.approx([kw, 0, kw])


def test_states_follow_and_the_others_make_up_for_it():
    use = {"kind": "heat_load", "demand_kw": 50}
    bench = Bench(first=BOILER | OUT, second=BOILER, use=use, battery=BATTERY | OUT, house=HOUSE | OUT)
    orders = {"first": {"heat_kw": -70}, "battery": {"p_kw": 20}}
    before, during = bench.step(**orders), bench.step(**orders)
    assert (during["first"]["gas_kw"], during["second"]["heat_kw"]) == pytest.approx((0, -50))
    assert during["battery"]["soc"] == before["battery"]["soc"]
    assert (
        during["house"]["t_room_c"] < before["house"]["t_room_c"] - 0.4
    )  # 20 K / 10 h for a quarter of an hour
