"""Run each asv benchmark once, at its least size, in this environment. The exit status says whether any broke."""

import os
import subprocess
import sys
import tempfile

from bench.worker import ONE_THREAD, ROOT
from numbart.runtime.cache import cache_folder


def main():
    with tempfile.TemporaryDirectory() as home:  # asv keeps its description of the machine there
        settings = {"HOME": home, "NUMBART_CACHE_DIR": str(cache_folder()), "BENCH_SMALL": "1"}
        asv = [sys.executable, "-m", "asv"]
        where = {"cwd": ROOT / "bench", "env": os.environ | ONE_THREAD | settings}
        subprocess.run([*asv, "machine", "--yes"], stdout=subprocess.DEVNULL, check=True, **where)
        done = subprocess.run([*asv, "run", "--python=same", "--quick", "--dry-run", "--show-stderr"], **where)
    sys.exit(done.returncode)


if __name__ == "__main__":
    main()
