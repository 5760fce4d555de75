"""End every rank when one of them fails."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from numbart.running.status import explain
from numbart.runtime.mpi import everyone_comes
from numbart.runtime.ranks import Ranks


class Rendezvous:
    """A rank that fails alone would leave the others waiting for ever in their next collective call."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self._meeting = ranks.comm.Dup() if ranks.size > 1 else None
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
        if not everyone_comes(self._meeting):
            status, message = explain(error) or (1, "".join(traceback.format_exception(error)))
            print(f"error on rank {self._ranks.rank}: {message}", file=sys.stderr, flush=True)
            self._ranks.comm.Abort(status)
        self._met = error
