"""Reading a plain table at once gives what reading it cell by cell gives, in results and in errors."""

import random
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from numbart.errors import InputError
from numbart.readers.case import read_case
from numbart.text import dates, rows
from numbart.text.block import cut_block
from numbart.text.columns import Columns
from numbart.text.decimals import plain_numbers
from numbart.values.series import Series
from numbart.values.timeline import loaded

STAMPS = ["%F", "%Y%m%d", "%Y/%m/%d %H:%M", "%d.%m.%Y", "%m/%d/%Y %T", "%FT%TZ", "%FT%H:%M-03:30", "%j", '"%F"']
STAMPS += ["%-m/%-d/%Y %-H:%M", "%-d.%-m.%Y"]
PIECES = [
    *',;\t" \n#*-+./:01359eTZ_\u00a0٣',
    "",
    "\n\n",
    "NA",
    "nan",
    "1e999",
    "-9999",
    "1.234",
    "1,234",
    "24:00",
    "31",
]


def mangled(text, dice, pieces=PIECES):
    for _ in range(dice.choice([0, 0, 1, 1, 1, 2])):
        place = dice.randrange(len(text) + 1)
        text = text[:place] + dice.choice(pieces) + text[place + dice.choice([0, 1, 1, 2]) :]
    return text


def outcome(folder, marks):
    try:
        series = loaded(Series(file="t.csv", time="date", column="rain", replace=marks), folder, 86400.0)
    except InputError as error:
        return str(error)
    return series.times.tolist(), series.values.tolist(), series._origin, series._origin.lines.tolist()


@pytest.mark.filterwarnings("error")
def test_a_table_is_the_same_at_once_and_cell_by_cell(tmp_path, monkeypatch):
    dice, sound = random.Random(1), 0
    for _ in range(1200):
        separator, stamp, first = dice.choice(",;\t| "), dice.choice(STAMPS), datetime(2020, 2, dice.choice([1, 25]))
        row = dice.choice(["{0}\0{1}", "A\0{0}\0 {1}\05", "{1}\0{0}\0"])
        lines = [
            row.format(f"{first + timedelta(k):{stamp}}", dice.choice([0, -1, 1.25, 2.125, 1e-5])) for k in range(6)
        ]
        text = "\n".join([row.format("date", "rain").replace("5", "n"), *lines])
        text = text.replace(".", ",") if separator == ";" and "." not in stamp else text
        (tmp_path / "t.csv").write_text(mangled(text.replace("\0", separator), dice), encoding="utf-8")
        marks = dice.choice([None, {"-1": 0, "NA": 2}])
        at_once = outcome(tmp_path, marks)
        with monkeypatch.context() as patch:
            patch.setattr(rows, "cut_block", lambda *_: None)
            assert outcome(tmp_path, marks) == at_once
        sound += not isinstance(at_once, str)
    assert 200 < sound < 1000


@pytest.mark.filterwarnings("error")
def test_any_column_of_dates_gives_dates_or_an_input_error():
    dice, pieces = random.Random(2), [*PIECES, "Jan", "pm", "utc", "st", "0000", "9999", "9" * 30, "%"]
    spellings = [[stamp] for stamp in STAMPS] + [["%d-%b-%y"], ["%Y-%j"], ["%B %d, %Y %I:%M %p"], ["%Y%m%dT%H+01"]]
    spellings += [["%Y", "%m", "%d", "%H"], ["%Y", "%j", "%H%M"], ["%F", "%T"], ["%Y", "%b"]]
    for _ in range(3000):
        parts, moments = dice.choice(spellings), [datetime(2020, 2, 27) + timedelta(k) for k in range(3)]
        cells = [[f"{moment:{part}}" for moment in moments] for part in parts]
        column, row = dice.choice(cells), dice.randrange(3)
        column[row] = mangled(column[row], dice, pieces)
        date_format = dice.choice([None, None, mangled(" ".join(parts), dice, pieces)])
        table = Columns("t.csv", [*parts, "rain"], [*cells, ["0"] * 3], np.arange(3), {"."}, [])
        try:
            read = dates.read_dates(table, len(parts), date_format)
        except InputError as error:
            assert "t.csv" in str(error) and len(str(error)) < 500
        else:
            assert read is None or (read.steady().shape == (3,) and not np.isnat(read.local).any())


def test_a_file_is_read_once_for_all_its_columns(tmp_path, monkeypatch):
    (tmp_path / "w.csv").write_text("date,a,b\n2020-01-01,1,2\n2020-01-02,3,4\n")
    opened, read_bytes = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: opened.append(path) or read_bytes(path))
    flux = {"file": tmp_path / "w.csv", "time": "date"}
    problem = read_case(
        {"units": {"length": "cm", "time": "day"}, "mesh": {"z": [-1, 0], "cells": [2]}, "soil": [{"texture": "loam"}]}
        | {
            "boundary": [
                {"on": "top", "flux": flux | {"column": "a"}},
                {"on": "bottom", "flux": flux | {"column": "b"}},
            ]
        }
        | {"initial": {"head": -1}, "time": {"end": 2}}
    )
    assert [entry.flux.values.tolist() for entry in problem.boundaries] == [[1, 3], [2, 4]] and len(opened) == 1


def test_numbers_read_at_once_round_as_python_does():
    dice = random.Random(3)
    texts = [f"{dice.uniform(-1, 1) * 10 ** dice.randint(-5, 9):.{dice.randint(0, 17)}f}" for _ in range(5000)]
    texts += ["5.", ".5", "-.5", "+1", "1e-3", "007"]
    values = plain_numbers(cut_block(texts, ",").column(0), {"."})
    assert values.tolist() == list(map(float, texts))
