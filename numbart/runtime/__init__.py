"""Where the work runs: compiled kernels, threads and MPI ranks. No physics."""
