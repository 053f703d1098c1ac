"""A PV plant of 400 kW that is forecast at 20 kW, and then gets full sun."""

import pandapower as pp
import pytest
from support.sites import small_site

from equiwatt.world.runner import run_site


def surprised(folder, places=None, **sections):
    path = folder / "sun.csv"
    path.write_text("time,kw\n2025-01-08 00:00,20\n2025-01-15 00:00,400\n2025-01-17 00:00,400\n")
    roof = {
        "kind": "pv",
        "owner": "homes",
        "p_max_kw": 400,
        "available_kw": {"file": str(path), "stamps": "change"},
    }
    devices = {name: roof | place for name, place in (places or {"roof": {}}).items()}
    site = small_site(devices=devices, time={"duration": "15min", "horizon": "1h"}, **sections)
    results = run_site(site, folder / "run")
    assert results.table("planned_devices")["roof.p_kw"].tolist() == pytest.approx([-20] * 3, abs=0.01)
    return results


def test_the_cap_holds_the_voltage_and_spares_a_plant_that_cannot_raise_it(tmp_path):
    net = pp.create_empty_network()
    near, far = (pp.create_bus(net, 0.4, name=name) for name in ("near", "far"))
    pp.create_ext_grid(net, near)
    pp.create_line_from_parameters(
        net, near, far, 1, r_ohm_per_km=0.1, x_ohm_per_km=1e-6, c_nf_per_km=0, max_i_ka=9
    )
    pp.to_json(net, tmp_path / "net.json")
    feeder = {"file": str(tmp_path / "net.json"), "v_max_pu": 1.05}
    results = surprised(tmp_path, {"roof": {"bus": "far"}, "other": {"bus": "near"}}, feeder=feeder)
    given_kw = -results.table("devices").iloc[0]
    # P = U·(U − U₀) / R at the limit less its margin, 1.047 pu.
    most_kw = 1.047 * 0.047 * 400**2 / 0.1 / 1000
    assert 0.98 * most_kw < given_kw["roof.p_kw"] <= most_kw
    assert given_kw["other.p_kw"] == 400
    assert results.summary["violations"]["voltage"] == 0


@pytest.mark.parametrize(("game", "limited"), [("tariff", "homes"), ("central", "host")])
def test_the_cap_holds_an_export_limit(game, limited, tmp_path):
    parties = {"host": {"role": "operator"}, "homes": {"role": "consumer"}}
    parties[limited]["export_max_kw"] = 70
    results = surprised(tmp_path, parties=parties, market={"game": game})
    assert results.table("devices")["roof.p_kw"].tolist() == pytest.approx([-70] * 3)


def test_without_a_limit_all_the_sun_is_used(tmp_path):
    assert surprised(tmp_path).table("devices")["roof.p_kw"].tolist() == [-400] * 3
