"""Dates become times on one clock, however they are written and in whatever zone."""

import dataclasses
import json
import pickle
from datetime import date, datetime, timedelta, timezone

import jsonschema
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from numbart.errors import InputError
from numbart.problem.archive import pack, physics_changes, unpack, with_settings
from numbart.problem.overrides import overridden
from numbart.problem.problem import as_tables
from numbart.problem.schema import json_schema
from numbart.readers.case import parse_setting, read_case

CASE = {
    "units": {"length": "cm", "time": "day"},
    "mesh": {"z": [-10, 0], "cells": [2]},
    "soil": [{"texture": "loam"}],
    "initial": {"head": -100},
    "boundary": [{"on": "top"}, {"on": "bottom"}],
    "time": {"start": date(2020, 2, 1), "end": date(2020, 3, 1)},
}


def case(top=0, bottom=0, **tables):
    return read_case(CASE | tables, {"boundary.0.flux": top, "boundary.1.flux": bottom})


def daily(first, rows=90, **keys):
    return pd.Series(np.arange(rows) / 100, pd.date_range(first, periods=rows, **keys))


def value_at(series, time):
    return series.values[np.searchsorted(series.times, time, side="right") - 1]


@pytest.fixture
def table(tmp_path):
    def table(name, stamps):
        (tmp_path / name).write_text("time,q\n" + "".join(f"{stamp},{k}\n" for k, stamp in enumerate(stamps)))
        return {"file": tmp_path / name, "time": "time", "column": "q"}

    return table


@pytest.mark.parametrize("kind", [date.fromisoformat, datetime.fromisoformat, np.datetime64, pd.Timestamp, str])
def test_a_dated_start_is_time_zero(kind):
    time = {"start": kind("2020-02-01"), "end": kind("2020-03-01")}
    problem = case(time=time, output={"times": [kind("2020-02-11"), 2.5]})
    assert (problem.time.start, problem.time.end, problem.epoch) == (0, 29, np.datetime64("2020-02-01"))
    assert problem.output_times.tolist() == [2.5, 10, 29]


@pytest.mark.parametrize("kind", [lambda index: index, lambda index: index.to_numpy("datetime64[ns]"), pd.Series])
def test_output_times_take_an_index_of_dates(kind):
    assert case(output={"times": kind(pd.date_range("2020-02-02", periods=2))}).output_times.tolist() == [1, 2, 29]


@pytest.mark.parametrize("text, end", [("2020-02-03", 2), ("2020-02-03T06:00", 2.25), ("2020-02-03 12:00:00", 2.5)])
def test_a_date_may_be_set_on_the_command_line(text, end):
    assert read_case(CASE, dict([parse_setting(f"time.end={text}")])).time.end == end


def test_series_are_laid_against_the_start_whenever_each_begins():
    top, bottom = (entry.flux for entry in case(daily("2020-01-01"), daily("2020-01-30")).boundaries)
    assert (value_at(top, 0), value_at(bottom, 0), top._origin.until) == (0.31, 0.02, 59)


def test_without_a_dated_start_the_first_row_is_time_zero():
    problem = case(daily("2020-01-01"), time={"start": 5, "end": date(2020, 1, 11)})
    assert (problem.time.start, problem.time.end, problem.epoch) == (5, 10, np.datetime64("2020-01-01"))
    assert case(time={"end": 1}).epoch is None


@pytest.mark.parametrize(
    "tables, message",
    [
        ({"time": {"end": date(2020, 1, 1)}}, "time.end: .*give time.start a date"),
        ({"time": {"start": date(2020, 1, 2), "end": date(2020, 1, 1)}}, "2020-01-01.* after start"),
        ({"time": {"start": date(2020, 1, 2), "end": -1}}, "after start"),
        ({"time": {"start": "2020-02-30", "end": 1}}, "time.start.*a date such as"),
        ({"time": {"start": pd.NaT, "end": 1}}, "time.start.*a date such as"),
        ({"time": {"start": "2020-02-01", "end": "2020-02-02T00:00Z"}}, "time.end.*zone"),
        ({"time": CASE["time"] | {"step": 1e-12}}, "too short"),
        ({"output": {"times": [date(2019, 1, 1)]}}, "before the start"),
        ({"units": {"length": "cm"}}, "time.start.*unit of time"),
        ({"top": daily("2020-02-02")}, r"begins at 1 \(2020-02-02\).*time.start = 2020-02-02"),
        ({"top": daily("2020-02-01", 3)}, r"ends at 3.*time.end = 2020-02-04"),
        ({"top": {"times": ["2020-01-01T00:00Z", "2020-01-02"], "values": [0, 1]}}, "some none"),
        ({"top": daily("2020", tz="UTC"), "bottom": daily("2020", tz="Asia/Tokyo")}, "time.start.*no time zone"),
    ],
)
def test_a_mistake_in_dates_is_named(tables, message):
    with pytest.raises(InputError, match=message):
        case(**tables)


@pytest.mark.parametrize("stamp", ["2024-01-01T{:02}:00+10:00", "2024-01-01 {:02}:00:00+1000"])
def test_tables_in_two_zones_meet_at_the_instant(table, stamp):
    utc = table("utc.csv", [f"2024-01-01T{hour:02}:00Z" for hour in range(8)])
    east = table("east.csv", [stamp.format(hour) for hour in range(20)])
    hours = {"length": "cm", "time": "h"}
    problem = case(utc, east, units=hours, time={"start": "2024-01-01T02:00Z", "end": 3})
    assert [value_at(entry.flux, 0) for entry in problem.boundaries] == [2, 12]
    with pytest.raises(InputError, match=r"UTC\+10:00.*begin together"):
        case(utc, east, units=hours, time={"end": 3})
    later = table("later.csv", [stamp.format(hour) for hour in range(10, 20)])
    assert case(utc, later, units=hours, time={"end": 3}).boundaries[1].flux.times[:2].tolist() == [0, 1]


@pytest.mark.parametrize("frequency, step", [("D", 1), ("h", 1 / 24)])
@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_listed_dates_follow_the_rules_of_a_file_across_summer_time(table, first, frequency, step):
    index = pd.date_range(first, periods=60, freq=frequency, tz="Europe/Berlin")
    stamps = [moment.isoformat() for moment in index]
    listed = {"times": [datetime.fromisoformat(stamp) for stamp in stamps], "values": list(range(60))}
    problem = case(table("a.csv", stamps), listed, time={"end": 1})
    assert problem.epoch == np.datetime64(first)
    for entry in problem.boundaries:
        assert entry.flux.times == approx(step * np.arange(60), abs=1e-12)


@pytest.mark.parametrize("frequency, row", [("D", 31), ("h", 31 * 24 - 1)])
def test_a_start_without_a_zone_is_on_the_tables_wall_clock(frequency, row):
    series = daily("2024-03-01", 900, freq=frequency, tz="Europe/Berlin")
    flux = case(series, time={"start": date(2024, 4, 1), "end": 1}).boundaries[0].flux
    assert flux.times[row] == 0


def test_a_table_without_a_zone_beside_one_with_draws_a_warning():
    with pytest.warns(UserWarning, match=r"boundary.0.flux has no time zone.*UTC\+09:00"):
        case(daily("2020-01-01"), daily("2020-01-01", tz="Asia/Tokyo"))


def test_a_variant_with_another_start_lays_its_dates_afresh():
    problem = pickle.loads(pickle.dumps(case(daily("2020-01-01"), output={"times": [date(2020, 2, 20)]})))
    for each in (problem, unpack(*pack(problem))):
        later = dataclasses.replace(each, time={"start": date(2020, 2, 11), "end": 20})
        assert value_at(later.boundaries[0].flux, 0) == 0.41 and later.output_times.tolist() == [9, 20]
    assert dataclasses.replace(case(), title="the same").epoch == np.datetime64("2020-02-01")
    doubled = read_case(overridden(as_tables(problem), {"boundary.0.flux.scale": 2, "time.start": "2020-02-02"}))
    assert (value_at(doubled.boundaries[0].flux, 0), doubled.time.end) == (0.64, 28)


@pytest.mark.parametrize("zone", [None, timezone(timedelta(hours=-5))])
@pytest.mark.parametrize("dated", [True, False])
def test_a_stored_problem_keeps_its_dates(zone, dated):
    time = {"start": datetime(2020, 2, 1, tzinfo=zone)} if dated else {}
    problem = case(daily("2020-01-01", tz=zone), time=time | {"end": date(2020, 3, 1)})
    tables, arrays = pack(problem)
    tables = json.loads(json.dumps(tables))
    longer = with_settings(unpack(tables, arrays), {"time.end": datetime(2020, 3, 11, tzinfo=zone)})
    assert (longer.epoch, longer.time.end) == (problem.epoch, problem.time.end + 10)
    assert physics_changes(tables, arrays, longer) == []
    with pytest.raises(InputError, match=r"time\.start cannot change"):
        with_settings(longer, {"time.start": date(2020, 2, 2)})


def test_the_schema_takes_dates_as_toml_and_as_text():
    jsonschema.validate(CASE | {"output": {"times": ["2020-02-03T12:00:00Z", date(2020, 2, 4), 5]}}, json_schema())
