"""Real processes, stopped at the worst moments."""

import os
import signal
from xml.etree import ElementTree

import numpy as np
import pytest

import numbart
from numbart.readers.case import read_case

# Sends the process a signal in place of the n-th call of a function of `os`.
AT_CALL = """
import itertools, os
calls, real = itertools.count(1), os.{function}
def trapped(*arguments, **options):
    if next(calls) == {count}:
        {harm}
        os.kill(os.getpid(), {number})
    return real(*arguments, **options)
os.{function} = trapped
"""
AT_SECOND_OUTPUT = """
import os
from numbart.storage.folder_record import FolderRecord
add = FolderRecord.add_output
def trapped(self, snapshot):
    add(self, snapshot)
    if snapshot.time == 0.5:
        os.kill(os.getpid(), {number})
FolderRecord.add_output = trapped
"""
TEAR = "os.ftruncate(arguments[0], os.fstat(arguments[0]).st_size - 13)"


def at_call(function, count, number=signal.SIGKILL, harm="pass"):
    return AT_CALL.format(function=function, count=count, number=int(number), harm=harm)


def lines_in(path):
    return len(path.read_text().splitlines())


def test_kills_at_each_stage_of_a_write_lose_and_double_nothing(storm, whole_storm, out, command, assert_same):
    assert whole_storm.budget["runoff:top"][-1] > 0 and np.ptp(np.diff(whole_storm.budget["time"])) > 0.01
    # A checkpoint syncs the rows, its file and its folder, in turn; renames its file and the summary; and then prunes.
    traps = [at_call("fsync", 40, harm=TEAR), at_call("fsync", 20, harm=TEAR), at_call("fsync", 21, harm=TEAR)]
    traps += [at_call("replace", 16), at_call("replace", 17), at_call("unlink", 29), at_call("replace", 2)]
    arguments, reached = ["run", storm, "--output", out], []
    for trap in traps:
        assert command(*arguments, trap=trap).returncode == -signal.SIGKILL
        result = numbart.load(out)
        assert result.summary["status"] == "killed"
        reached.append(result.times[-1])
        arguments = ["resume", out]
    assert reached == sorted(reached) and len(set(reached)) >= 6
    result = numbart.resume(out)
    assert_same(result, whole_storm)
    assert result.summary["steps"] == whole_storm.summary["steps"] == lines_in(out / "budget.csv") - 2
    assert not list(out.rglob("*.partial")) and len(os.listdir(out / "checkpoints")) == 2


def test_a_run_killed_before_its_first_checkpoint_can_be_run_again(storm, out, command):
    assert command("run", storm, "--output", out, trap=at_call("replace", 3)).returncode == -signal.SIGKILL
    with pytest.raises(numbart.InputError, match="no checkpoint"):
        numbart.load(out)
    assert numbart.run(storm, out, settings={"time.end": 0.01}).summary["status"] == "finished"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_last_step_and_stops(storm, whole_storm, out, command, assert_same, number):
    rarely = ["--set", "output.checkpoint_seconds=1000"]
    done = command("run", storm, "--output", out, *rarely, trap=AT_SECOND_OUTPUT.format(number=number))
    assert done.returncode == 128 + number and "Traceback" not in done.stderr and "numbart resume" in done.stderr
    result = numbart.load(out)
    assert result.summary["status"] == "interrupted" and result.times[-1] == 0.5
    assert_same(numbart.resume(out), whole_storm)


def test_ctrl_c_in_python_abandons_the_step_saves_and_raises(wetting, out, assert_same):
    pressed = []

    def flux(points, t):
        if t == 0.375 and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))
        return np.ones(len(points))

    problem = read_case(wetting(boundary=[{"on": "top", "flux": flux}]))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            numbart.solve(problem, out)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    result = numbart.load(out)
    assert result.summary["status"] == "interrupted" and result.times.tolist() == [0, 0.25]
    assert_same(numbart.resume(out, problem), numbart.solve(problem))


def test_a_failed_write_exits_1_and_harms_nothing(storm, whole_storm, out, command, assert_same):
    command("run", storm, "--output", out, trap=at_call("fsync", 30, signal.SIGTERM))
    first = numbart.load(out)
    size = next(out.glob("checkpoints/*.h5")).stat().st_size
    limit = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({size // 2}, {size // 2}))"
    for count in (6, 8):  # the disk fills up before the rows are written, and before the checkpoint is
        trap = "import resource\n" + at_call("fsync", count, number=0, harm=limit)
        done = command("resume", out, "--quiet", trap=trap)
        assert done.returncode == 1 and done.stderr.startswith(f"error: {out}") and done.stderr.count("\n") == 1
        result = numbart.load(out)
        assert result.summary["status"] == "failed" and not list(out.rglob("*.partial"))
        np.testing.assert_array_equal(result.budget["water"][: len(first.budget["water"])], first.budget["water"])
        ElementTree.parse(out / "results.xdmf")
    assert_same(numbart.resume(out), whole_storm)


def test_outputs_that_no_checkpoint_vouches_for_are_dropped_and_made_again(storm, out, command, assert_same):
    unbuffered = "from numbart.storage import appended\nappended._BUFFER = 0\n"
    trap = unbuffered + AT_SECOND_OUTPUT.format(number=signal.SIGKILL)
    settings = {"output.checkpoint_seconds": 1000, "output.every": 0.125, "time.end": 0.75}
    words = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    assert command("run", storm, "--output", out, *words, trap=trap).returncode == -signal.SIGKILL
    listed = [float(time.get("Value")) for time in ElementTree.parse(out / "results.xdmf").iter("Time")]
    assert listed == numbart.load(out).times.tolist() and listed[-1] < 0.5
    assert_same(numbart.resume(out), numbart.run(storm, settings=settings))
