"""OpenDHN's measured network of Verbier (R. Boghetti and J. Kämpf, doi 10.5281/zenodo.10793816, CC BY 4.0).

It needs no other part of the tests, so a benchmark can import it once `tests/` is on its path.
"""

from pathlib import Path

import numpy as np
import pandapipes as pp
import pandas as pd

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "opendhn"
KELVIN = 273.15
# The conditions of PyDHN's own comparison, and its defaults for steel and casing.
SOIL_C, SOIL_W_PER_MK, DEPTH_M = -2.5, 2.4, 0.8
STEEL_W_PER_MK, CASING_W_PER_MK = 45.0, 0.4
SOURCE, SECOND_PLANT = "V0s", "V306s"


def meters(folder=FOLDER):
    """One row for each plant and substation, named by its junction in the supply.

    Flow and heat are positive as the meters count them, and `feeds` marks the two plants.
    """
    plants = pd.read_csv(folder / "heating_stations.csv", index_col=0)
    substations = pd.read_csv(folder / "substations.csv", index_col=0)
    files = {"m_dot_kg_s": "mass_flow", "heat_kw": "power"}
    files |= {"t_supply_c": "supply_temperature", "t_return_c": "return_temperature"}
    table = pd.DataFrame(
        {key: pd.read_csv(folder / f"{n}.csv", index_col=0).iloc[0] for key, n in files.items()}
    )
    table["heat_kw"] /= 1000
    table["feeds"] = table.index.isin(plants.index)
    table["return_junction"] = pd.concat([plants.inlet_node, substations.outlet_node])
    table["junction"] = pd.concat([plants.outlet_node, substations.inlet_node])
    return table.rename_axis("meter").reset_index().set_index("junction")


def loss_w_per_mk(pipes):
    """Through steel, insulation and casing, and for a buried pipe through the soil to its surface."""
    radii_m = np.cumsum([pipes.d_int / 2, pipes.t_int, pipes.t_ins, pipes.t_ext], axis=0)
    steel, insulation, casing = np.diff(np.log(radii_m), axis=0)
    soil = np.where(pipes.is_aerial, 0, np.arccosh(DEPTH_M / radii_m[-1]))
    layers = steel / STEEL_W_PER_MK + insulation / pipes.lambda_ins + casing / CASING_W_PER_MK
    return 2 * np.pi / (layers + soil / SOIL_W_PER_MK)


def network(folder=FOLDER):
    """For pandapipes, in its measured state. The data has no heights, and the pressures are ours."""
    pipes, read = pd.read_csv(folder / "pipes.csv"), meters(folder)
    net = pp.create_empty_network(fluid="water", add_stdtypes=False)
    names = list(dict.fromkeys([*pipes.inlet_node, *pipes.outlet_node]))
    t_k = [KELVIN + (80 if name.endswith("s") else 44) for name in names]
    at = pd.Series(pp.create_junctions(net, len(names), 8, t_k, name=names), index=names)
    outer_m = pipes.d_int + 2 * pipes.t_int
    pp.create_pipes_from_parameters(
        net,
        at[pipes.inlet_node].values,
        at[pipes.outlet_node].values,
        length_km=pipes.length.values / 1000,
        inner_diameter_mm=1000 * pipes.d_int.values,
        outer_diameter_mm=1000 * outer_m.values,
        k_mm=pipes.roughness.values,
        u_w_per_m2k=(loss_w_per_mk(pipes) / (np.pi * outer_m)).values,
        text_k=SOIL_C + KELVIN,
        name=pipes.pipe_id.values,
    )
    takers = read[~read.feeds]
    pp.create_heat_consumers(
        net,
        at[takers.index].values,
        at[takers.return_junction].values,
        qext_w=1000 * takers.heat_kw.values,
        controlled_mdot_kg_per_s=takers.m_dot_kg_s.values,
        name=takers.meter.values,
    )
    main, second = read.loc[SOURCE], read.loc[SECOND_PLANT]
    ends = at[main.return_junction], at[SOURCE]
    pp.create_circ_pump_const_pressure(net, *ends, 10, 8, t_flow_k=main.t_supply_c + KELVIN)
    ends = at[second.return_junction], at[SECOND_PLANT]
    pp.create_circ_pump_const_mass_flow(
        net, *ends, 10, second.m_dot_kg_s, t_flow_k=second.t_supply_c + KELVIN
    )
    return net


def scenario(file, folder=FOLDER):
    """Two hours of the measured demand, with a boiler at each plant. Saves the network as `file`."""
    pp.to_json(network(folder), str(file))
    devices = {
        row.meter: {"kind": "gas_boiler", "owner": "utility", "junction": junction, "heat_max_kw": 5000}
        if row.feeds
        else {"kind": "heat_load", "owner": "village", "junction": junction, "demand_kw": float(row.heat_kw)}
        for junction, row in meters(folder).iterrows()
    }
    return {
        "time": {"start": "2025-01-15T00:00", "duration": "2h", "horizon": "2h"},
        "market": {"game": "tariff"},
        "tariffs": {"grid_buy": 0.3, "grid_sell": 0.1, "gas": 0.06},
        "heat_network": {"file": str(file)},
        "parties": {"utility": {"role": "operator"}, "village": {"role": "consumer"}},
        "devices": devices,
    }
