"""A run's record, in memory or in the output folder."""
