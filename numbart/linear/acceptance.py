"""When a residual is small enough. Every solver asks here."""

from __future__ import annotations

from numba.extending import register_jitable

ROUND_OFF = 2e-15  # a few units in the last place, for the sum along a row


@register_jitable(_nrt=False)  # type: ignore[untyped-decorator]
def acceptable(residual: float, terms: float, tolerance: float) -> bool:
    """Judge ‖b − A x‖ / ‖b‖, given `terms` = ‖ |A| |x| + |b| ‖ / ‖b‖, whose round-off no solver can get below.

    A singular system also has a tiny backward error, through a huge x, but keeps most of its residual: hence the cap.
    """
    return residual <= tolerance or (residual <= ROUND_OFF * terms and residual <= 1e-3)
