"""The names in an output folder, and the file that marks it as one. docs/folder-format.md is the specification."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from numbart.errors import InputError
from numbart.version import __version__

FORMAT = 2

MARKER = "numbart.json"
LOCK = "numbart.lock"
SUMMARY = "summary.json"
PROBLEM = "problem.h5"
MESH = "mesh.h5"
ROWS = "rows.bin"
OUTPUTS = "outputs.bin"
BUDGET = "budget.csv"
PROBES = "probes.csv"
XDMF = "results.xdmf"
CHECKPOINTS = "checkpoints"

_FILES = (SUMMARY, XDMF, BUDGET, PROBES, ROWS, OUTPUTS, MESH, PROBLEM)
_FIELDS = re.compile(r"fields-(0|[1-9][0-9]*)\.bin")
_CHECKPOINT = re.compile(r"([0-9]{9,})-(output|restart)\.h5(\.partial|\.damaged)?")


class Entry(NamedTuple):
    """A checkpoint: the state after `step` accepted steps. Format 1 kept each output as one, for good."""

    step: int
    output: bool = False

    @property
    def name(self) -> str:
        return f"{CHECKPOINTS}/{self.step:09d}-{'output' if self.output else 'restart'}.h5"


class Saved(NamedTuple):
    """A time whose fields the folder holds: in a checkpoint, or in the frame of that number."""

    step: int
    time: float
    place: Entry | int


def fields_file(number: int) -> str:
    return f"fields-{number}.bin"


def fields_files(folder: Path) -> list[int]:
    """The numbers of those that exist."""
    return sorted(int(match[1]) for match in _matching(folder, _FIELDS))


def entries(folder: Path) -> list[Entry]:
    """The complete checkpoints, oldest first."""
    return sorted(Entry(int(match[1]), match[2] == "output") for match in _checkpoint_names(folder) if not match[3])


def own_files(folder: Path) -> list[Path]:
    """The files in `folder` that bear one of our names, apart from the marker and the lock."""
    names = [name + suffix for name in _FILES for suffix in ("", ".partial")]
    names += sorted((f"{CHECKPOINTS}/{match[0]}" for match in _checkpoint_names(folder)), reverse=True)
    names += map(fields_file, fields_files(folder))
    return [folder / name for name in names if os.path.lexists(folder / name)]


def _checkpoint_names(folder: Path) -> list[re.Match[str]]:
    return _matching(folder / CHECKPOINTS, _CHECKPOINT)


def _matching(folder: Path, pattern: re.Pattern[str]) -> list[re.Match[str]]:
    try:
        names = os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return [match for match in map(pattern.fullmatch, names) if match]


def write_marker(folder: Path, run: str) -> None:
    write_json(folder / MARKER, {"format": FORMAT, "numbart": __version__, "run": run})


class NewerFormatError(InputError):
    """The folder comes from a later release."""


def read_marker(folder: Path) -> str:
    """The identifier of the run that the folder holds."""
    try:
        marker = json.loads((folder / MARKER).read_bytes())
        newer = marker["format"] > FORMAT
        if not newer:
            return str(marker["run"])
    except (FileNotFoundError, NotADirectoryError):
        reason = f"it has no {MARKER}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not the output folder of a run: {reason}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MARKER} is damaged. Restore it from a copy, or run the case again.") from None
    raise NewerFormatError(
        f"{folder} has folder format {marker['format']}, from numbart {marker.get('numbart', '?')}. This is numbart "
        f"{__version__}, which knows formats up to {FORMAT}. Upgrade numbart to use that folder."
    )


def write_json(path: Path, content: dict[str, Any], durable: bool = True) -> None:
    with replacing(path, durable) as file:
        file.write(json.dumps(content, indent=2).encode() + b"\n")


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[BinaryIO]:
    """A new file that takes the name `path` once it is complete. A durable one is on the disk by then."""
    partial = path.with_name(path.name + ".partial")
    try:
        with naming(path):
            partial.unlink(missing_ok=True)
            with partial.open("x+b") as file:
                yield file
                file.flush()
                if durable:
                    os.fsync(file.fileno())
            partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise
    if durable:
        sync(path.parent)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Add the file's name to a failed write, which comes without one."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


def sync(path: Path) -> None:
    """Push a folder, or a file that is only a copy, to the disk if that can be done."""
    with suppress(OSError):  # some network file systems cannot sync a folder, and order their renames anyway
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
