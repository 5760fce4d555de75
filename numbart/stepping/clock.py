"""Where steps end: on the fixed grid or where the error estimate says, and on every output time and jump."""

from __future__ import annotations

from bisect import bisect_right
from math import floor, inf, log2, nextafter
from typing import Any

from numbart.problem.problem import Problem
from numbart.water.forcing import Forcing

FIRST_STEP = 1e-6  # of the time to the first output or jump
MOST_GROWTH = 2.0


class Clock:
    def __init__(self, problem: Problem, forcing: Forcing) -> None:
        self._time = time = problem.time
        self.adapts = time.step is None
        self._output_times = problem.output_times.tolist()
        self._outputs = set(self._output_times)
        self._slack = 4e-15 * max(abs(time.start), abs(time.end))  # times closer than this are one time
        self._switches = forcing.switches if self.adapts else set()
        self._jumps = {*forcing.jumps.tolist(), *self._switches}
        self._stops = sorted(t for t in self._outputs | self._jumps if time.start < t <= time.end)
        self.wanted = FIRST_STEP * (self._next_stop(time.start) - time.start)  # the next adaptive step
        self._after_jump = inf  # the step that the last jump turned out to need
        self._at_jump = False

    def next_end(self, now: float) -> float:
        stop, time = self._next_stop(now), self._time
        if time.step is not None:
            slack = max(self._slack, 1e-9 * time.step)
            end = time.start + (floor((now + slack - time.start) / time.step) + 1) * time.step
            return stop if stop <= end + slack else end
        step = min(self.wanted, time.max_step or inf)
        if stop - now <= min(1.05 * step, (time.max_step or inf) + self._slack):
            return stop
        return now + min(step, 0.5 * (stop - now))  # two even steps, not a long one and a sliver

    def reading_time(self, end: float) -> float:
        """A formula that jumps at the step's end is read just before, so that the step sees the value it spans."""
        return end - self._slack if end in self._switches else end

    def outputs_around(self, now: float) -> tuple[float, float]:
        index = bisect_right(self._output_times, now)
        return self._output_times[index - 1] if index else self._time.start, self._output_times[index]

    def is_output(self, time: float) -> bool:
        return time in self._outputs

    def accept(self, start: float, end: float, factor: float) -> None:
        """`factor` is how many times longer the step might have been."""
        step = end - start
        if self._at_jump:
            self._after_jump = step * min(factor, 2 * MOST_GROWTH)
        # A step that was cut short to land somewhere says nothing against a longer one.
        self._want(min(step * factor, MOST_GROWTH * max(step, self.wanted / MOST_GROWTH)))
        self._at_jump = end in self._jumps
        if self._at_jump:
            self._want(min(self.wanted, self._after_jump))

    def reject(self, start: float, end: float, factor: float) -> bool:
        """Returns whether a shorter step is still possible."""
        self._want((end - start) * factor)
        return self.wanted > max(
            1e-15 * (self._time.end - self._time.start), 16 * (nextafter(abs(start), inf) - abs(start))
        )

    def save(self) -> dict[str, Any]:
        return {"wanted": self.wanted, "after_jump": self._after_jump, "at_jump": self._at_jump}

    def restore(self, saved: dict[str, Any], retry: float) -> None:
        self.wanted, self._after_jump, self._at_jump = (
            max(saved["wanted"], retry),
            saved["after_jump"],
            saved["at_jump"],
        )

    def _want(self, step: float) -> None:
        """Steps change by eighths of an octave, so that round-off and the solver's tolerance do not steer them."""
        self.wanted *= 2 ** (floor(8 * log2(step / self.wanted) + 1e-6) / 8)

    def _next_stop(self, now: float) -> float:
        """Of stops that differ by round-off, an output time wins."""
        first = min(bisect_right(self._stops, now + self._slack), len(self._stops) - 1)
        close = self._stops[first : bisect_right(self._stops, self._stops[first] + self._slack)]
        return close[0] if len(close) == 1 else max(close, key=lambda t: (t in self._outputs, t))
