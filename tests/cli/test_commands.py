import inspect
import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest

import numbart
from numbart.cli.arguments import make_parser

DOCS = Path(__file__).parents[2] / "docs"

CASE = """
title = "[bold]Wetting[/]"
units = { length = "cm", time = "day" }
mesh = { z = [-20, 0], cells = [10] }
soil = [{ model = "van-genuchten", theta_r = 0.078, theta_s = 0.43, alpha = 0.036, n = 1.56, ks = 24.96 }]
initial = { head = -50 }
boundary = [{ name = "[red]lid", on = "top", flux = 2 }]
time = { end = 1, step = 0.25 }
"""


@pytest.fixture
def cli(tmp_path):
    (tmp_path / "wetting.toml").write_text(CASE)

    def run(line, python=(), **options):
        words = [sys.executable, *python, "-m", "numbart", *line.split()]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        done = subprocess.run(words, cwd=tmp_path, text=True, timeout=300, **options)
        assert "Traceback" not in (done.stderr or "")
        return done

    return run


def test_run_then_extend_then_plot(cli, tmp_path):
    done = cli("run wetting.toml --set time.end=0.5")
    assert (done.returncode, done.stdout) == (0, "") and "Finished at t = 0.5 day" in done.stderr
    assert re.search(r"water_in:\[red\]lid +1\n", done.stderr)
    assert cli("run wetting.toml").returncode == 2
    done = cli("resume wetting --set time.end=1 --quiet")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert numbart.load(tmp_path / "wetting").summary["steps"] == 4
    assert cli("plot wetting --time 1").returncode == 0
    assert (tmp_path / "wetting/plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "line, status, named",
    [
        ("run absent.toml", 2, "absent.toml"),
        ("run wetting.toml --set soil.0.kz=2", 2, "ks"),
        ("run wetting.toml --set time.end", 2, "time.end"),
        ("run wetting.toml --outptu x", 2, "--outptu"),
        ("plot .", 2, "not the output folder"),
        ("import-hydrus absent --output case.toml", 2, "absent"),
        ("run wetting.toml --set boundary.0.flux=1e4", 3, "numbart resume wetting"),
    ],
)
def test_a_failure_has_its_status_and_a_message(cli, line, status, named):
    done = cli(line)
    assert done.returncode == status and named in done.stderr and not done.stdout


def test_check_describes_the_case_without_loading_a_kernel(cli, tmp_path):
    done = cli(
        "check wetting.toml --set soil.0.ks=1e9", env=os.environ | {"NUMBART_CACHE_DIR": str(tmp_path / "cache")}
    )
    assert done.returncode == 0 and "[bold]Wetting[/]" in done.stdout and "[red]lid" in done.stdout
    assert done.stderr.startswith("warning: ") and done.stderr.count("\n") == 1
    assert not list(tmp_path.rglob("*.nbi")) and not (tmp_path / "wetting").exists()


def test_check_draws_the_set_up_and_gives_the_dates(cli, tmp_path):
    done = cli("check wetting.toml --set time.start=2020-02-28 --set time.end=2 --plot site.svg")
    assert done.returncode == 0 and "(2020-02-28 to 2020-03-01)" in done.stdout
    assert all(text in (tmp_path / "site.svg").read_text() for text in ("[red]lid: flux", "conductivity (cm/day)"))


def test_help_imports_no_solver(cli):
    done = cli("--help", python=["-X", "importtime"])
    assert "import-hydrus" in done.stdout and not re.search(r"\b(numba|scipy|h5py|pydantic|mpi4py)\b", done.stderr)
    assert cli("--version").stdout == f"numbart {numbart.__version__}\n"


def test_the_schema_is_json(cli):
    assert "soil" in json.loads(cli("schema").stdout)["properties"]


def test_compare_gives_a_failing_scheme_a_row(cli, tmp_path):
    done = cli("compare wetting.toml --set solver.max_iterations=9 --set solver.tolerance=1e-8")
    rows = {line[:22].strip(): line[22:].split() for line in done.stdout.splitlines()[1:]}
    assert done.returncode == 0 and len(rows) == 9
    newton = {"solver.linearization": "newton", "solver.coupling": "monolithic", "solver.tolerance": 1e-8}
    iterations = numbart.run(tmp_path / "wetting.toml", settings=newton).summary["iterations"]
    assert rows["newton, monolithic"][2] == str(iterations) and rows["newton, monolithic"][-1] == "finished"
    assert "failed" in rows["l-scheme, monolithic"] and rows["mixed, adaptive"][2] == str(iterations)
    assert (tmp_path / "wetting-compare.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("on_terminal", [False, True])
def test_progress_is_redrawn_on_a_terminal_and_plain_in_a_log(tmp_path, monkeypatch, on_terminal):
    from numbart.running import progress

    monkeypatch.setattr("numbart.schemes.equations.POLL_WORK", 1)
    monkeypatch.setattr(progress, "_TERMINAL_SECONDS", 0)
    monkeypatch.setattr(progress, "_LOG_SECONDS", (0, 0))
    (tmp_path / "a.toml").write_text(CASE)
    reader, writer = pty.openpty() if on_terminal else os.pipe()
    os.set_blocking(writer, False)
    with open(writer, "w") as stream, open(reader, "rb", buffering=0) as screen:
        monkeypatch.setattr(sys, "stderr", stream)
        numbart.run(tmp_path / "a.toml", progress=True)
        shown = b""
        while b"water_error" not in shown:
            shown += screen.read(4096)
    assert re.search(rb"50%  t = 0.5 of 1 day  \S+ s left  step 2  dt 0.25  \d+ iterations", shown)
    assert (b"\x1b[K" in shown) == on_terminal


def test_a_launcher_without_the_extra_is_told_what_to_install_and_nothing_runs(cli, tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('absent')")
    done = cli("run wetting.toml", env=os.environ | {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "4"})
    assert done.returncode == 2 and ".[mpi]" in done.stderr and not (tmp_path / "wetting").exists()


def test_a_ceramic_plate_draws_no_warning_and_a_doubt_is_told_once(cli, tmp_path):
    fit = 'fit = { "soil.0.n" = [1.1, 3] }\nobservation = [{ column = "water", times = [1], values = [8] }]\n'
    (tmp_path / "cell.toml").write_text(CASE + fit)
    done = cli("check cell.toml --set soil.0.air_entry=15000 --set soil.0.ks=1e7")
    assert done.returncode == 0 and done.stderr.count("warning") == 1 and "soil.0.ks" in done.stderr


def test_the_closing_budget_sets_the_roots_uptake_beside_their_demand(cli):
    done = cli("run wetting.toml --set roots.transpiration=0.5")
    assert re.search(r"root_uptake +0.5\n +potential_transpiration +0.5\n", done.stderr)


def test_the_manual_lists_every_command_as_it_is():
    page = (DOCS / "commands.md").read_text()
    commands = make_parser()._subparsers._group_actions[0].choices
    assert re.findall(r"^\| `numbart ([\w-]+)", page, re.MULTILINE) == list(commands)
    for name, parser in commands.items():
        row = re.search(rf"^\| `numbart {name}(.*?)`", page, re.MULTILINE)[1]
        assert re.findall(r"--[\w-]+", row) == re.findall(r"--[\w-]+", parser.format_usage())


@pytest.mark.parametrize(
    "function, page",
    [(name, "commands.md") for name in ("solve", "run", "resume", "steps", "load")]
    + [(name, "results.md") for name in ("sample", "plot", "at", "totals", "to_pandas", "to_xarray")],
)
def test_the_manual_gives_each_function_as_it_is(function, page):
    found = getattr(numbart, function, None) or getattr(numbart.Result, function)
    parameters = inspect.signature(found).parameters
    bare = inspect.Signature([one.replace(annotation=one.empty) for name, one in parameters.items() if name != "self"])
    assert f"{function}{bare}`".replace("'", '"') in (DOCS / page).read_text()
