"""Results, in memory and in the output folder."""
