"""The quick path against pandapipes, on networks made at random."""

from dataclasses import replace

import numpy as np
import pytest
from support.heat_networks import pipe

from equiwatt.networks.heat.friction import LAWS
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import pipework_from_spec
from equiwatt.networks.heat.throttling import OPEN_VALVE_BAR, throttled
from equiwatt.scenarios.spec.heat import HeatNetwork

JUNCTIONS = 25


def random_mesh(rng, meshes, friction="colebrook"):
    """A model, and draws of which a fifth are plants."""
    ends = [(rng.integers(at), at) for at in range(1, JUNCTIONS)]
    ends += [rng.choice(JUNCTIONS, 2, replace=False) for _ in range(meshes)]
    pipes = {
        f"p{at}": pipe(*map(str, rng.permutation(pair)), rng.uniform(5, 400), rng.choice([40, 65, 125]))
        for at, pair in enumerate(ends)
    }
    spec = HeatNetwork(pipes=pipes, source="0")
    model = HeatModel(replace(pipework_from_spec(spec), friction=friction), spec)
    draw_kg_s = rng.uniform(0.1, 1, JUNCTIONS) * rng.choice([1, -2], JUNCTIONS, p=[0.8, 0.2])
    draw_kg_s[model.source_index] -= draw_kg_s.sum()
    return model, draw_kg_s


@pytest.mark.parametrize("friction", LAWS)
@pytest.mark.parametrize("meshes", [0, 1, 9])
def test_flows_and_pressures_are_those_of_pandapipes(meshes, friction):
    model, draw_kg_s = random_mesh(np.random.default_rng([meshes, len(friction)]), meshes, friction)
    ours, theirs = model.hydraulics.solve(draw_kg_s), model.pipeflow.solve(draw_kg_s)
    assert ours.converged
    assert ours.flow_kg_s == pytest.approx(theirs.flow_kg_s, abs=2e-4)
    assert ours.drop_bar == pytest.approx(theirs.drop_bar, rel=1e-4, abs=2e-5)
    assert model.engine == "equiwatt"


@pytest.mark.parametrize("scale", [0, 1e-7, 1e-3, 100])
def test_a_mesh_is_solved_from_a_standstill_to_a_flood(scale):
    model, draw_kg_s = random_mesh(np.random.default_rng(1), 9)
    solved = model.hydraulics.solve(scale * draw_kg_s)
    assert solved.converged and np.isfinite(solved.drop_bar).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_starved_substation_passes_what_its_pressure_allows(seed):
    rng = np.random.default_rng(seed)
    model, wanted_kg_s = random_mesh(rng, seed % 4)
    hydraulics, takers = model.hydraulics, np.flatnonzero(wanted_kg_s > 0)
    takers = takers[takers != model.source_index]
    lift_bar = rng.uniform(0.02, 0.9) * hydraulics.solve(wanted_kg_s).drop_bar.sum(axis=0)[takers].max()
    got_kg_s, solved = throttled(hydraulics, hydraulics.solve, wanted_kg_s, lift_bar, model.source_index)
    dp_bar = lift_bar - hydraulics.solve(got_kg_s).drop_bar.sum(axis=0)[takers]
    shares = got_kg_s[takers] / wanted_kg_s[takers]
    assert solved.converged and shares.min() < 1
    assert shares**2 == pytest.approx(np.clip(dp_bar / OPEN_VALVE_BAR, 0, 1), abs=1e-3)
    assert got_kg_s.sum() == pytest.approx(0, abs=1e-9)
