"""One writer at a time. The operating system drops the lock when its process dies."""

from __future__ import annotations

import fcntl
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from numbart.errors import InputError
from numbart.storage.layout import LOCK

_PATIENCE = 1.0  # seconds; a reader holds the lock only while it reads the summary


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Be the folder's only writer."""
    with (folder / LOCK).open("ab") as file:
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise in_use(folder) from None
                time.sleep(0.003)
                continue
            except OSError as error:
                warnings.warn(
                    f"{folder} cannot be locked ({error.strerror}), so nothing keeps a second run out of it.",
                    stacklevel=1,
                )
            break
        try:
            yield
        finally:
            with suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_UN)  # closing is not enough if a forked child shares the file


@contextmanager
def watching(folder: Path) -> Iterator[bool]:
    """Whether the folder has a writer. If it has none, none starts before the block ends."""
    with ExitStack() as stack:
        busy = False
        try:
            fcntl.flock(stack.enter_context((folder / LOCK).open("rb")), fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:  # a copy may lack the file, and a file system may lack locks
            busy = isinstance(error, BlockingIOError)
        yield busy


def in_use(folder: Path) -> InputError:
    return InputError(f"{folder} is in use: another run is writing to it. Wait for that run, or stop it.")
