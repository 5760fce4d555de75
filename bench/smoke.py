"""Run each asv benchmark once, at its least size, in this environment. The exit status says whether any broke."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.worker import ONE_THREAD, ROOT
from numbart.runtime.cache import cache_folder


def main():
    config = json.loads((ROOT / "bench" / "asv.conf.json").read_text())
    config |= {key: str((ROOT / "bench" / config[key]).resolve()) for key in ("repo", "benchmark_dir")}
    with tempfile.TemporaryDirectory() as home:  # asv writes to the home folder, and beside its configuration
        Path(home, "asv.conf.json").write_text(json.dumps(config))
        settings = {"HOME": home, "NUMBART_CACHE_DIR": str(cache_folder()), "BENCH_SMALL": "1"}
        asv, where = [sys.executable, "-m", "asv"], {"cwd": home, "env": os.environ | ONE_THREAD | settings}
        subprocess.run([*asv, "machine", "--yes"], stdout=subprocess.DEVNULL, check=True, **where)
        done = subprocess.run([*asv, "run", "--python=same", "--quick", "--dry-run", "--show-stderr"], **where)
    sys.exit(done.returncode)


if __name__ == "__main__":
    main()
