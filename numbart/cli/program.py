"""The process around a command: the launcher, signals, warnings and the exit status."""

from __future__ import annotations

import gc
import io
import os
import signal
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from types import FrameType
from typing import Any

import numbart.cli.commands as commands
from numbart.cli.arguments import make_parser
from numbart.errors import InputError
from numbart.running.signals import STOP_SIGNALS
from numbart.running.status import Stopped, explain

_HEAD_START = 5.0  # seconds for rank 0 to speak, since a launcher kills every rank as soon as one fails


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status. It takes over the process, so call nothing after it."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would be started only to be held idle
    gc.set_threshold(200_000)  # importing makes many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        return _Program().execute(argv)
    finally:
        gc.freeze()  # or the interpreter would search them all once more as it exits


class _Program:
    def __init__(self) -> None:
        self._signal = 0
        self._rank, self._size = 0, 1
        self._may_stop = True
        self._warned = set[str]()

    def execute(self, argv: Sequence[str] | None) -> int:
        try:
            for number in STOP_SIGNALS:
                signal.signal(number, self._stop)
            sys.unraisablehook = self._unraisable
            warnings.showwarning = self._warn
            self._dispatch(argv)
            sys.stdout.flush()
        except BaseException as error:
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)
            # A library may turn the handler's exception into one of its own, so the signal itself decides.
            if self._signal or isinstance(error, KeyboardInterrupt):
                return self._report_signal()
            if (explained := explain(error)) is None:
                raise
            if isinstance(error, BrokenPipeError):  # as into `head`; what is left in the buffer has nowhere to go
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                return 128 + signal.SIGPIPE
            self._tell(f"error: {explained[1]}")
            return explained[0]
        return 0

    def _dispatch(self, argv: Sequence[str] | None) -> None:
        from numbart.runtime.mpi import launched

        self._rank, self._size = launched() or (0, 1)
        arguments = self._parse(argv)
        command = getattr(commands, arguments.command.replace("-", "_"))
        if arguments.command in ("run", "resume") and self._size > 1:
            with self._rendezvous() as comm:
                command(arguments, comm)
        elif self._rank == 0:
            if self._size > 1:
                self._tell(f"note: only run and resume use several ranks; {arguments.command} runs on rank 0 alone.")
            command(arguments)

    def _parse(self, argv: Sequence[str] | None) -> Namespace:
        if self._rank == 0:
            return make_parser().parse_args(argv)
        try:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                return make_parser().parse_args(argv)
        except SystemExit as ending:
            time.sleep(_HEAD_START if ending.code else 0)
            raise

    @contextmanager
    def _rendezvous(self) -> Iterator[Any]:
        """The launcher's communicator. Once MPI has started, a rank may leave only with all the others."""
        from numbart.running.rendezvous import Rendezvous
        from numbart.runtime.mpi import ranks_for, world

        self._may_stop = False
        try:
            comm = world()
        except InputError:
            time.sleep(_HEAD_START if self._rank else 0)
            raise
        with Rendezvous(ranks_for(comm)).guarded():
            self._may_stop = True
            if self._signal:
                self._stop(self._signal, None)
            yield comm

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self._signal = self._signal or number
        if self._may_stop:
            self._may_stop = self._size == 1  # a second signal must not break up the ranks' meeting
            raise Stopped(self._signal)

    def _unraisable(self, lost: Any) -> None:
        if isinstance(lost.exc_value, Stopped | KeyboardInterrupt):  # raised in a callback of the compiler's
            os._exit(self._report_signal())
        sys.__unraisablehook__(lost)

    def _report_signal(self) -> int:
        stopped = Stopped(self._signal or signal.SIGINT)
        self._tell(stopped.message)
        return stopped.status

    def _warn(self, message: Warning | str, *where: Any, **more: Any) -> None:
        if (text := f"warning: {message}") not in self._warned:  # a command may read its case more than once
            self._warned.add(text)
            self._tell(text)

    def _tell(self, text: str) -> None:
        if self._rank == 0:
            with suppress(OSError):
                commands.tell(text)
