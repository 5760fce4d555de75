"""What was written against a release, or stored by one, keeps working. Files in its folder never change."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import numbart

RELEASES = sorted(Path(__file__).parent.glob("v*"))
AS_RELEASED = {"v0_1": {"time.order": 1}}  # the settings that give a release's default steps
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@each_release
def test_a_released_program_runs_unchanged(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(release / "program.py"))["result"].summary["status"] == "finished"


def test_the_newest_program_uses_every_public_name():
    text = (RELEASES[-1] / "program.py").read_text()
    assert [name for name in numbart.__all__ if f"numbart.{name}" not in text] == []


@pytest.mark.parametrize("release", [path for path in RELEASES if (path / "stopped").is_dir()], ids=lambda p: p.name)
def test_a_stored_run_opens_whole_and_resumes(release, tmp_path):
    folder = shutil.copytree(release / "stopped", tmp_path / "stopped")
    stored, whole = numbart.load(folder), numbart.run(release / "case.toml", settings=AS_RELEASED.get(release.name))
    assert stored.summary["status"] == "interrupted" and 0.25 < stored.times[-1] < 0.4
    assert stored.budget["pond:top"][-1] > 0 and len(stored.probes["c:shallow"]) == stored.summary["steps"] + 1
    assert stored.theta[1] == approx(whole.theta[1], abs=2e-3) and stored.flux[1].shape == (48, 2)
    rows = np.array(stored.budget["water"])

    # 0.1.0 let an evaporating pond's solute soak in too soon, so its solutes are held to a run from where it stopped.
    later = {"initial": {"result": str(folder)}, "time.start": float(stored.times[-1])} | AS_RELEASED.get(
        release.name, {}
    )
    with pytest.warns(UserWarning, match="did not finish"):
        onward = numbart.run(release / "case.toml", settings=later)
    resumed = numbart.resume(folder)
    assert list(resumed.times) == [0, 0.25, 0.5, 0.75, 1]
    assert np.array_equal(resumed.budget["water"][: len(rows)], rows)
    assert resumed.theta[-1] == approx(whole.theta[-1], abs=2e-3)
    for name in ("c", "d"):
        assert resumed.concentration[name][-1] == approx(onward.concentration[name][-1], abs=5e-3)
        assert abs(resumed.budget[f"{name}_error"][-1]) < 1e-6 * resumed.budget["c_in:top"][-1]
