"""Write figures into the docs, between `<!-- begin NAME -->` and `<!-- end NAME -->`."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

from bench.worker import ROOT


def arguments(description):
    """A parser with the options that every tool has. Read it with `parse`."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--small", action="store_true", help="try the tool at its least sizes, and leave docs/ alone")
    parser.add_argument("--docs", type=Path, help="write to this copy of docs/")
    return parser


def parse(parser, page):
    options = parser.parse_args()
    folder = options.docs or (None if options.small else ROOT / "docs")
    if folder and not (folder / page).is_file():
        parser.error(f"{folder / page} does not exist")
    return options, Page(folder and folder / page)


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


class Page:
    """With no `path`, figures are only printed."""

    def __init__(self, path):
        self.path, self._blocks = path, {}

    def read(self, name):
        return self._split(name)[1] if self.path else self._blocks.get(name, "")

    def write(self, name, text):
        self._blocks[name] = text
        if self.path:
            before, _, after = self._split(name)
            self.path.write_text(f"{before}\n\n{text}\n\n{after}", encoding="utf-8")

    def rows(self, name):
        lines = [line for line in self.read(name).splitlines() if line.startswith("|")]
        return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines[2:]]

    def put(self, name, header, row, keys=1, order=None):
        """Print a row, and write it over the one with the same first `keys` cells. Other rows stay."""
        row = [str(cell) for cell in row]
        print(" | ".join(row), flush=True)
        rows = list({tuple(each[:keys]): each for each in [*self.rows(name), row]}.values())
        self.write(name, table(header, sorted(rows, key=order) if order else rows))

    def figure(self, name, work, value, source, unit="times"):
        """A row of a table of single figures, each with the `source` that it was worked out from."""
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        self.put(name, ["work", "measured", "from"], [work, f"{shown} {unit}", source])

    def describe_machine(self):
        self.write("hardware", machine())

    def _split(self, name):
        text, begin, end = self.path.read_text(encoding="utf-8"), f"<!-- begin {name} -->", f"<!-- end {name} -->"
        start, stop = text.index(begin) + len(begin), text.index(end)
        return text[:start], text[start:stop], text[stop:]


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def number(cell):
    return float(cell.split()[0].replace(",", ""))


def cores():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numbart", "numba", "numpy", "scipy", "pyamg"))
    return (
        f"Measured on {cores()} cores of {names[0] if names else platform.machine()}, with {memory:.0f} GB, under "
        f"{platform.system()}.\nPython {platform.python_version()}, {libraries}."
    )
