"""Read an output folder, whether its run has ended or not."""

from __future__ import annotations

import json
import os
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.errors import InputError
from numbart.runtime.ranks import each_reading, on_first_rank
from numbart.storage.appended import read_rows
from numbart.storage.blocks import AXES, Numbering
from numbart.storage.frames import Frames
from numbart.storage.hdf import DamagedError, of_another_run, read_header
from numbart.storage.labels import Labels
from numbart.storage.layout import MESH, OUTPUTS, PROBLEM, ROWS, SUMMARY, Entry, Saved, entries, read_marker
from numbart.storage.lock import watching
from numbart.storage.sealed_files import Files
from numbart.storage.snapshot import Snapshot, solute_key, store_key
from numbart.storage.stored_run import StoredRun

if TYPE_CHECKING:
    from numbart.mesh.part import Part

_ENDINGS = ("finished", "failed", "interrupted")
_SAME_MESH = "A run can start only from a result on the same mesh."


@dataclass
class Contents:
    """A folder as of its newest sound checkpoint."""

    files: Files
    labels: Labels
    entries: list[Entry]
    rows: np.ndarray
    frames: Frames
    outputs: np.ndarray  # a row for each frame: its step, then its fields' checksums
    summary: dict[str, Any]

    @property
    def time(self) -> float:
        return float(self.rows[-1, 0])

    def checked(self, name: str) -> Contents:
        """Verify one more file now, so that the ranks to which this is sent need not each read all of it."""
        with self.files.open(name):
            return self

    @property
    def newest(self) -> Saved:
        return Saved(self.entries[-1].step, self.time, self.entries[-1])

    def saved_outputs(self) -> list[Saved]:
        """Those of a run that began in format 1 are checkpoints, and come before any frame."""
        places: list[tuple[int, Entry | int]] = [(entry.step, entry) for entry in self.entries if entry.output]
        places += zip(self.outputs[:, 0].tolist(), range(len(self.outputs)))
        times = self.rows[[step for step, _ in places], 0].tolist()
        return [Saved(step, time, place) for (step, place), time in zip(places, times)]

    def stored(self) -> StoredRun:
        """The outputs, and the newest checkpoint if that is none."""
        shown = self.saved_outputs()
        if not shown or shown[-1].step != self.newest.step:
            shown.append(self.newest)
        source = _OnDisk(self, [saved.place for saved in shown])
        return StoredRun(source, self.labels, [saved.time for saved in shown], self.rows, self.summary)

    def problem(self, with_mesh: bool = True) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The packed problem, perhaps without the arrays of its mesh."""
        with self.files.open(PROBLEM) as content:
            header = read_header(content)
            left = set() if with_mesh else {each["name"] for each in header["problem"]["mesh"]["arrays"].values()}
            arrays = {name: content[f"arrays/{k}"][...] for k, name in enumerate(header["arrays"]) if name not in left}
        return header["problem"], arrays

    def snapshot(self, part: Part) -> Snapshot:
        """This rank's share of the newest checkpoint."""
        nodes = Numbering(part.node_ids[: part.owned], part.mesh.node_count)
        with self.files.open(self.entries[-1].name) as content:
            header = read_header(content)
            return Snapshot(
                time=header["time"],
                head=nodes.pick(content["head"]),
                theta=nodes.pick(content["theta"]),
                concentration={name: nodes.pick(content[solute_key(name)]) for name in self.labels.solutes},
                restart={key: nodes.pick(dataset) for key, dataset in content.get("restart", {}).items()},
                scalars=header["scalars"],
                stores={name: nodes.pick(content[store_key(name)]) for name in self.labels.stores},
            )


def read_folder(folder: Path, locked: bool = False) -> Contents:
    """Find the newest checkpoint that is sound, and warn of any newer. `locked` says that the caller is the writer."""
    files = Files(folder)
    while True:
        with watching(folder) as busy:
            ending = _read_summary(folder)
        try:
            contents = _newest(files, folder)
            break
        except _PrunedError:
            continue
    # The summary is read first: the checkpoint that it speaks of is then certain to have been written.
    if ending.get("status") in _ENDINGS and ending.get("steps") == contents.summary["steps"]:
        contents.summary |= {key: ending[key] for key in ("status", "message") if key in ending}
    else:
        contents.summary["status"] = "running" if busy and not locked else "killed"
    return contents


class _PrunedError(Exception):
    """The writer removed a checkpoint between the listing and the reading."""


def _newest(files: Files, folder: Path) -> Contents:
    listed = entries(folder)
    if not listed:
        raise InputError(f"{folder} holds no checkpoint yet. If its run has stopped, run the case again.")
    damage: list[str] = []
    for index in reversed(range(len(listed))):
        entry = listed[index]
        try:
            files.hold(entry.name)
            contents = _contents(files, folder, listed[: index + 1])
        except FileNotFoundError:
            if not os.path.lexists(folder / entry.name):
                raise _PrunedError from None
            damage.append(f"{folder / entry.name} is a broken link.")
        except DamagedError as error:
            damage.append(str(error))
        else:
            if damage:
                more = f" {len(damage)} checkpoints cannot be used." if len(damage) > 1 else ""
                warnings.warn(f"{damage[0]}{more} Using the checkpoint at t = {contents.time:g}.", stacklevel=4)
            return contents
    raise InputError(
        f"{damage[0]} No earlier checkpoint can be used either. Restore the folder, or run the case again."
    )


def _contents(files: Files, folder: Path, listed: list[Entry]) -> Contents:
    """The folder as of the last checkpoint in `listed`."""
    entry = listed[-1]
    with files.open(entry.name) as content:
        header = read_header(content)
        nodes, cells = len(content["head"]), header.get("cells") or len(content["flux"])
    if header["step"] != entry.step:
        raise DamagedError(f"{folder / entry.name} has been renamed: it holds step {header['step']}.")
    if "gravity" not in header["labels"]:  # format 1 has it only in the problem
        with suppress(InputError), files.open(PROBLEM) as content:
            header["labels"]["gravity"] = read_header(content)["problem"]["flow"].get("gravity", 1.0)
    labels = Labels.from_json(header["labels"])
    frames = Frames(labels.nodal.values(), nodes, cells)
    rows = read_rows(folder / ROWS, "<f8", (entry.step + 1, labels.row_width), header["rows_crc32"])
    shape = header.get("outputs", 0), 1 + len(frames.shapes)
    outputs = read_rows(folder / OUTPUTS, "<i8", shape, header.get("outputs_crc32", 0))
    if len(outputs) and len(listed) > 1 and outputs[-1, 0] > listed[-2].step:
        for key in frames.shapes:  # if the last frame is cut short, the checkpoint before can make it again
            frames.read(folder, outputs, len(outputs) - 1, key)
    return Contents(files, labels, listed, rows, frames, outputs, {"status": "running"} | header["summary"])


def _read_summary(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / SUMMARY).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):  # a power cut may leave it empty
        return {}


class _OnDisk:
    def __init__(self, contents: Contents, places: list[Entry | int]) -> None:
        self._files, self._frames, self._outputs = contents.files, contents.frames, contents.outputs
        self._places, self._axes = places, AXES[contents.labels.dimension]

    def points(self) -> np.ndarray:
        return np.ascontiguousarray(self._read(MESH, "points")[:, self._axes])

    def cells(self) -> np.ndarray:
        return self._read(MESH, "cells")

    def jumps(self) -> np.ndarray:
        with self._files.open(PROBLEM) as content:
            return np.asarray(content.get("jumps", ()), float)

    def field(self, name: str, index: int) -> np.ndarray:
        place = self._places[index]
        values = self._read(place.name, name) if isinstance(place, Entry) else self._frame(place, name)
        return np.ascontiguousarray(values[:, self._axes]) if name == "flux" else values

    def _frame(self, frame: int, key: str) -> np.ndarray:
        folder = self._files.folder
        try:
            return self._frames.read(folder, self._outputs, frame, key)
        except DamagedError:
            if folder.exists() and read_marker(folder) != self._files.run:
                raise of_another_run(folder / self._frames.place(frame)[0]) from None
            raise

    def _read(self, file: str, name: str) -> np.ndarray:
        with self._files.open(file) as content:
            return np.asarray(content[name][...])


def last_snapshot(folder: Path, part: Part) -> Snapshot:
    """This rank's share of the last state of an earlier run on the same mesh. Collective."""
    try:
        # One rank chooses the checkpoint: the run may be going on, or each machine may have a copy of the folder.
        contents = on_first_rank(part.ranks, lambda: read_folder(Path(folder)).checked(MESH))
        with each_reading(part.ranks):
            points = _points_on(contents, part)
            snapshot = contents.snapshot(part)
        with part.ranks.together():
            _check_points(points, part, contents.files.folder)
    except InputError as error:
        raise InputError(f"initial.result: {error}") from None
    if contents.summary["status"] != "finished":
        warnings.warn(
            f"initial.result: the run in {folder} did not finish (its status is {contents.summary['status']}). "
            f"Starting from its state at t = {contents.time:g}.",
            stacklevel=2,
        )
    return snapshot


def _points_on(contents: Contents, part: Part) -> np.ndarray:
    """Where the folder's mesh has the part's nodes."""
    mesh, folder = part.mesh, contents.files.folder
    with contents.files.open(MESH) as content:
        dimension, count = contents.labels.dimension, len(content["points"])
        if (dimension, count) != (mesh.dimension, mesh.node_count):
            raise InputError(
                f"the mesh in {folder} has {count} nodes in {dimension}D, and this one {mesh.node_count} in "
                f"{mesh.dimension}D. {_SAME_MESH}"
            )
        return Numbering(part.node_ids, count).pick(content["points"])[:, AXES[dimension]]


def _check_points(theirs: np.ndarray, part: Part, folder: Path) -> None:
    moved = np.abs(theirs - part.points).max(axis=1, initial=0) > 1e-9 * np.ptp(part.mesh.bounds, axis=0).max()
    if moved.any():
        node = moved.argmax()
        raise InputError(
            f"node {part.node_ids[node]} is at {theirs[node].tolist()} in the mesh in {folder}, and at "
            f"{part.points[node].tolist()} in this one. {_SAME_MESH}"
        )
