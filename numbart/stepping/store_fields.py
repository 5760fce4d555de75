"""The stores as a user sees them and as a checkpoint keeps them, and their start."""

from __future__ import annotations

import warnings

import numpy as np

from numbart.assembly.pairs import Layout
from numbart.runtime.intrinsics import stack
from numbart.runtime.routines import feature
from numbart.schemes.equations import Equations
from numbart.soils.sorption import isotherm_at
from numbart.solutes.equation import SoluteEquation
from numbart.solutes.store_balance import follow_wetness
from numbart.solutes.stores import HELD, Held, Stores, immobile_at
from numbart.stepping.state import State
from numbart.storage.snapshot import Snapshot
from numbart.water.domain import Domain


def store_fields(equations: Equations, state: State) -> dict[str, np.ndarray]:
    """At the owned nodes. Where soils meet, each is the mean over what holds it."""
    domain, matrix, fields = equations.flow.domain, equations.flow.immobile, {}

    def mean(amounts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        amounts, sizes = (domain.layout.per_node(each)[: domain.owned] for each in (amounts, sizes))
        return np.divide(amounts, sizes, out=np.zeros(domain.owned), where=sizes > 0)

    mass = domain.own_mass
    if matrix:
        fields["theta_immobile"] = mean(mass * (matrix.theta_r + matrix.span * state.water.immobile), mass)
    for solute, values in zip(equations.solutes, state.held):
        if stores := solute.species.stores:
            held, records = Held(values), stores.records[domain.pairs.soil]
            water = held.water + 1e-30 * mass
            found = {
                "kinetic": mean(held.kinetic, mass * records["bulk_density"]),
                "immobile": mean(water * held.c_immobile, water),
                "interface": mean(held.interface, mass),
            }
            fields |= {f"{solute.solute.name}_{store}": found[store] for store in stores.names}
    return fields


def stores_by_pair(domain: Domain, state: State) -> dict[str, np.ndarray]:
    """The state's own arrays for the stores, by their names in a checkpoint."""
    pairs, found = len(domain.pairs.node), dict[str, np.ndarray]()
    if len(state.water.immobile):
        found |= {"immobile_saturation": state.water.immobile, "immobile_rate": state.trend.immobile}
    for index, (held, rates) in enumerate(zip(state.held, state.trend.held)):
        found |= {f"held_{index}_{name}": row for name, row in zip(HELD, held.reshape(-1, pairs))}
        found |= {f"held_{index}_{name}_rate": row for name, row in zip(HELD, rates.reshape(-1, pairs))}
    return found


def start_stores(equations: Equations, earlier: Snapshot | None) -> None:
    """Put the stores' origins in equilibrium with the iterate, or take them from an `earlier` run."""
    flow, layout = equations.flow, equations.flow.domain.layout
    names = [*earlier.concentration] if earlier else []
    if flow.immobile:
        flow.immobile.balance_with(flow.water, layout.pairs)
        is_steady = layout.problem.initial.steady or layout.problem.time.steady
        if earlier and "theta_immobile" in earlier.stores and not is_steady:
            flow.water.immobile[:] = _by_pair(layout, earlier, "immobile_saturation")
    elif earlier and "theta_immobile" in earlier.stores:
        _warn_of_loss("theta_immobile")
    for solute in equations.solutes:
        stores, name = solute.species.stores, solute.solute.name
        kept = []
        if earlier and name in names and solute.solute.initial is None:
            kept = [store for store in ("kinetic", "immobile") if f"{name}_{store}" in earlier.stores]
        for store in kept:
            if not (stores and store in stores.names):
                _warn_of_loss(f"{name}_{store}")
        if not stores:
            continue
        stores.now.c_immobile[:] = solute.c[layout.pairs.node]
        if earlier and "immobile" in kept:
            stores.now.c_immobile[:] = _by_pair(layout, earlier, f"held_{names.index(name)}_c_immobile")
        follow_wetness(stores, flow)
        _fill(stores, solute)
        if earlier and "kinetic" in kept:
            amounts = _amounts_by_pair(flow.domain, earlier, f"held_{names.index(name)}_kinetic")
            stores.now.kinetic[:] = amounts * (stores.records["kinetic"] > 0)[layout.pairs.soil]
        stores.origin.values[:] = stores.now.values


def _warn_of_loss(field: str) -> None:
    warnings.warn(
        f"initial.result has {field}, but this problem has no such store: what it held is left out.", stacklevel=2
    )


def _by_pair(layout: Layout, earlier: Snapshot, name: str) -> np.ndarray:
    """If the soils meet in other ways than they did, all at a node take what its first had."""
    first = layout.with_ghosts(earlier.restart[f"{name}_0"])[layout.pairs.node]
    if f"{name}_{layout.layers - 1}" not in earlier.restart:
        return first
    found = layout.collect(name, earlier.restart)
    return np.where(found > 0, found, first)


def _amounts_by_pair(domain: Domain, earlier: Snapshot, name: str) -> np.ndarray:
    """If the soils meet in other ways than they did, a node's amount is shared by volume."""
    layout, node = domain.layout, domain.pairs.node
    layers = [values for key, values in earlier.restart.items() if key.rpartition("_")[0] == name]
    total = layout.with_ghosts(np.sum(layers, axis=0))[node]
    even = total * domain.own_mass / layout.per_node(domain.pairs.mass).clip(1e-300)[node]
    if len(layers) != layout.layers:
        return even
    found = layout.collect(name, earlier.restart) * (domain.own_mass > 0)
    return np.where(np.isclose(layout.per_node(found)[node], total, 1e-12, 0), found, even)


@feature
def _fill(stores: Stores, solute: SoluteEquation) -> None:
    now, here, out = stores.now, stack(2), stack(2)
    for pair, mass in enumerate(solute.flow.domain.own_mass):
        record = stores.records[stores.pairs.soil[pair]]
        if mass > 0:
            now.kinetic[pair] = (
                mass * record.kinetic * isotherm_at(record, solute.c[stores.pairs.node[pair]], here, out)[0]
            )
            now.immobile[pair] = immobile_at(stores, record, pair, now.c_immobile[pair], here, out).amount
        else:
            now.c_immobile[pair] = 0.0
