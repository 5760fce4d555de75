"""What the documentation shows, runs."""

import doctest
import importlib
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import numbart
from numbart.cli import main
from numbart.soils.models import MODELS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [path for path in sorted((ROOT / "numbart").rglob("*.py")) if ">>> " in path.read_text()]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_readme_example_wets_the_soil_and_draws_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks("README.md", "python")[0], {})
    assert float(capsys.readouterr().out) > 20 * 24.96 * 0.5  # more than gravity alone lets in
    assert (tmp_path / "furrow.png").stat().st_size > 10_000


def test_the_tutorial_runs_as_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/station.csv", tmp_path)
    (tmp_path / "meadow.toml").write_text(blocks("docs/tutorial.md", "toml")[0])
    for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        assert not main(shlex.split(line)[1:]), line
    capsys.readouterr()
    exec(blocks("docs/tutorial.md", "python")[0], names := {})
    assert capsys.readouterr().out.count("2023-") == 12 and (tmp_path / "recharge.png").stat().st_size > 10_000
    recharge, year = names["recharge"]["2023"], names["result"].totals("year").loc["2023-01-01"]
    assert recharge.sum() == pytest.approx(-year["water_in:bottom"]) and recharge.idxmax().month in (2, 3, 4, 5)
    rain = pd.read_csv("station.csv", comment="#", index_col="date")["rain_mm"]["2023":].sum() / 10
    assert year[["water_in:top", "evaporation:top", "runoff:top"]].sum() == pytest.approx(rain)


def test_the_worked_soil_model_equals_its_formulas(tmp_path, monkeypatch):
    (tmp_path / "haverkamp.py").write_text(blocks("docs/architecture.md", "python")[0])
    monkeypatch.setitem(MODELS, "haverkamp", runpy.run_path(str(tmp_path / "haverkamp.py"))["Haverkamp"])
    built_in = {"model": "haverkamp", "alpha": 0.03, "n": 4, "beta": 0.05, "gamma": 4.7, "ks": 34}
    spelled = {
        "model": "formula",
        "water_content": "0.07 + 0.22/(1 + (-0.03*head)**4)",
        "conductivity": "34/(1 + (-0.05*head)**4.7)",
    }
    case = {
        "mesh": {"z": [-40, 0], "cells": [40]},
        "initial": {"head": -60},
        "boundary": [{"on": "top", "head": -20}],
        "time": {"end": 0.1, "step": 0.01},
    }
    first, second = (
        numbart.run(case | {"soil": [soil | {"theta_r": 0.07, "theta_s": 0.29}]}) for soil in (built_in, spelled)
    )
    assert np.ptp(first.theta[-1]) > 0.1
    assert first.theta[-1] == pytest.approx(second.theta[-1], abs=1e-6)


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.stem)
def test_docstring_examples_hold(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    failed, tried = doctest.testmod(module)
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
