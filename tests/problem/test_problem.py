"""A problem is checked whole, and every mistake is named."""

import copy
import dataclasses
import json
import math
import pickle
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from numbart.errors import InputError
from numbart.mesh.mesh import Mesh
from numbart.problem.archive import pack, physics_changes, unpack, with_settings
from numbart.problem.boundary import Boundary
from numbart.problem.overrides import overridden
from numbart.problem.problem import Problem
from numbart.problem.settings import Time
from numbart.problem.tables import Initial
from numbart.readers.case import read_case
from numbart.soils.van_genuchten import VanGenuchten

LOAM = {"theta_r": 0.078, "theta_s": 0.43, "alpha": 0.036, "n": 1.56, "ks": 24.96}
CASE = {
    "title": "Every table",
    "units": {"length": "cm", "time": "day"},
    "mesh": {"x": [0, 10], "z": [-100, 0], "cells": [2, 10]},
    "soil": [
        {
            "name": "loam",
            "model": "van-genuchten",
            **LOAM,
            "bulk_density": 1.5,
            "tau": "1 + theta",
            "anisotropy": [2, 1],
        },
        {"name": "sand", "texture": "sand", "where": "z < -50", "ks_factor": {"z": [-100, 0], "values": [1, 2]}},
    ],
    "initial": {"head": "-100 - z"},
    "flow": {"source": 0},
    "roots": {
        "transpiration": {"times": [0, 1], "values": [0.1, 0.3], "interpolate": "linear"},
        "feddes": {"h1": -10, "h2": -25, "h3": {"demand": [0.5, 0.1], "values": [-200, -800]}, "h4": -8000},
    },
    "solute": [
        {"name": "a", "decay": 0.1, "dispersivity": {"loam": [2, 0.2], "sand": 1}, "root_uptake": True}
        | {"sorption": {"loam": {"model": "linear", "kd": 0.5}, "sand": {"model": "linear", "kd": 0}}},
        {"name": "NO3-N", "parent": {"a": 0.5}, "reaction": "0.1*theta*a", "root_uptake": 1},
    ],
    "boundary": [
        {"on": "top", "type": "atmospheric", "rain": {"times": [0, 1], "values": [1, 0]}, "evaporation": 0.2}
        | {"inflow_concentration": {"a": 1}},
        {"name": "drain", "on": "bottom", "flux": "-0.1*max(head, 0)"},
    ],
    "time": {"end": 2},
    "solver": {"linearization": "mixed", "l": {"head": 0.1}},
    "output": {"every": 0.5},
    "probe": [{"name": "p", "at": [5, -10]}],
}


def changed(**keys):
    return read_case(CASE, {key.replace("__", "."): value for key, value in keys.items()})


def test_solute_parameters_are_looked_up_by_soil():
    problem = read_case(CASE)
    loam, sand = map(problem.solutes[0].in_soil, problem.soils)
    assert (loam.longitudinal, loam.transverse, loam.sorption.kd, loam.sorbed_decay) == (2, 0.2, 0.5, 0.1)
    assert (sand.longitudinal, sand.transverse, sand.sorption) == (1, 0, None)
    assert [solute.uptake_cap for solute in problem.solutes] == [math.inf, 1]
    assert [problem.roots.feddes.h3_at(demand) for demand in (0, 0.3, 1)] == approx([-800, -500, -200])


def test_names_of_models_sides_and_units_may_be_spelled_freely():
    spelled = {"soil.0.model": "Van_Genuchten", "soil.1.texture": "SAND", "boundary.0.on": "Top", "units.time": "Days"}
    assert physics_changes(*pack(read_case(CASE)), read_case(CASE, spelled)) == []
    assert changed(solver__linearization="L scheme").solver.linearization == "l-scheme"


def test_a_boundary_is_named_after_its_side_only_if_no_other_uses_it():
    entries = [{"on": "top"}, {"on": "top", "where": "x < 5"}, {"on": "left"}, {"on": ["right", "bottom"]}, {}]
    assert changed(boundary=entries).boundary_names == ("boundary1", "boundary2", "left", "boundary4", "boundary5")


def test_output_times_are_computed_and_end_with_the_end():
    assert changed(output__every=0.1, time__end=0.3).output_times.tolist() == [0.1, 0.2, 0.3]
    assert changed(output__times=[5, 1, 0, 1]).output_times.tolist() == [1, 2]


MISTAKES = [
    ("soil.0.alhpa", 1, r"soil\.0\.alhpa \(loam\).*'alpha'"),
    ("soil.0.n", 0.9, r"soil\.0\.n.*above 1, not 0\.9"),
    ("soil.0.ks", math.nan, r"ks.*finite"),
    ("soil.0.ks", "1", r"ks.*a number"),
    ("soil.0.ks", True, r"ks.*not true"),
    ("soil.0.model", "van genuchtn", "'van-genuchten'"),
    ("soil.0.tau", "z", r"tau.*'z'"),
    ("soil.0.anisotropy", [1], "2 factors"),
    ("soil.0.bulk_density", None, r"bulk_density.*'a'"),
    ("soil.1.name", "loam", "also called"),
    ("soil.1.where", "t < 1", r"where.*'t'"),
    ("units", None, r"texture.*\[units\]"),
    ("initial", {}, "head, theta or both"),
    ("initial.head", {"z": [0, 100], "values": [0, 1]}, "not a depth"),
    ("initial.head", {"times": [0], "values": [0]}, "cannot be a series"),
    ("roots.transpiration", "z", r"transpiration.*'z'"),
    ("roots.feddes.h4", 8000, "h3 > h4"),
    ("roots", None, "no roots"),
    ("solute.0.parent", "NO3-N", "loop"),
    ("solute.1.parent", "b", "no solute is called 'b'"),
    ("solute.0.dispersivity", {"loam": 1}, "'sand' is missing"),
    ("solute.0.decay", {"laom": 1, "sand": 1}, "did you mean 'loam'"),
    ("boundary.0.rain.values", [1, -2], r"rain \(top\).*negative"),
    ("boundary.0.rain.times", [0.5, 1], "after the run's start"),
    ("boundary.0.rain.times", [1, 0], "increase"),
    ("boundary.0.head", 0, "at most one"),
    ("boundary.0.concentration", {"a": 1}, "keep one"),
    ("boundary.0.concentration", {"c": 1}, "no solute is called 'c'"),
    ("boundary.drain.rain", 1, "atmospheric"),
    ("boundary.drain.flux", "tyme", r"drain.*tyme"),
    ("boundary.drain.name", "a\x1b[2J", "printable"),
    ("time.end", 0, "after start"),
    ("time", {"end": 1, "step": 0.1, "max_step": 1}, "one kind"),
    ("time.step", 1e-300, "too short"),
    ("output.every", 1e-9, "saved times"),
    ("probe.0.at", [1], r"\[x, z\]"),
    ("mesh.cells", [800000, 1200000], "cells"),
    ("boundry", [], "'boundary'"),
    ("end", 3, r"\[time\]"),
    ("soil.7.ks", 1, "from 0 to 1"),
]


@pytest.mark.parametrize("key, value, message", MISTAKES)
def test_a_mistake_is_named(key, value, message):
    with pytest.raises(InputError, match=message):
        read_case(CASE, {key: value})


@pytest.mark.parametrize(
    "name", ["theta", "t", "exp", "pi", "if", "water", "time", "flux", "a_source", "a_in", "b:c", "ｔ"]
)
def test_a_solute_cannot_take_a_name_that_is_in_use(name):
    with pytest.raises(InputError, match=r"solute\.1\.name"):
        changed(solute__1__name=name)


def test_all_mistakes_are_reported_at_once_and_none_twice():
    faults = {
        "soil.0.n": 0.9,
        "soil.0.theta_r": 0.5,
        "soil.0.tau": "thet",
        "boundary.1.whre": "x",
        "boundary.1.flux": "q",
    }
    case = overridden(CASE, faults | {"time": {"edn": 2}, "solute.0.decay": -1, "mesh.cells": [0, 1]})
    with pytest.raises(InputError) as caught:
        read_case(case)
    keys = sorted(re.findall(r"^  ([\w.]+)", str(caught.value), re.M))
    assert keys == [
        "boundary.1.flux",
        "boundary.1.whre",
        "mesh.cells",
        "soil.0",
        "soil.0.n",
        "soil.0.tau",
        "solute.0.decay",
        "time.edn",
    ]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_numbers_in_other_units_draw_a_warning():
    with warnings.catch_warnings(action="error"):
        read_case(CASE)
    with pytest.warns(UserWarning, match=r"soil\.0\.(alpha|ks).*units"):
        changed(units={"length": "m", "time": "s"}, roots__transpiration=0, boundary=[])


def test_python_objects_are_immutable_and_make_the_same_problem():
    head = np.zeros(11)
    problem = Problem(
        mesh=Mesh.interval(z=(-100, 0), cells=10),
        soils=[VanGenuchten(**LOAM | {"n": np.float64(1.56)})],
        initial=Initial(head=head),
        boundaries=[Boundary(on="top", flux=np.int64(1))],
        time=Time(end=1),
    )
    head[:] = 5
    case = {"mesh": {"z": [-100, 0], "cells": [10]}, "soil": [LOAM | {"model": "van-genuchten"}], "time": {"end": 1}}
    same = read_case(case | {"initial": {"head": [0] * 11}, "boundary": [{"on": "top", "flux": 1}]})
    assert physics_changes(*pack(problem), same) == [] and problem.initial == same.initial
    with pytest.raises(AttributeError):
        problem.title = "new"
    assert dataclasses.replace(problem, time=Time(end=3)).output_times.tolist() == [3]
    with pytest.raises(InputError, match=r"soil: unknown argument.*'soils'"):
        Problem(soil=[])


@pytest.fixture
def weather(tmp_path):
    (tmp_path / "w.csv").write_text("date,rain,pet\n2020-01-30,1,-1\n2020-01-31,2,0\n2020-02-01,4,0\n")
    return {"file": tmp_path / "w.csv", "time": "date", "column": "rain", "scale": 0.1}


def test_dates_follow_the_unit_of_time_and_need_one(weather):
    assert changed(boundary__0__rain=weather, units__time="h").boundaries[0].rain.times.tolist() == [0, 24, 48]
    with pytest.raises(InputError, match="unit of time"):
        changed(boundary__0__rain=weather, units__time=None)


def test_the_first_date_is_time_zero_whenever_the_run_starts(weather):
    assert changed(boundary__0__rain=weather, time__start=1).boundaries[0].rain.times.tolist() == [0, 1, 2]


def test_negative_rain_in_a_file_is_refused_with_its_line(weather):
    with pytest.raises(InputError, match=r"w\.csv, line 2.*negative.*replace"):
        changed(boundary__0__rain=weather | {"column": "pet"})


def test_tables_that_begin_on_different_dates_are_refused(weather):
    later = {"times": np.array(["2020-01-31", "2020-02-01"], "datetime64[D]"), "values": [0, 1]}
    with pytest.raises(InputError, match="begin together"):
        changed(boundary__0__rain=weather, boundary__0__evaporation=later)


def test_a_packed_problem_needs_no_file_and_remembers_where_its_series_end(weather):
    problem = changed(boundary__0__rain=weather)
    tables, arrays = pack(problem)
    weather["file"].unlink()
    tables = json.loads(json.dumps(tables, allow_nan=False))
    back = unpack(tables, arrays)
    assert (back.soils, back.solutes, back.boundaries) == (problem.soils, problem.solutes, problem.boundaries)
    assert (back.roots, back.solver) == (problem.roots, problem.solver)
    assert physics_changes(tables, arrays, with_settings(back, {"time.end": 3, "solver.linear": "amg"})) == []
    with pytest.raises(InputError, match="ends at 3"):
        with_settings(back, {"time.end": 4})


def test_a_change_of_physics_is_named():
    other = changed(soil__0__ks=1, boundary__0__rain__values=[1, 2], mesh__cells=[3, 10], time__start=0.5, title="")
    assert physics_changes(*pack(read_case(CASE)), other) == ["mesh", "soil.0.ks", "boundary.0.rain", "time.start"]
    for key in ("soil.0.ks", "time.start"):
        with pytest.raises(InputError, match="cannot change"):
            with_settings(other, {key: 1})


def test_a_stored_function_asks_for_the_problem():
    with pytest.raises(InputError, match=r"boundary\.1\.flux was a Python function"):
        unpack(*pack(changed(boundary__1__flux=lambda points, t: t)))


def dotted(node, key=""):
    if isinstance(node, dict | list):
        for name, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield f"{key}{name}"
            yield from dotted(item, f"{key}{name}.")


KEYS = list(dotted(CASE))
WORDS = st.sampled_from(sorted({key.split(".")[-1] for key in KEYS} | {"", "file", "data", "result", "1/0", "(", "\0"}))
JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.sampled_from([-1, 0, 1, 3, 10**400]) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=4,
)


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.sampled_from(KEYS), JUNK, min_size=1, max_size=3))
@pytest.mark.filterwarnings("ignore:.*check the units")
def test_a_mangled_case_gives_a_problem_that_survives_packing_or_an_input_error(faults):
    before = copy.deepcopy(CASE)
    try:
        problem = read_case(CASE, faults)
    except InputError as error:
        assert 0 < len(str(error)) < 4000
    else:
        tables, arrays = pack(problem)
        assert physics_changes(tables, arrays, unpack(json.loads(json.dumps(tables, allow_nan=False)), arrays)) == []
    assert before == CASE
