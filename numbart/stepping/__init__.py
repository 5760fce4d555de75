"""The state, the integrator, the clock, error control, the budget and the probes."""
