"""End every rank when one of them fails."""

from __future__ import annotations

import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from numbart.runtime.ranks import Ranks
from numbart.simulation.status import explain

_PATIENCE = 10.0  # seconds; a failure that all ranks share comes out of a collective call, so they meet at once


class Rendezvous:
    """A rank that fails alone would leave the others waiting for ever in their next collective call."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self._meeting = ranks.comm.Dup() if ranks.size > 1 else None  # apart from the calls that others may be stuck in
        self._met: BaseException | None = None

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.meet(error)
            raise
        finally:
            if self._meeting is not None:
                self._meeting.Free()

    def meet(self, error: BaseException) -> None:
        """Return once every rank has failed too. If they do not, report `error` and abort them all."""
        if self._meeting is None or error is self._met:
            return
        arrival = self._meeting.Ibarrier()
        # Lower ranks give up first, so that one message is printed and not one by each.
        deadline = time.monotonic() + _PATIENCE + self._ranks.rank.bit_length()
        while not arrival.Test():
            if time.monotonic() > deadline:
                status, message = explain(error) or (1, "".join(traceback.format_exception(error)))
                print(f"error on rank {self._ranks.rank}: {message}", file=sys.stderr, flush=True)
                self._ranks.comm.Abort(status)
            time.sleep(0.002)
        self._met = error
