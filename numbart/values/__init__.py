"""Numbers, formulas, profiles and series: how they are written, checked and evaluated."""
