"""What equation (3) takes from the water's iterate: its fluxes, its tortuosity and what it has left unbalanced."""

from __future__ import annotations

from numbart.runtime.elementary import exp, log
from numbart.runtime.intrinsics import raw
from numbart.runtime.lanes import LANES, load, store
from numbart.runtime.routines import routine
from numbart.solutes.crossing import follow_water
from numbart.solutes.equation import SoluteEquation, find_edges
from numbart.solutes.plume import surround_plume
from numbart.solutes.store_balance import follow_wetness
from numbart.solutes.stores import mobile

DRIED = 0.01  # a water content below which a solute that has concentrated owes less and less to the water's residual
DUST = 1e-4  # and one below which any solute does


@routine
def carry(solute: SoluteEquation, water_has_moved: bool = True, in_plume: bool = False) -> None:
    """Take the water's fluxes from its iterate: everywhere, or for now only `in_plume`."""
    domain = solute.flow.domain
    if water_has_moved:
        if len(solute.molecular):
            _add_molecular(solute)
        if solute.species.stores:
            follow_wetness(solute.species.stores, solute.flow)
        solute.rows.first, solute.rows.last = 0, domain.owned
        if in_plume:
            surround_plume(solute.rows, domain.pattern, solute.c, solute.origin)
        find_edges(solute)
    follow_water(solute.crossing, solute.flow)


@routine
def _add_molecular(solute: SoluteEquation) -> None:
    domain, diffusion = solute.flow.domain, solute.carrier.diffusion
    for pair, saturation in enumerate(solute.flow.water.saturation):
        record = solute.species.chemistry[domain.pairs.soil[pair]]
        diffusion[pair] = mobile(record.theta_r + record.span * saturation, record.still)
    whole = len(diffusion) // LANES * LANES
    for at in range(0, whole, LANES):
        tortuous = exp(solute.power * log(load(raw(diffusion), at)))
        store(raw(diffusion), at, load(raw(solute.diffusion), at) + load(raw(solute.molecular), at) * tortuous)
    for pair in range(whole, len(diffusion)):
        diffusion[pair] = solute.diffusion[pair] + solute.molecular[pair] * diffusion[pair] ** solute.power


@routine
def allow_for_defect(solute: SoluteEquation) -> None:
    """In soil that has dried out, the water's round-off times a huge concentration would be solute from nothing.

    At an interface, moving water leaves no concentration uniform, so there the budget is kept exact instead.
    """
    if solute.species.stores and solute.species.stores.has_interface:
        return
    domain, flow = solute.flow.domain, solute.flow
    for node in range(len(solute.defect)):
        soil = domain.soils[domain.pairs.soil[node]]
        theta = soil.theta_r + soil.span * flow.water.saturation[node]
        usual = 2 * solute.scale * theta * domain.mass[node]  # an amount that has not concentrated
        share = (
            1.0 if theta >= DRIED or solute.origin[node] <= usual else max(theta / DRIED, usual / solute.origin[node])
        )
        solute.defect[node] = flow.balance.residual[node] * (share * min(theta * (1 / DUST), 1.0)) ** 2
    for k, node in enumerate(domain.contacts.node):
        if flow.crossing.evaporation[k] > 0 and flow.crossing.pond[k] == 0:  # nothing stays uniform there
            solute.defect[node] = 0.0
