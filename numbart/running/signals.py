"""Turn SIGINT and SIGTERM into a request to stop, which the time loop honours when the state is whole."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

_ECHO = 1.0  # seconds within which a repeated signal is the same request, sent to both a process and its group


class StopRequest:
    """`number` is the signal that asked the run to stop, or 0."""

    def __init__(self, impatient: bool) -> None:
        """If `impatient`, a second Ctrl-C stops the run where it stands, which harms the folder no more than a kill."""
        self.number = 0
        self._impatient = impatient
        self._since = 0.0
        self._previous: dict[int, Any] = {}

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Hold signals back during the block, then hand the one that came to whoever would have had it."""
        if self._previous or threading.current_thread() is not threading.main_thread():
            yield
            return
        for number in STOP_SIGNALS:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                self._previous[number] = signal.signal(number, self._receive)
        try:
            yield
        finally:
            while self._previous:
                signal.signal(*self._previous.popitem())
        if self.number:
            signal.raise_signal(self.number)

    def _receive(self, number: int, frame: FrameType | None) -> None:
        if not self.number:
            self.number, self._since = number, time.monotonic()
        elif self._impatient and number == signal.SIGINT and time.monotonic() > self._since + _ECHO:
            raise KeyboardInterrupt
