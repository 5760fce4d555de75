"""Sort the budget's columns by the balance that they belong to."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

_LEVELS = ("", "_error", "_kinetic", "_immobile", "_interface")  # endings


class Terms(NamedTuple):
    gains: list[str]
    losses: list[str]
    surface: list[str]  # of an atmospheric boundary; not part of the soil's balance
    error: str
    through: list[str]  # sections; likewise

    @property
    def flows(self) -> list[str]:
        return self.gains + self.losses


def budget_terms(columns: Collection[str], solutes: list[str]) -> dict[str, Terms]:
    """The terms for water and for each solute."""

    def named(*kinds: str) -> list[str]:
        return [column for column in columns if column in kinds and column not in solutes]

    def by_boundary(*kinds: str) -> list[str]:
        return [column for column in columns if ":" in column and column.partition(":")[0] in kinds]

    terms = {
        "water": Terms(
            by_boundary("water_in") + named("water_source"),
            named("root_uptake"),
            by_boundary("rain", "irrigation", "runoff", "potential_evaporation", "evaporation", "pond"),
            "water_error",
            by_boundary("water_through"),
        )
    }
    for name in solutes:
        gains = by_boundary(f"{name}_in") + named(f"{name}_source")
        losses = named(f"{name}_root_uptake", f"{name}_reacted")
        surface = by_boundary(f"{name}_runoff", f"{name}_pond")
        terms[name] = Terms(gains, losses, surface, f"{name}_error", by_boundary(f"{name}_through"))
    return terms


def running_totals(columns: Collection[str], solutes: list[str]) -> list[str]:
    """The flows: every column but the time, the errors, and what the soil or a pond holds."""
    levels = {"time", *(name + ending for name in ("water", *solutes) for ending in _LEVELS)}
    ponds = ("pond:", *(f"{name}_pond:" for name in solutes))
    return [column for column in columns if column not in levels and not column.startswith(ponds)]
