"""Sparing the rows where water rests and no solute is gives the answer of a run that spares nothing."""

import numpy as np
import pytest

import numbart
from numbart.linear import windows
from numbart.runtime import threads
from numbart.schemes import system

RAIN = {"on": "top", "type": "atmospheric", "rain": {"times": [0, 0.05], "values": [20, 0]}, "evaporation": 0.3}
TABLE = {"on": "bottom", "head": 20}
LOAM = {"texture": "loam", "bulk_density": 1.5}
PLAIN = {"name": "a", "dispersivity": (1, 0.1)}
KINDS = {
    "a storm": {},
    "a well far below it": {"wells": [{"name": "w", "at": [50, -290], "rate": -5}]},
    "a rising table under a tight layer": {
        "soils": [LOAM, {**LOAM, "where": "-260 < z and z < -230", "ks": 1e-4}],
        "initial": {"head": "-200 - z"},
        "boundaries": [RAIN | {"inflow_concentration": {"a": 1}}, {"on": "bottom", "head": "100 + 1e-2*t"}],
    },
    "a chain, one of it from the deep": {
        "solutes": [
            PLAIN | {"decay": 1, "sorption": {"model": "freundlich", "k": 0.2, "exponent": 0.7}},
            {"name": "b", "parent": "a", "source": "1 if z < -250 and t > 0.03 else 0"},
        ]
    },
    "a surfactant with tau": {"soils": [LOAM | {"tau": 0.1, "surface_tension": "1 - 0.2*a"}]},
}


def problem(**changes):
    given = {
        "units": {"length": "cm", "time": "day"},
        "mesh": numbart.Mesh.rectangle(x=(0, 100), z=(-300, 0), cells=(4, 150)),
        "soils": [LOAM],
        "initial": {"head": "-280 - z"},
        "solutes": [PLAIN],
        "boundaries": [RAIN | {"where": "x < 50", "inflow_concentration": {"a": 1}}, TABLE],
        "time": {"end": 0.1},
        "solver": {"linear": "amg"},
    }
    return numbart.Problem(**given | changes)


@pytest.fixture
def sizes(monkeypatch):
    """Of the windows that are made, which may be small here."""
    found, make = [], windows._Window.__init__

    def recorded(self, *arguments):
        make(self, *arguments)
        found.append(self.size)

    monkeypatch.setattr(windows, "FEWEST_ROWS", 40)
    monkeypatch.setattr(windows._Window, "__init__", recorded)
    return found


def assert_alike(found, expected):
    assert found.summary["steps"] == pytest.approx(expected.summary["steps"], abs=1)
    assert found.head[-1] == pytest.approx(expected.head[-1], abs=1e-3)
    for name, c in expected.concentration.items():
        assert found.concentration[name][-1] == pytest.approx(c[-1], abs=1e-5 * c[-1].max())
        assert abs(found.budget[f"{name}_error"][-1]) < 1e-6 * found.budget[name][-1]


@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_is_that_of_the_whole_system(kind, sizes, monkeypatch):
    found = numbart.solve(problem(**KINDS[kind]))
    assert sizes
    monkeypatch.setattr(system, "_spares_rest", lambda _: False)
    assert_alike(found, numbart.solve(problem(**KINDS[kind])))


def test_threads_and_a_shuffled_mesh_change_nothing(sizes, monkeypatch):
    monkeypatch.setattr(threads, "NODES_PER_THREAD", 100)
    alone, first, second = (numbart.solve(problem(solver={"linear": "amg", "threads": n})) for n in (1, 3, 3))
    assert_alike(first, alone)
    assert np.array_equal(first.head[-1], second.head[-1])
    order, sizes[:] = np.random.default_rng(0).permutation(len(alone.points)), []
    shuffled = numbart.solve(problem(mesh=numbart.Mesh(alone.points[order], np.argsort(order)[alone.cells])))
    assert shuffled.head[-1] == pytest.approx(alone.head[-1][order], abs=1e-3) and min(sizes) < len(order) / 4
