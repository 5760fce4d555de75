"""The time loop, and the functions that drive it."""
