"""How a failure is reported when it ends the process."""

from __future__ import annotations

import signal

from numbart.errors import ConvergenceError, InputError


class Stopped(BaseException):
    """The command line's answer to a signal, when there is nothing, or nothing more, to save."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.status, self.message = 128 + number, f"Stopped by {signal.Signals(number).name}."


def explain(error: BaseException) -> tuple[int, str] | None:
    """The exit status and message for a failure, or None if it is a fault in the program."""
    if isinstance(error, Stopped):
        return error.status, error.message
    if isinstance(error, InputError):
        return 2, str(error)
    if isinstance(error, ConvergenceError):
        return 3, str(error)
    if isinstance(error, MemoryError):
        return 1, "out of memory. Use a coarser mesh, or more ranks."
    if isinstance(error, OSError):
        return 1, f"{error.filename}: {error.strerror}." if error.filename and error.strerror else str(error)
    return None
