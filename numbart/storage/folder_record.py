"""Write a run's record to its output folder. Every call is collective, and only rank 0 touches the disk."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.errors import InputError
from numbart.runtime.ranks import on_first_rank
from numbart.storage import layout
from numbart.storage.blocks import Numbering, in_space
from numbart.storage.folder import Contents, read_folder
from numbart.storage.hdf import Dataset, write_sealed
from numbart.storage.labels import Labels
from numbart.storage.layout import Entry
from numbart.storage.orientation import inside_out, oriented
from numbart.storage.rows import RowFiles, read_rows
from numbart.storage.snapshot import Snapshot
from numbart.storage.stored_run import StoredRun
from numbart.storage.xdmf import Index
from numbart.version import __version__

if TYPE_CHECKING:
    from numbart.mesh.part import Part
    from numbart.problem.problem import Problem

_ROWS_PER_WRITE = 1024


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
    """The rows and checkpoints of a run, in a folder whose lock the caller holds."""

    def __init__(self, folder: Path, part: Part, labels: Labels) -> None:
        self._folder, self._part, self.labels, self._ranks = folder.absolute(), part, labels, part.ranks
        self._nodes = Numbering(part.node_ids[: part.owned], part.mesh.node_count)
        self._cells = Numbering(part.cell_ids[part.owned_cells], part.mesh.cell_count)
        turned = self._ranks.max(int(inside_out(part.points, part.cells).any()))
        self._topology = "oriented_cells" if turned else "cells"
        self._step = -1
        self._run = ""
        self._prunable: list[Entry] = []
        self._newest: list[Entry] = []  # two, so that damage to one leaves the other
        self._rows: RowFiles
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
            self._open(np.empty((0, self.labels.row_width)), [])

        on_first_rank(self._ranks, clear)
        self._write_mesh()

    def go_on(self, contents: Contents, problem: Problem, at_output: bool) -> None:
        """Continue from the newest sound checkpoint, which becomes an output if `at_output`."""
        self._step, self._run = contents.entries[-1].step, contents.files.run

        def tidy() -> None:
            folder, newest = self._folder, contents.entries[-1]
            self._write_summary(contents.summary | {"status": "running"}, durable=True)
            for path in layout.own_files(folder):
                if path.suffix == ".partial":
                    path.unlink()
            for entry in reversed(layout.entries(folder)):
                if entry > newest:
                    (folder / entry.name).replace(folder / f"{entry.name}.damaged")
            if at_output and not newest.output:
                contents.entries[-1] = Entry(newest.step, True)
                (folder / newest.name).replace(folder / contents.entries[-1].name)
            self._write_problem(problem)
            self._open(contents.rows, contents.saved)

        if self._topology != "cells":  # release 0.1.0 wrote no such copy
            self._write_mesh()
        on_first_rank(self._ranks, tidy)
        self._newest = self._ranks.broadcast(contents.entries[-2:])
        self._prunable = [entry for entry in contents.entries if not entry.output]

    def add_rows(self, rows: np.ndarray) -> None:
        """Append a copy of (steps, `labels.row_width`) rows."""
        before, self._step = self._step, self._step + len(rows)
        if self._ranks.rank == 0:
            self._rows.add(rows.tobytes())
        if (self._step + 1) // _ROWS_PER_WRITE > (before + 1) // _ROWS_PER_WRITE:
            on_first_rank(self._ranks, lambda: self._rows.write(durable=False))

    def rows(self) -> np.ndarray:
        """All rows so far. For rank 0 alone."""
        return read_rows(self._folder, self.labels, self._step + 1, self._rows.write(durable=False))

    def save(self, snapshot: Snapshot, summary: dict[str, Any], output: bool) -> None:
        """Write a checkpoint. The rows reach the disk before it does, and older ones go only after it."""
        entry = Entry(self._step, output)
        if self._newest and self._newest[-1].step == entry.step:
            entry = self._newest.pop()
        elif not output:
            self._prunable.append(entry)
        self._newest = [*self._newest[-1:], entry]
        header = {
            "numbart": __version__,
            "step": entry.step,
            "time": float(snapshot.time),
            "rows_crc32": on_first_rank(self._ranks, lambda: self._rows.write(durable=True)),
            "labels": asdict(self.labels),
            "summary": {key: value for key, value in summary.items() if key not in ("status", "message")},
            "scalars": snapshot.scalars,
        }
        nodal = snapshot.nodal() | {f"restart/{key}": values for key, values in snapshot.restart.items()}
        datasets = {
            name: Dataset((self._nodes.count,), "<f8", self._nodes.collect(values, self._ranks))
            for name, values in nodal.items()
        }
        assert snapshot.flux is not None
        self._write(entry.name, header, datasets | {"flux": self._vectors(self._cells, snapshot.flux)})
        stale = [old for old in self._prunable if old not in self._newest]
        self._prunable = [old for old in self._prunable if old in self._newest]

        def publish() -> None:
            self._index.add(entry, snapshot.time)
            if summary["status"] == "finished":  # no resume will write the copies again
                for name in (layout.BUDGET, layout.PROBES, layout.XDMF):
                    layout.sync(self._folder / name)
            self._write_summary(summary, durable=summary["status"] != "running")
            for old in stale:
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

    def _open(self, rows: np.ndarray, saved: list[tuple[Entry, float]]) -> None:
        self._rows = RowFiles(self._folder, self.labels, rows)
        self._index = Index(self._folder, self.labels, self._nodes.count, self._cells.count, self._topology, saved)

    def _vectors(self, numbering: Numbering, values: np.ndarray) -> Dataset:
        return Dataset((numbering.count, 3), "<f8", map(in_space, numbering.collect(values, self._ranks)))

    def _write(self, name: str, header: dict[str, Any], datasets: Mapping[str, Dataset]) -> None:
        def write() -> None:
            write_sealed(self._folder / name, self._run, header, datasets)

        if self._ranks.size == 1:
            return write()
        failure: OSError | None = None
        if self._ranks.rank == 0:
            try:
                write()
            except OSError as error:
                failure = error
        for dataset in datasets.values():  # the other ranks send their blocks here; after a failure, rank 0 drops them
            deque(dataset.blocks, maxlen=0)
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
        write_sealed(self._folder / layout.PROBLEM, self._run, {"problem": packed, "arrays": list(arrays)}, datasets)

    def _write_summary(self, summary: dict[str, Any], durable: bool) -> None:
        if summary["status"] == "running":
            summary = {key: value for key, value in summary.items() if key != "message"}
        layout.write_json(self._folder / layout.SUMMARY, summary, durable)
