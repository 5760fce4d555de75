"""Whatever Fortran reads as the same project gives the same case, and anything else a case or an InputError."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from numbart.errors import InputError
from numbart.problem.archive import changes, pack
from tests.readers.projects import FIT, LOAM, SAND, at, imported, project_files, records

RICH = project_files(
    on="lWat lSink lRoot", top="t f -1 f", soils=[LOAM, SAND], materials=[1, 1, 2, 2, 2], roots="0 0.5 1",
    solutes=[{"Ks": 1, "L1": 0.1}], weather=records(*[(k, k % 2, 0.1, 0.2) for k in range(1, 11)]),
    growth="way\n2\niRFak\n0 1 5 9 2 30 40 365", bottom="f f f f -1 t 0",
    extra="System\n2\nDepth\n-30 1000 5\nParameters\n-90 25 10", weather_on="t t t t t\nk\n0.5\na\n0.1\nCycles\n2",
)  # fmt: skip


def edited(name, old, new):
    text, count = re.subn(old, new, RICH[name], flags=re.MULTILINE)
    assert count
    return RICH | {name: text}


@pytest.mark.parametrize(
    "name, old, new",
    [
        ("Selector.in", "0.036 1.56", "3.6-2\n\n1.56"),
        ("Selector.in", "0.036 1.56 24.96", "36D-3,\n1.56\n, 2496.Q-2"),
        ("Selector.in", "712.8 0.5", "712.8 0.5/ sand, 3 samples"),
        ("Selector.in", "^0 10$", "0 10 days"),
        ("Selector.in", "^10 0.001 1$", "10 /"),
        ("Selector.in", "^t f -1 f$", ".TRUE., .false., -1, F"),
        ("Selector.in", "^f f f f -1 t 0$", "4*f -1\nt 0"),
        ("Selector.in", "^(cm|days)$", r"\1   ! as measured"),
        ("Selector.in", "^tInit tMax$", "2 times follow"),
        ("Selector.in", "^Model Hysteresis$", ""),
        ("Selector.in", r"^\*\*\* BLOCK.*", "-----"),
        ("Selector.in", "Version=4", "Version=5"),
        ("PROFILE.DAT", r"^(\d -?\d+ -100) ", r"\1\n"),
        ("PROFILE.DAT", r"\Z", "\n\0\x1a junk"),
        ("atmosph.in", "^tAtm.*", "time, rain and so on"),
        ("atmosph.in", "^1 1 0.1", r"0 7 7 7 7 0 0 0 0 0 0 0 0\n\g<0>"),
        ("atmosph.in", "^end", "3 junk past the run's end"),
        ("atmosph.in", "^4 0 0.1 0.2 .*", "4,0,,,15000 /"),
    ],
)
def test_another_spelling_gives_the_same_case(tmp_path, name, old, new):
    assert changes(pack(imported(tmp_path, RICH)), pack(imported(tmp_path, edited(name, old, new)))) == []


@pytest.mark.parametrize(
    "name, old, new, words",
    [
        ("atmosph.in", "^1 1 0.1 ", "1,,0.1,", "line 16: Prec is empty"),
        ("Selector.in", "0.036 1.56", "0.036,,", "n is empty"),
        ("Selector.in", "^0 10$", "0 /", "tMax is empty"),
        ("Selector.in", "0.078 0.43", "0,078 0,43", "material 1|decimal commas"),
        ("Selector.in", "^0.078", "O.078", "expected the values of thr"),
        ("Selector.in", "^2 1 1$", "1 1 1", "correct NMat"),
        ("atmosph.in", r" 0 0$", " 0", "expected 13 values"),
    ],
)
def test_a_misread_is_stopped_at_its_line(tmp_path, name, old, new, words):
    with pytest.raises(InputError, match=words):
        imported(tmp_path, edited(name, old, new))


def test_the_layout_that_was_cut_down_for_daycent(tmp_path):
    files = project_files(version=0, on="lWat lSink", top="t f -1 f", weather=records((10, 1, 0, 0.2)))
    whole, text = pack(imported(tmp_path, files)), files["Selector.in"]
    for old, new in {
        "t f f t f f f f t f f": "t t f f t",
        "f f t f -1 f 0": "f t -1",
        "Model cRootMax OmegaC\n0 1\n": "",
    }.items():
        text = text.replace(old, new)
    profile = files["PROFILE.DAT"].replace(" 1 1 1 20", "").replace(" 1 0 1 x h", " 1\nn x h")
    assert changes(whole, pack(imported(tmp_path, files | {"Selector.in": text, "PROFILE.DAT": profile}))) == []


def test_a_head_that_looks_like_a_mark_for_no_data_is_kept(load):
    heads = [-999 if k == 4 else -k for k in range(1, 11)]
    problem = load(top="t f 1 f", weather=records(*[(k, 0, 0, 0, 0, 0, head) for k, head in enumerate(heads, 1)]))
    assert at(problem.boundaries[0].head, 3.5) == [-999]


def test_a_title_stays_text(tmp_path):
    title = '=1+1 " \\ [time] end = 3 # \x1b[0m'
    assert imported(tmp_path, edited("Selector.in", "^A .test.", lambda _: title)).title == title.replace("\x1b", " ")


STATION = "2 1 f|f f|45 9|.25 .5|.9 .1|.3 -.1|200 200|2 0 0|0 .5|1|1|0 12 .2 2 30|.2".replace("|", "\nlabel\n")
METEO = f"Pcp_File_Version=4\n*\nlabel\n{STATION}\nDaily\nt Rad\n[T]\n5 9 20 9 60 99 5\n10 9 20 9 60 99 5\nend"
OTHER = project_files(
    on="lWat lSink lMeteo", top="t t -1 t", heads=[0.3] * 5, model="10 0", soils=["0.05 0.42 10"], scales="2 1 0.9",
    weather=records((4, 1), (10,)), meteo=METEO,
) | {"MATER.IN": "iCap\n0\nNTab\n3\ntheta h K\n0.4 -10 8\n0.3 -100 2\n0.1 -1000 0.5"}  # fmt: skip
INVERSE = project_files(
    on="lWat lInverse lIrrig", top="t f -1 t", heads=[0.43] + [0.3] * 4, weather=records((10, 1)),
    transport="1.5 2 0.5 0.1", solutes=[{"Ks": 1, "Alfa": 0.1}], extra="iIrrig\n1 -80 20 0.25 1.5",
) | {"Fit.in": FIT}  # fmt: skip
PLACES = [
    (files, name, word.span())
    for files in (RICH, OTHER, INVERSE)
    for name in files
    for word in re.finditer(r"\S+", files[name])
]
PIECES = st.sampled_from([*"\n,/-*01239tf", "", ",,", "1e308", "1e-300", "nan", "9*", "-1", "1e6", "0.5", "-0.5"])


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(PLACES) - 1), st.sampled_from([0, 0, 0, 0, 5, 40, 2000]), PIECES)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mangled_project_gives_a_valid_case_or_an_input_error(tmp_path_factory, place, length, piece):
    folder, (files, name, (start, end)) = tmp_path_factory.getbasetemp(), PLACES[place]
    try:
        problem = imported(folder, files | {name: files[name][:start] + piece + files[name][end + length :]})
    except InputError as error:
        assert str(folder) in str(error) and "case.toml" not in str(error)
    else:
        assert problem.boundary_names == ("top", "bottom")
