from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from pytest import approx

import numbart
from numbart.readers.case import read_case
from numbart.results.plots.section import slice_through

ODD = r"_$\frac$ <b>"


def described(dimension, probes=True, **tables):
    extents = {1: {}, 2: {"x": [0, 3]}, 3: {"x": [0, 3], "y": [0, 1]}}[dimension]
    return read_case(
        {
            "title": ODD,
            "units": {"length": "m", "time": "day"},
            "mesh": {**extents, "z": [0, 2], "cells": [4] * dimension},
            "soil": [{"texture": "loam"}],
            "initial": {"head": "0.7 - z"},
            "solute": [{"name": "salt"}],
            "boundary": [{"name": ODD, "on": "top", "flux": 0.01}],
            "time": {"end": 1, "step": 0.25},
            "output": {"every": 0.5},
            "probe": [{"name": ODD, "at": [0.5] * dimension}] * probes,
        }
        | tables
    )


def solved(dimension, probes=True, **tables):
    return numbart.solve(described(dimension, probes, **tables))


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text)}


@pytest.mark.parametrize("dimension, amount", [(1, "m"), (2, "m²"), (3, "m³")])
def test_the_overview_is_labelled_with_units_and_names_stay_plain(tmp_path, dimension, amount):
    shown = texts(solved(dimension).plot(output=tmp_path / "a.png"))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert {"pressure head (m)", "water content", "concentration of salt", "z (m)", "time (day)"} <= shown
    assert {ODD, f"water_in:{ODD}", f"total ({amount})", "Probes of head"} <= shown
    assert ("water table" in shown) == (dimension > 1)


def test_profiles_are_the_saved_fields(tmp_path):
    result = solved(1)
    lines = result.plot("theta", output=tmp_path / "a.svg").axes[0].lines
    np.testing.assert_array_equal([line.get_xdata() for line in lines], result.theta)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_water_table_is_drawn_where_the_head_is_zero(tmp_path, dimension):
    axes = solved(dimension).plot("theta", time=0, output=tmp_path / "a.png").axes[0]
    line = axes.collections[-1].get_paths()[0].vertices
    assert line[:, 1] == approx(0.7) and (line[:, 0].min(), line[:, 0].max()) == approx((0, 3))


@pytest.mark.parametrize("field", ["head", "theta", "salt"])
def test_contours_fill_the_whole_section_even_where_a_field_is_flat(tmp_path, field):
    figure = solved(2).plot(field, time=0, output=tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as picture:
        pixels = np.asarray(picture.convert("RGB"))
    left, bottom, right, top = (figure.axes[0].get_window_extent().extents * 150 / figure.dpi).astype(int)
    blank = (pixels[::-1][bottom:top, left:right] == 255).all(axis=2)
    assert blank.mean() < 0.02  # the water table is a white line


@pytest.mark.parametrize("plane, area", [("y=0.3", 6), ("y = 0.5", 6), ("y=0", 6), ("Z=2", 3), ("x=1e0", 2), (None, 6)])
def test_a_slice_covers_the_section_once_and_keeps_a_linear_field(plane, area):
    mesh = numbart.Mesh.box(x=(0, 3), y=(0, 1), z=(0, 2), cells=(3, 4, 5))
    section = slice_through(mesh.points, mesh.cells, plane)
    corners = section.points[section.triangles]
    assert np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == approx(area)
    for column, axis in enumerate(section.axes):
        assert section.values(mesh.points[:, "xyz".index(axis)]) == approx(section.points[:, column])


@pytest.mark.parametrize("dimension", [1, 2])
def test_an_animation_has_a_frame_for_each_saved_time(tmp_path, dimension):
    solved(dimension).plot("head", output=tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as animation:
        assert animation.n_frames == 3


@pytest.mark.parametrize(
    "dimension, options, named",
    [
        (1, {"what": "heat"}, "salt"),
        (1, {"what": "probes"}, "no probes"),
        (1, {"time": 0.7}, "0, 0.5, 1"),
        (1, {"what": "budget", "time": 1}, "whole run"),
        (1, {"output": "a.doc"}, ".png"),
        (2, {"plane": "y=1"}, "3D"),
        (3, {"plane": "y=4"}, "0 to 1"),
        (3, {"plane": "north"}, "y=2.5"),
        (1, {"what": "history", "time": 1}, "whole run"),
        (2, {"what": "history", "plane": "y=1"}, "give x"),
        (2, {"what": "history", "plane": "x=9"}, "misses"),
        (1, {"time": "2020-01-01"}, "no dates"),
        (1, {"what": "head", "ax": "mine"}, "Axes"),
    ],
)
def test_what_cannot_be_drawn_is_refused(dimension, options, named):
    with pytest.raises(numbart.InputError, match=named):
        solved(dimension, probes=False).plot(**options)


def test_profiles_leave_a_gap_between_bodies_and_tell_close_times_apart(tmp_path):
    problem = numbart.Problem(
        title="a bell\a -- <b>",
        mesh=numbart.Mesh([[0], [1], [3], [2]], [[0, 1], [2, 3]]),
        soils=[numbart.Gardner(theta_r=0.1, theta_s=0.4, alpha=1, ks=1)],
        initial={"head": "-1 - z"},
        time={"start": 1e7, "end": 1e7 + 2, "step": 1},
        output={"every": 1},
    )
    figure = numbart.solve(problem).plot("head", output=tmp_path / "a.svg")
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), [0, 1, np.nan, 2, 3])
    assert {"10000001", "10000002"} <= texts(figure)
    ElementTree.parse(tmp_path / "a.svg")


def streamlines(axes):
    return [segment for lines in axes.collections if type(lines) is LineCollection for segment in lines.get_segments()]


@pytest.mark.parametrize("dimension, plane", [(1, None), (2, "x=1"), (3, "x=1, y=0.2")])
def test_a_history_has_each_saved_profile_over_its_date(dimension, plane):
    result, panels = solved(dimension, time={"start": "2020-02-28", "end": 1, "step": 0.25}), Figure().subplots(2)
    result.plot("history", plane=plane, ax=panels).draw_without_rendering()
    table = panels[0].images[0].get_array()
    middle = [*[1, 0.2][: dimension - 1], 2 * 400.5 / 500]
    assert list(table[400]) == approx([result.sample("theta", middle, time)[0] for time in result.times])
    assert {"28 Feb", "29 Feb", "water table"} <= texts(panels[0].figure)


@pytest.mark.parametrize("dimension", [2, 3])
def test_streamlines_follow_a_uniform_flow_and_water_at_rest_has_none(dimension):
    slanted = {"initial": {"head": "20 - x - 3*z"}, "boundary": [{"head": "20 - x - 3*z"}]}  # total head 20 - x - 2 z
    figure = solved(dimension, **slanted).plot("flow", ax=Figure().add_subplot())
    steps = np.array([segment[-1] - segment[0] for segment in streamlines(figure.axes[0])])
    assert len(steps) > 20 and steps[:, 1] == approx(2 * steps[:, 0], abs=1e-6) and "total head (m)" in texts(figure)
    assert not streamlines(solved(dimension, boundary=[]).plot("flow", ax=Figure().add_subplot()).axes[0])


def test_a_dry_crust_leaves_the_other_heads_readable():
    crust = {"initial": {"head": "-1e4 if z > 1.99 else -z"}, "boundary": []}
    assert solved(1, **crust).plot("head", ax=Figure().add_subplot()).axes[0].get_xscale() == "symlog"
    section = solved(2, mesh={"x": [0, 3], "z": [0, 2], "cells": [1, 20]}, **crust)
    filled = section.plot("head", time=0, ax=Figure().add_subplot()).axes[0].collections[0]
    assert filled.extend == "min" and filled.levels[0] > -3


def test_names_stay_plain_on_a_users_own_axes():
    solved(1, solute=[{"name": ODD}]).plot(ODD, ax=(axes := Figure().add_subplot())).draw_without_rendering()
    assert axes.get_xlabel() == f"concentration of {ODD}"


def test_panels_share_the_room_of_a_single_axes():
    left, right = Figure().subplots(1, 2)
    figure = solved(1).plot("flow", ax=right)
    assert figure is left.figure and not left.lines and right.get_xlabel() == "total head (m)"
    assert figure.axes[-1].get_xlabel() == "upward flux (m/day)" and figure.axes[-1].get_position().x0 > 0.5


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_set_up_names_soils_boundaries_and_probes(tmp_path, dimension):
    problem = described(dimension, soil=[{"texture": "loam", "name": ODD}, {"texture": "sand", "where": "z < 1"}])
    assert {ODD, "soil.1: z < 1", f"{ODD}: flux", "probe"} <= texts(problem.plot("setup", output=tmp_path / "a.png"))


def test_the_soils_curves_are_the_soils_own(tmp_path):
    problem = described(1, soil=[{"model": "gardner", "theta_r": 0.1, "theta_s": 0.4, "alpha": 2, "ks": 3}])
    retention, conduction = problem.plot("soils", output=tmp_path / "a.png").axes
    suction, theta = retention.lines[0].get_data()
    assert theta == approx(0.1 + 0.3 * np.exp(-2 * suction))
    assert list(conduction.lines[0].get_ydata()[:200]) == approx(3 * np.exp(-2 * suction[:200]))
    assert not any("$" in label.get_text() for label in conduction.get_yticklabels())
    with pytest.raises(numbart.InputError, match="setup"):
        problem.plot("head")


@pytest.mark.parametrize("dimension, what", [(1, "history"), (2, "theta")])
def test_round_off_in_a_layer_at_a_head_of_zero_does_not_speckle_the_water_table(dimension, what):
    mesh = {"z": [0, 2], "cells": [20]} if dimension == 1 else {"x": [0, 3], "z": [0, 2], "cells": [4, 20]}
    initial = {"head": "1e-12*sin(40*z) if z < 1.05 else 1 - z"}
    result = solved(dimension, mesh=mesh, initial=initial, boundary=[], time={"end": 1e-14, "step": 1e-14}, output={})
    axes = result.plot(what, time=0 if dimension == 2 else None).axes[0]
    (line,) = [each for each in axes.collections if getattr(each, "filled", None) is False]
    assert line.get_paths()[0].vertices[:, 1] == approx(1, abs=0.01)
