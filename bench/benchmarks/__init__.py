"""The asv suite. With BENCH_SMALL set, each benchmark has its least size alone."""

import os
import sys
from pathlib import Path

# Last, so that `bench` is found here, but numbart is the build that asv installed.
sys.path.append(str(Path(__file__).resolve().parents[2]))

SMALL = bool(os.environ.get("BENCH_SMALL"))
