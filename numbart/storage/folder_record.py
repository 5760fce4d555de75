"""Write a run's record to its output folder. Every call is collective, and only rank 0 touches the disk."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.errors import InputError
from numbart.runtime.ranks import on_first_rank
from numbart.storage import layout
from numbart.storage.appended import AppendedRows, read_rows
from numbart.storage.blocks import Numbering, in_space
from numbart.storage.csv_copies import CsvCopies
from numbart.storage.folder import Contents, read_folder
from numbart.storage.frames import Frames, FrameWriter
from numbart.storage.hdf import Dataset, write_sealed
from numbart.storage.jumps import jump_times
from numbart.storage.labels import Labels
from numbart.storage.layout import Entry, Saved
from numbart.storage.orientation import inside_out, oriented
from numbart.storage.snapshot import Snapshot
from numbart.storage.stored_run import StoredRun
from numbart.storage.xdmf import Index
from numbart.version import __version__

if TYPE_CHECKING:
    from numbart.mesh.part import Part
    from numbart.problem.problem import Problem


def check_vacant(folder: Path, force: bool) -> None:
    """Raise unless a new run may write to `folder`. Changes nothing."""
    blocker = next((path for path in (folder / layout.CHECKPOINTS, folder, *folder.parents) if path.exists()), folder)
    if not blocker.is_dir():
        raise InputError(f"output: {blocker} is a file, where a folder is needed. Choose another output folder.")
    try:
        layout.read_marker(folder)
    except layout.NewerFormatError:
        raise
    except InputError:
        # Without a marker, or a damaged one with our lock beside it, files that bear our names are somebody else's.
        marked = (folder / layout.MARKER).exists()
        foreign = [folder / layout.MARKER] if marked else layout.own_files(folder)
        if foreign and not (marked and (folder / layout.LOCK).exists()):
            raise InputError(
                f"output: the run would overwrite {foreign[0]}, which numbart did not write. Move that file, or "
                "choose another output folder."
            ) from None
    if not force and layout.entries(folder):
        raise InputError(
            f"{folder} already holds results. Continue them with `numbart resume`, replace them with --force "
            "(force=True in Python), or choose another output folder."
        )


class FolderRecord:
    """The rows, outputs and checkpoints of a run, in a folder whose lock the caller holds.

    Rows and outputs are cheap to add. They count, for a reader and after a kill, from the next checkpoint on.
    """

    def __init__(self, folder: Path, part: Part, labels: Labels) -> None:
        self._folder, self._part, self.labels, self._ranks = folder.absolute(), part, labels, part.ranks
        self._nodes = Numbering(part.node_ids[: part.owned], part.mesh.node_count)
        self._cells = Numbering(part.cell_ids[part.owned_cells], part.mesh.cell_count)
        turned = self._ranks.max(int(inside_out(part.points, part.cells).any()))
        self._topology = "oriented_cells" if turned else "cells"
        self._nodal_keys = list(labels.nodal.values())
        self._kept: list[int] | None = None  # the entries of a row that are recorded, if not all
        self._step = self._output_step = -1
        self._run = ""
        self._checkpoints: list[Entry] = []
        self._rows: AppendedRows
        self._copies: CsvCopies
        self._frames: FrameWriter
        self._index: Index

    def start(self, problem: Problem) -> None:
        """Replace whatever run the folder holds with a new one."""

        def clear() -> None:
            for path in layout.own_files(self._folder):
                path.unlink()
            self._run = os.urandom(16).hex()
            layout.write_marker(self._folder, self._run)
            (self._folder / layout.CHECKPOINTS).mkdir(exist_ok=True)
            self._write_problem(problem)
            frames = Frames(self._nodal_keys, self._nodes.count, self._cells.count)
            self._open(np.empty((0, self.labels.row_width), "<f8"), frames, np.empty((0, 0), "<i8"), [])

        on_first_rank(self._ranks, clear)
        self._write_mesh()

    def go_on(self, contents: Contents, problem: Problem) -> None:
        """Continue from the newest sound checkpoint. A folder of format 1 keeps its files, and goes on in this one."""
        self._step, self._run, self._checkpoints = contents.newest.step, contents.files.run, list(contents.entries)
        offered, (self.labels, kept) = self.labels.row_width, self.labels.continuing(contents.labels)
        self._kept = None if kept == list(range(offered)) else kept
        self._nodal_keys = list(self.labels.nodal.values())
        outputs = contents.saved_outputs()
        self._output_step = outputs[-1].step if outputs else -1

        def tidy() -> None:
            folder = self._folder
            self._write_summary(contents.summary | {"status": "running"}, durable=True)
            for path in layout.own_files(folder):
                if path.suffix == ".partial":
                    path.unlink()
            for entry in reversed(layout.entries(folder)):
                if entry > contents.entries[-1]:
                    (folder / entry.name).replace(folder / f"{entry.name}.damaged")
            layout.write_marker(folder, self._run)
            self._write_problem(problem)
            self._open(contents.rows, contents.frames, contents.outputs, outputs)

        on_first_rank(self._ranks, tidy)
        if self._topology != "cells":  # format 1 had no such dataset
            self._write_mesh()
        on_first_rank(self._ranks, lambda: self._index.publish(contents.newest))

    def add_rows(self, rows: np.ndarray) -> None:
        """Append a copy of (steps, columns) rows."""
        self._step += len(rows)
        rows = rows if self._kept is None else rows[:, self._kept]

        def add() -> None:
            self._rows.add(rows)
            self._copies.add(rows)

        self._on_disk(add)

    def rows(self) -> np.ndarray:
        """All rows so far. For rank 0 alone."""
        self._rows.flush(durable=False)
        shape = self._step + 1, self.labels.row_width
        return read_rows(self._folder / layout.ROWS, "<f8", shape, self._rows.checksum)

    def add_output(self, snapshot: Snapshot) -> None:
        """Keep the fields of the newest row for good. Only what a user sees is read from the snapshot."""
        if self._output_step == self._step:
            return
        self._output_step, nodal = self._step, snapshot.nodal()
        fields = {key: self._nodes.collect(nodal[key], self._ranks) for key in self._nodal_keys}
        blocks = {**fields, "flux": self._flux(snapshot).blocks}

        def add() -> None:
            self._index.add(Saved(self._step, snapshot.time, self._frames.count))
            self._frames.add(self._step, blocks)

        self._on_disk(add, blocks.values())

    def save(self, snapshot: Snapshot, summary: dict[str, Any]) -> None:
        """Write a checkpoint. The rows and outputs reach the disk before it does, and older ones go only after it."""
        if not self._checkpoints or self._checkpoints[-1].step != self._step:
            self._checkpoints.append(Entry(self._step))
        entry = self._checkpoints[-1]
        header = {
            "numbart": __version__,
            "step": entry.step,
            "time": float(snapshot.time),
            "cells": self._cells.count,
            **on_first_rank(self._ranks, self._sync),
            "labels": self.labels.to_json(),
            "summary": {key: value for key, value in summary.items() if key not in ("status", "message")},
            "scalars": snapshot.scalars,
        }
        nodal = snapshot.nodal() | {f"restart/{key}": values for key, values in snapshot.restart.items()}
        datasets = {
            name: Dataset((self._nodes.count,), "<f8", self._nodes.collect(values, self._ranks))
            for name, values in nodal.items()
        }
        if entry.output or self._output_step != entry.step:  # else a frame has it, and in 3D it is most of the data
            datasets["flux"] = self._flux(snapshot)
        self._write(entry.name, header, datasets)
        # Two are kept, so that damage to one leaves the other.
        older, self._checkpoints = self._checkpoints[:-2], self._checkpoints[-2:]

        def publish() -> None:
            self._index.publish(Saved(entry.step, snapshot.time, entry))
            if summary["status"] == "finished":  # no resume will write the copies again
                for name in (layout.BUDGET, layout.PROBES, layout.XDMF):
                    layout.sync(self._folder / name)
            self._write_summary(summary, durable=summary["status"] != "running")
            for old in older:
                if not old.output:
                    (self._folder / old.name).unlink(missing_ok=True)

        on_first_rank(self._ranks, publish)

    def abandon(self, error: OSError) -> None:
        """Note a failed write in the summary, if the disk still takes that much. Not collective."""
        if self._ranks.rank == 0:
            with suppress(OSError, InputError):
                summary = read_folder(self._folder, locked=True).summary
                self._write_summary(summary | {"status": "failed", "message": str(error)}, durable=True)

    def stored(self, summary: dict[str, Any]) -> StoredRun:
        return on_first_rank(self._ranks, lambda: read_folder(self._folder, locked=True).stored())

    def _open(self, rows: np.ndarray, frames: Frames, outputs: np.ndarray, saved: list[Saved]) -> None:
        self._rows = AppendedRows(self._folder / layout.ROWS, rows)
        self._copies = CsvCopies(self._folder, self.labels, rows)
        self._frames = FrameWriter(self._folder, frames, outputs)
        self._index = Index(self._folder, self.labels, frames, self._topology, saved)

    def _sync(self) -> dict[str, int]:
        """Push the rows and outputs to the disk, and return what vouches for them."""
        self._rows.flush(durable=True)
        self._copies.flush()
        return {"rows_crc32": self._rows.checksum, "outputs": self._frames.count, "outputs_crc32": self._frames.sync()}

    def _flux(self, snapshot: Snapshot) -> Dataset:
        assert snapshot.flux is not None
        return self._vectors(self._cells, snapshot.flux)

    def _vectors(self, numbering: Numbering, values: np.ndarray) -> Dataset:
        return Dataset((numbering.count, 3), "<f8", map(in_space, numbering.collect(values, self._ranks)))

    def _write(self, name: str, header: dict[str, Any], datasets: Mapping[str, Dataset]) -> None:
        streams = [dataset.blocks for dataset in datasets.values()]
        self._on_disk(lambda: write_sealed(self._folder / name, self._run, header, datasets), streams)

    def _on_disk(self, write: Callable[[], None], streams: Iterable[Iterable[np.ndarray]] = ()) -> None:
        """Let rank 0 `write`, which draws in order on `streams` of blocks from all ranks. All get its failure."""
        if self._ranks.size == 1:
            return write()
        failure: OSError | None = None
        if self._ranks.rank == 0:
            try:
                write()
            except OSError as error:
                failure = error
        for blocks in streams:  # the other ranks send theirs here; after a failure, rank 0 drops them
            deque(blocks, maxlen=0)
        with self._ranks.together():
            if failure:
                raise failure

    def _write_mesh(self) -> None:
        """`cells` are the user's own. If some of them are inside out, viewers get a copy in which none is."""
        part, count = self._part, self._cells.count
        cells = part.cells.compress(part.owned_cells, axis=0)
        datasets = {"points": self._vectors(self._nodes, part.points[: part.owned])}
        for name in dict.fromkeys(("cells", self._topology)):
            corners = cells if name == "cells" else oriented(part.points, cells)
            datasets[name] = Dataset(
                (count, cells.shape[1]), "<i8", self._cells.collect(corners, self._ranks, part.node_ids)
            )
        self._write(layout.MESH, {"dimension": self.labels.dimension}, datasets)

    def _write_problem(self, problem: Problem) -> None:
        from numbart.problem.archive import pack

        packed, arrays = pack(problem)
        datasets = {f"arrays/{index}": Dataset.of(np.asarray(values)) for index, values in enumerate(arrays.values())}
        datasets["jumps"] = Dataset.of(jump_times(problem))
        write_sealed(self._folder / layout.PROBLEM, self._run, {"problem": packed, "arrays": list(arrays)}, datasets)

    def _write_summary(self, summary: dict[str, Any], durable: bool) -> None:
        if summary["status"] == "running":
            summary = {key: value for key, value in summary.items() if key != "message"}
        layout.write_json(self._folder / layout.SUMMARY, summary, durable)
