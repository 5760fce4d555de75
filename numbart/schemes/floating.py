"""A saturated domain with only fluxes on its boundary. Nothing fixes the level of its heads, and Newton is blind.

If the fluxes balance, any level will do. If not, all heads fall at once until air enters somewhere, or rise until
water seeps out or ponds.
"""

from __future__ import annotations

from numbart.water.laws import TIED
from numbart.water.richards import FlowEquation, Measure
from numbart.water.state import StepFailure


def anchor(flow: FlowEquation, allowed_loss: float) -> Measure:
    """Given an iterate with no held node, give it a regular Jacobian, and return its measure."""
    domain, measure = flow.domain, flow.measure
    if measure.anchoring * domain.scale > 1e-6 * abs(measure.total) + 1e-12 * domain.volume:
        return measure
    if domain.ranks.sum(float(domain.own_mass @ flow.water.deficit)) > 1e-9 * domain.volume:
        return measure
    if abs(measure.total) > allowed_loss:
        return _shift(flow, -1.0 if measure.total > 0 else 1.0)
    if domain.ranks.rank == 0:
        flow.matrix[domain.pattern.diagonal[0]] += flow.balance.conductance[0]
    return measure


def _shift(flow: FlowEquation, sign: float) -> Measure:
    """Move all heads by little more than it takes to close the balance."""
    water, scale = flow.water, flow.domain.scale
    head, mode, p = water.head.copy(), water.mode.copy(), water.p.copy()

    def is_enough(shift: float) -> bool:
        water.head[:], water.mode[:], water.p[:] = head + sign * shift, mode, p
        measure = flow.evaluate(TIED, tie=True)
        return bool(measure.held or measure.switched or sign * measure.total >= 0)

    short, enough = 0.0, 1e-8 * scale
    while not is_enough(enough):
        short, enough = enough, 10 * enough
        if enough > 1e7 * scale:
            is_enough(0.0)
            raise StepFailure("no head lets the soil take or give the prescribed flux")
    for _ in range(24):
        middle = 0.5 * (short + enough)
        short, enough = (short, middle) if is_enough(middle) else (middle, enough)
    is_enough(enough)
    return flow.measure
