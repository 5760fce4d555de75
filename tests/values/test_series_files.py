"""An ordinary table gives what a clean one gives; an unclear or broken one is refused with its line."""

import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from numbart.errors import InputError
from numbart.text import columns
from numbart.values.profile import Profile
from numbart.values.series import Series
from numbart.values.timeline import check_covers, loaded

RAIN = [0, 1.25, 12.5, 0.2, 3] * 4
DAYS = [datetime(2020, 2, 20) + timedelta(k) for k in range(20)]
CLEAN = "date,rain\n" + "".join(f"{day:%Y-%m-%d},{rain}\n" for day, rain in zip(DAYS, RAIN))


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        (tmp_path / "w.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return loaded(Series(**{"file": "w.csv", "time": "date", "column": "rain"} | keys), tmp_path, 86400.0)

    return read


def table(header, row, moments=DAYS):
    return "\n".join([header, *(row.format(d=moment, r=rain) for moment, rain in zip(moments, RAIN))])


def assert_clean(series, interval=1.0):
    assert series.values.tolist() == RAIN
    assert series.times == approx(interval * np.arange(20)) and series._origin.until == approx(20 * interval)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_do_not_matter(read, encoding, end):
    assert_clean(read(CLEAN.replace("rain", "Précip").replace("\n", end).encode(encoding), column="précip"))


FORMS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "    "),
    "padded": CLEAN.replace(",", " , ").replace("\n", "  \n "),
    "markdown": table("| date | rain |\n|---|---|", "| {d:%F} | {r} |"),
    "quoted decimal commas": table('"date","rain"', '"{d:%F}","{r}"').replace(".", ","),
    "titles that name the columns": "Table of date and rain\nsep=,\nStation 7, 1999\n\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "row of units": CLEAN.replace("rain\n", "rain\n(UTC),mm\n"),
    "units after aligned names": table("date rain (mm)", "{d:%F} {r}"),
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "capitals": CLEAN.upper(),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "footer": CLEAN + "Total,67.8\nSource: gauge 7\n",
    "repeated header": CLEAN.replace("2020-03-01", "date,rain\n2020-03-01"),
    "remarks on some rows": CLEAN.replace("rain", "rain,remark").replace("12.5", '12.5,"wet, with\na 5"" gust"'),
    "a remark with a break and doubled quotes": CLEAN.replace("rain", "rain,remark").replace(
        "12.5", '12.5,"a ""wet"" day,\nwith, hail\n\n# and ""snow"""'
    ),
    "two remarks with breaks": CLEAN.replace("rain", "rain,a,b").replace("12.5", '12.5,"one\ntwo","three\nfour"'),
    "a quote that is never closed": CLEAN.replace("rain", "rain,a")
    .replace("12.5", '12.5,"about')
    .replace("0.2", '0.2,5"'),
    "a name with a break": CLEAN.replace("rain", 'rain,"wind\n(m/s)"'),
    "flags": table("flag,date,rain", "ok,{d:%F},{r}").replace("ok,2020-02-2", "* estimated,2020-02-2"),
    "more flags": table("flag;date;rain", "!;{d:%F};{r}").replace("!;2020-03", "#2 gauge;2020-03")
    + "\n# end; 1 May; us",
    "aligned flags": table("flag date rain", "- {d:%F} {r}").replace("- 2020-03", "* 2020-03") + "\n# 3 gauges",
    "a row commented out": table("stn,date,rain", " 260,{d:%F},{r}") + "\n# 260,2020-03-11,7",
    "a logger's two rows of units": table("date,n,rain\nTS,RN,\n,Tot,", "{d:%F},1,{r}"),
    "date and time under one name": table("date rain", "{d:%F %H:%M} {r}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_layouts_do_not_matter(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y%m%d",
        "%Y/%m/%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%Y-%j",
        "%Y%j",
        "%d-%b-%y",
        "%B %d, %Y",
        "%a, %d %b %Y",
        "%m/%d/%y",
    ],
)
def test_dates_are_read_in_the_usual_spellings(read, spelling):
    assert_clean(read(table("date;rain", f"{{d:{spelling}}};{{r}}")))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%FT%T", "%FT%TZ", "%F %H:%M+01:00", "%F %T.%f", "%Y%m%d%H", "%Y%m%d%H%M", "%m/%d/%Y %I:%M %p"),
        *("%Y%m%dT%H%M", "%FT%H", "%F %H", "%FT%HZ", "%FT%H+01", "%FT%H%M", "%F %H:%M UTC+1"),
        *("%Y%m%dT%H%M%S+0100", "%Y%m%dT%H%M%S.5-05"),
    ],
)
def test_times_of_day_are_read(read, spelling):
    hours = [datetime(2020, 2, 20, 9) + timedelta(hours=k) for k in range(20)]
    assert_clean(read(table("date;rain", f"{{d:{spelling}}};{{r}}", hours)), 1 / 24)


@pytest.mark.parametrize(
    "names, row, hours",
    [
        ("Año,Mes,Dia", "{d.year},{d.month},{d.day}", 24),
        ("year,month,day", "{d:%Y,%b,%d}", 24),
        ("year,doy", "{d:%Y,%j}", 24),
        ("year,doy,hhmm", "{d:%Y,%j,%H%M}", 1.5),
        ("y,m,d,h,min", "{d:%Y,%m,%d,%H,%M}", 1.5),
        ("day,clock", "{d:%d.%m.%Y,%H:%M}", 1.5),
        ("YYYYMMDD,HH", "{d:%Y%m%d,%H}", 3),
    ],
)
def test_a_date_may_be_split_over_columns(read, names, row, hours):
    moments = [DAYS[0] + timedelta(hours=hours * k) for k in range(20)]
    assert_clean(read(table(f"{names},rain", row + ",{r}", moments), time=names.split(",")), hours / 24)


def test_day_and_month_that_cannot_be_told_apart_need_a_format(read):
    text = "date,rain\n01/02/2021,1\n02/02/2021,2\n03/02/2021,3\n"
    with pytest.raises(InputError, match=r"line 2.*date_format"):
        read(text)
    assert read(text, date_format="%d/%m/%Y").times.tolist() == [0, 1, 2]
    assert read(text, date_format="%m/%d/%Y").times.tolist() == [0, 31, 59]


def test_the_last_row_of_a_monthly_table_holds_for_its_own_month(read):
    series = read("date,rain\n2020-01,1\n2020-02,2\n2020-03,3\n")
    assert series.times.tolist() == [0, 31, 60] and series._origin.until == 91


BROKEN = {
    "gap": (CLEAN.replace("2020-02-22,12.5\n", ""), "line 4.*gap between 2020-02-21 and 2020-02-23"),
    "gap in day numbers": ("date,rain\n1,0\n2,0\n3,0\n5,0\n6,0\n", "line 5.*gap"),
    "missing month": ("date,rain\n2020-01,1\n2020-02,2\n2020-04,3\n", "line 4.*gap"),
    "mark": (CLEAN.replace("1.25", "Ip"), "line 3.*'Ip'.*replace"),
    "empty": (CLEAN.replace("1.25", "", 1), "line 3.*empty"),
    "nan": (CLEAN.replace("1.25", "NaN", 1), "line 3.*NaN"),
    "no-data number": (CLEAN.replace("1.25", "-9999", 1), "line 3.*-9999.*replace"),
    **{
        f"no-data {code}": (CLEAN.replace("1.25", code, 1), "line 3.*mark for no data")
        for code in ["32767", "99999", "8888", "65535", "-32768", "99999.9", "6999", "9.96921e36", "1e20", "2147483647"]
    },
    "two codes": (CLEAN.replace("1.25", "32767", 1).replace("0.2", "99999", 1), "line 3.*32767"),
    **{
        f"first row {row}": (CLEAN.replace("2020-02-20,0", row), "line 2")
        for row in ["NA,NA", "NaN,NaN", "#N/A,#N/A", "NA,", ",null", "n/a,n/a", "NaT,nan", "?,?"]
    },
    "first row of a station": ("id,date,rain\nA,,\nA,1,0\nA,2,0\n", "line 2"),
    "repeated": (CLEAN.replace("02-22", "02-21"), "line 4.*repeated"),
    "unsorted": (CLEAN.replace("02-22", "01-22"), "line 4.*sort"),
    "no such day": (CLEAN.replace("02-29", "02-30"), "line 11.*2020-02-30"),
    "bare decimal comma": (CLEAN.replace("1.25", "1,25"), "line 3.*decimal comma"),
    "thousands or decimals": ('date,rain\n0,"1,234"\n1,2\n', "line 2.*1.234 or 1234"),
    "dot among decimal commas": ("date;rain\n0;1.234\n1;2,5\n", "line 2.*1.234 or 1234"),
    "slid cells": ("date,t,rain,wind\n0,5,1,7\n1,2,7\n", "line 3.*3 cells"),
    "misspelt column": (CLEAN.replace("rain", "Rainfall (mm)"), "line 1.*Rainfall"),
    "two columns of one name": ("date,rain,rain\n0,1,2\n1,1,2\n", "more than one"),
    "prose in the middle": (CLEAN.replace("2020-03-01", "gauge moved\n2020-03-01"), "line 12"),
    "mangled first date": (CLEAN.replace("2020-02-20", "?"), "line 2"),
    "spreadsheet error first": ("rain,date\n#DIV/0!,2020-01-01\n1,2020-01-02\n2,2020-01-03\n", "line 2.*DIV"),
    "rows above the header": (FORMS["repeated header"].replace("rain", "rian", 1), "line 12.*above"),
    "no rows": ("date,rain\n", "no rows"),
    "spreadsheet": (b"PK\x03\x04", "CSV"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_fault_is_reported_with_its_line(read, fault):
    content, message = BROKEN[fault]
    with pytest.raises(InputError, match=rf"w\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize("storm", ["99.9", "250", "310.5", "1825", "5000"])
def test_a_storm_is_no_mark(read, storm):
    series = read(CLEAN.replace("1.25", storm, 1))
    assert series.values[1] == float(storm) and not series._origin.doubts


@pytest.mark.parametrize(
    "content, line, cure",
    [
        (CLEAN.replace("1.25", "999", 1), 3, {"999": 999}),
        ("date,rain\n0,-4000\n1,-9999\n2,-3000\n", 3, {"-9999": -9999}),
        ("date,rain\n0,-9999\n1,-9999\n", 2, {"-9999": -9999}),
    ],
)
def test_a_number_that_may_be_a_mark_leaves_a_doubt_until_it_is_settled(read, content, line, cure):
    (doubt,) = read(content)._origin.doubts
    assert f"line {line}" in doubt and not read(content, replace=cure)._origin.doubts


def test_a_row_that_may_be_commented_out_is_read_and_leaves_a_doubt(read):
    series = read("site,date,rain\nA,0,1\n#A,1,2\nA,2,3\n")
    assert series.values.tolist() == [1, 2, 3] and "line 3" in series._origin.doubts[0]


def test_a_first_row_of_dashes_may_be_units_or_missing_data(read):
    series = read(CLEAN.replace("rain\n", "rain\n-,-\n"))
    assert series.values.tolist() == RAIN and "line 2" in series._origin.doubts[0]


def test_a_name_may_be_wrapped_in_its_cell(read):
    assert_clean(read(CLEAN.replace("rain", '"rain\n(mm)"'), column="rain (mm)"))


@pytest.mark.parametrize(
    "stamp, hours", [("20240101T{:02}0000Z", 0), ("20240101T{:02}-0330", -3.5), ("2024-01-01T{:02}+01", 1)]
)
def test_a_zone_is_kept_in_every_spelling(read, stamp, hours):
    series = read("date,rain\n" + "".join(stamp.format(hour) + ",1\n" for hour in range(3)))
    assert series._origin.epoch == (np.datetime64("2024-01-01"), timedelta(hours=hours))


def test_only_a_level_is_to_be_interpolated_across_a_gap(read, tmp_path):
    with pytest.raises(InputError) as caught:
        read(BROKEN["gap"][0])
    assert "linear" not in str(caught.value) and "gap" in read(BROKEN["gap"][0], interpolate="linear")._origin.doubts[0]
    level = Series(file="w.csv", time="date", column="rain")
    with pytest.raises(InputError, match="linear"):
        loaded(level, tmp_path, 86400.0, level=True)
    assert not loaded(level.model_copy(update={"interpolate": "linear"}), tmp_path, 86400.0, level=True)._origin.doubts


def test_marks_are_replaced_before_scaling(read):
    series = read("date;rain\n0;Ip\n1;-1,0\n2;\n3;1.234,5\n", replace={"ip": 0.5, "-1": 0, "": 2}, scale=0.1)
    assert series.values == approx([0.05, 0, 0.2, 123.45])


def test_uneven_times_are_no_gap_and_linear_interpolation_bridges_one(read):
    assert read("date,rain\n0,1\n0.25,2\n2,3\n10,0\n")._origin.until == 18
    assert len(read(BROKEN["gap"][0], interpolate="linear").times) == 19


def test_a_table_must_cover_the_run(read):
    check_covers(read(CLEAN), 0, 20)
    with pytest.raises(InputError, match=r"ends at 20 \(line 21\)"):
        check_covers(read(CLEAN), 0, 20.001)
    with pytest.raises(InputError, match=r"time\.start = 1"):
        check_covers(read("date,rain\n1,0\n2,0\n"), 0, 2)


@pytest.mark.parametrize(
    "index",
    [
        pd.DatetimeIndex(DAYS),
        pd.date_range("2020-03-20", periods=20, tz="Europe/Berlin"),
        pd.period_range("2020-01-01", periods=20, freq="D"),
        pd.to_timedelta(range(20), unit="D"),
        pd.RangeIndex(20),
        [day.date() for day in DAYS],
    ],
)
def test_a_pandas_series_reads_like_a_file(index):
    assert_clean(loaded(Series(values=pd.Series(RAIN, index=index)), Path(), 86400.0))


def test_holes_in_a_pandas_series_are_refused():
    whole = pd.Series(RAIN, index=DAYS)
    with pytest.raises(InputError, match="gap"):
        loaded(Series(values=whole.drop(DAYS[5])), Path(), 86400.0)
    with pytest.raises(InputError, match=r"entry 2.*nan"):
        Series(values=whole.mask(whole > 10).astype("Float64"))


def test_a_profile_file_may_run_downward(tmp_path):
    (tmp_path / "p.txt").write_text("Z\tHead\n0\t-10,5\n-10\t-0,5\n")
    profile = Profile(file="p.txt", z="z", column="head").loaded(tmp_path)
    assert profile.at(np.array([-20, -5, 0])) == approx([-0.5, -5.5, -10.5])


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "w.csv", "wb") as file:
        file.truncate((columns.MOST_MEGABYTES + 1) * 2**20)
    with pytest.raises(InputError, match="limit"):
        columns.read_columns(tmp_path, Path("w.csv"), ["date", "rain"])


def test_reading_is_linear_in_the_rows(read):
    def seconds(rows):
        hours = np.datetime64("1990-01-01T00:00") + 60 * np.arange(rows)
        text = "date,rain\n" + "".join(f"{hour},{k / 7:.2f}\n" for k, hour in enumerate(hours))
        start = time.process_time()
        assert len(read(text).times) == rows
        return time.process_time() - start

    assert seconds(40_000) < 30 * seconds(4_000)


PIECES = st.sampled_from([*',;\t"\n\r #-./:0159eT|\0\u2212²٣', "", "nan", "1e999", "Jan", "date", "rain", "9" * 5000])


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(sorted(FORMS)), st.lists(st.tuples(st.integers(0, 400), st.integers(0, 3), PIECES), max_size=4))
def test_a_mangled_table_gives_a_sound_series_or_an_input_error(tmp_path_factory, form, edits):
    text, folder = FORMS[form], tmp_path_factory.getbasetemp()
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    (folder / "mangled.csv").write_bytes(text.encode())
    try:
        series = loaded(Series(file="mangled.csv", time="date", column="rain"), folder, 86400.0)
    except InputError as error:
        assert "mangled.csv" in str(error) and len(str(error)) < 2000
        return
    # An edit can turn a number into another, or remove a row, but must leave all other rows as they were.
    shift = (series._origin.epoch.date.item() - DAYS[0]) / timedelta(1)
    kept = set(zip((series.times + shift).tolist(), series.values.tolist())) & set(enumerate(RAIN))
    assert len(kept) >= 20 - 2 * len(edits)


def test_a_mark_in_a_profile_or_a_pandas_series_does_not_pass_in_silence(tmp_path):
    (tmp_path / "p.csv").write_text("z,head\n0,-10\n-5,-9999\n-10,-20\n")
    with pytest.warns(UserWarning, match="line 3.*-9999"):
        Profile(file="p.csv", z="z", column="head").loaded(tmp_path)
    assert "entry 1: 32767" in loaded(Series(values=pd.Series([1, 32767, 2])), tmp_path, None)._origin.doubts[0]
    with pytest.raises(InputError, match="one column"):
        Series(values=pd.DataFrame({"rain": RAIN}))
