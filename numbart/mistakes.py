"""Mistakes in input: gathered with their keys, and worded in the terms of a case file."""

from __future__ import annotations

import difflib
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from numbart.errors import InputError

MOST_LISTED = 30

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60
_brief.maxlevel = 2


class Mistakes(InputError):
    """Several mistakes at once, each a (dotted key, message) pair.

    `draft` is what could be saved of the table that held them, so that later checks can still look at it.
    """

    def __init__(self, found: Iterable[tuple[str, str]], source: str = "", draft: Any = None) -> None:
        self.found, self.source, self.draft = list(dict.fromkeys(found)), source, draft
        lines = [_printable(f"{key}: {text}" if key else text) for key, text in self.found[:MOST_LISTED]]
        if len(self.found) > MOST_LISTED:
            lines.append(f"and {len(self.found) - MOST_LISTED} more")
        body = lines[0] if len(lines) == 1 else "\n  ".join([f"{len(self.found)} mistakes", *lines])
        super().__init__(f"{source}: {body}" if source else body)

    def __reduce__(self) -> tuple[Any, ...]:
        return Mistakes, (self.found, self.source)


class Findings(list[tuple[str, str]]):
    """The mistakes found so far."""

    def add(self, key: str, error: Exception | str) -> None:
        if isinstance(error, Mistakes):
            self.extend((".".join(filter(None, (key, inner))), text) for inner, text in error.found)
        else:
            self.append((key, str(error)))

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Note a ValueError under `key` and go on. A check that needs a key already found wrong is passed over."""
        try:
            yield
        except ValueError as error:
            self.add(key, error)
        except AttributeError:
            if not self:
                raise

    def raise_any(self, source: str = "") -> None:
        if self:
            raise Mistakes(self, source)


def shown(value: Any) -> str:
    """A value as a message quotes it: short, on one line, and spelled as in a case file."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    return " ".join(_brief.repr(list(value) if isinstance(value, tuple) else value).split())


def nearest(word: Any, known: Iterable[str]) -> str | None:
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(str(word)[:100].casefold(), folded, n=1, cutoff=0.6)
    return folded[close[0]] if close else None


def hint(word: Any, known: Iterable[str]) -> str:
    """The cure for a name that is not among `known`."""
    names = list(known)
    if close := nearest(word, names):
        return f"did you mean {shown(close)}?"
    if not names:
        return "there are none"
    return "choose from " + ", ".join(name[:40] for name in names[:25]) + (", ..." if len(names) > 25 else "")


_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "tuple_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "literal_error": "{expected}",
    "too_short": "a list of at least {min_length}",
    "too_long": "a list of at most {max_length}",
}


def reworded(error: Mapping[str, Any]) -> Exception | str:
    """One of pydantic's errors in our words."""
    kind, context = error["type"], error.get("ctx", {})
    if kind == "value_error":
        return context["error"]
    if kind == "missing":
        return "is missing"
    if kind not in _EXPECTED:
        return f"{error['msg']}, not {shown(error['input'])}"
    return f"must be {_EXPECTED[kind].format(**context)}, not {shown(error['input'])}"


def _printable(text: str) -> str:
    """Escape what could drive a terminal, and keep both ends of a message that quotes too much."""
    if len(text) > 900:
        text = f"{text[:500]} ... {text[-350:]}"
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
