"""Cases that were read from files, run to the end."""

from pathlib import Path

from pytest import approx

import numbart


def test_all_the_rain_in_the_hillslopes_table_is_accounted_for():
    budget = numbart.run(
        Path(__file__).parents[2] / "examples/hillslope/hillslope.toml", settings={"time.end": 6}
    ).budget
    fallen = sum(budget[f"{term}:surface"][-1] for term in ("water_in", "evaporation", "runoff"))
    assert fallen == approx((4.2 + 18.5 + 32 + 7.4) / 1000 * 20, rel=1e-5)  # on 20 m of plan
    assert budget["water_in:bank"][-1] < 0
