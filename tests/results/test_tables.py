"""Dates, values between steps, rates and totals, and the way out to pandas and xarray."""

import copy
import pickle
import sys
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import numbart
from numbart.results import dataset
from numbart.results.between_steps import interpolate
from numbart.running import progress

RAIN = pd.Series(0.01 * np.arange(70), pd.date_range("2019-12-20", periods=70))  # cm/day, more each day
LOAM = {"model": "van-genuchten", "theta_r": 0.078, "theta_s": 0.43, "alpha": 0.036, "n": 1.56, "ks": 24.96}
WINTER = {
    "units": {"length": "cm", "time": "day"},
    "mesh": {"z": [-20, 0], "cells": [10]},
    "soil": [LOAM],
    "initial": {"head": -50},
    "solute": [{"name": "NO₃/N", "initial": 1}],
    "boundary": [{"on": "top", "flux": RAIN}, {"on": "bottom", "type": "free-drainage"}],
    "time": {"start": date(2019, 12, 25), "end": date(2020, 2, 10), "step": 1},
    "output": {"every": 1},
    "probe": [{"name": "<mid>", "at": [-10]}],
}
UNDATED = WINTER | {"boundary": [{"on": "top", "flux": 0.1}], "time": {"end": 2, "step": 0.5}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    numbart.run(WINTER, path := tmp_path_factory.mktemp("winter"))
    return path


@pytest.fixture(scope="module", params=["memory", "folder"])
def winter(request, folder):
    return numbart.run(WINTER) if request.param == "memory" else numbart.load(folder)


@pytest.mark.parametrize("period, code", [("day", "D"), ("month", "MS"), ("year", "YS")])
def test_totals_are_the_gauges_own_sums(winter, period, code):
    totals, gauge = winter.totals(period), RAIN["2019-12-25":"2020-02-09"].resample(code).sum()
    assert list(totals.index) == list(gauge.index) and totals["water_in:top"].to_numpy() == approx(gauge.to_numpy())
    assert totals["water_in:bottom"].sum() == approx(winter.budget["water_in:bottom"][-1])
    assert not {"time", "water", "water_error", "NO₃/N", "NO₃/N_error"} & set(totals)


def test_a_total_is_straight_while_its_series_holds_though_the_days_lie_on_a_parabola(winter):
    expected = RAIN["2019-12-25":"2020-01-09"].sum() + RAIN["2020-01-10"] / 4
    moments = [16.25, "2020-01-10 06:00", datetime(2020, 1, 10, 6), np.datetime64("2020-01-10T06")]
    assert winter.at("water_in:top", moments) == approx([expected] * 4, rel=1e-12)
    assert [winter.at("water_in:top", moment) for moment in moments] == approx([expected] * 4, rel=1e-12)


def test_at_gives_back_the_rows_by_their_own_dates(winter):
    table = winter.to_pandas()
    assert list(table) == [*winter.budget, *list(winter.probes)[1:]] and table.index[-1] == pd.Timestamp("2020-02-10")
    np.testing.assert_array_equal(winter.at("theta:<mid>", table.index), winter.probes["theta:<mid>"])
    assert winter.sample("theta", [-10], date(2020, 1, 1)) == approx([table["theta:<mid>"]["2020-01-01"]])


def test_values_between_uneven_steps_converge_at_third_order():
    def error(count):
        ends, times = np.linspace(0, 1, count) ** 1.3, np.linspace(0, 1, 999)
        return abs(interpolate(ends, np.exp(-3 * ends), np.empty(0), times) - np.exp(-3 * times)).max()

    assert error(20) < 3e-4 and error(20) / error(40) > 7


def test_a_kink_that_nothing_announces_does_not_spread_and_nothing_turns_negative():
    ends, times = np.arange(9.0), np.linspace(0, 8, 81)
    assert interpolate(ends, np.maximum(ends - 4, 0), np.empty(0), times) == approx(np.maximum(times - 4, 0))
    assert interpolate(ends, (ends - 3.5) ** 2 - 0.25, np.empty(0), times).min() == 0


def test_rates_are_those_of_the_step_that_ends_at_each_row(winter):
    assert winter.rates["water_in:top"] == approx([RAIN["2019-12-25"], *RAIN["2019-12-25":"2020-02-09"]])
    assert list(winter.rates) == ["time", *winter.totals("year")]


def test_a_date_with_a_zone_is_put_on_the_runs_clock(tmp_path):
    start = datetime(2020, 1, 1, tzinfo=timezone(timedelta(hours=6)))
    result = numbart.run(UNDATED | {"time": {"start": start, "end": 2, "step": 0.5}}, tmp_path)
    assert result.at("time", pd.DatetimeIndex([datetime(2020, 1, 1, tzinfo=UTC)])) == approx([0.25])


@pytest.mark.parametrize(
    "column, times, named",
    [("water_in:tpo", 1, "water_in:top"), ("water", [1, 99], r"t = 99 \(2020-04-02\) is outside"),
     ("water", np.nan, "outside"), ("water", "soon", "2020-02-20"), ("water", [None], "expected a number"),
     ("water", np.timedelta64(1, "D"), "expected a number"), ("water", np.datetime64("NaT"), "outside"),
     ("water", datetime(2020, 1, 1, tzinfo=UTC), "time zone")],
)  # fmt: skip
def test_a_value_is_never_guessed(winter, column, times, named):
    with pytest.raises(numbart.InputError, match=named):
        winter.at(column, times)


def test_a_run_without_dates_keeps_its_times_and_says_how_to_get_dates():
    result = numbart.run(UNDATED)
    assert result.to_pandas().index.tolist() == [0, 0.5, 1, 1.5, 2]
    assert result.to_xarray()["time"].values.tolist() == [0, 1, 2]
    for attempt in (lambda: result.totals("day"), lambda: result.at("water", date(2020, 1, 1))):
        with pytest.raises(numbart.InputError, match=r"time\.start"):
            attempt()
    with pytest.raises(numbart.InputError, match="month"):
        result.totals("week")


def test_the_csv_files_and_the_progress_line_have_dates(folder, monkeypatch, capsys):
    for name in ("budget.csv", "probes.csv"):
        table = pd.read_csv(folder / name, parse_dates=["date"])
        assert table.columns[0] == "time" and list(table["date"]) == list(pd.date_range("2019-12-25", "2020-02-10"))
    monkeypatch.setattr(progress, "_LOG_SECONDS", (0, 0))
    numbart.run(WINTER, progress=True)
    shown = capsys.readouterr().err
    assert "2019-12-25 00:00 of 2020-02-10" in shown and "Finished at t = 47 day (2020-02-10)" in shown


def test_dated_series_alone_leave_the_csv_files_all_numbers_as_in_the_first_release(tmp_path):
    result = numbart.run(WINTER | {"time": {"end": 2, "step": 1}}, tmp_path)
    assert np.loadtxt(tmp_path / "budget.csv", delimiter=",", skiprows=1).shape == (3, len(result.budget))
    assert result.totals("day").index[0] == RAIN.index[0]


def test_tables_print_briefly_and_are_still_dicts(winter):
    assert len(repr(winter.budget).splitlines()) == len(winter.budget) + 3 and "2020-02-10" in repr(winter.budget)
    page = winter.probes._repr_html_()
    assert page.count("<tr>") == 12 and "theta:&lt;mid&gt;" in page and "48 rows" in page
    assert pd.DataFrame(winter.budget).shape == (48, len(winter.budget))
    assert repr(pickle.loads(pickle.dumps(winter.rates))) == repr(winter.rates)
    changed = copy.copy(winter.budget)
    changed["note"] = "mine"
    assert "mine" in repr(changed)


def test_a_column_goes_to_netcdf_and_back_with_dates_and_units(winter, tmp_path):
    fields = winter.to_xarray()
    assert fields["theta"].sel(time="2020-01-01", z=-10) == winter.theta[7][5]
    assert [fields[name].attrs["units"] for name in ("head", "flux", "z", "t")] == ["cm", "cm/day", "cm", "day"]
    fields.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    in_microseconds = xr.coders.CFDatetimeCoder(time_unit="us")  # to pandas 2, indexes in two units are never equal
    with xr.open_dataset(tmp_path / "a.nc", decode_times=in_microseconds) as again:
        xr.testing.assert_equal(again, fields)
        np.testing.assert_array_equal(again["NO₃_N"], winter.concentration["NO₃/N"])


def test_without_xarray_its_method_says_what_to_install(winter, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"pip install xarray.*numbart\[all\]"):
        winter.to_xarray()
    assert len(winter.to_pandas()) == 48


def test_a_large_run_is_read_only_where_it_is_indexed(monkeypatch, tmp_path):
    plane = {"mesh": {"x": [0, 9], "z": [-20, 0], "cells": [3, 4]}, "solute": [{"name": "node"}], "probe": []}
    result = numbart.run(UNDATED | plane)
    head, flux, reads, field = np.array(result.head), np.array(result.flux), [], result._source.field
    monkeypatch.setattr(dataset, "_READ_AT_ONCE", 0)
    monkeypatch.setattr(result._source, "field", lambda *which: reads.append(which) or field(*which))
    fields = result.to_xarray()
    np.testing.assert_array_equal(fields["head"].isel(time=-1, node=[4, 1]), head[-1, [4, 1]])
    assert reads == [("head", 2)] and fields["node_"].attrs["long_name"] == "concentration of node"
    np.testing.assert_array_equal(
        fields["flux"].isel(time=[2, 0], cell=[1, 5]).sel(axis="z"), flux[[2, 0]][:, [1, 5], 1]
    )
    fields.to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as again:
        np.testing.assert_array_equal(again["flux"], flux)


def test_a_stations_weather_gives_the_dates_and_the_jumps(tmp_path):
    station = {"weather": {"rain": 10 * RAIN}, "boundary": [{"on": "top", "type": "atmospheric"}]}
    result = numbart.run(UNDATED | station | {"time": {"end": 5, "step": 1}}, tmp_path)
    assert result.at("water_in:top", "2019-12-22 12:00") == approx(RAIN[:2].sum() + RAIN.iloc[2] / 2)
    assert numbart.resume(tmp_path, settings={"time.end": 6}).to_pandas().index[-1] == pd.Timestamp("2019-12-26")
