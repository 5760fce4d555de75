"""Water flow and reactive transport in variably saturated soil."""
