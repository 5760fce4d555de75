"""The steady flow under the data of the start, as the limit of ever longer backward Euler steps.

A wetting front crosses dry soil by about a node in each iteration, while wet soil drains in a few. So wherever the
guess does not decide the answer, the search begins in wet soil, with a step so long that nothing is stored.
"""

from __future__ import annotations

import warnings

import numpy as np

from numbart.assembly.pairs import position
from numbart.errors import ConvergenceError
from numbart.schemes.auto import Auto, solve_water
from numbart.stepping.diagnosis import Diagnosis
from numbart.stepping.stages import Stages, start_step
from numbart.water.forcing import read_forcing
from numbart.water.laws import TIED
from numbart.water.richards import begin, evaluate
from numbart.water.surface import AT_CEILING, FREE
from numbart.water.updates import DUST

# Steps, in the time that the fastest soil takes to pass the mesh's height of water:
SHORTEST, FIRST, ENDLESS, LONGEST = 1e-12, 1e-3, 1e12, 1e60
SETTLED = 1e-10  # a residual, against the node's flux
ROUGH, STILL = 1e-7, 1e-8  # the residual that passes as round-off, once an endless step changes the heads by this part
MOST_STEPS = 120
WET = -0.3  # in the soil's own scale of head
_DRIES = "the soil loses water and nothing supplies it, so it dries for ever. Give it rain, an inflow or a head"


def settle(stages: Stages) -> None:
    """Replace the water of `stages.new`, which is the guess, by that of the steady flow."""
    search = _Search(stages)
    guess = stages.new.water.values.copy()
    if search.is_steady(search.unit):
        return
    if search.forgets_guess():
        search.wet()
        if search.march(ENDLESS, patient=False):
            return
        stages.new.water.values[:] = guess
        search.wet()
    if not (search.march(FIRST, patient=True) or search.settle_for_water()):
        raise ConvergenceError(f"No steady flow was found: {search.reason}.")


class _Search:
    """Every method is collective."""

    def __init__(self, stages: Stages) -> None:
        self._stages, self._flow = stages, stages.equations.flow
        self._domain, self._diagnosis = self._flow.domain, Diagnosis(stages.equations)
        self._auto = auto = Auto(stages.equations)
        auto.together, auto.coupled, auto.may_continue = auto.water, None, False  # the solutes stay as they are
        self._auto.newton.limit = self._domain.problem.solver.max_iterations or 40
        self.unit = float(np.ptp(self._domain.part.mesh.bounds, axis=0).max() / self._domain.soils["ks"].max())
        self.reason, start = "", self._domain.problem.time.start
        self._but_for_dust: tuple[np.ndarray, str] | None = None  # see `settle_for_water`; and where heads still move
        read_forcing(self._domain.workers, self._flow.forcing, start, start, start)
        forcing, contacts = self._flow.forcing, self._domain.contacts
        total_head = forcing.head + self._domain.elevation[contacts.nodes]
        self._highest = self._domain.ranks.max(
            float(total_head[forcing.head >= contacts.fixed_from].max(initial=-np.inf))
        )
        gains = forcing.supply - forcing.demand, forcing.source, forcing.well_rate
        self._is_fed = self._anywhere(any((each > 0).any() for each in gains))

    def forgets_guess(self) -> bool:
        """Whether the water that the soil holds is set from outside: by a head, or by a supply that must get out."""
        contacts = self._domain.contacts
        drained = contacts.drain.any() or np.isfinite(contacts.ceiling).any() or self._domain.problem.drains
        return self._highest > -np.inf or (self._is_fed and self._anywhere(drained or self._flow.forcing.by_head))

    def wet(self) -> None:
        """No drier than at rest with the highest fixed head, or than a supply may keep it. Outlets are open."""
        water, domain, contacts = self._flow.water, self._domain, self._domain.contacts
        water.head[:] = np.maximum(water.head, self._highest - domain.elevation)
        water.mode[:] = FREE
        if self._is_fed:
            water.head[:] = np.maximum(water.head, WET * domain.per_pair("scale")[: domain.nodes])
            seeps = np.isfinite(contacts.ceiling[contacts.row]) & (contacts.is_open == 0)
            water.mode[contacts.node[seeps]] = AT_CEILING
        self._open(ENDLESS * self.unit)
        evaluate(self._flow, TIED, True)

    def is_steady(self, dt: float, limit: float = SETTLED) -> bool:
        """Whether the iterate balances with nothing stored. It becomes the origin of the next step."""
        self._open(dt)
        measure = evaluate(self._flow, TIED, True)
        allowed = 1e-8 * measure.gross + np.sqrt(measure.noise_squares)
        return bool(measure.unsteady <= limit and abs(measure.total) <= allowed and not measure.switched)

    def march(self, step: float, patient: bool) -> bool:
        """Take steps from this length on. Unless `patient`, give up at the first that fails."""
        stages, equations, growth = self._stages, self._stages.equations, 100.0
        where = "no step has converged"
        for _ in range(MOST_STEPS):
            self._open(step * self.unit)
            before = equations.iterations
            with np.errstate(all="ignore"):
                solved = solve_water(self._auto, stages.old.trend, 0.0)
            if not solved:
                full = self._diagnosis.full(stages.old, step * self.unit, nearly=True)
                if not patient or full or step < SHORTEST:
                    self.reason = full or self._diagnosis.explain(stages.old, step * self.unit)
                    return False
                stages.new.water.values[:] = stages.old.water.values
                step, growth = step / 10, 2.0
                continue
            if fault := self._runs_away():
                self.reason, self._but_for_dust = fault, None
                return False
            (change, where), is_wet_still = self._largest_change(), self._largest_change(DUST)[0] <= STILL
            if self.is_steady(step * self.unit, ROUGH if step >= ENDLESS and change <= STILL else SETTLED):
                return True
            if not is_wet_still:
                self._but_for_dust = None
            elif step >= ENDLESS and self.is_steady(step * self.unit, np.inf):
                self._but_for_dust = self._flow.water.values.copy(), where
            growth = min(growth**2, 100.0) if equations.iterations - before < 10 else growth
            step = min(step * growth, LONGEST)
        self.reason = self._diagnosis.too_dry(stages.old, 0.01) or (
            f"after {MOST_STEPS} ever longer steps, {where}. Soil that no water reaches may dry for ever, or be too "
            "dry for its balance to be resolved. Check what supplies it, or run in time and see where the water goes"
        )
        return False

    def settle_for_water(self) -> bool:
        """Go back to the last balanced state in which an endless step moved only the heads of soil with no water left.

        Such soil may conduct less than the round-off of its neighbours, and then no step resolves those heads.
        """
        if self._but_for_dust is None:
            return False
        self._flow.water.values[:], where = self._but_for_dust
        warnings.warn(
            f"the steady water contents and flows were found, but not the heads where the saturation is below {DUST:g}"
            f": {where}. That soil conducts too little for its balance to be resolved, so do not use those heads.",
            stacklevel=2,
        )
        return self.is_steady(ENDLESS * self.unit, np.inf)

    def _largest_change(self, least: float = 0.0) -> tuple[float, str]:
        """Of a head in the last step, against its size, in soil of at least this saturation; and in words."""
        domain, before = self._domain, self._stages.old.water
        old, new = before.head[: domain.owned], self._flow.water.head[: domain.owned]
        counts = domain.layout.per_node(1.0 * (np.maximum(before.saturation, self._flow.water.saturation) >= least))
        change = np.abs(new - old) / (np.abs(new) + domain.scale) * (counts[: domain.owned] > 0)
        node = change.argmax()
        moves = "falling" if new[node] < old[node] else "rising"
        text = f"the head at {position(domain.part.points[node])} is {new[node]:.4g} and still {moves}"
        return max(domain.ranks.everyone((float(change[node]), text)))

    def _runs_away(self) -> str | None:
        domain, head = self._domain, self._flow.water.head
        if found := self._diagnosis.too_dry(self._stages.old):
            return found if self._is_fed or self._highest > -np.inf else _DRIES
        size = float(np.ptp(domain.part.mesh.bounds, axis=0).max()) + domain.scale
        if domain.ranks.max(float(head.max())) > 1e6 * size:
            return "more water enters than can leave, so the heads rise without end. Give it a head, seepage or a drain"
        return None

    def _anywhere(self, holds: object) -> bool:
        return bool(self._domain.ranks.max(int(bool(holds))))

    def _open(self, dt: float) -> None:
        self._stages.old.water.values[:] = self._stages.new.water.values
        start_step(self._stages)
        begin(self._flow, dt)
