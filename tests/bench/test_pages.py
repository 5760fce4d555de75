"""The tools rewrite their own rows of a docs page, and nothing else."""

import pytest

from bench import race
from bench.pages import ROOT, Page
from bench.race import disagreement
from bench.verdicts import report

BLOCKS = {
    "performance.md": ["hardware", "race", "targets", "bandwidth"],
    "validation.md": ["checks", "hydrus", "fits"],
    "choosing.md": ["pulse"],
    "fitting.md": ["cost"],
    "convergence.md": ["random", "textures"],
    "linear-solvers.md": ["hardware", "parts"],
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


def test_a_target_is_missed_on_the_wrong_side_of_its_bound(path):
    for work, (value, bound) in enumerate([(6, "least"), (4, "least"), (4, "most"), (6, "most")]):
        report(Page(path), work, value, "", **{bound: 5})
    assert [row[3] for row in Page(path).rows("targets")] == ["met", "**missed**"] * 2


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


@pytest.mark.parametrize("peers, verdicts", [(None, ["10 times"] * 2), (["ogs"], []), (["skfem", "ngsolve"], [])])
def test_a_race_without_every_usual_peer_gives_no_verdict(monkeypatch, peers, verdicts):
    def heat(case, scale, threads, entered, repeats):
        run = {"nodes": 9, "iterations": 1, "peak": 1, "gained": 1, "heads": [0]}
        seconds = dict.fromkeys(threads, 1) | {peer: 10 if peer == "simpeg" else 50 for peer in entered}
        return {entrant: run | {"seconds": value, "times": [value]} for entrant, value in seconds.items()}

    for name, stand_in in {"heat": heat, "find_spec": bool, "version": str}.items():
        monkeypatch.setattr(race, name, stand_in)
    race.race(page := Page(None), ["200"], peers)
    assert [row[1] for row in page.rows("targets")] == verdicts
