"""Run one measurement in a process of its own, so that no run inherits another's memory, caches or threads."""

import json
import os
import resource
import subprocess
import sys
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
MARK = "figures: "  # peers print lines of their own


def measure(function, *arguments, launcher=(), environment=None, root=ROOT, **keywords):
    """Call "module:function" of `bench` in a new process, in the checkout `root`, and return its dict.

    If that says that a kernel was `compiled`, which costs time and memory, the call is made again.
    """
    command = [*launcher, sys.executable, "-m", "bench.worker", json.dumps([function, arguments, keywords])]
    for _ in range(3):
        done = subprocess.run(
            command, cwd=root, env=os.environ | ONE_THREAD | (environment or {}), capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(f"{function}{arguments} exited with {done.returncode}:\n{done.stderr[-3000:]}")
        figures = json.loads(done.stdout.rpartition(MARK)[2].partition("\n")[0])
        if not figures.get("compiled"):
            return figures
    raise RuntimeError(f"{function} compiles in every run: the kernel cache is not kept, or the sources are changing")


def peak_bytes():
    """This process's peak resident memory. On Linux, `getrusage` would count the parent's too."""
    if sys.platform == "linux":
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def children_peak_bytes():
    """That of the largest process which this one has waited for."""
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1024 if sys.platform == "linux" else 1)


if __name__ == "__main__":
    name, arguments, keywords = json.loads(sys.argv[1])
    module, function = name.split(":")
    if figures := getattr(import_module(f"bench.{module}"), function)(*arguments, **keywords):
        print(MARK + json.dumps(figures), flush=True)
