"""What was written against a release, or stored by one, keeps working. Files in its folder never change."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import numbart
from tests.release.interface import breaches, contents, interface

RELEASES = sorted(Path(__file__).parent.glob("v*"))
FIRST_ORDER = {"time.order": 1}  # 0.1.0's steps
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
each_case = pytest.mark.parametrize(
    "stored", sorted(Path(__file__).parent.glob("v*/stored/*")), ids=lambda path: f"{path.parts[-3]}-{path.name}"
)
RARELY = {"output.checkpoint_seconds": 300}  # the killed runs saved every step


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


@each_release
def test_every_released_name_argument_flag_and_key_is_still_offered(release):
    assert breaches(read(release / "interface.json"), interface()) == []


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ({"argument f a": "by name or at 0 = 1", "argument f b": "by name or at 1 = 2"}, False),
        ({"argument f a": "by name or at 0 = required"}, True),
        ({"argument f a": "by name or at 1 = required", "argument f b": "by name or at 0 = 2"}, True),
        ({"argument f a": "by name or at 0 = required", "argument f b": "by name = 3"}, True),
        (
            {
                "argument f a": "by name or at 0 = 1",
                "argument f b": "by name = 2",
                "argument f c": "by name = required",
            },
            True,
        ),
    ],
)
def test_an_argument_may_become_easier_to_give_and_nothing_else(now, broken):
    assert bool(breaches({"argument f a": "by name or at 0 = required", "argument f b": "by name = 2"}, now)) == broken


@each_release
def test_a_released_program_runs_unchanged(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(release / "program.py"))["result"].summary["status"] == "finished"


def test_the_newest_program_uses_every_public_name():
    text = (RELEASES[-1] / "program.py").read_text()
    assert [name for name in numbart.__all__ if f"numbart.{name}" not in text] == []


@each_case
@pytest.mark.parametrize("ending", ["finished", "killed"])
def test_a_stored_run_holds_every_number_that_its_release_read_from_it(stored, ending):
    then, now = read(stored / f"{ending}.json"), contents(numbart.load(stored / ending))
    assert then["summary status"] == ending and {name: now.get(name) for name in then} == then


@each_case
def test_a_killed_run_goes_on_to_where_its_release_ended(stored, tmp_path):
    before, whole = numbart.load(stored / "killed"), numbart.load(stored / "finished")
    resumed = numbart.resume(shutil.copytree(stored / "killed", tmp_path / "killed"), settings=RARELY)
    assert resumed.summary["status"] == "finished" and list(resumed.times) == list(whole.times)
    assert_begins_with(resumed, before)
    assert resumed.theta[-1] == approx(whole.theta[-1], abs=2e-3)
    for name, values in whole.concentration.items():
        assert resumed.concentration[name][-1] == approx(values[-1], abs=1e-2 * np.max(values))
        assert abs(resumed.budget[f"{name}_error"][-1]) < 1e-6 * max(resumed.budget[name])


@each_case
def test_a_finished_run_can_be_extended(stored, tmp_path):
    before = numbart.load(stored / "finished")
    later = RARELY | {"time.end": 1.125 * before.times[-1]}
    extended = numbart.resume(shutil.copytree(stored / "finished", tmp_path / "finished"), settings=later)
    assert extended.times[-1] == later["time.end"]
    assert_begins_with(extended, before)
    assert abs(extended.budget["water_error"][-1]) < 1e-6 * extended.budget["water"][-1]


def assert_begins_with(result, start):
    for table in ("budget", "probes"):
        for name, values in getattr(start, table).items():
            assert np.array_equal(getattr(result, table)[name][: len(values)], values), name
    for index in range(len(start.times) - 1):
        assert np.array_equal(result.head[index], start.head[index])


def test_a_run_that_a_signal_stopped_opens_whole_and_resumes(tmp_path):
    release = RELEASES[0]
    folder = shutil.copytree(release / "stopped", tmp_path / "stopped")
    stored, whole = numbart.load(folder), numbart.run(release / "case.toml", settings=FIRST_ORDER)
    assert stored.summary["status"] == "interrupted" and 0.25 < stored.times[-1] < 0.4
    assert stored.budget["pond:top"][-1] > 0 and len(stored.probes["c:shallow"]) == stored.summary["steps"] + 1
    assert stored.theta[1] == approx(whole.theta[1], abs=2e-3) and stored.flux[1].shape == (48, 2)
    rows = np.array(stored.budget["water"])

    # 0.1.0 let an evaporating pond's solute soak in too soon, so its solutes are held to a run from where it stopped.
    later = {"initial": {"result": str(folder)}, "time.start": float(stored.times[-1])} | FIRST_ORDER
    with pytest.warns(UserWarning, match="did not finish"):
        onward = numbart.run(release / "case.toml", settings=later)
    resumed = numbart.resume(folder)
    assert list(resumed.times) == [0, 0.25, 0.5, 0.75, 1]
    assert np.array_equal(resumed.budget["water"][: len(rows)], rows)
    assert resumed.theta[-1] == approx(whole.theta[-1], abs=2e-3)
    for name in ("c", "d"):
        assert resumed.concentration[name][-1] == approx(onward.concentration[name][-1], abs=5e-3)
        assert abs(resumed.budget[f"{name}_error"][-1]) < 1e-6 * resumed.budget["c_in:top"][-1]
