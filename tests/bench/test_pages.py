"""The tools rewrite their own rows of a docs page, and nothing else."""

import pytest

from bench import race
from bench.pages import ROOT, Page
from bench.race import disagreement

BLOCKS = {
    "performance.md": ["hardware", "fields", "race", "costs", "bandwidth"],
    "validation.md": ["checks", "hydrus", "fits"],
    "choosing.md": ["pulse"],
    "fitting.md": ["cost"],
    "convergence.md": ["random", "textures"],
    "linear-solvers.md": ["parts"],
    "parallel.md": ["ranks", "speed", "estimate"],
}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "page.md").write_text("Above.\n\n<!-- begin targets -->\n<!-- end targets -->\n\nBelow.\n")
    return tmp_path / "page.md"


def test_rows_that_were_not_rerun_stay(path):
    for row in (["a", 1], ["b", 2], ["a", 3]):
        Page(path).put("targets", ["name", "value"], row)
    table = "| name | value |\n| --- | --- |\n| a | 3 |\n| b | 2 |"
    assert path.read_text() == f"Above.\n\n<!-- begin targets -->\n\n{table}\n\n<!-- end targets -->\n\nBelow.\n"


@pytest.mark.parametrize("page", BLOCKS)
def test_each_page_has_its_markers_once(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert {text.count(f"<!-- {edge} {name} -->") for name in BLOCKS[page] for edge in ("begin", "end")} == {1}


def test_the_readme_and_the_validation_page_count_the_same_hydrus_projects():
    counts = [Page(ROOT / name).read("hydrus") for name in ("README.md", "docs/validation.md")]
    assert counts[1].strip().splitlines()[0] in counts[0]


def test_the_race_refuses_another_answer():
    ours = {"gained": 0.1, "heads": [-0.6, -0.1]}
    assert not disagreement("simpeg", {"gained": 0.101, "heads": [-0.603, -0.1]}, ours)
    for change in ({"gained": 0.104}, {"gained": float("nan")}, {"heads": [-0.6, -0.13]}):
        assert disagreement("simpeg", ours | change, ours)


def test_parflow_enters_the_trench_when_its_path_is_given(monkeypatch, tmp_path):
    def heat(case, scale, threads, entered, repeats):
        run = {"nodes": 9, "iterations": 1, "peak": 1, "gained": 1, "heads": [0], "seconds": 1}
        return dict.fromkeys([*threads, *entered], run)

    for name, stand_in in {"heat": heat, "find_spec": bool, "name_of": str}.items():
        monkeypatch.setattr(race, name, stand_in)
    monkeypatch.setenv("PARFLOW", "")
    race.race(page := Page(None), ["column", "200"], parflow=tmp_path)
    assert [row[0] for row in page.rows("race") if row[1] == "parflow"] == ["trench, 9 nodes"]
