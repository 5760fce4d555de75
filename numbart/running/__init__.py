"""One run as a process: solve, resume, progress, signals, agreement among ranks."""
