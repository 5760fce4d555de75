"""Stop runs at random moments, by signals and full disks, and resume them until they finish. Needs Linux.

After each stop the folder must hold the last checkpoint that the run had completed, and only what an unbroken run
has. At the end it must match that run: bit for bit, or with multigrid to `CLOSE`. The exit status says whether all did.
"""

import errno
import gc
import os
import random
import resource
import select
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path
from time import perf_counter
from xml.etree import ElementTree

import numpy as np

import numbart
from bench import pages
from bench.worker import ROOT
from numbart.readers.case import read_case
from numbart.storage.folder_record import FolderRecord

CASES = ROOT / "tests" / "release" / "v0_2"
RUNS = {
    "field": ("field.toml", {}),
    "foam": ("foam.toml", {}),
    "bank": ("bank.toml", {}),
    "field, mixed scheme": (
        "field.toml",
        {"solver": {"linearization": "mixed", "l_iterations": "adaptive", "anderson": 3}, "time.end": 2},
    ),
    "foam, 2D": (
        "foam.toml",
        {"mesh.x": [0, 4], "mesh.cells": [1, 8], "probe.0.at": [1, -5], "solute.0.interface": {"a": 5, "b": 0.1}},
    ),
    "bank, multigrid": (
        "bank.toml",
        {"solver.linear": "amg", "mesh.cells": [16, 12], "time.step": 0.1, "time.order": 2},
    ),
}
# Multigrid keeps its preconditioner over many steps, and a resumed run builds a new one. So its iterations stop
# elsewhere within their tolerance.
CLOSE = 1e-5
BLOWS = {"SIGKILL": 3, "SIGTERM": 1, "full disk": 1}  # with their weights
DISK_FULL = 28  # a child's exit status


class Fault(Exception):
    """Its arguments are what went wrong, and where."""


class Trial:
    """One problem, and its unbroken run."""

    def __init__(self, problem, scratch):
        self.problem, self.whole_folder, self.folder = problem, scratch / "whole", scratch / "struck"
        self.arrays = arrays_of(numbart.solve(problem, self.whole_folder))
        self.exact, self.difference = problem.solver.linear != "amg", 0.0
        self.largest = max(path.stat().st_size for path in self.whole_folder.rglob("*"))
        # What only a resume needs is loaded here too, once for all children.
        later = {"time.end": 1.01 * problem.time.end}
        numbart.resume(shutil.copytree(self.whole_folder, self.folder), settings=later)
        self.seconds = {}
        gc.freeze()  # or each child's collector would copy all of this process's pages
        for interval in (0, 0.002):  # between checkpoints: every step, or some steps
            self.begin()
            began = perf_counter()
            self.attempt(interval, None, None, None)
            self.seconds[interval] = perf_counter() - began

    def begin(self):
        shutil.rmtree(self.folder, ignore_errors=True)
        self.saved = -1  # the step of the last checkpoint that was completed

    def strike_until_finished(self, rng):
        """Yield each blow that stopped the run, and whether the run had saved anything since the one before."""
        self.begin()
        interval = rng.choice(list(self.seconds))
        longest = self.seconds[interval] / 2
        while True:
            (blow,) = rng.choices(list(BLOWS), list(BLOWS.values()))
            before = self.saved
            status = self.attempt(interval, blow, rng.uniform(0, longest), rng.randrange(self.largest))
            if status == 0:
                return self.check_end()
            yield blow, self.saved > before
            if status != (DISK_FULL if blow == "full disk" else -signal.Signals[blow]):
                raise Fault("could not go on", f"exit status {status} after {blow}")
            self.check_midway()
            if self.saved == before:  # or a machine that has slowed down would never get past the set-up
                longest *= 1.1

    def attempt(self, interval, blow, delay, room):
        """Run or resume in a child, and deal it the blow after `delay` seconds. Returns its exit status."""
        (notes, noting), (ended, living) = os.pipe(), os.pipe()
        if not (child := os.fork()):
            os._exit(self.work(interval, noting))
        os.close(noting)
        os.close(living)
        if blow and not select.select([ended], [], [], delay)[0]:
            if blow == "full disk":
                resource.prlimit(child, resource.RLIMIT_FSIZE, (room, room))
            else:
                os.kill(child, signal.Signals[blow])
        os.close(ended)
        with open(notes) as lines:
            self.saved = max([self.saved, *map(int, lines)])
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

    def work(self, interval, noting):
        save = FolderRecord.save

        def noted(record, snapshot, summary):
            save(record, snapshot, summary)
            os.write(noting, b"%d\n" % summary["steps"])

        FolderRecord.save = noted
        try:
            if self.has_checkpoint():
                numbart.resume(self.folder)
            else:
                numbart.solve(self.problem, self.folder, settings={"output.checkpoint_seconds": interval})
        except BaseException as error:
            if isinstance(error, OSError) and error.errno == errno.EFBIG:
                return DISK_FULL
            traceback.print_exc()
            return 1
        return 0

    def has_checkpoint(self):
        return any(self.folder.glob("checkpoints/*.h5"))

    def check_midway(self):
        if self.saved < 0 and not self.has_checkpoint():
            return
        try:
            with warnings.catch_warnings(action="error"):  # a damaged checkpoint is only a warning
                result = numbart.load(self.folder)
                found = arrays_of(result)
            if self.saved >= 0:
                ElementTree.parse(self.folder / "results.xdmf")
        except Exception as error:
            raise Fault("lost a checkpoint", repr(error)) from error
        if result.summary["steps"] < self.saved:
            raise Fault("lost a checkpoint", f"step {self.saved} was saved, and {result.summary['steps']} is there")
        for name, values in found.items():
            values = values if name.startswith(("budget", "probes")) else values[:-1]  # the last may be no output
            self.compare(values, self.arrays[name][: len(values)], f"{name}, by step {result.summary['steps']}")

    def check_end(self):
        found = arrays_of(numbart.load(self.folder))
        for name, values in self.arrays.items():
            self.compare(found[name], values, f"{name}, at the end")
        for name in ("budget.csv", "probes.csv") if self.exact else ():
            if (self.folder / name).read_bytes() != (self.whole_folder / name).read_bytes():
                raise Fault("differed", name)

    def compare(self, values, expected, place):
        if values.shape != expected.shape or (self.exact and values.tobytes() != expected.tobytes()):
            raise Fault("differed", place)
        difference = np.max(abs(values - expected) / np.maximum(abs(expected), 1), initial=0)
        self.difference = max(self.difference, difference)
        if not difference <= CLOSE:
            raise Fault("differed", f"{place}, by {difference:.1g}")


def arrays_of(result):
    arrays = {"times": result.times, "flux": result.flux, **result._fields}
    arrays |= {f"{table} {name}": row for table in ("budget", "probes") for name, row in getattr(result, table).items()}
    return {name: np.array(values) for name, values in arrays.items()}


def count(trial, name, kills, rng):
    tally = Counter()
    while sum(tally[blow] for blow in BLOWS) < kills and tally["faults"] < 10:
        tally["runs"] += 1
        try:
            for blow, advanced in trial.strike_until_finished(rng):
                tally.update({blow: 1, "after progress": advanced})
        except Fault as fault:
            print(f"{name}: {': '.join(fault.args)}", file=sys.stderr)
            tally["faults"] += 1
    return tally


def main():
    parser = pages.arguments(__doc__)
    parser.add_argument("--kills", type=pages.positive, help="the least for each case (default: 200, or 3 if small)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=RUNS, action="append", help="a case; the others keep their rows")
    options, page = pages.parse(parser, "reliability.md")
    kills, rng = options.kills or (3 if options.small else 200), random.Random(options.seed)
    header, faults = ["case", "runs", *BLOWS, "after progress", "faults", "largest difference"], 0
    for name in options.only or RUNS:
        case, settings = RUNS[name]
        with tempfile.TemporaryDirectory() as scratch:
            trial = Trial(read_case(CASES / case, {"solver.threads": 1} | settings), Path(scratch))
            tally = count(trial, name, kills, rng)
        page.put("kills", header, [name, *(tally[column] for column in header[1:-1]), f"{trial.difference:.1g}"])
        faults += tally["faults"]
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
