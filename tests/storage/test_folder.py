import csv
import json
import os
import shutil
import zlib
from dataclasses import replace
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from pytest import approx

import numbart
from numbart.readers.case import read_case
from numbart.running import driver
from numbart.storage import blocks, frames, lock, sealed_files
from numbart.storage.labels import Labels


def checkpoints(out):
    return sorted(os.listdir(out / "checkpoints"))


def everything(out):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in out.rglob("*") if path.is_file()}


def flip(path, place):
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)


def test_the_folder_is_as_specified(wetting, out):
    result = numbart.run(wetting(2), out)
    marker = json.loads((out / "numbart.json").read_text())
    assert (marker["format"], marker["numbart"]) == (2, numbart.__version__)
    path = out / "checkpoints/000000008-restart.h5"
    body = path.read_bytes()[512:]
    seal = f"numbart format 2\nrun {marker['run']}\nbytes {len(body)}\ncrc32 {zlib.crc32(body):08x}\n"
    assert path.read_bytes()[:512].rstrip(b"\0").decode() == seal
    with h5py.File(path) as file:
        header = json.loads(file["header"][()])
        np.testing.assert_array_equal(file["concentration/salt"], result.concentration["salt"][-1])
    nodal = [(name, "<f8", len(result.points)) for name in ("head", "theta", "salt")]
    stored = np.fromfile(out / "fields-0.bin", [*nodal, ("flux", "<f8", (header["cells"], 3))])
    np.testing.assert_array_equal(stored["salt"], result.concentration["salt"])
    np.testing.assert_array_equal(stored["flux"][:, :, [0, 2]], result.flux)
    listed = [
        [4 * k, *(zlib.crc32(frame[name].tobytes()) for name in stored.dtype.names)] for k, frame in enumerate(stored)
    ]
    assert np.fromfile(out / "outputs.bin", "<i8").reshape(header["outputs"], -1).tolist() == listed
    assert header["outputs_crc32"] == zlib.crc32((out / "outputs.bin").read_bytes())
    assert (header["step"], header["time"]) == (8, 1)
    assert header["rows_crc32"] == zlib.crc32((out / "rows.bin").read_bytes())
    columns = header["labels"]["budget_columns"] + header["labels"]["probe_columns"][1:]
    rows = np.fromfile(out / "rows.bin", "<f8").reshape(9, len(columns))
    np.testing.assert_array_equal(rows.T, [{**result.budget, **result.probes}[name] for name in columns])
    assert json.loads((out / "summary.json").read_text()) == result.summary


def test_tables_read_back_exactly_whatever_the_names(wetting, out):
    name = 'a, "b" <é>'
    case = wetting(boundary=[{"name": name, "on": "top", "flux": 1}], probe=[{"name": name, "at": [-3]}])
    result = numbart.run(case, out, settings={"time.step": 1 / 1500})
    for file, table in [("budget.csv", result.budget), ("probes.csv", result.probes)]:
        with (out / file).open(encoding="utf-8", newline="") as text:
            heading, *rows = csv.reader(text)
        assert heading == list(table) and any(column.endswith(name) for column in heading)
        np.testing.assert_array_equal(np.array(rows, dtype=float).T, list(table.values()))
    assert len(rows) == 1501


def test_fields_longer_than_a_block_are_saved_and_restored(wetting, out, assert_same, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 7)
    numbart.run(wetting(3), out, settings={"time.end": 0.5})
    assert_same(numbart.resume(out, settings={"time.end": 1}), numbart.run(wetting(3)))


def test_only_the_two_newest_checkpoints_are_kept(wetting, out):
    result = numbart.run(wetting(output={"times": [0.25], "checkpoint_seconds": 0}), out)
    kept = ["000000007-restart.h5", "000000008-restart.h5"]
    assert checkpoints(out) == kept and result.times.tolist() == [0, 0.25, 1]


@pytest.mark.parametrize(
    "output, later, times",
    [({}, {}, [0, 1]), ({"times": [0.5]}, {}, [0, 0.5, 1]), ({"every": 0.25}, {}, [0, 0.25, 0.5, 0.75, 1]),
     ({"times": [0.75]}, {}, [0, 0.75, 1]), ({}, {"output.every": 0.5}, [0, 0.5, 1])],
)  # fmt: skip
def test_an_old_end_stays_only_if_it_is_an_output_time(wetting, out, output, later, times):
    first = numbart.run(wetting(output=output), out, settings={"time.end": 0.5})
    extended = numbart.resume(out, settings={"time.end": 1} | later)
    assert extended.times.tolist() == times
    assert first.sample("head", [-7]) == approx([extended.probes["head:middle"][4]])


def test_a_complete_run_is_left_as_it_is(wetting, out):
    numbart.run(wetting(), out)
    before = everything(out)
    assert numbart.resume(out).summary["status"] == "finished"
    assert everything(out) == before


def test_a_failed_run_goes_on_with_other_solver_settings(wetting, out, assert_same):
    case = wetting(solver={"linearization": "newton", "max_iterations": 50})
    with pytest.raises(numbart.ConvergenceError):
        numbart.run(case, out, settings={"solver.max_iterations": 1})
    result = numbart.resume(out, settings={"solver.max_iterations": 50})
    assert_same(result, numbart.run(case))
    assert result.summary["status"] == "finished" and "message" not in result.summary


@pytest.mark.parametrize("settings", [{"soil.0.ks": 2}, {"time.start": 0.25}, {"time.end": 0.5}, {"time.ned": 2}])
def test_resume_refuses_what_it_cannot_honour(wetting, out, settings):
    numbart.run(wetting(), out)
    before = everything(out)
    with pytest.raises(numbart.InputError, match=next(iter(settings)).split(".")[0]):
        numbart.resume(out, settings=settings)
    assert everything(out) == before


def test_a_problem_with_functions_is_given_again_and_must_be_the_same(out, assert_same):
    def problem(end, ks=1.0):
        return numbart.Problem(
            mesh=numbart.Mesh.interval(z=(0, 1), cells=10),
            soils=[numbart.Gardner(theta_r=0.1, theta_s=0.4, alpha=1, ks=ks)],
            initial=numbart.Initial(head=-2),
            boundaries=[numbart.Boundary(on="top", flux=lambda points, t: np.full(len(points), 0.1 * t))],
            time=numbart.Time(end=end, step=0.25),
        )

    numbart.solve(problem(0.5), out)
    with pytest.raises(numbart.InputError, match="function"):
        numbart.resume(out, settings={"time.end": 1})
    with pytest.raises(numbart.InputError, match="ks"):
        numbart.resume(out, problem(1, ks=2))
    assert_same(numbart.resume(out, problem(1)), numbart.solve(problem(1)))


def test_the_folder_needs_none_of_the_files_that_the_case_named(wetting, tmp_path, out, assert_same):
    inputs = tmp_path / "inputs"
    numbart.run(wetting(2), inputs / "spin-up")
    (inputs / "rain.csv").write_text("t,rain\n0,0.1\n0.3,0\n0.6,0.2\n0.9,0.1\n")
    grid = numbart.load(inputs / "spin-up")
    meshio.write_points_cells(inputs / "mesh.vtu", np.insert(grid.points, 2, 0, axis=1), [("triangle", grid.cells)])
    rain = {"file": str(inputs / "rain.csv"), "time": "t", "column": "rain"}
    case = wetting(2, mesh={"file": str(inputs / "mesh.vtu")}, boundary=[{"on": "top", "flux": rain}])
    case["initial"] = {"result": str(inputs / "spin-up")}
    whole = numbart.run(case)
    numbart.run(case, out, settings={"time.end": 0.5})
    shutil.rmtree(inputs)
    with pytest.raises(numbart.InputError, match="rain"):
        numbart.resume(out, settings={"time.end": 2})  # past the table's end
    assert_same(numbart.resume(out, settings={"time.end": 1}), whole)


def test_a_new_case_starts_where_an_earlier_one_ended(wetting, out):
    spun = numbart.run(wetting(2), out)
    result = numbart.run(wetting(2, initial={"result": str(out)}, boundary=[]))
    assert result.theta[0] == approx(spun.theta[-1], abs=1e-12)
    assert result.concentration["salt"][0] == approx(spun.concentration["salt"][-1], abs=1e-12)
    for mesh in ({"cells": [4, 5]}, {"x": [0, 31]}):
        with pytest.raises(numbart.InputError, match="same mesh"):
            numbart.run(wetting(2, initial={"result": str(out)}, mesh=wetting(2)["mesh"] | mesh))


@pytest.mark.parametrize(
    "harm",
    [lambda path: flip(path, -9), lambda path: flip(path, 520), lambda path: os.truncate(path, 3000),
     lambda path: os.truncate(path, 0), lambda path: flip(path.parent.parent / "rows.bin", -3),
     lambda path: flip(path.parent.parent / "outputs.bin", -3),
     lambda path: flip(path.parent.parent / "fields-0.bin", -3)],
    ids=["values", "structure", "cut short", "empty", "rows", "outputs", "fields"],
)  # fmt: skip
def test_damage_to_the_newest_checkpoint_is_reported_and_the_one_before_used(wetting, out, assert_same, harm):
    numbart.run(wetting(), out, settings={"output.checkpoint_seconds": 0})
    harm(out / "checkpoints/000000008-restart.h5")
    with pytest.warns(UserWarning, match=r"damaged.*t = 0.875"):
        result = numbart.load(out)
    assert result.times.tolist() == [0, 0.5, 0.875] and result.summary["status"] == "killed"
    with pytest.warns(UserWarning, match="damaged"):
        assert_same(numbart.resume(out), numbart.run(wetting()))
    assert "000000008-restart.h5.damaged" in checkpoints(out)


def test_an_older_field_is_read_only_when_asked_and_never_when_damaged(wetting, out):
    numbart.run(wetting(), out)
    flip(out / "fields-0.bin", (out / "fields-0.bin").stat().st_size // 3 + 9)
    result = numbart.load(out)
    assert result.head[0] == approx(-50)
    with pytest.raises(numbart.InputError, match="damaged"):
        result.head[1]


def test_the_copies_may_be_edited_or_deleted(wetting, out, assert_same):
    numbart.run(wetting(), out, settings={"time.end": 0.5})
    (out / "budget.csv").write_text("time;water\n0,0;1,5\n")
    for name in ("probes.csv", "results.xdmf", "summary.json", "numbart.lock"):
        (out / name).unlink()
    assert_same(numbart.resume(out, settings={"time.end": 1}), numbart.run(wetting()))
    assert [len((out / name).read_text().splitlines()) for name in ("budget.csv", "probes.csv")] == [10, 10]


def test_a_newer_format_is_refused_and_left_alone(wetting, out):
    numbart.run(wetting(), out)
    (out / "numbart.json").write_text('{"format": 3, "numbart": "9.0"}')
    before = everything(out)
    for attempt in (numbart.load, numbart.resume, lambda folder: numbart.run(wetting(), folder, force=True)):
        with pytest.raises(numbart.InputError, match=r"format 3, from numbart 9\.0.*Upgrade"):
            attempt(out)
    assert everything(out) == before


def test_force_replaces_results_and_nothing_else(wetting, out):
    old = numbart.run(wetting(), out)
    theirs = [out / "notes.txt", out / "mine.h5", out / "checkpoints/mine.h5"]
    for path in theirs:
        path.write_text("mine")
    with pytest.raises(numbart.InputError, match="--force"):
        numbart.run(wetting(), out)
    with pytest.raises(numbart.InputError, match="probe"):
        numbart.run(wetting(probe=[{"name": "lost", "at": [5]}]), out, force=True)
    assert old.head[0] == approx(-50)
    new = numbart.run(wetting(initial={"head": -70}, output={}, probe=[]), out, force=True)
    assert new.times.tolist() == [0, 1] and not (out / "probes.csv").exists()
    assert all(path.read_text() == "mine" for path in theirs)
    with pytest.raises(numbart.InputError, match="another run"):
        old.head[0]


@pytest.mark.parametrize("name", ["mesh.h5", "budget.csv", "numbart.json"])
def test_a_file_of_the_users_that_bears_one_of_our_names_is_safe(wetting, out, name):
    out.mkdir()
    (out / name).write_text("mine")
    with pytest.raises(numbart.InputError, match=name):
        numbart.run(wetting(), out, force=True)
    assert os.listdir(out) == [name] and (out / name).read_text() == "mine"


def test_a_folder_that_is_not_a_run_is_named_and_left_alone(wetting, tmp_path):
    for attempt in (numbart.load, numbart.resume):
        for folder in (tmp_path, tmp_path / "absent"):
            with pytest.raises(numbart.InputError, match="not the output folder"):
                attempt(folder)
    assert not os.listdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(numbart.InputError, match="is a file"):
        numbart.run(wetting(), tmp_path / "file" / "out")


def test_a_second_writer_is_refused(wetting, out):
    numbart.run(wetting(), out)
    with lock.writing(out):
        for attempt in (numbart.resume, lambda folder: numbart.run(wetting(), folder, force=True)):
            with pytest.raises(numbart.InputError, match="in use"):
                attempt(out)


@pytest.mark.parametrize("small", [0, 1 << 30], ids=["held open", "held in memory"])
def test_a_running_run_can_be_loaded_and_read_later(wetting, out, monkeypatch, small):
    monkeypatch.setattr(sealed_files, "_SMALL", small)
    seen = []

    def flux(points, t):
        if t == 0.5 and not seen:
            seen.append(numbart.load(out))
        return np.ones(len(points))

    final = numbart.run(wetting(boundary=[{"on": "top", "flux": flux}], output={"checkpoint_seconds": 0}), out)
    assert seen[0].summary["status"] == "running" and seen[0].times.tolist() == [0, 0.375]
    assert "000000003-restart.h5" not in checkpoints(out)
    assert seen[0].sample("head", [-7]) == approx([final.probes["head:middle"][3]])


@pytest.mark.parametrize("separator", [",", ";"])
def test_no_name_becomes_a_spreadsheet_formula(wetting, out, separator):
    solutes = [{"name": name} for name in ("=1+1", "@a", "-b", "+c", "d; =2")]
    numbart.run(wetting(solute=solutes, boundary=[{"name": "e;=3", "on": "top", "flux": 1}]), out)
    for file in ("budget.csv", "probes.csv"):
        heading = next(csv.reader((out / file).read_text().splitlines(), delimiter=separator))
        assert "'=1+1" in "".join(heading) and not [cell for cell in heading if cell.strip()[0] in "=+-@"]


def test_many_outputs_make_no_more_files_and_few_more_syncs(wetting, out, assert_same, monkeypatch):
    syncs, real = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda descriptor: syncs.append(real(descriptor)))
    case = wetting(time={"end": 1, "step": 1 / 400}, output={"every": 1 / 400})
    result = numbart.run(case, out)
    assert len(result.times) == 401 and len(everything(out)) == 13 and len(syncs) < 200
    assert_same(result, numbart.run(case), tolerance=0)


def test_an_output_reaches_the_disk_soon_even_if_no_other_follows(wetting, out, monkeypatch):
    now, seen = [0.0], {}
    monkeypatch.setattr(driver, "perf_counter", lambda: now[0])

    def flux(points, t):
        if t > 0 and (out / "summary.json").exists():
            now[0], seen[t] = 2.4 * t, numbart.load(out).times.tolist()
        return np.ones(len(points))

    numbart.run(wetting(boundary=[{"on": "top", "flux": flux}], output={"times": [0.125]}), out)
    assert seen[0.375] == [0] and seen[0.875] == [0, 0.125, 0.5]


def test_frames_go_on_in_a_new_file_when_one_is_full(wetting, out, assert_same, monkeypatch):
    monkeypatch.setattr(frames, "LARGEST_FILE", 1100)  # two frames
    case = wetting(output={"every": 0.125})
    numbart.run(case, out, settings={"time.end": 0.375})
    numbart.resume(out, settings={"time.end": 0.75})
    flip(out / "checkpoints/000000006-restart.h5", -9)
    with pytest.warns(UserWarning, match="t = 0.375"):
        assert_same(numbart.resume(out, settings={"time.end": 1}), numbart.run(case))
    assert len(list(out.glob("fields-*.bin"))) == 5
    numbart.run(wetting(output={}), out, force=True)
    assert len(list(out.glob("fields-*.bin"))) == 1


def test_a_folder_of_format_1_keeps_its_files_and_columns_and_goes_on_in_format_2(out):
    shutil.copytree(Path(__file__).parents[1] / "release/v0_1/stopped", out)
    before, old = numbart.load(out), {path: path.read_bytes() for path in out.glob("checkpoints/*-output.h5")}
    theta = np.array(before.theta)
    after = numbart.resume(out)
    assert json.loads((out / "numbart.json").read_text())["format"] == 2
    assert all(path.read_bytes() == data for path, data in old.items()) and list(after.budget) == list(before.budget)
    np.testing.assert_array_equal(after.theta[:2], theta[:2])


def test_a_resumed_run_records_the_columns_with_which_it_began():
    begun = Labels("", "", "", 1, False, [], ["time", "water", "water_error"], ["time", "head:a"])
    now = replace(begun, budget_columns=["time", "water", "rain:top", "water_error"], stores=["sorbed"])
    assert now.continuing(begun) == (begun, [0, 1, 3, 4])


def test_solve_takes_settings_and_leaves_the_problem_alone(wetting, assert_same):
    problem, settings = read_case(wetting()), {"soil.0.ks": 2, "time.end": 0.5}
    assert_same(numbart.solve(problem, settings=settings), numbart.run(wetting(), settings=settings), tolerance=0)
    assert problem.time.end == 1
    with pytest.raises(numbart.InputError, match="ks"):
        numbart.solve(problem, settings={"soil.0.kz": 2})
