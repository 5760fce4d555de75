"""Numbers, formulas, profiles and series: how they are written, read from files and evaluated."""
