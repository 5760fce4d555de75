"""Where steps end: on the fixed grid or where the error estimate says, and on every output time and jump."""

from __future__ import annotations

from math import floor, inf, log2
from typing import Any

import numpy as np

from numbart.problem.problem import Problem
from numbart.runtime.jit import inline
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Ints, Struct
from numbart.water.forcing import Forcing

FIRST_STEP = 1e-6  # of the time to the first output or jump
OUTPUT, JUMP, SWITCH = 1, 2, 4  # what happens at a stop, as bits; a switch is a formula's jump


class Clock(Struct):
    start: float
    end: float
    step: float  # the fixed one, or 0
    max_step: float
    most_growth: float  # from one step to the next
    slack: float  # times closer than this are one time
    stops: Doubles
    events: Ints  # at each stop
    stop: int  # the next one
    wanted: float  # the next adaptive step
    after_jump: float  # the step that the last jump turned out to need
    at_jump: bool

    def __init__(self, problem: Problem, forcing: Forcing, order: int) -> None:
        time = problem.time
        self.start, self.end, self.step, self.max_step = time.start, time.end, time.step or 0, time.max_step or inf
        self.slack, self.most_growth = 4e-15 * max(abs(time.start), abs(time.end)), 2.0 if order == 1 else 4.0
        groups = problem.output_times, forcing.jumps, forcing.switches[: 0 if time.step else None]
        times, events = np.concatenate(groups), np.repeat([OUTPUT, JUMP, JUMP | SWITCH], [*map(len, groups)])
        inside = np.flatnonzero((time.start < times) & (times <= time.end))
        inside = inside[np.argsort(times[inside], kind="stable")]
        times, events = times[inside], events[inside]
        first = np.flatnonzero(np.diff(times, prepend=-inf) > self.slack)
        self.events = np.bitwise_or.reduceat(events, first)
        outputs = np.maximum.reduceat(np.where(events == OUTPUT, times, -inf), first)  # which win over close jumps
        self.stops = np.where(self.events & OUTPUT, outputs, np.maximum.reduceat(times, first))
        following = self.stops[min(int(self.stops.searchsorted(time.start + self.slack, "right")), len(first) - 1)]
        self.wanted, self.after_jump = FIRST_STEP * (following - time.start), inf

    def save(self) -> dict[str, Any]:
        return {"wanted": self.wanted, "after_jump": self.after_jump, "at_jump": self.at_jump}

    def restore(self, saved: dict[str, Any], retry: float) -> None:
        self.wanted, self.after_jump, self.at_jump = max(saved["wanted"], retry), saved["after_jump"], saved["at_jump"]


@routine
def next_end(clock: Clock, now: float) -> float:
    while clock.stop + 1 < len(clock.stops) and clock.stops[clock.stop] <= now + clock.slack:
        clock.stop += 1
    stop = clock.stops[clock.stop]
    if clock.step:
        slack = max(clock.slack, 1e-9 * clock.step)
        end = clock.start + (floor((now + slack - clock.start) / clock.step) + 1) * clock.step
        return stop if stop <= end + slack else end
    step = min(clock.wanted, clock.max_step)
    if stop - now <= min(1.05 * step, clock.max_step + clock.slack):
        return stop
    return now + min(step, 0.5 * (stop - now))  # two even steps, not a long one and a sliver


@inline
def happens(clock: Clock, event: int, end: float) -> bool:
    """At the end that `next_end` last gave."""
    return end == clock.stops[clock.stop] and (clock.events[clock.stop] & event) != 0


@inline
def reading_time(clock: Clock, end: float) -> float:
    """A formula that jumps at the step's end is read just before, so that the step sees the value it spans."""
    return end - clock.slack if happens(clock, SWITCH, end) else end


@routine
def accept(clock: Clock, start: float, end: float, factor: float) -> None:
    """`factor` is how many times longer the step might have been."""
    step = end - start
    if clock.at_jump:
        clock.after_jump = step * min(factor, 2 * clock.most_growth)
    # A step that was cut short to land somewhere says nothing against a longer one.
    _want(clock, min(step * factor, max(clock.most_growth * step, clock.wanted)))
    clock.at_jump = happens(clock, JUMP, end)
    if clock.at_jump:
        _want(clock, min(clock.wanted, clock.after_jump))


@routine
def reject(clock: Clock, start: float, end: float, factor: float) -> bool:
    """Returns whether a shorter step is still possible."""
    _want(clock, (end - start) * factor)
    return clock.wanted > max(1e-15 * (clock.end - clock.start), 16 * np.spacing(abs(start)))


@inline
def _want(clock: Clock, step: float) -> None:
    """Steps change by eighths of an octave, so that round-off and the solver's tolerance do not steer them."""
    clock.wanted *= 2.0 ** (floor(8 * log2(step / clock.wanted) + 1e-6) / 8)
