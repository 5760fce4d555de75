"""What Open MPI needs to start more ranks than cores, as root, and to stay on this machine."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
LOCAL = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMP_NUM_THREADS": "1",
}


def launch(ranks, file, *arguments):
    """Run a test's file as the program of so many ranks. A failure on any ends them all, and the test."""
    module = ".".join(Path(file).relative_to(ROOT).with_suffix("").parts)
    words = ["mpiexec", "-n", str(ranks), sys.executable, "-m", "mpi4py", "-m", module, *map(str, arguments)]
    done = subprocess.run(words, cwd=ROOT, env=os.environ | LOCAL, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout
