"""A matrix that trades water with the mobile pores:  ∂t θ_im = exchange (S − S_im).

Its backward Euler step is linear in S, so it is eliminated at the pair, and adds to the storage term of (1). So is
that of a matrix with a head of its own: see `matrix_head`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from numbart.assembly.pairs import Pairs
from numbart.runtime.routines import feature
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.threads import share
from numbart.runtime.workers import Workers, shared
from numbart.soils.immobile import SoilMatrix
from numbart.water.domain import Domain
from numbart.water.laws import BY_HEAD, Balance, Point, Slopes, Water
from numbart.water.matrix_head import follow_head, saturation_at


class ImmobileWater(Struct):
    """Per pair. Where the soil has no matrix, `span` is 0 and S_im is S."""

    theta_r: Doubles
    span: Doubles
    rate: Doubles  # at which S_im relaxes
    slope: Doubles  # dθ_im / dθ at the iterate
    head_slope: Doubles  # dθ_im / dΨ, other than through θ
    shapes: Table  # per soil: α, n and l of a matrix with a head of its own, or zeros

    def __init__(self, domain: Domain) -> None:
        numbers, shapes = np.zeros((3, len(domain.soils))), np.zeros((len(domain.soils), 3))
        for index, soil in enumerate(domain.problem.soils):
            if isinstance(matrix := soil.immobile_water, SoilMatrix):
                span = matrix.theta_s - matrix.theta_r
                numbers[:, index] = matrix.theta_r, span, matrix.exchange / span
                if matrix.alpha:
                    shapes[index] = matrix.alpha, matrix.n, matrix.l
        super().__init__(*numbers.take(domain.pairs.soil, axis=1), *np.zeros((2, len(domain.pairs.soil))), shapes)

    def balance_with(self, water: Water, pairs: Pairs) -> None:
        """Fill it so that it trades nothing."""
        alpha, n, _ = self.shapes[pairs.soil].T
        own = alpha > 0
        water.immobile[:] = water.saturation
        water.immobile[own] = saturation_at(alpha[own], n[own], water.head[pairs.node[own]])


@contextmanager
def sealed(immobile: ImmobileWater | None) -> Iterator[None]:
    """Stop the exchange, which has no part in a steady flow."""
    rate = immobile.rate if immobile else np.empty(0)
    kept, rate[:] = rate.copy(), 0.0
    yield
    rate[:] = kept


@feature
def trade_water(workers: Workers, immobile: ImmobileWater, point: Point, slopes: Slopes, balance: Balance) -> None:
    """Follow the soil laws, which have just been evaluated."""
    _trade(workers, immobile, point, slopes, balance)


@shared
def _trade(part: int, parts: int, immobile: ImmobileWater, point: Point, slopes: Slopes, balance: Balance) -> None:
    pairs, new = point.pairs, point.new
    first, last = share(part, parts, len(new.head))
    for node in range(first, last):
        pair = node
        while pair >= 0:
            span, old, mass = immobile.span[pair], point.old.immobile[pair], pairs.mass[pair]
            new.immobile[pair] = new.saturation[pair]
            if immobile.shapes[pairs.soil[pair], 0] > 0:
                shape, reach = immobile.shapes[pairs.soil[pair]], 0.5 * point.dt * immobile.rate[pair]
                new.immobile[pair], slope = follow_head(shape, old, new.head[node], reach)
                immobile.head_slope[pair] = span * slope
                balance.residual[node] += mass * span * (new.immobile[pair] - old)
                balance.capacity[node] += mass * span * slope
                balance.stored_noise[node] += mass * span * (4 + abs(slope * new.head[node]))
            elif span > 0:
                relaxed = point.dt * immobile.rate[pair] / (1 + point.dt * immobile.rate[pair])
                change = relaxed * (new.saturation[pair] - old)
                if old + change > 1:  # a second stage's origin may hold more than the matrix can
                    change, relaxed = 1 - old, 0.0
                new.immobile[pair] = old + change
                immobile.slope[pair] = relaxed * span / point.soils[pairs.soil[pair]].span
                balance.residual[node] += mass * span * change
                balance.capacity[node] += mass * immobile.slope[pair] * slopes.theta[BY_HEAD, pair]
                balance.stored_noise[node] += mass * span * relaxed
            pair = pairs.next[pair]
