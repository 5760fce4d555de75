"""Linear systems on MPI ranks."""
