"""Case files as editors save them, and as people mistype them."""

import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from numbart.errors import InputError
from numbart.readers.case import parse_setting, read_case

TEXT = """title = "Böden"
[units]
length = "cm"
time = "day"
[mesh]
z = [-100, 0]
cells = [10]
[[soil]]
texture = "Sandy Loam"
tau = 0.5
[initial]
head = "-(z/10)^2"
[[boundary]]
on = "top"
flux = { times = [2020-01-01, 2020-01-03], values = [1, 0] }
[time]
end = 4
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.toml").write_bytes(text.encode(encoding))
        return read_case(tmp_path / "a.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_case_saved_on_windows_reads_the_same(read, encoding):
    problem = read(TEXT.replace("\n", "\r\n"), encoding)
    assert (problem.title, problem.soils[0].n, problem.boundaries[0].flux.times.tolist()) == ("Böden", 1.89, [0, 2])


def test_a_code_page_that_cannot_be_western_draws_a_warning(read):
    with pytest.warns(UserWarning, match="UTF-8"):
        read(TEXT.replace("Böden", "Почва"), "cp1251")


def test_paths_are_relative_to_the_case_with_either_slash(read, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "h.csv").write_text("z,h\n-100,0\n0,-100\n")
    profile = r"{ file = 'data\h.csv', z = 'z', column = 'h' }"
    assert read(TEXT.replace('"-(z/10)^2"', profile)).initial.head.values.tolist() == [0, -100]
    assert read(TEXT.replace('head = "-(z/10)^2"', 'result = "data"')).initial.result == tmp_path / "data"


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("0.5", "0,5", "line 10.*point"),
        ("0.5", ".5", "line 10.*digit on each side"),
        ('"top"', "top", "line 14.*quotes"),
        ('"top"', "“top”", "line 14.*straight"),
        ("end = 4", "end = 4\nend = 5", "line 18.*once"),
        ("[10]", "[10", "line 8.*close the bracket"),
        ("[10]", "[" * 5000 + "]" * 5000, "nested"),
        ("tau", "a." * 100_000 + "a", "nested"),
        ("0.5", "1" * 10_000, "digits"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_toml_is_reported_with_its_line_and_cure(read, old, new, message):
    with pytest.raises(InputError, match=rf"a\.toml.*{message}"):
        read(TEXT.replace(old, new))


def test_every_bad_line_is_reported(read):
    with pytest.raises(InputError, match=r"2 mistakes\n  line 10.*\n  line 17"):
        read(TEXT.replace("0.5", "0,5").replace("= 4", "= 4 days"))


def test_a_missing_file_names_its_near_neighbour(read, tmp_path):
    read(TEXT)
    with pytest.raises(InputError, match=r"did you mean a\.toml"):
        read_case(tmp_path / "A.tml")


@pytest.mark.parametrize(
    "text, value",
    [
        ("k=2", 2),
        ("k = .5", 0.5),
        ("k=newton", "newton"),
        ("k=1 - z", "1 - z"),
        ("k=[1, 2]", [1, 2]),
        ("k=z==1", "z==1"),
    ],
)
def test_a_setting_is_toml_or_a_bare_word(text, value):
    assert parse_setting(text) == ("k", value)


@pytest.mark.parametrize("text", ["k", "k=", "=1", "k=[1,"])
def test_a_broken_setting_is_refused(text):
    with pytest.raises(InputError):
        parse_setting(text)


@pytest.mark.parametrize("entry", ["0", "tile"])
def test_a_setting_reaches_a_lone_entry_in_single_brackets(tmp_path, entry):
    (tmp_path / "case.toml").write_text(TEXT + '[drain]\nname = "tile"\nat = [-50]\n')
    assert read_case(tmp_path / "case.toml", {f"drain.{entry}.conductance": 2}).drains[0].conductance == 2


def test_reading_is_linear_in_the_entries(read):
    def seconds(count):
        entries = "".join(f'[[probe]]\nname = "p{k}"\nat = [-1]\n[[boundary]]\nflux = {k}\n' for k in range(count))
        start = time.process_time()
        assert len(read(TEXT + entries).probes) == count
        return time.process_time() - start

    assert seconds(2000) < 30 * seconds(200)


PIECES = st.sampled_from([*"[]{}=,.\"'\n#-09ez\\\0", "", "nan", "inf", "[[soil]]", "\\ud800", "00:00:00"])


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, len(TEXT)), st.integers(0, 4), PIECES), min_size=1, max_size=3))
@pytest.mark.filterwarnings("ignore:.*check the units")
def test_a_mangled_file_gives_a_problem_or_an_input_error(tmp_path_factory, edits):
    text, path = TEXT, tmp_path_factory.getbasetemp() / "mangled.toml"
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    path.write_bytes(text.encode())
    try:
        problem = read_case(path)
    except InputError as error:
        assert "mangled.toml" in str(error) and len(str(error)) < 2000
    else:
        assert problem.soils[0].n == 1.89 and problem.output_times[-1] == problem.time.end
