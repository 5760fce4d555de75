"""Case files: TOML, in any encoding that an editor saves."""

from __future__ import annotations

import os
import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numbart.errors import InputError
from numbart.mistakes import Findings, Mistakes, shown
from numbart.problem.overrides import overridden
from numbart.problem.plausibility import warn_about_units
from numbart.problem.problem import Problem, as_tables, from_tables
from numbart.text.decoding import decode, read_bytes
from numbart.values.numbers import path as checked_path

MOST_MEGABYTES = 32
# tomllib is quadratic in the number of parts of one dotted key.
_ENDLESS_KEY = re.compile(
    r"""(?:^|[{,\[])[ \t]*+(?:(?:[\w-]++|"[^"\n]{0,200}+"|'[^'\n]{0,200}+')[ \t]*+\.[ \t]*+){50}""", re.M
)
_CURES = (
    (r"[“”‘’„]", 'use straight quotes (")'),
    (r"[\u00a0\u202f\u200b]", "the line has a non-breaking or invisible space; type it again"),
    (r"[\u2212\u2013]", "use a plain minus sign (-)"),
    (r"[=\[,]\s*[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]", "write a date as 2024-01-31, or 2024-01-31T06:00:00"),
    (r"=\s*[-+]?[0-9]+,[0-9]", "write decimals with a point, and lists in [brackets]"),
    (r"[=\[,]\s*[-+]?\.[0-9]|[0-9]\.(?![0-9])", "a decimal point needs a digit on each side, as in 0.5"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r'"[^"]*\\', "write a path with forward slashes, or in 'single quotes'"),
    (r"=\s*\{[^}]*$", "a table in {braces} must stay on one line"),
    (r"=\s*[^\s\"'\[{][^#]*", "give a number without its unit, and put text and formulas in quotes"),
    (r"^\s*\w+\s*:", "write key = value"),
)


def read_case(case: str | os.PathLike[str] | Mapping[str, Any], settings: Mapping[str, Any] | None = None) -> Problem:
    """The problem in a case file, or in a dict of the same shape, with `settings` applied by their dotted keys."""
    tables, folder, source = case_tables(case)
    problem = from_tables(overridden(tables, settings or {}), folder, source)
    warn_about_units(as_tables(problem))
    return problem


def case_tables(case: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[Mapping[str, Any], Path, str]:
    """The tables as they were written, the folder from which their paths start, and the file's name if there is one."""
    if isinstance(case, Mapping):
        return case, Path(), ""
    try:
        path = checked_path(case)
    except ValueError:
        raise InputError(f"a case is the path of a TOML file or a dict, not {shown(case)}") from None
    return _read_toml(path), path.parent, str(path)


def parse_setting(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is TOML or else a bare word or formula."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"{shown(text)} is not a setting; write KEY=VALUE, as in time.end=10")
    try:
        (parsed,) = _loads(f"value = {value}").values()
    except (ValueError, RecursionError):
        if value[0] in "[{\"'":
            raise InputError(f"{key}: {shown(value)} is not valid TOML; check its brackets and quotes") from None
        parsed = float(value) if re.fullmatch(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", value) else value
    return key, parsed


def _loads(text: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):
        raise RecursionError
    return tomllib.loads(text)


def _text(path: Path) -> str:
    data = read_bytes(path, MOST_MEGABYTES)
    text = decode(data, path)
    # Western text has its accents one at a time; runs of them mean another code page, which the file does not name.
    if text != decode(data, path, "ascii") and re.search(
        r"(?m)^[^#\n]*?[^\x00-\x7f]{2}[^\n]*$", text.replace("ß", "s")
    ):
        warnings.warn(
            f"{path} is not Unicode and was read as Windows-1252; save it as UTF-8 to keep its names", stacklevel=4
        )
    return text


def _read_toml(path: Path) -> dict[str, Any]:
    """Parse the file. Past a bad line of the form key = value, go on, so that all such lines are reported."""
    lines, found = _text(path).split("\n"), Findings()
    while len(found) < 10:
        try:
            tables = _loads("\n".join(lines))
        except RecursionError:
            raise InputError(f"{path}: keys, lists or tables are nested far too deeply") from None
        except ValueError as error:
            fault, _, place = str(error).partition(" (at ")
            at = re.match(r"line ([0-9]+)", place)
            row = int(at[1]) - 1 if at else len(lines) - 1
            if not place:
                raise InputError(f"{path}: a number has far too many digits") from None
            line = lines[row][:500]
            whole = re.match(r"\s*[\w.-]+\s*[=:]", line) and line.count("[") + line.count("{") == line.count(
                "]"
            ) + line.count("}")
            if found and not whole:
                break
            found.add(f"line {row + 1}", f"{fault[:200]} in {shown(line.strip())}; {_cure(fault, line)}")
            if not whole or "Unclosed" in fault:
                break
            lines[row] = ""
        else:
            found.raise_any(str(path))
            return tables
    raise Mistakes(found, str(path))


def _cure(fault: str, line: str) -> str:
    if "twice" in fault or "overwrite" in fault:
        return "give each key and table once, or repeat a table under [[double brackets]]"
    if "Unclosed" in fault or "Unterminated" in fault:
        return "close the bracket or quote that was opened on this line or above"
    return next((cure for pattern, cure in _CURES if re.search(pattern, line)), "this is not valid TOML")
