"""One step, from the old state to the new, as backward Euler stages.

At first order that is one stage. At second order it is Alexander's two-stage, L-stable, diagonally implicit method:

    M₁ = M + γ Δt F₁                        γ = 1 − 1/√2
    M₂ = M + w Δt F₁ + (1 − w) Δt F₂        w = 1 − γ

M is every stored amount and F its rate. So the second stage starts from the origin M + reach (M₁ − M), with
reach = w / γ, and the budget weighs the stages' flows by w and 1 − w. Where that origin would not do (see `origins`),
the step takes a shorter reach and is first order. At a reach of 1, the second stage simply goes on from the first.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from numbart.runtime.intrinsics import clear, copy
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Struct
from numbart.runtime.threads import share
from numbart.runtime.workers import Workers, anywhere, copy_all, largest, shared
from numbart.schemes.auto import Auto, solve_auto
from numbart.schemes.equations import Equations
from numbart.schemes.published import Published, solve_published
from numbart.solutes.carrying import carry
from numbart.solutes.crossing import in_the_open
from numbart.solutes.equation import begin_solute
from numbart.stepping.budget import Budget, book_stage, close_step
from numbart.stepping.course import END, REACH, Course, pass_guess
from numbart.stepping.origins import move_origins, set_origins
from numbart.stepping.state import State, copy_state
from numbart.water.domain import Domain
from numbart.water.forcing import Forcing, read_forcing
from numbart.water.laws import TIED, Origin
from numbart.water.reversals import Reversals, remember
from numbart.water.richards import FlowEquation, begin, evaluate
from numbart.water.surface import FIXED, PARCHED
from numbart.water.updates import Trend
from numbart.water.uptake import has_overdrawn

GAMMA = 1 - sqrt(0.5)
FULL_REACH = (1 - GAMMA) / GAMMA
SURGE = 0.05  # of a soil's scale of head: see `_has_surged`
DAMP = 0.01  # a water content below which a concentration counts for less: it swings widely, and carries no mass


class Stages(Struct):
    """The equations' iterate is `new` itself."""

    order: int
    old: State
    new: State
    reversals: Reversals | None  # the rest of the old state, where soils have hysteresis
    equations: Equations
    auto: Auto | None
    published: Published | None
    budget: Budget
    course: Course | None
    extrapolates: bool  # a fixed step may be far longer than the last rate holds
    middle: Trend  # over the first stage
    reach: float  # of the last step
    steady_in: float  # `Auto`'s, as of the old state
    is_laboured: bool  # a longer step would probably fail

    def __init__(self, domain: Domain, forcing: Forcing, order: int) -> None:
        problem, old, new = domain.problem, State(domain), State(domain)
        self.order, self.old, self.new, self.extrapolates = order, old, new, problem.time.step is None
        self.reversals = Reversals(domain) if domain.records.wetting else None
        origin = Origin(old.water.head, *np.zeros((2, len(old.water.p))), np.zeros(domain.owned * (order == 2)))
        stored = old.stored
        if order == 2:
            stored = np.zeros(old.stored.shape)
            self.middle = Trend(*(np.zeros(getattr(old.trend, name).shape) for name in Trend.__annotations__))
        origin.immobile = np.zeros(len(old.water.immobile))
        self.equations = Equations(
            FlowEquation(domain, forcing, origin, new.water, np.zeros(new.c.shape)), stored, new.c, new.held
        )
        self.auto = Auto(self.equations) if problem.solver.linearization == "auto" else None
        self.published = None if self.auto else Published(self.equations)
        self.budget, self.course = Budget(self.equations), None


@routine
def take_step(stages: Stages, end: float, reading_time: float, most_reach: float) -> bool:
    """Fill in `new`, and the budget's pending flows. Data of the step's end are read at `reading_time`."""
    old, new, workers = stages.old, stages.new, stages.equations.flow.domain.workers
    new.time, stages.is_laboured = end, False
    start_step(stages)
    if stages.order == 2:
        if not _take_two_stages(stages, reading_time, most_reach):
            return False
    else:
        dt = end - old.time
        if not _solve_stage(stages, 0, dt, reading_time, old.time + 0.5 * dt, dt):
            return False
        book_stage(stages.budget, dt)
        _find_trend(workers, old, new, old.trend, 0.0, dt, new.trend)
    if len(new.c):
        _keep_solutes(stages)
    return True


@routine
def keep_step(stages: Stages) -> None:
    """Accept `new`, which becomes `old`."""
    course, auto = stages.course, stages.auto
    if course and not course.is_followed:
        course.rows[course.step, END], course.rows[course.step, REACH] = stages.new.time, stages.reach
    if course:
        course.step += 1
    if auto:
        stages.steady_in, auto.has_moved = auto.steady_in, False
    close_step(stages.budget, stages.new)
    copy_state(stages.equations.flow.domain.workers, stages.new, stages.old)
    if stages.reversals:
        remember(stages.reversals, stages.old.water)


@routine
def start_step(stages: Stages) -> None:
    """Make the old state the iterate, and the origin."""
    copy_all(stages.equations.flow.domain.workers, stages.old.water.values, stages.new.water.values)
    copy(stages.old.c, stages.new.c)
    copy(stages.old.held, stages.new.held)
    clear(stages.budget.pending)
    if stages.auto and stages.auto.has_moved:  # in an attempt that was not kept, so its rates are not the old state's
        stages.auto.steady_in = 0.0
    set_origins(stages.equations, stages.old)


@routine
def begin_stage(stages: Stages, dt: float, time: float, rate_time: float) -> bool:
    """Read the data for a stage of `dt` that ends at `time`. Returns whether any that move water have changed."""
    flow, within = stages.equations.flow, 0.5 * (stages.old.time + stages.new.time)
    changed = read_forcing(flow.domain.workers, flow.forcing, within, time, rate_time)
    begin(flow, dt)
    if len(stages.new.c):
        _begin_solutes(stages)
    return changed


@feature
def _take_two_stages(stages: Stages, reading_time: float, most_reach: float) -> bool:
    old, new, middle, pending = stages.old, stages.new, stages.middle, stages.budget.pending
    dt, workers = new.time - old.time, stages.equations.flow.domain.workers
    if not _solve_stage(stages, 0, GAMMA * dt, old.time + GAMMA * dt, old.time + GAMMA * dt, GAMMA * dt):
        return False
    _find_trend(workers, old, new, old.trend, 0.0, GAMMA * dt, middle)
    book_stage(stages.budget, GAMMA * dt)
    stages.reach = move_origins(stages.equations, old, new, most_reach)
    for column in range(len(pending)):
        pending[column] *= stages.reach
    weight = GAMMA * stages.reach
    exact_at = (0.5 - weight * GAMMA) / (1 - weight)  # where to read a rate that is linear in time, for its total
    if not _solve_stage(stages, 1, (1 - weight) * dt, reading_time, old.time + exact_at * dt, (1 - GAMMA) * dt):
        return False
    book_stage(stages.budget, (1 - weight) * dt)
    _find_trend(workers, old, new, middle, GAMMA * dt, dt, new.trend)
    return True


@feature
def has_jumped(stages: Stages) -> bool:
    """Whether a fixed head wetted or dried its node at once, so that going on made water cross twice. Or whether going
    on took the surface past its lowest head, or roots past wilting, or `_has_surged`."""
    domain, jumped, first = stages.equations.flow.domain, False, GAMMA * (stages.new.time - stages.old.time)
    for k, pair in enumerate(domain.contacts.pair):
        early, late = abs(stages.middle.saturation[pair]), abs(stages.new.trend.saturation[pair])
        node, floor = domain.contacts.node[k], domain.contacts.floor[domain.contacts.row[k]]
        new = stages.new.water.mode[node]
        jumped |= new == FIXED and early * first > 1e-9 and late < 0.05 * early
        jumped |= new == PARCHED and stages.old.water.head[node] >= floor
    flow = stages.equations.flow
    if flow.roots:
        jumped |= has_overdrawn(flow.roots, stages.old.water, flow.origin, stages.new.water)
    return stages.reach > 1 and anywhere(domain.workers, jumped or _has_surged(stages))


@inline
def _has_surged(stages: Stages) -> bool:
    """Whether an origin's water above saturation found no way on, and raised a head that the first stage did not
    foresee. That takes a soil that fills abruptly, as those do whose K is steep at saturation."""
    flow, domain, dt = stages.equations.flow, stages.equations.flow.domain, stages.new.time - stages.old.time
    for pair, deficit in enumerate(flow.origin.deficit):
        if deficit < 0:
            node, soil = domain.pairs.node[pair], domain.soils[domain.pairs.soil[pair]]
            foreseen = max(stages.old.water.head[node], soil.entry) + 3 * dt * abs(stages.middle.head[node])
            if (
                flow.water.head[node] > foreseen + SURGE * soil.scale
                and flow.water.mode[node] <= 0
                and soil.exponent < 1
            ):
                return True
    return False


@routine
def _solve_stage(stages: Stages, stage: int, dt: float, time: float, rate_time: float, ahead: float) -> bool:
    """Backward Euler over `dt` from the origins. `new` is the first guess, `ahead` of which the stage ends."""
    if stages.course and stages.course.is_followed and not (stages.auto and stages.auto.steady_in > 0):
        pass_guess(stages.course, stage, stages.new.water)
    changed, solved = begin_stage(stages, dt, time, rate_time), False
    trend = stages.middle if stage else stages.old.trend
    if stages.auto:
        solved = solve_auto(stages.auto, changed, trend, ahead * stages.extrapolates)
        stages.is_laboured |= stages.auto.is_laboured
    if stages.published:
        solved = solve_published(stages.published)
        stages.is_laboured |= stages.published.is_laboured
    if stages.course and not stages.course.is_followed:
        pass_guess(stages.course, stage, stages.new.water)
    return solved


@feature
def _begin_solutes(stages: Stages) -> None:
    for index, solute in enumerate(stages.equations.solutes):
        begin_solute(solute, stages.new.c[index], stages.old.c_scale[index])


def recall_steady_flow(stages: Stages, dt: float, last_step: float) -> None:
    """Evaluate the flow as in the stage of `dt` that found it steady, for a resumed run to keep its bits."""
    stages.new.time, within = stages.old.time - last_step, stages.old.time - 0.5 * last_step
    start_step(stages)
    begin_stage(stages, dt, within, within)
    evaluate(stages.equations.flow, TIED, True)
    for solute in stages.equations.solutes:
        carry(solute)
    stages.auto.steady_in = stages.steady_in = dt  # type: ignore[union-attr]


@routine
def _find_trend(
    workers: Workers, old: State, new: State, earlier: Trend, spent: float, dt: float, trend: Trend
) -> None:
    """The mean rates over what is left of `dt`, when the time `spent` has passed at the `earlier` ones."""
    _find_rates(workers, old.water.saturation, new.water.saturation, earlier.saturation, spent, dt, trend.saturation)
    _find_rates(workers, old.water.head, new.water.head, earlier.head, spent, dt, trend.head)
    _find_rates(workers, old.water.immobile, new.water.immobile, earlier.immobile, spent, dt, trend.immobile)
    for index in range(len(new.c)):
        _find_rates(workers, old.c[index], new.c[index], earlier.c[index], spent, dt, trend.c[index])
        _find_rates(workers, old.held[index], new.held[index], earlier.held[index], spent, dt, trend.held[index])


@shared
def _find_rates(
    part: int,
    parts: int,
    old: np.ndarray,
    new: np.ndarray,
    earlier: np.ndarray,
    spent: float,
    dt: float,
    rates: np.ndarray,
) -> None:
    per_time, (first, last) = 1 / (dt - spent), share(part, parts, len(rates))
    for k in range(np.uint64(first), np.uint64(last)):
        rates[k] = (new[k] - old[k] - spent * earlier[k]) * per_time


@feature
def _keep_solutes(stages: Stages) -> None:
    new, flow = stages.new, stages.equations.flow
    domain, contacts = flow.domain, flow.domain.contacts
    for index, solute in enumerate(stages.equations.solutes):
        copy(solute.amounts.stored, new.stored[index])
        most = 0.0
        for node in range(domain.owned):
            if new.c[index, node] > most:
                most = max(most, new.c[index, node] * min(solute.amounts.water[node] / (DAMP * domain.mass[node]), 1.0))
        new.c_scale[index] = max(solute.scale, largest(domain.workers, most))
        for row, node in enumerate(contacts.nodes):
            water = amount = 0.0
            for k in range(contacts.start[row], contacts.start[row + 1]):
                water += flow.crossing.pond[k]
                amount += flow.crossing.pond[k] * in_the_open(solute.crossing, k, new.c[index, node])
            new.pond_c[index, row] = amount / water if water > 0 else 0.0
