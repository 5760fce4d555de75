"""Write a case file again with its fitted values, keeping its comments."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from numbart.errors import InputError
from numbart.problem.overrides import overridden
from numbart.readers.case import MOST_MEGABYTES
from numbart.studies.variants import Variants
from numbart.text.controls import one_line
from numbart.text.decoding import located, read_text

FILE = "fitted.toml"


def write_fitted_case(variants: Variants, values: Mapping[str, float], remarks: Sequence[str], folder: Path) -> None:
    source, target = Path(variants.source), folder / FILE
    if target.exists() and target.samefile(source):
        raise InputError(f"output: {target} is the case itself; choose another folder")
    document = tomlkit.parse(read_text(source, MOST_MEGABYTES))
    rounded = {key: float(f"{value:.10g}") for key, value in values.items()}
    _update(document, _moved(overridden(variants.tables, rounded), variants.folder, folder))
    lines = map(one_line, (f"{source.name}, as fitted:", *remarks))
    target.write_text("".join(f"# {line}\n" for line in lines) + "\n" + tomlkit.dumps(document), encoding="utf-8")


def _moved(value: Any, old: Path, new: Path, key: str = "") -> Any:
    """With each path leading from the new folder, and only such values as TOML has."""
    if isinstance(value, Mapping):
        return {name: _moved(item, old, new, name) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_moved(item, old, new) for item in value]
    if key in ("file", "result") and isinstance(value, str | Path):
        path = located(old, Path(value))
        return str(value) if Path(value).is_absolute() else os.path.relpath(path.resolve(), new.resolve())
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _update(node: Any, wanted: Any) -> None:
    """Change no more of the document than differs."""
    for key in [key for key in node if key not in wanted] if isinstance(wanted, dict) else ():
        del node[key]
    for key, item in wanted.items() if isinstance(wanted, dict) else enumerate(wanted):
        old = node.get(key) if isinstance(wanted, dict) else node[key]
        if isinstance(old, dict) and isinstance(item, list) and len(item) == 1:
            item = item[0]  # a lone [[table]] that was written as a [table]
        if (isinstance(old, dict) and isinstance(item, dict)) or (
            isinstance(old, list) and isinstance(item, list) and len(old) == len(item)
        ):
            _update(old, item)
        elif old != item:
            node[key] = item
