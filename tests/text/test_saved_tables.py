"""A station's table, a soil's points and observations read alike however they were saved, or say why not."""

from datetime import date

import numpy as np
import pytest

import numbart
from numbart.readers.case import read_case
from numbart.studies.measurements import Measurements

CASE = {
    "units": {"length": "cm", "time": "day"},
    "mesh": {"z": [-10, 0], "cells": [4]},
    "soil": [{"texture": "loam"}],
    "initial": {"head": -100},
    "time": {"start": date(2024, 6, 13), "end": date(2024, 6, 16)},
}
TABLE = """\
date,rain,sun,head,theta,k
2024-06-13,0,24.5,-10,0.41,5.25
2024-06-14,14.5,6.25,-100.5,0.24,3.5e-2
2024-06-15,2.5,18,-1000,0.12,1.5e-5
"""


def station(path):
    weather = {"file": path, "time": "date", "rain": "rain", "radiation": "sun", "temperature": 20, "method": "makkink"}
    top = {"on": "top", "type": "atmospheric"}
    return read_case(CASE | {"weather": weather | {"latitude": 52}, "boundary": [top]}).boundaries[0].rain


def soil(path):
    table = {"model": "table", "file": path, "head": "head", "theta": "theta", "conductivity": "k"}
    return read_case(CASE | {"soil": [table]}).soils[0]


def observed(*entries):
    return Measurements(read_case(CASE), entries).parts[0]


def in_time(path):
    return observed({"column": "water", "file": path, "time": "date", "values": "theta", "error": "sun"})


def on_curve(path):
    return observed({"column": "theta", "file": path, "head": "head", "values": "theta"})


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return path

    return save


def in_german(text):
    for day in ("13", "14", "15"):
        text = text.replace(f"2024-06-{day}", f"{day}_06_2024")
    return text.translate(str.maketrans(",._", ";,.")).replace("-1000", "-1.000,0")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE.replace("\n", "\r\n"), "utf-8-sig"),
        (TABLE.replace(",", "\t").upper(), "utf-16"),
        ("Müncheberg;;\n;;\n" + in_german(TABLE) + ";;;;;\n", "cp1252"),
    ],
    ids=["windows", "unicode text", "german"],
)
def test_every_kind_of_table_reads_alike_as_spreadsheets_save_it(saved, text, encoding):
    path, heads = saved(text, encoding), [-10, -100.5, -1000]
    assert station(path).values == pytest.approx([0, 1.45, 0.25])
    assert list(soil(path).head) == heads and list(soil(path).conductivity) == [5.25, 3.5e-2, 1.5e-5]
    assert list(in_time(path).at) == [0, 1, 2] and list(in_time(path).errors) == [24.5, 6.25, 18]
    assert list(on_curve(path).at) == heads and list(on_curve(path).values) == [0.41, 0.24, 0.12]


@pytest.mark.parametrize("read", [station, in_time])
def test_dates_saved_as_serial_numbers_are_blamed_as_such(saved, read):
    with pytest.raises(numbart.InputError, match=r"if these are dates.* have the spreadsheet write them as dates"):
        read(saved(TABLE.replace("2024-06-1", "4545")))


def test_a_point_that_may_group_thousands_draws_a_warning(saved):
    with pytest.warns(UserWarning, match=r"line 4: head '-1\.000' is read as -1; if the mark groups thousands"):
        on_curve(saved("head;theta\n-10;0.41\n-100;0.24\n-1.000;0.12\n"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "heads", [(0, "-1.250", "-2.500"), (-1, -1.125, -2), (-1, "-1.250", -2.5), (-1000, "-1.000", -1)]
)
def test_ordinary_decimals_draw_none(saved, heads):
    path = saved("head;theta\n" + "".join(f"{head};0.3\n" for head in heads))
    assert list(on_curve(path).at) == list(map(float, heads))


@pytest.mark.parametrize("read", [soil, on_curve])
def test_a_doubtful_row_is_not_dropped_in_silence(saved, read):
    with pytest.warns(UserWarning, match="line 2: this is taken for a row of units"):
        read(saved(TABLE.replace("k\n", "k\n-,-,-,-,-,-\n")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("6.25", ""), "line 3: error is a gap where there is a value"),
        (TABLE.replace("6.25", "0"), "line 3: error must be above 0"),
        (TABLE.replace("06-15", "06-25"), "line 4 is at t = 12 "),
        (TABLE.replace("2024-06-13", "NaN").replace("2024-06-1", "0."), "line 2: date 'NaN' is not a number"),
    ],
)
def test_a_faulty_observation_is_named_by_its_file_and_line(saved, text, message):
    with pytest.raises(numbart.InputError, match=f"table.csv, {message}"):
        in_time(saved(text))


@pytest.mark.parametrize(
    ("read", "limit"), [(soil, "soils.tabulated.MOST_ROWS"), (on_curve, "problem.observation.MOST_POINTS")]
)
def test_a_table_far_past_its_limit_is_refused_unread(saved, monkeypatch, read, limit):
    monkeypatch.setattr(f"numbart.{limit}", 10)
    with pytest.raises(numbart.InputError, match="has over 10 rows"):
        read(saved(TABLE + "2024-06-15,2.5,18,-1000,0.12,1.5e-5\n" * 2000 + "1,2\n"))
    assert len(soil(saved(TABLE + ",,,,,\n" * 20_000)).head) == 3


def test_too_many_observations_are_refused():
    with pytest.raises(numbart.InputError, match="values: has 1,000,001 entries"):
        numbart.Observation(column="water", times=[1], values=np.ones(1_000_001))
    with pytest.raises(numbart.InputError, match="over 10,000 observations"):
        observed(*[{"column": "water", "times": [1], "values": [1]}] * 10_001)


def test_one_wrong_number_of_a_pair_is_one_mistake():
    with pytest.raises(numbart.InputError, match=r"^Durner: n\.0: must be at most 25, not 30$"):
        numbart.Durner(theta_r=0, theta_s=0.4, alpha=[1, 2], n=[30, 2], weight=0.2, ks=1)
