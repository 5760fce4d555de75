"""What a run gives back: `Result`, its tables and samples, and its pictures."""
