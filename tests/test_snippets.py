"""Every block of code in the manual runs, in a folder that holds the files which it names."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pyamg
import pytest

import numbart
from numbart.cli import main
from numbart.readers.case import read_case
from tests.readers.projects import project_files

ROOT = Path(__file__).parent.parent
WITH_OWN_TESTS = ["tutorial", "architecture"]  # their blocks build on one another
PAGES = [path for path in sorted((ROOT / "docs").glob("*.md")) if path.stem not in WITH_OWN_TESTS]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.S | re.M)
SITE = """
units = { length = "cm", time = "day" }
mesh = { x = [0, 100], z = [-100, 0], cells = [4, 5] }
soil = [{ texture = "loam" }]
initial = { head = -100 }
boundary = [{ on = "top", flux = 1 }]
probe = [{ name = "sensor", at = [50, -10] }, { name = "tensiometer", at = [50, -20] }]
time = { end = 2 }
"""


def snippets(language):
    for page in PAGES:
        for number, (kind, text) in enumerate(FENCE.findall(page.read_text(encoding="utf-8"))):
            if kind == language:
                marks = [pytest.mark.mpi] * ("mpi4py import" in text)
                yield pytest.param(page, text, id=f"{page.stem}-{number}", marks=marks)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(SITE)
    days = "".join(f"2020-06-0{day},1,1,25,10,0.9,0.3,250,200\n" for day in (1, 2))
    Path("station.csv").write_text("date,rain_mm,prcp,tmax,tmin,rhmax,rhmin,solar,windrun\n" + days)
    Path("outflow.csv").write_text("hours,ml\n0.05,4.8\n0.5,10.2\n5.4,13.6\n100,15.6\n")
    Path("cell.toml").write_text(FENCE.search((ROOT / "docs" / "fitting.md").read_text(encoding="utf-8"))[2])
    Path("my_project").mkdir()
    for name, text in project_files().items():
        Path("my_project", name).write_text(text)
    shutil.copytree(ROOT / "examples", "examples")


def test_every_block_names_a_language_that_is_run_or_is_plain_text():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        kinds = {kind for kind, _ in FENCE.findall(page.read_text(encoding="utf-8"))}
        assert kinds <= {"toml", "python", "sh", "text"}, page.name


@pytest.mark.parametrize("page, text", list(snippets("toml")))
def test_tables_run_as_part_of_a_case(page, text):
    tables = tomllib.loads(text)
    case = tomllib.loads(SITE) | ({"probe": []} if "mesh" in tables else {}) | tables
    if "weather" in tables:
        case["time"] = {"start": "2020-06-01", "end": "2020-06-03"}
    if "mesh" in tables and "boundary" not in tables:
        case |= {"boundary": [], "time": {"end": 0.01}}
    result = numbart.run(case)
    assert result.summary["status"] == "finished" and "message" not in result.summary


@pytest.mark.parametrize("page, text", list(snippets("python")))
def test_programs_run(page, text):
    if "mpi4py" in text:  # in a process of its own, since MPI cannot be started twice
        subprocess.run([sys.executable, "-c", text], check=True, timeout=600)
        assert numbart.load("site").summary["status"] == "finished"
        return
    numbart.run("site.toml", "out")
    exec(text, names := {"numbart": numbart, "pyamg": pyamg, "problem": read_case("site.toml")})
    results = [each for each in (names.get("result"), *names.get("results", [])) if each]
    assert all(np.isfinite(each.head[-1]).all() for each in results or [numbart.solve(names["problem"])])


@pytest.mark.parametrize("page, text", list(snippets("sh")))
def test_commands_run(page, text):
    """Those that install, need a cluster or measure for hours are checked for their syntax, files and options."""
    subprocess.run(["bash", "-n"], input=text, text=True, check=True)
    for words in (shlex.split(line, comments=True) for line in text.splitlines() if not line.endswith("\\")):
        if words[:1] == ["numbart"]:
            assert not main(words[1:]), words
        elif words[:1] == ["python"]:
            script = ROOT / (f"{words[2].replace('.', '/')}.py" if words[1] == "-m" else words[1])
            source = script.read_text(encoding="utf-8") + (ROOT / "bench" / "pages.py").read_text(encoding="utf-8")
            assert all(f'"{word}"' in source for word in words if word.startswith("--")), words
