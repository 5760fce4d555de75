"""Irrigation that a probe starts. Steps end where its head passes the trigger, and where the water stops."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from numbart.runtime.jit import inline
from numbart.runtime.routines import feature
from numbart.runtime.structs import Struct
from numbart.runtime.workers import total
from numbart.stepping.clock import Clock
from numbart.stepping.probes import Probes
from numbart.stepping.stages import Stages

WINDOW = 1e-3  # of |below| plus the soil's scale of head: how far past the trigger a step may end
BRIEF = 1e-6  # of the duration: a head that passes the window in less than this has jumped


class Valve(Struct):
    entry: int  # of the boundaries
    probe: int
    below: float
    window: float
    duration: float
    lag: float
    until: float  # the end of the last irrigation that was triggered


class Irrigator(Struct):
    stages: Stages
    clock: Clock
    probes: Probes
    valves: tuple[Valve, ...]
    aim: float  # where to end the step at hand, after a longer one went past a trigger

    def __init__(self, stages: Stages, clock: Clock, probes: Probes) -> None:
        domain, valves = stages.equations.flow.domain, []
        names = [probe.name for probe in domain.problem.probes]
        for index, entry in enumerate(domain.problem.boundaries):
            if rule := entry.irrigation:
                window = WINDOW * (abs(rule.below) + domain.scale)
                valves.append(Valve(index, names.index(rule.probe), rule.below, window, rule.duration, rule.lag, -inf))
        super().__init__(stages, clock, probes, tuple(valves), inf)

    def save(self) -> dict[str, Any]:
        running = self.stages.equations.flow.forcing.is_irrigating
        return {"aim": self.aim, "until": [valve.until for valve in self.valves], "running": running.tolist()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.aim, self.stages.equations.flow.forcing.is_irrigating[:] = saved["aim"], saved["running"]
        for valve, until in zip(self.valves, saved["until"]):
            valve.until = until


@inline
def _read(irrigator: Irrigator, valve: Valve, values: np.ndarray) -> float:
    probes, found = irrigator.probes, 0.0
    for corner, weight in enumerate(probes.weights[valve.probe]):
        found += weight * values[probes.nodes[valve.probe, corner]]
    return total(probes.workers, found)


@inline
def _is_triggered(irrigator: Irrigator, valve: Valve) -> bool:
    """Whether its water is running, or waiting out the lag."""
    return irrigator.stages.old.time < valve.until - irrigator.clock.slack


@feature
def switch_valves(irrigator: Irrigator) -> None:
    """Start and stop the water, at the start of the run and after each accepted step."""
    stages, clock, irrigator.aim = irrigator.stages, irrigator.clock, inf
    running, now = stages.equations.flow.forcing.is_irrigating, stages.old.time
    for valve in irrigator.valves:
        if not _is_triggered(irrigator, valve) and _read(irrigator, valve, stages.old.water.head) < valve.below:
            valve.until = now + valve.lag + valve.duration
        flows = _is_triggered(irrigator, valve) and (
            valve.lag == 0 or now >= valve.until - valve.duration - clock.slack
        )
        if flows != (running[valve.entry] > 0):
            running[valve.entry], stages.steady_in = flows, 0.0
            clock.at_jump, clock.wanted = True, min(clock.wanted, clock.after_jump)
            if stages.auto:
                stages.auto.steady_in = 0.0


@feature
def cut_step(irrigator: Irrigator, end: float) -> float:
    """A step ends no later than the water stops, or a falling head is due to start it."""
    old, due = irrigator.stages.old, irrigator.aim
    for valve in irrigator.valves:
        if _is_triggered(irrigator, valve):
            flows = irrigator.stages.equations.flow.forcing.is_irrigating[valve.entry]
            due = min(due, valve.until if flows else valve.until - valve.duration)
            continue
        left = _read(irrigator, valve, old.water.head) - (valve.below - 0.5 * valve.window)
        fall = -_read(irrigator, valve, old.trend.head)
        if fall > 0:
            due = min(due, old.time + max(left / fall, _shortest(irrigator, valve)))
    return due if due < end - irrigator.clock.slack else end


@inline
def _shortest(irrigator: Irrigator, valve: Valve) -> float:
    return max(BRIEF * valve.duration, 16 * irrigator.clock.slack)


@feature
def overshoots(irrigator: Irrigator) -> bool:
    """Whether the step just solved went past a trigger. If so, the next attempt is aimed at it."""
    old, new, part = irrigator.stages.old, irrigator.stages.new, 1.0
    for valve in irrigator.valves:
        if _is_triggered(irrigator, valve):
            continue
        before, after = _read(irrigator, valve, old.water.head), _read(irrigator, valve, new.water.head)
        if after < valve.below - valve.window and new.time - old.time > 2 * _shortest(irrigator, valve):
            secant = (before - valve.below + 0.5 * valve.window) / (before - after)
            part = min(part, max(secant, 0.1), 0.999 if irrigator.aim == inf else 0.5)
    if part < 1:
        irrigator.aim = min(old.time + part * (new.time - old.time), new.time - 2 * irrigator.clock.slack)
    return part < 1
