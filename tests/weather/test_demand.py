"""A station's rows give FAO-56's worked figures, and reach the boundaries and roots in the case's units."""

import dataclasses
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import refet
from pytest import approx

import numbart
from numbart.errors import InputError
from numbart.problem.archive import pack, physics_changes, unpack, with_settings
from numbart.problem.crops import CROPS
from numbart.readers.case import read_case
from numbart.weather import fao56

PAGE = (Path(__file__).parents[2] / "docs" / "weather.md").read_text(encoding="utf-8")
CASE = {
    "units": {"length": "mm", "time": "day"},
    "mesh": {"z": [-500, 0], "cells": [10]},
    "soil": [{"texture": "loam"}],
    "initial": {"head": -1000},
    "boundary": [{"on": "top", "type": "atmospheric"}],
    "time": {"end": 2},
}
# FAO-56's example 18: Uccle on 6 July.
UCCLE = {"temperature_max": 21.5, "temperature_min": 12.3, "humidity_max": 84, "humidity_min": 63}
UCCLE |= {"radiation": 22.07, "wind": 2.078}
PLACE = {"latitude": 50.8, "elevation": 100}


def rows(columns, first="2019-07-06", periods=2, freq="D"):
    index = pd.date_range(first, periods=periods, freq=freq)
    return {key: pd.Series(values, index, float) for key, values in columns.items()}


def built(weather, **tables):
    return read_case(CASE | {"weather": weather} | tables)


def demand(weather):
    return built(weather).boundaries[0].evaporation.values


def total(series, end):
    return series.values @ np.diff(np.minimum(np.append(series.times, series._origin.until), end))


def test_fao_example_8_radiation_above_the_atmosphere():
    assert fao56.extraterrestrial_radiation(-20, np.array(246)) == approx(32.2, abs=0.05)


def test_fao_example_18_a_day_at_uccle():
    assert demand(PLACE | rows(UCCLE))[0] == approx(3.88, abs=0.01)


def test_fao_example_17_a_month_at_bangkok():
    humidity = 100 * 2.85 / 4.42  # the example's actual and saturated pressures
    month = {"temperature_max": [33.8, 34.8, 35.8], "temperature_min": [24.6, 25.6, 26.6], "humidity": humidity}
    weather = rows(month | {"radiation": 22.65 * 30}, "2019-03-01", 3, "MS")
    assert demand(weather | {"wind": 2, "latitude": 13.73, "elevation": 2})[1] == approx(5.72, abs=0.02)


def test_fao_example_20_hargreaves_at_lyon():
    lyon = rows({"temperature_max": 26.6, "temperature_min": 14.8}, "2019-07-15")
    assert demand(lyon | {"method": "hargreaves", "latitude": 45.72})[0] == approx(5.0, abs=0.05)


def test_makkink_at_twenty_degrees():
    # FAO-56's tables give Δ = 0.145 kPa/°C and λ = 2.45 MJ/kg; the Dutch service's γ is 0.0658 kPa/°C.
    weather = rows({"temperature": 20, "radiation": 20}) | {"method": "makkink"}
    assert demand(weather)[0] == approx(0.65 * 0.145 / 0.2108 * 20 / 2.45, rel=0.003)


@pytest.mark.parametrize("latitude", [-35, 5, 60])
def test_penman_monteith_agrees_with_refet_through_a_year(latitude):
    dice, day = np.random.default_rng(0), np.arange(1, 366)
    cold, wind, wet = dice.uniform(-10, 20, 365), dice.uniform(0, 8, 365), dice.uniform(40, 100, 365)
    warm, sun = (
        cold + dice.uniform(1, 18, 365),
        dice.uniform(0.1, 0.8, 365) * fao56.extraterrestrial_radiation(latitude, day),
    )
    columns = {"temperature_max": warm, "temperature_min": cold, "humidity_max": wet, "radiation": sun, "wind": wind}
    vapour = refet.calcs.sat_vapor_pressure(cold) * wet / 100
    theirs = refet.Daily(cold, warm, sun, wind, 2, 900, float(latitude), day, ea=vapour).eto()
    ours = demand(rows(columns, "2019-01-01", 365) | {"latitude": latitude, "elevation": 900})
    assert ours == approx(np.maximum(theirs, 0), abs=0.01)


@pytest.mark.filterwarnings("error")
def test_a_polar_night_has_a_small_demand():
    night = {"temperature_max": -15, "temperature_min": -25, "humidity": 80, "radiation": 0, "wind": 3}
    assert 0 <= demand(rows(night, "2019-12-20") | {"latitude": 80, "elevation": 0})[0] < 0.2


def test_hourly_rows_give_their_days_demand_by_daylight():
    wave = np.cos(2 * np.pi * (np.arange(60) - 12) / 24)
    light = np.maximum(wave, 0) * 22.07 / np.maximum(wave[:24], 0).sum()
    hours = {"temperature": 16.9 + 4.6 * wave, "humidity": 73.5 - 10.5 * wave, "radiation": light, "wind": 2.078}
    rates = demand(PLACE | rows(hours, periods=60, freq="h"))
    assert rates[:24].mean() == approx(3.88, abs=0.01) and rates[[0, 24, 48]].max() == 0 and rates[59] > 10


@pytest.fixture
def station(tmp_path):
    (tmp_path / "s.csv").write_text("day,RH,EV24\n20200101,-1,20\n20200102,100,40\n20200103,0,40\n20200104,5,10\n")
    rain = {"column": "RH", "scale": 0.1, "replace": {"-1": 0}}
    return {"file": tmp_path / "s.csv", "time": "day", "rain": rain, "reference": {"column": "EV24", "scale": 0.1}}


@pytest.mark.parametrize("length, mm, time, day", [("cm", 0.1, "day", 1), ("m", 1e-3, "s", 86400)])
def test_the_crop_shares_out_the_demand_in_the_cases_units(station, length, mm, time, day):
    crop, units = {"lai": 2, "extinction": 0.5, "coefficient": 1.2}, {"length": length, "time": time}
    span = {"start": "2020-01-02", "end": "2020-01-04"}
    problem = built(station, crop=crop, roots={"feddes": "Potatoes"}, units=units, time=span)
    top, roots = problem.boundaries[0], problem.roots
    assert total(top.rain, 2 * day) == approx(10 * mm) and total(top.evaporation, 2 * day) == approx(9.6 * mm / np.e)
    assert total(roots.transpiration, 2 * day) == approx(9.6 * mm * (1 - 1 / np.e))
    assert (roots.feddes.h4, roots.feddes.h3.demand[0]) == approx((-80000 * mm, 5 * mm / day))


@pytest.mark.parametrize(
    "lai", [{"times": [0, 1.5], "values": [0, 2]}, "0 if t < 1.5 else 2 if t < 3 else -1"], ids=["series", "formula"]
)
def test_a_jump_in_leaf_area_cuts_its_row(station, lai):
    problem = built(station, crop={"lai": lai, "extinction": 0.5}, roots={})
    assert total(problem.roots.transpiration, 2) == approx(2 * (1 - 1 / np.e))


def test_leaves_hold_rain_back_and_dry_before_the_roots_are_asked(station):
    crop = {"lai": lambda _, t: 10.0, "extinction": 3, "interception": 0.5}
    problem = built(station, crop=crop, roots={}, time={"end": 4})
    assert problem.boundaries[0].rain.values == approx([0, 5, 0, 0], abs=1e-9)
    assert problem.roots.transpiration.values == approx([2, 0, 3, 0.5], abs=1e-9)


def test_a_boundary_keeps_its_own_rates(station):
    top = built(station, boundary=[{"on": "top", "type": "atmospheric", "rain": 0}]).boundaries[0]
    assert top.rain == 0 and top.evaporation.values.tolist() == [2, 4, 4, 1]
    with pytest.warns(UserWarning, match=r"nothing uses \[weather\]"):
        built(station, boundary=[{"on": "top", "flux": 0}])
    with pytest.warns(UserWarning, match=r"no \[roots\]"):
        built(station, crop={"lai": 1})


def test_a_variant_works_the_demand_out_again_and_a_folder_needs_no_file(station):
    problem = built(station, crop={"lai": 1}, roots={"feddes": "wheat"})
    bare = dataclasses.replace(problem, crop=numbart.Crop(lai=0), units={"length": "cm", "time": "day"})
    assert bare.boundaries[0].evaporation.values == approx([0.2, 0.4, 0.4, 0.1]) and bare.roots.feddes.h4 == -16000
    with pytest.raises(InputError, match=r"boundary\.0.*another problem's"):
        dataclasses.replace(problem, weather=None, crop=None, roots=None)
    tables, arrays = pack(problem)
    assert physics_changes(tables, arrays, with_settings(problem, {"time.end": 4})) == []
    station["file"].unlink()
    longer = with_settings(unpack(tables, arrays), {"time.end": "2020-01-05"})
    assert physics_changes(tables, arrays, longer) == [] and longer.epoch == np.datetime64("2020-01-01")
    with pytest.raises(InputError, match=r"s\.csv ends at 4"):
        with_settings(longer, {"time.end": 5})


@pytest.mark.parametrize(
    "change, message",
    [
        ({"humidity_max": 0.84, "humidity_min": 0.6}, r"humidity_min: .*entry 0: 0\.6 %.*scale = 100"),
        ({"humidity_min": 90}, "humidity_min: .*swapped"),
        ({"temperature_min": [12, 25, 12]}, "temperature_min: .*entry 1.*swapped"),
        ({"temperature_max": 215, "temperature_min": 123}, "temperature_max: .*scale = 0.1"),
        ({"radiation": 255}, "radiation: .*more than the sun.*W/m², 0.0864"),
        ({"radiation": 0.022}, "radiation: .*too little"),
        ({"wind": 180}, "wind: .*km/day"),
        ({"rain": [0, -1, 0]}, "rain: .*entry 1.*replace"),
    ],
)
def test_a_number_in_another_unit_is_named_with_its_cause(change, message):
    with pytest.raises(InputError, match=rf"weather\.{message}"):
        built(PLACE | rows(UCCLE | change, periods=3))


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"weather.reference.scale": 1}, r"weather\.reference: .*line 3.*tenths"),
        ({"weather.rain.column": "rr"}, r"weather\.rain: .*no column 'rr'"),
        ({"weather.method": "makkink"}, "not both"),
        ({"weather.reference": None, "weather.temperature": 10}, "penman-monteith also needs latitude, elevation"),
        ({"weather.reference": None, "crop.lai": 1}, "needs its demand"),
        ({"weather.file": None}, "need a file"),
        ({"weather.wnd": "u"}, "did you mean 'wind'"),
        ({"weather": None, "crop.lai": 1}, r"crop: .*\[weather\]"),
        ({"roots": {}}, r"roots\.transpiration: is missing"),
        ({"roots": {"transpiration": 1, "feddes": "weat"}}, "did you mean 'wheat'"),
        ({"crop.lai": "1 - t"}, r"crop\.lai: is -0\.5 at t = 1\.5"),
        ({"crop.lai": "z"}, r"crop\.lai: .*'z'"),
        ({"crop.lai": {"times": [1], "values": [1]}}, r"crop\.lai: .*after the run's start"),
        ({"crop": {"lai": 1, "interception": 25}}, "interception.*too large"),
        ({"crop": {"lai": 1, "interception": 0.2}, "boundary.0.rain": 1}, "no boundary takes"),
        ({"time.end": 5}, r"^weather: .*ends at 4 \(line 5\)"),
        ({"units.time": None}, "unit of time"),
    ],
)
def test_a_mistake_is_named(station, settings, message):
    with pytest.raises(InputError, match=message):
        read_case(CASE | {"weather": station}, settings)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mangled_station_gives_a_problem_or_an_input_error(station):
    dice = np.random.default_rng(0)
    keys = [f"weather.{key}" for key in numbart.Weather.model_fields] + [
        f"crop.{key}" for key in numbart.Crop.model_fields
    ]
    keys += ["weather", "crop", "roots", "roots.feddes", "units", "time.start", "time.end", "boundary.0.type", "mesh"]
    junk = [None, 0, -1, 3, 1e300, "RH", "day", "t", "2020-01-02", [], [1], {}, {"column": "EV24"}, True, "hargreaves"]
    for _ in range(400):
        settings = {str(dice.choice(keys)): junk[dice.integers(len(junk))] for _ in range(dice.integers(1, 3))}
        try:
            problem = read_case(CASE | {"weather": station, "crop": {"lai": 1}, "roots": {"feddes": "pea"}}, settings)
        except InputError as error:
            assert len(str(error)) < 4000
        else:
            assert physics_changes(*pack(problem), unpack(*pack(problem))) == []


def test_the_page_lists_the_crops_and_its_example_is_sound(tmp_path, monkeypatch):
    listed = re.findall(r"`([a-z-]+)` \(−([0-9]+), −([0-9]+)\)", PAGE)
    assert {crop: (-int(first), -int(second)) for crop, first, second in listed} == {
        crop: heads[2:4] for crop, heads in CROPS.items()
    }
    for crop, (h1, h2, _, _, h4) in CROPS.items():
        others = f"{crop} ({h1}, {h2}, {h4})" if crop in ("pasture", "wheat") else f"are {h1}, {h2} and {h4},"
        assert others in PAGE.replace("−", "-")
    monkeypatch.chdir(tmp_path)
    days = "".join(f"2020-06-0{day},1,25,10,0.9,0.3,250,200\n" for day in (1, 2))
    Path("station.csv").write_text("date,prcp,tmax,tmin,rhmax,rhmin,solar,windrun\n" + days)
    example = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.S)[1])
    assert read_case(CASE | example, {"time.start": "2020-06-01"}).roots.transpiration.values.min() > 2
