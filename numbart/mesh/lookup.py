"""Look up a region, group or side by what the user calls it."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

import numpy as np

from numbart.errors import InputError
from numbart.mesh.arrays import Label


def find(name: Label, known: Iterable[Label]) -> Label | None:
    """The key that is `name`, or else the only one that differs from it in case and separators alone."""
    keys = list(known)
    if name in keys:
        return name
    alike = [key for key in keys if _plain(key) == _plain(name)]
    if len(alike) > 1:
        raise InputError(
            f"{reprlib.repr(name)} could mean {' or '.join(map(reprlib.repr, alike[:5]))}; spell it exactly"
        )
    return alike[0] if alike else None


def suggestion(name: Label, known: Iterable[Label]) -> str:
    by_plain = {_plain(key): key for key in known if isinstance(key, str)}
    near = get_close_matches(_plain(name)[:60], by_plain, 1)
    return f" (did you mean {reprlib.repr(by_plain[near[0]])}?)" if near else ""


def titled(sets: Mapping[Label, np.ndarray]) -> list[tuple[str, Label]]:
    """One title and one key for each region or group, such as "'clay' = 2" for one with a name and a number."""
    aliases: dict[int, list[Label]] = {}
    for key, members in sets.items():
        aliases.setdefault(id(members), []).append(key)
    return [(" = ".join(repr(key)[:60] for key in keys), keys[0]) for keys in aliases.values()]


def listing(sets: Mapping[Label, np.ndarray]) -> str:
    titles = [title for title, _ in titled(sets)]
    return ", ".join(titles[:20]) + (f" and {len(titles) - 20} more" if len(titles) > 20 else "")


def _plain(name: Label) -> str:
    return re.sub(r"(?<=.)[\s_-]+", "-", str(name).strip().casefold())
